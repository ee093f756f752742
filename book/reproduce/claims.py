"""A paper's claim, set against what we compute. Each module beside this one lists one paper's claims."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd


class Claim(NamedTuple):
    """One row of the table."""

    #: Where the paper says it, and what it says, in our words.
    where: str
    statement: str
    #: Our value, with its Monte Carlo error.
    ours: str
    #: `holds`, `fails`, `partly` or `unresolved`, from `verdict` or `exact`.
    verdict: str
    #: Whether an input was chosen to make this come out.
    calibrated: bool = False


def verdict(*margins: tuple[float, float]) -> str:
    """Judge a claim that each `(margin, error)` is above zero. One within two errors is unresolved."""
    above = [margin > 2 * error or (error == 0 and margin == 0) for margin, error in margins]
    below = [margin < -2 * error for margin, error in margins]
    if any(below):
        return "partly" if any(above) else "fails"
    return "holds" if all(above) else "unresolved"


def exact(*checks: bool) -> str:
    """Judge a claim whose parts are each simply true or false."""
    return verdict(*((1 if check else -1, 0) for check in checks))


def claims_table(claims: Iterable[Claim]) -> pd.DataFrame:
    """The claims as the page shows them."""
    rows = [
        (f"{c.statement} ({c.where})", c.ours, c.verdict + " (calibrated)" * c.calibrated) for c in claims
    ]
    return pd.DataFrame(rows, columns=["The paper", "We find", "Verdict"])
