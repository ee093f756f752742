"""The unit of work: some policies, on one block of one scenario's simulations."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from perchlib.arrays import Array, ratio
from perchlib.errors import InputError, PerchlibError, RuleError, UnavailableError, suggest
from perchlib.functions import as_function
from perchlib.loop import Future, Projection
from perchlib.manager import Procedure
from perchlib.reference import ReferencePoints
from perchlib.rules import RULES
from perchlib.simulated_reference import known_points
from perchlib.spec.plan import Statistic
from perchlib.statistics import MEASURES, NEEDS_THRESHOLD
from perchlib.streams import BLOCK, Streams
from perchlib.study import Study
from perchlib.trace import Trace

#: The quantities that are summarised year by year.
SERIES = ("ssb", "abundance", "recruits", "catch", "harvest", "f")
#: Quantiles over time come from the first block, or as much of it as fits in this many numbers.
SAMPLE_VALUES = 16_000_000
#: Policies are stepped together until their years, or their areas times cells, reach these.
#: Larger batches spend less time in Python, but fall out of the processor's cache.
_BATCH_YEARS, _BATCH_CELLS = 2_200, 400

#: What a task gives back. It holds plain arrays only, so that it can be saved and sent.
Outcome = dict[str, Array]


class Task(NamedTuple):
    """A scenario's position in the study, a block, and a range of policies."""

    scenario: int
    block: int
    first: int
    stop: int


