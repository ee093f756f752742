"""The claims of Wilson, Prince and Lenihan (2010), tried on a reconstructed tree whose gain is fitted."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from claims import Claim, exact, verdict

import perchlib
from perchlib.arrays import Array


def listed(means: Iterable[float], errors: Array, digits: int) -> str:
    """Some means, and the largest of their errors."""
    return f"{', '.join(f'{mean:.{digits}f}' for mean in means)} (each ± {errors.max():.{digits}f} or less)"


def mean_and_error(values: Array) -> tuple[Array, Array]:
    """Over the last axis, which is the simulations."""
    return values.mean(axis=-1), values.std(axis=-1) / np.sqrt(values.shape[-1])


def positive(margins: Array, errors: Array) -> str:
    """The verdict on a claim that every margin is above zero."""
    return verdict(*zip(margins.ravel(), errors.ravel(), strict=True))


def table_claims(results: perchlib.Results) -> list[Claim]:
    """What the paper reads from its Table 4. Arrays are `[world, policy]`."""
    paper = pd.read_csv(Path(__file__).parents[1] / "wilson" / "published.csv")
    catch = results.values("catch")
    catch = catch / catch[:, 3:].mean(axis=2, keepdims=True)
    ratio = catch[:, :3].mean(axis=2, keepdims=True)
    change, error = 100 * (ratio[..., 0] - 1), 100 * mean_and_error(catch[:, :3] - ratio * catch[:, 3:])[1]
    spr, spr_error = mean_and_error(results.values("spr"))
    lead, lead_error = mean_and_error(100 * (catch[:, 1:2] - catch[:, [0, 2]]))
    risk = results.values("percent_years_spr_below_20")
    added, added_error = mean_and_error(risk[:, :3] - risk[:, 3:])
    low, low_error = mean_and_error(results.values("percent_years_biomass_below_20"))
    very_low = results.values("percent_years_biomass_below_10").mean(axis=2)
    # The paper's own 1,000 simulations have about our error, and it rounds.
    near_catch = abs(change - paper["catch"].to_numpy().reshape(2, 4)[:, :3]) < 2 * np.sqrt(2) * error + 0.5
    near_spr = abs(spr - paper["spr"].to_numpy().reshape(2, 4)) < 2 * np.sqrt(2) * spr_error + 0.005
    rows = [
        (
            "The tree catches more than the precautionary rule in all six scenarios",
            f"Changes (%) of {listed(change.ravel(), error, 0)}",
            positive(change, error),
        ),
        (
            "Those changes are 91, 147, 100, 39, 69 and 32%",
            f"{near_catch.sum()} of the 6 are within Monte Carlo error",
            exact(*near_catch.ravel()),
        ),
        (
            "Limits on the change in TAC give the most catch",
            f"They lead by {lead.min():.0f} to {lead.max():.0f} points (± {lead_error.max():.1f} or less)",
            positive(lead, lead_error),
        ),
        (
            "Scenarios 1 to 3 gain more catch than 5 to 7, and leave a lower SPR",
            f"Their SPR is lower by {listed((spr[1] - spr[0])[:3], np.hypot(*spr_error), 3)}",
            positive(
                np.array([change[0] - change[1], (spr[1] - spr[0])[:3]]),
                np.array([np.hypot(*error), np.hypot(*spr_error)[:3]]),
            ),
        ),
        (
            "Mean SPR is 0.32, 0.30, 0.32, 0.49, 0.43, 0.35, 0.38 and 0.46",
            listed(spr.ravel(), spr_error, 3),
            exact(*near_spr.ravel()),
        ),
        (
            "The tree adds to the risk of an SPR below 0.2 in all six scenarios",
            f"It adds {listed(added.ravel(), added_error, 1)} points",
            positive(added, added_error),
        ),
        (
            "Biomass is never below 10% of unfished, and below 20% in at most 2.42% of years",
            f"In up to {very_low.max():.2f}% of years, and {low.max():.1f} ± {low_error.max():.1f}%",
            verdict((-very_low.max(), 0), *zip(2.42 - low.ravel(), low_error.ravel(), strict=True)),
        ),
    ]
    return [Claim("Table 4", *row, calibrated=True) for row in rows]


def front_claim(study: perchlib.Study) -> Claim:
    """Figure 3, for the paper's own settings at the default gain, with little noise."""
    surveys = [survey | {"sigma": 0.1, "power": 1.0} for survey in study.document["scenarios"][0]["surveys"]]
    changes = {
        "recruitment.sigma": 0.1,
        "scenarios": [{"name": "calm", "surveys": surveys}],
        "statistics": [*study.document["statistics"][:2], {"name": "last", "of": "ssb", "last": 1}],
        "policies": [
            {"name": "reserve-tree", "initial": "0.5 * past_catch"},
            {"name": "constant-catch", "catch": "past_catch", "q": list(np.arange(1, 11) / 10)},
        ],
    }
    results = perchlib.run(study, changes, simulations=250)

    def lead(statistic: str) -> Array:
        """The tree's lead over each constant catch, in Monte Carlo errors."""
        values = results.values(statistic)[0]
        return np.divide(*mean_and_error(values[0] - values[1:]))

    last, mean = (np.maximum(lead("catch"), lead(spr)) for spr in ("last", "spr"))
    return Claim(
        "Figure 3",
        "No precautionary catch gives both more SPR and more catch than the tree",
        f"Of ten such catches, {(last < 0).sum()} beat the paper's settings by the SPR of year 30, "
        f"and {(mean < 0).sum()} by mean SPR",
        verdict((last.min(), 1), (mean.min(), 1)),
    )


def claims() -> list[Claim]:
    """Every claim, computed."""
    results = perchlib.run("wilson")
    return [*table_claims(results), front_claim(results.study)]
