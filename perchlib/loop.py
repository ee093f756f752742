"""The one yearly loop: population, observation, assessment, rule, implementation, and round again."""

from __future__ import annotations

import threading
from collections.abc import Collection, Sequence
from concurrent.futures import CancelledError

import numpy as np

from perchlib.arrays import Array
from perchlib.manager import Manager, Procedure
from perchlib.models import build_model, steps
from perchlib.models.simd import WIDTH, compiled, fill, fma, load, store
from perchlib.observation import Assessment, Errors, Observer
from perchlib.reference import ReferencePoints
from perchlib.spec.plan import Settings
from perchlib.spec.world import World
from perchlib.streams import Streams

#: What can go wrong in a year, and what is done about it. Each is counted.
EVENTS = {
    "capped": "The advice needed more than the cap on F, so less was caught.",
    "unsolved": "The solver for F did not converge, so its last bracketed value was used.",
    "failed_fits": "The catch-at-age fit failed, so the shortcut's estimate stood in.",
    "early_shortcuts": "There were too few years of data to fit, so the shortcut's estimate stood in.",
}


class Future:
    """Everything random in one block of one scenario. It is drawn once, and every policy faces it."""

    def __init__(self, world: World, settings: Settings, streams: Streams) -> None:
        self.world, self.settings, self.streams = world, settings, streams
        #: The years before those that statistics cover, and the label of every year.
        self.unscored = world.history_years + settings.warm_up
        self.years = settings.first_year + np.arange(-self.unscored, settings.years)
        self.model = build_model(world, streams, self.years)
        self.errors = Errors(self.model, streams, len(self.years))


class Projection:
    """Some policies, stepped through one future side by side.

    `record[name]` is `[policy, year, simulation]`: a total over the open areas (for F, their mean) in each
    scored year, for every quantity or `only` some. The biases are extra multipliers, `[simulation]`,
    on the estimates and on F.
    """

    def __init__(
        self,
        future: Future,
        procedures: Sequence[Procedure],
        points: ReferencePoints,
        *,
        only: Collection[str] | None = None,
        by_area: bool = False,
        estimate_bias: Array | None = None,
        f_bias: Array | None = None,
        stop: threading.Event | None = None,
    ) -> None:
        self.future, self._f_bias, self.stop, world = future, f_bias, stop, future.world
        self.population = population = future.model.populate(len(procedures))
        self.observer = Observer(future.model, population, future.errors, estimate_bias)
        self.fitted = None
        if world.observation.method == "catch-at-age":
            from perchlib.assessment.closed_loop import FittedAssessment

            self.fitted = FittedAssessment(self.observer, stop)
        self.managers = [Manager(each, i, self.observer, points) for i, each in enumerate(procedures)]
        self._lagging = [manager for manager in self.managers if manager.keys.lag]
        self._kinds = np.array([manager.kind for manager in self.managers])
        self._history = [phase.f for phase in world.history for _ in range(phase.years)]
        self._reserves = np.flatnonzero(~np.array(world.open_areas))
        self.advice = np.zeros_like(population["ssb"])
        self.year = 0

        is_open = np.array(world.open_areas, dtype=float)
        names = [*population.recorded, "f", "intended_f", "intended_catch"]
        totals = {
            name: (name, is_open / is_open.sum() if name in ("f", "intended_f") else is_open)
            for name in names
            if only is None or name in only
        }
        for area, alone in zip(world.stock.areas, np.eye(len(is_open)), strict=True):
            if by_area and len(is_open) > 1:
                totals |= {f"{name}_in_{area}": (name, alone) for name in ("ssb", "catch", "f")}
        self._rows = np.array([population.rows[row] for row, _ in totals.values()])
        self._weights = np.array([weights for _, weights in totals.values()])
        self._record = np.empty(
            (len(totals), len(procedures), future.settings.years, len(future.streams.lanes))
        )
        self.record = dict(zip(totals, self._record, strict=True))
        self._counted = np.array([population.rows["capped"], population.rows["unsolved"]])
        #: How often each of `EVENTS` has happened in an area, `[event, policy]`.
        self.events = np.zeros((len(EVENTS), len(procedures)))

    @property
    def finished(self) -> bool:
        """Whether the last year has been fished."""
        return self.year == len(self.future.years)

    def begin(self) -> None:
        """The first half of a year: bring the stock to its start, and observe it."""
        self.population.begin(self.year)
        self.observer.before_fishing(self.year)
        assessment: Assessment = self.fitted or self.observer
        if self.fitted:
            self.fitted.before_fishing(self.events[2:])
        for manager in self.managers if self.year == 0 else self._lagging:
            if not manager.keys.lag or self.year >= len(self._history) - manager.keys.lag:
                manager.observe(assessment)

    def end(self) -> None:
        """The second half: ask for advice, fish, and record."""
        year, future, population = self.year, self.future, self.population
        managed = year - len(self._history)
        if managed < 0:
            self.advice[:] = self._history[year]
            exact = np.ones_like(self.advice[0])
            population.fish(year, self.advice, np.full_like(self._kinds, steps.EFFORT), exact, exact)
        else:
            self._decide(int(future.years[year]), managed)
            f_error = future.errors.implementation[year]
            f_error = f_error if self._f_bias is None else f_error * self._f_bias
            population.fish(year, self.advice, self._kinds, self.observer.current_error, f_error)
            _count(population.now, self._counted, self.events)
        self.observer.after_fishing()
        if self.fitted:
            self.fitted.after_fishing()
        if year >= future.unscored:
            _tally(population.now, self._rows, self._weights, year - future.unscored, self._record)
        self.year += 1

    def _decide(self, label: int, managed: int) -> None:
        for manager, advice, possible in zip(
            self.managers, self.advice, self.population["possible_catch"], strict=True
        ):
            manager.advise(advice, possible, label, managed)
        if len(self._reserves):
            self.advice[:, self._reserves] = 0
        if not _usable(self.advice.ravel()):
            for manager, advice in zip(self.managers, self.advice, strict=True):
                manager.check(advice)

    def step(self) -> None:
        """One whole year."""
        self.begin()
        self.end()

    def run(self) -> Projection:
        """Every remaining year."""
        while not self.finished:
            if self.stop and self.stop.is_set():
                raise CancelledError
            self.step()
        return self


@compiled
def _usable(values: Array) -> bool:
    bad = 0
    for i in range(len(values)):
        bad += not ((values[i] >= 0) & (values[i] < np.inf))
    return bad == 0


@compiled
def _count(now: Array, rows: Array, events: Array) -> None:
    for i, row in enumerate(rows):
        for policy in range(now.shape[1]):
            times = 0
            for area in range(now.shape[2]):
                for s in range(now.shape[3]):
                    times += now[row, policy, area, s] > 0
            events[i, policy] += times


@compiled
def _tally(now: Array, rows: Array, weights: Array, year: int, record: Array) -> None:
    for i, row in enumerate(rows):
        for policy in range(now.shape[1]):
            for s in range(0, now.shape[3], WIDTH):
                total = fill(0.0)
                for area in range(now.shape[2]):
                    total = fma(weights[i, area], load(now, (row, policy, area, s)), total)
                store(record, (i, policy, year, s), total)