class Plan:
    """A study made ready to run: its rules found, and every table and name checked."""

    def __init__(self, study: Study, *, series: bool = True, trajectories: bool = False) -> None:
        self.study, self.series, self.trajectories = study, series, trajectories
        #: Set it to abandon the running tasks.
        self.stop = threading.Event()
        self.procedures = [Procedure.of(policy, study.source) for policy in study.policies]
        self.per_simulation = [each for each in study.statistics if each.measure != "worst_year_below"]
        self.by_year = [each for each in study.statistics if each.measure == "worst_year_below"]
        self._functions = {
            each.name: as_function(each.function) for each in study.statistics if each.function
        }
        self._by_area = trajectories or any("_in_" in each.of or each.function for each in study.statistics)
        # Only what is asked for is recorded, unless a statistic may need more than its own quantity.
        wanted = {each.of for each in study.statistics} | {"ssb", "recruits", *(SERIES if series else ())}
        wanted |= {"length", "harvest"} if "mean_length" in wanted else set()
        derived = any(name.startswith(("effort_", "catch_rate_")) for name in wanted)
        self._only = None if self._by_area or derived else wanted
        products = [
            str(getattr(each, key)) for each in study.statistics for key in ("relative_to", "threshold")
        ]
        self._named = {name.strip().lower() for product in products for name in product.split("*")}
        self.points = [known_points(scenario, study.scenarios) for scenario in study.scenarios]
        for statistic in study.statistics:
            self._check(statistic)
        #: Every yearly quantity that any scenario has.
        self.quantities: list[str] = []
        self._batches = [self._rehearse(i) for i in range(len(study.scenarios))]
        values = len(study.scenarios) * len(study.policies) * len(SERIES) * study.settings.years
        self._sample = max(SAMPLE_VALUES // max(values, 1), 8)

    def _check(self, statistic: Statistic) -> None:
        where = f"{self.study.source}: statistics.{statistic.name}"
        if statistic.measure not in MEASURES:
            raise InputError(
                f"{where}.measure is '{statistic.measure}'. {suggest(statistic.measure, MEASURES)}"
            )
        if (statistic.measure in NEEDS_THRESHOLD) != (statistic.threshold is not None):
            needs = "needs a" if statistic.threshold is None else "takes no"
            raise InputError(f"{where}: the measure {statistic.measure} {needs} threshold.")
        if statistic.measure.startswith("resiliency") and (statistic.of != "ssb" or statistic.relative_to):
            raise InputError(f"{where}: resiliency is measured on plain ssb.")

    def _rehearse(self, scenario: int) -> int:
        """Build one simulation, which reads every table, and check names. Returns the policies in a batch."""
        source, points = self.study.source, self.points[scenario]
        future = self.future(scenario, 0, np.arange(1))
        projection = Projection(future, [], points, by_area=self._by_area)
        names = Trace(projection, 0, points).names()
        self.quantities += [name for name in names if name not in self.quantities]
        for statistic in self.study.statistics:
            if not statistic.function and statistic.of not in names:
                raise InputError(
                    f"{source}: statistics.{statistic.name} needs '{statistic.of}', which this model lacks. "
                    + suggest(statistic.of, names)
                )
            for key in ("relative_to", "threshold"):
                points.check(getattr(statistic, key), f"{source}: statistics.{statistic.name}.{key}")
        for procedure in self.procedures:
            for key, value in {**procedure.relative, "initial": procedure.policy.keys.initial}.items():
                try:
                    points.check(value, f"{source}: policies.{procedure.policy.keys.name}.{key}")
                except InputError as error:
                    if key == "initial" or procedure.function in RULES.values():
                        raise
                    raise InputError(f"{error} If it is plain text, annotate it: `{key}: str`.") from None
        if projection.fitted:
            return 1
        return max(min(_BATCH_YEARS // len(future.years), _BATCH_CELLS // projection.population.size), 1)

    def future(self, scenario: int, block: int, lanes: Array | None = None) -> Future:
        """Draw a block's random numbers, for the given positions in it or for all that the study has."""
        settings, chosen = self.study.settings, self.study.scenarios[scenario]
        lanes = np.arange(min(BLOCK, settings.simulations - block * BLOCK)) if lanes is None else lanes
        return Future(chosen.world, settings, Streams(settings.seed, chosen.name, block, lanes))

    def tasks(self) -> list[Task]:
        """All the work, in the order in which its results are combined."""
        study, policies = self.study, len(self.procedures)
        tasks = []
        for i, scenario in enumerate(study.scenarios):
            reruns = any(each.measure.startswith("resiliency") for each in study.statistics)
            size = 4 if reruns else 4 * self._batches[i]
            size = size if scenario.world.observation.method == "shortcut" else 1
            for block in range(-(-study.settings.simulations // BLOCK)):
                tasks += [
                    Task(i, block, first, min(first + size, policies)) for first in range(0, policies, size)
                ]
        return tasks

    def run(self, task: Task) -> Outcome:
        """Do one task."""
        future, points = self.future(task.scenario, task.block), self.points[task.scenario]
        uncertain = future.model.drawn and not (
            future.world.simulates_reference or future.world.reference.pooled
        )
        truth = ReferencePoints(future.model.world, future.model.equilibrium) if uncertain else points
        policies, years, count = task.stop - task.first, self.study.settings.years, len(future.streams.lanes)
        outcome = {
            "statistics": np.empty((policies, count, len(self.per_simulation))),
            "risks": np.empty((policies, len(self.by_year), years)),
            "parameter_names": np.array(list(future.model.drawn), dtype=str),
            "parameters": np.array(list(future.model.drawn.values())).reshape(-1, count).T,
        }
        parts: dict[str, list[Array]] = {}
        for batch in np.array_split(np.arange(policies), -(-policies // self._batches[task.scenario])):
            procedures = [self.procedures[task.first + i] for i in batch]
            projection = Projection(
                future, procedures, points, only=self._only, by_area=self._by_area, stop=self.stop
            )
            projection.run()
            for j, i in enumerate(batch):
                self._score(projection, j, truth, outcome["statistics"][i], outcome["risks"][i])
            for name, values in self._keep(projection, truth, task.block).items():
                parts.setdefault(name, []).append(values)
        outcome["missing"] = np.array(
            [f"{name}: {truth.reasons[name]}" for name in self._named & truth.reasons.keys()], dtype=str
        )
        return outcome | {
            name: values[0] if len(values) == 1 else np.concatenate(values) for name, values in parts.items()
        }

    def _score(
        self, projection: Projection, policy: int, truth: ReferencePoints, statistics: Array, risks: Array
    ) -> None:
        def trace(statistic: Statistic) -> tuple[Trace, slice]:
            start, years = self.study.settings.first_year, self.study.settings.years
            first, last = (year - start for year in statistic.years or (start, start + years - 1))
            span = slice(-statistic.last, None) if statistic.last else slice(first, last + 1)
            return Trace(projection, policy, truth, span), span

        for i, statistic in enumerate(self.per_simulation):
            if function := self._functions.get(statistic.name):
                statistics[:, i] = _own(statistic, function, trace(statistic)[0], len(statistics))
            else:
                statistics[:, i] = _measure(statistic, trace(statistic)[0])
        risks[:] = np.nan
        for i, statistic in enumerate(self.by_year):
            history, span = trace(statistic)
            risks[i, span] = _measure(statistic, history).sum(axis=1)

    def _keep(self, projection: Projection, truth: ReferencePoints, block: int) -> Outcome:
        """What is kept of a batch's years, with policies on the first axis."""
        kept = {"events": projection.events.T}
        for name in (name for name in SERIES if self.series and name in projection.record):
            values = projection.record[name]
            kept[f"moments {name}"] = np.stack(
                [values.sum(axis=-1), np.einsum("pys,pys->py", values, values)], axis=1
            )
            if block == 0:
                kept[f"sample {name}"] = _single(values[..., : self._sample])
        if self.trajectories:
            traces = [Trace(projection, i, truth) for i in range(len(projection.managers))]
            kept |= {
                f"trajectory {name}": np.stack([trace[name].T for trace in traces])
                for name in traces[0].names()
            }
        return kept


def _single(values: Array) -> Array:
    return np.minimum(values, 1e38, out=np.empty(values.shape, np.float32))


def _measure(statistic: Statistic, trace: Trace) -> Array:
    values, base, threshold = trace[statistic.of], np.ones(1), np.zeros(1)
    if statistic.relative_to is not None or statistic.scale != 1:
        base = trace.ref(1.0 if statistic.relative_to is None else statistic.relative_to)
        values = values * ratio(np.array(statistic.scale), base)
    if statistic.threshold is not None:
        threshold = trace.ref(statistic.threshold)
    return MEASURES[statistic.measure](values, threshold, trace) + 0 * (base + threshold)


def _own(statistic: Statistic, function: Callable[[Trace], Array], trace: Trace, count: int) -> Array:
    try:
        result = np.asarray(function(trace), dtype=float)
    except UnavailableError as error:
        raise UnavailableError(f"Statistic '{statistic.name}' cannot be computed: {error}") from None
    except PerchlibError:
        raise
    except Exception as error:
        raise RuleError(f"Statistic '{statistic.name}' raised {type(error).__name__}: {error}.") from error
    if result.shape != (count,) or np.isinf(result).any():
        found = "an infinite value" if result.shape == (count,) else f"shape {result.shape}"
        raise RuleError(
            f"Statistic '{statistic.name}' returned {found}; expected a number or NaN per simulation, "
            f"shape ({count},)."
        )
    return result
