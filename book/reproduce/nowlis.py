"""The claims of Sladek Nowlis (2004). The paper ran one history, so each is judged against 200 of ours."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
from claims import Claim, exact, verdict

import perchlib
from perchlib.arrays import Array

CATCH, F, GUIDANCE, CAPPED = range(4)
HIGH, LOW = range(2)
GRID = np.append(0.025, np.arange(1, 21) / 20)


def by_rule(results: perchlib.Results, index: str) -> Array:
    """An index as `[stock, rule, q, history]`."""
    values = results.values(index)
    return values.reshape(2, 4, -1, values.shape[-1])


def usually(where: str, statement: str, true: Array) -> Claim:
    """A claim that holds if, in every case of `true[..., history]`, it is true of most histories."""
    shares = true.mean(axis=-1).ravel()
    errors = np.sqrt(shares * (1 - shares) / true.shape[-1])
    worst = f"{100 * shares.min():.1f} ± {100 * errors[shares.argmin()]:.1f}% of histories"
    ours = f"True in {'every history' if true.all() else worst}"
    if shares.size > 1:
        ours += f", in {'all' if true.all() else 'the worst of'} {shares.size} cases".replace("all 2", "both")
    return Claim(where, statement, ours, verdict(*zip(shares - 0.5, errors, strict=True)))


def in_band(where: str, statement: str, printed: list[float], ours: list[Array]) -> Claim:
    """A claim that holds if each printed value is inside the central 95% of our histories."""
    low, median, high = np.quantile(ours, [0.025, 0.5, 0.975], axis=1)
    text = ", ".join(f"{m:.2f} ({a:.2f} to {b:.2f})" for a, m, b in zip(low, median, high, strict=True))
    return Claim(
        where, statement, f"Medians and 95% bands: {text}", exact(*(low <= printed) & (printed <= high))
    )


def table_claims(results: perchlib.Results) -> list[Claim]:
    """What the paper reads from its Tables 1 and 2."""
    published = pd.read_csv(Path(__file__).parents[1] / "nowlis" / "published.csv")
    names = list(published.columns[2:])
    indices = np.array([by_rule(results, name) for name in names])
    low, high = np.quantile(indices, [0.025, 0.975], axis=-1).reshape(2, len(names), -1)
    inside = ((low - 0.0005 <= published[names].T) & (high + 0.0005 >= published[names].T)).to_numpy().sum()
    to_abundance, to_catch = indices[:2]
    median = np.median(indices, axis=-1)
    slower = median[:, LOW] >= median[:, HIGH] - 0.0005
    by_q, by_choice = (np.ptp(indices, axis=axis).mean(axis=(0, 1, 2)) for axis in (3, 2))
    return [
        Claim(
            "Tables 1 and 2",
            "Six indices for two stocks, four rules and four values of q",
            f"{inside} of 192 cells are inside our central 95%",
            exact(inside >= 190),
        ),
        usually(
            "Results",
            "A constant catch of MSY crashes the stock without any error",
            to_catch[:, CATCH, 0] == 0,
        ),
        usually(
            "Results",
            "Constant F is equally resilient to both errors, and the technical guidance less so to abundance",
            np.array([abs(to_abundance - to_catch)[:, F] < 0.002, (to_abundance < to_catch)[:, GUIDANCE]]),
        ),
        usually(
            "Results",
            "The capped rule is more resilient to errors in abundance than to errors in catch",
            (to_abundance > to_catch)[:, CAPPED],
        ),
        Claim(
            "Results",
            "The low-productivity stock scores higher in almost every case",
            f"Its median is at least as high in {slower.sum()} of {slower.size} cells",
            exact(slower.mean() > 0.8),
        ),
        usually(
            "Results", "Changing q generally moves the indices more than changing the rule", by_q > by_choice
        ),
    ]


def tuning_claims(results: perchlib.Results) -> list[Claim]:
    """Figures 2 to 5. As in the paper, each rule is tuned with hindsight on each history."""
    study = results.study
    policies = [{**policy, "q": list(GRID)} for policy in study.document["policies"]]
    statistics = [each for each in study.document["statistics"] if each["name"] in ("I_PY", "I_PE")]
    grid = perchlib.run(study, policies=policies, statistics=statistics)
    catch, left = by_rule(grid, "I_PY"), by_rule(grid, "I_PE")
    score = by_rule(results, "I_Rp")[:, :, -1]
    critical = 0.25 * (1 + 4 * score / (1 - score))  # the q that crashes the stock with no error

    interpolate = np.vectorize(np.interp, signature="(),(n),(n)->()")
    safe_q = np.array([critical / 5, critical / 13])
    safe_catch, safe_left = (interpolate(safe_q, GRID, values.swapaxes(2, 3)) for values in (catch, left))
    margin = critical / interpolate(0.75, np.maximum.accumulate(catch, axis=2).swapaxes(2, 3), GRID)
    best = catch.max(axis=2)
    return [
        in_band(
            "Results",
            "A constant catch crashes the two stocks from q = 0.667 and 0.999",
            [0.667, 0.999],
            list(critical[:, CATCH]),
        ),
        in_band(
            "Figure 2",
            "On the productive stock, constant catch, the guidance and the capped rule yield at best "
            "0.636, 0.88 and 0.815 of MSY",
            [0.636, 0.88, 0.815],
            list(best[HIGH, [CATCH, GUIDANCE, CAPPED]]),
        ),
        in_band(
            "Figure 3",
            "On the slow stock, the guidance and the capped rule yield at best 0.97 and 0.933",
            [0.97, 0.933],
            list(best[LOW, [GUIDANCE, CAPPED]]),
        ),
        usually(
            "Figures 2 and 3",
            "At 75% of MSY the capped rule is the most resilient",
            margin.argmax(axis=1) == CAPPED,
        ),
        usually(
            "Figures 4 and 5",
            "At equal resiliency the capped rule yields most and leaves least; constant catch leaves most",
            (safe_catch.argmax(axis=2) == CAPPED)
            & (safe_left.argmin(axis=2) == CAPPED)
            & (safe_left.argmax(axis=2) == CATCH),
        ),
    ]


def claims() -> list[Claim]:
    """Every claim, computed."""
    results = perchlib.run("nowlis")
    return table_claims(results) + tuning_claims(results)
