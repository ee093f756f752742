"""Tune a rule's parameters on common random numbers, and score the result on fresh ones."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from perchlib.decisions import dominated
from perchlib.engine import simulate
from perchlib.errors import InputError, PerchlibError, suggest
from perchlib.results import Results
from perchlib.study import Study

PolicyLike = str | Mapping[str, Any]


class UnreachableError(PerchlibError):
    """No value within the bounds meets the target. `value` comes nearest, and gives `nearest`."""

    def __init__(self, message: str, value: float = np.nan, nearest: float = np.nan) -> None:
        super().__init__(message)
        self.value, self.nearest = value, nearest


@dataclass(frozen=True)
class Tuned:
    """A tuned policy."""

    #: The parameter's value.
    value: float
    #: The policy with that value, ready for a study's `policies`.
    policy: dict[str, Any]
    #: A row per statistic: its mean on the numbers used for `tuning`, and its `mean` and `se` on fresh ones.
    performance: pd.DataFrame
    #: The run on fresh random numbers.
    results: Results
    #: Whether the best value is one of the bounds, so that wider ones might do better.
    at_bound: bool


class _Target(NamedTuple):
    statistic: str
    sign: int  # +1 for at least, -1 for at most, 0 for equal
    level: float


def tune(
    study: Study,
    policy: PolicyLike,
    parameter: str,
    bounds: tuple[float, float],
    *,
    maximise: str | None = None,
    minimise: str | None = None,
    at_most: Mapping[str, float] | None = None,
    at_least: Mapping[str, float] | None = None,
    equal: Mapping[str, float] | None = None,
    times: str | None = None,
    scenario: str = "all",
    column: str = "mean",
    points: int = 9,
) -> Tuned:
    """Find the value of one parameter that meets a target.

    A grid of `points` values brackets the answer, and SciPy's solvers refine it.

    Parameters
    ----------
    policy : the name of one of the study's policies, or a policy's keys.
    maximise, minimise : the statistic to make best, subject to `at_most` and `at_least`.
    at_most, at_least : limits on statistics, such as `{"risk1": 10}`.
    equal : one statistic and the value that it should have. The least such parameter is taken.
    times : a reference point that the parameter multiplies, such as `"fmsy"`.
    scenario, column : the part of the summary that is tuned, such as `"q50"` for medians.
    """
    from scipy.optimize import brentq, minimize_scalar

    targets = [
        _Target(n, sign, x)
        for sign, given in [(-1, at_most), (1, at_least), (0, equal)]
        for n, x in (given or {}).items()
    ]
    objective = maximise or minimise
    if [maximise, minimise, equal].count(None) != 2 or (equal is not None and len(targets) != 1):
        raise InputError("Give one of: maximise or minimise, with any limits; or equal, with one statistic.")
    if not -np.inf < bounds[0] < bounds[1] < np.inf:
        raise InputError(f"bounds is {bounds}; expected a low and a higher value.")
    base, narrowed = _keys(study, policy, [parameter]), _only(study, scenario)
    wanted = _statistics(study, [*filter(None, [objective]), *(target.statistic for target in targets)])
    known: dict[float, pd.Series] = {}

    def setting(x: float) -> Any:
        return f"{float(x)!r} * {times}" if times else float(x)

    def evaluate(values: Sequence[float]) -> None:
        policies = [{**base, "name": str(i), parameter: setting(x)} for i, x in enumerate(values)]
        table = simulate(narrowed.replace(policies=policies, statistics=wanted)).table(scenario, column)
        known.update(zip(map(float, values), (row for _, row in table.iterrows()), strict=True))

    def at(x: float) -> pd.Series:
        if x not in known:
            evaluate([x])
        return known[x]

    def slack(x: float) -> float:
        """How far inside the tightest target `x` lies, as a fraction of that target."""
        gaps = [(t.sign or 1) * (at(x)[t.statistic] - t.level) / (abs(t.level) or 1) for t in targets]
        return float(np.nan_to_num(np.min(gaps, initial=1.0), nan=-1e9))

    def merit(x: float) -> float:
        return float(np.nan_to_num(at(x)[objective] * (1 if maximise else -1), nan=-1e300))

    def unreachable(nearest: float) -> UnreachableError:
        words = {-1: "at most", 1: "at least", 0: "equal to"}
        goal = " and ".join(f"{t.statistic} {words[t.sign]} {t.level:g}" for t in targets)
        reached = " and ".join(f"{t.statistic} = {at(nearest)[t.statistic]:.4g}" for t in targets)
        message = f"No {parameter} from {bounds[0]:g} to {bounds[1]:g} gives {goal}. The nearest is {reached}, at {parameter} = {nearest:.4g}."
        return UnreachableError(message, nearest, float(at(nearest)[targets[0].statistic]))

    def polish(score: Any, centre: float) -> None:
        span = max(centre - step, bounds[0]), min(centre + step, bounds[1])
        minimize_scalar(lambda x: -score(x), bounds=span, method="bounded", options={"xatol": step / 50})

    def roots() -> list[float]:
        xs = sorted(known)
        crossings = [(a, b) for a, b in zip(xs, xs[1:], strict=False) if (slack(a) < 0) != (slack(b) < 0)]
        return [brentq(slack, a, b, xtol=step / 1000) for a, b in crossings]

    grid, step = np.linspace(*bounds, max(points, 3), retstep=True)
    evaluate(list(grid))
    if not (found := roots()) and (
        equal or slack(grid[0]) < 0
    ):  # a peak between grid points may yet reach it
        polish(lambda x: -abs(slack(x)), min(known, key=lambda x: abs(slack(x))))
        if not (found := roots() or [x for x in known if slack(x) == 0]):
            raise unreachable(min(known, key=lambda x: abs(slack(x))))
    if equal:
        value = found[0]
    else:
        value = max((x for x in known if slack(x) >= 0), key=merit)
        if not any(abs(value - root) < step / 100 for root in found):
            polish(merit, value)
            value = max((x for x in known if slack(x) >= 0), key=merit)
    tuned = {**base, parameter: setting(value)}
    same, fresh = (
        simulate(narrowed.replace(policies=[tuned], seed=study.settings.seed + shift)) for shift in (0, 1)
    )
    parts = {"tuning": (same, column), column: (fresh, column), "se": (fresh, "se")}
    performance = pd.DataFrame(
        {name: run.table(scenario, part).iloc[0] for name, (run, part) in parts.items()}
    )
    return Tuned(float(value), tuned, performance, fresh, value in (grid[0], grid[-1]))


def pareto(
    study: Study,
    policy: PolicyLike,
    grid: Mapping[str, Sequence[Any]],
    objectives: Sequence[str],
    scenario: str = "all",
) -> pd.DataFrame:
    """A row per point of the grid: its parameters, each objective's mean and `_se`, and whether it is on the `front`."""
    keys = {**_keys(study, policy, list(grid)), **{name: list(values) for name, values in grid.items()}}
    results = simulate(
        _only(study, scenario).replace(policies=[keys], statistics=_statistics(study, objectives))
    )
    table = results.table(scenario).join(results.table(scenario, "se").add_suffix("_se"))
    table["front"] = ~dominated(results, objectives, scenario)
    return results.policies.drop(columns="name").join(table, on="policy")


def _keys(study: Study, policy: PolicyLike, tuned: Sequence[str]) -> dict[str, Any]:
    if isinstance(policy, str):
        entries = {entry["name"]: entry for entry in study.document.get("policies", [])}
        if policy not in entries:
            raise InputError(f"There is no policy '{policy}'. {suggest(policy, entries)}")
        policy = entries[policy]
    for name, value in policy.items():
        if isinstance(value, list) and name not in tuned:
            raise InputError(
                f"The policy has a list of values for '{name}'; expected one, as it is not being tuned."
            )
    return {"name": "tuned", "rule": policy.get("name"), **policy}


def _only(study: Study, scenario: str) -> Study:
    """The study without the scenarios that cannot matter."""
    if scenario == "all" or study.scenario(scenario).world.reference.pooled or len(study.scenarios) == 1:
        return study
    return study.replace(
        scenarios=[{**e, "weight": 1.0} for e in study.document["scenarios"] if e["name"] == scenario]
    )


def _statistics(study: Study, names: Sequence[str]) -> list[Any]:
    """The study's definitions of these statistics. Any other name must be a ready-made one."""
    defined = {entry["name"]: entry for entry in study.resolved()["statistics"]}
    return [defined.get(name, name) for name in dict.fromkeys(names)]
