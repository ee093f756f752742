"""A reconstruction of the marine-reserve decision tree of Wilson, Prince and Lenihan (2010).

Stated in the paper: level 1's slope to target, the phase-in, and the thresholds of its Table 1.
Inferred: how that slope becomes a multiplier (hence `gain`), how trends are measured, and the branches.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from perchlib.arrays import Array, ratio
from perchlib.data import Data
from perchlib.errors import UnavailableError
from perchlib.rules.base import rule
from perchlib.rules.index import smoothed
from perchlib.table import Table

SIZES = ("recruits", "prime", "old")
PRIME = ("rising", "stable", "falling")
OLD = ("both above", "only CPUE above", "only proportion above", "both below")
QUESTIONS = ("none", "high", "declining")
#: Years in the moving average, and each one's weight relative to the next.
WINDOW, DECAY = 5, 2 / 3
#: The gain that `tune` finds for an SPR of 0.4 in the last year, at low noise, as the paper's Fig. 3 does.
TUNED_GAIN = 2.0

# Inferred, and not verified against any source. For each state of the old fish, and then each trend in the
# prime fish: the question asked about recruits, and the cuts if the answer is yes and if it is no.
_BRANCHES = [
    [("high", 0, 1), ("none", 0, 0), ("declining", 2, 1)],
    [("high", 0, 1), ("high", 0, 1), ("none", 2, 2)],
    [("none", 1, 1), ("declining", 1, 0), ("declining", 2, 1)],
    [("high", 0, 1), ("declining", 2, 1), ("declining", 3, 2)],
]


@cache
def default_branches() -> Table:
    """The reconstructed branches: `prime`, `old`, `question`, `cuts_if_yes`, `cuts_if_no`."""
    rows = [(prime, old, *_BRANCHES[j][i]) for i, prime in enumerate(PRIME) for j, old in enumerate(OLD)]
    names = "prime", "old", "question", "cuts_if_yes", "cuts_if_no"
    return Table.of(dict(zip(names, zip(*rows, strict=True), strict=True)), "the default branches")


class Path(NamedTuple):
    """The way through the tree. `prime`, `old` and `question` are positions in PRIME, OLD and QUESTIONS."""

    level1: Array
    prime: Array
    old: Array
    question: Array
    answer: Array
    cuts: Array
    multiplier: Array


@dataclass(frozen=True)
class Tree:
    """The tree's settings. All but `gain` and `branches` default to the paper's Table 1."""

    gain: float = TUNED_GAIN
    k: float = 0.9
    horizon: float = 10
    target: float = 0.4
    cut: float = 0.1
    phase_in: float = 10
    branches: Table | None = None

    def leaves(self) -> Array:
        """`[question or cuts if yes or cuts if no, prime, old]`, checked."""
        table = default_branches() if self.branches is None else Table.of(self.branches, "branches")
        rows = table.arrange(
            prime=(table.choices("prime", PRIME), PRIME), old=(table.choices("old", OLD), OLD)
        )
        cuts = (table.integers(name, 0, 100) for name in ("cuts_if_yes", "cuts_if_no"))
        return np.array([table.choices("question", QUESTIONS), *cuts])[:, rows]

    def walk(
        self,
        outside: Array,
        inside: Array,
        years_closed: int,
        at_target: Array,
        unfished: Array,
        leaves: Array,
    ) -> Path:
        """Decide, from CPUE `outside[size, year, ...]` and the prime fish's `inside[year, ...]`, oldest first.

        `at_target[size, ...]` is each size's CPUE at an SPR of 0.4, and `unfished` the recruits' when unfished.
        """
        recruits, prime, old = now = np.array([smoothed(series[-WINDOW:], DECAY) for series in outside])
        goal = max(self.target, 1 - (1 - self.target) * years_closed / self.phase_in) * smoothed(
            inside[-WINDOW:], DECAY
        )
        level1 = np.maximum(0.05, 1 + self.gain * self.k * ratio(prime - goal, goal * self.horizon, 0))
        prime_trend = 1 - (_trend(outside[1]) > 0.05) + (_trend(outside[1]) < -0.05)
        few_old = ratio(old, now.sum(axis=0), 0) < at_target[2] / at_target.sum(axis=0)
        old_state = 2 * (old < at_target[2]) + few_old
        question, if_yes, if_no = leaves[:, prime_trend, old_state]
        answer = np.where(question == 1, recruits > 0.8 * unfished, _trend(outside[0]) < -0.1)
        cuts = np.where(answer, if_yes, if_no)
        return Path(
            level1,
            prime_trend,
            old_state,
            question,
            answer,
            cuts,
            level1 * np.maximum(1 - self.cut * cuts, 0),
        )


def _trend(series: Array) -> Array:
    """The yearly change in the moving average since the survey before, as a fraction of that average."""
    sampled = np.flatnonzero(~np.isnan(series).reshape(len(series), -1).all(axis=1))
    if len(sampled) < 2:
        return np.zeros(series.shape[1:])
    now, before = (smoothed(series[max(end + 1 - WINDOW, 0) : end + 1], DECAY) for end in sampled[[-1, -2]])
    return ratio(now - before, now * (sampled[-1] - sampled[-2]), 0)


@rule("catch")
def reserve_tree(
    data: Data,
    gain: float = TUNED_GAIN,
    k: float = 0.9,
    horizon: float = 10,
    target: float = 0.4,
    cut: float = 0.1,
    phase_in: float = 10,
    branches: Table | None = None,
) -> Array:
    """Steer prime fish towards `target` times their CPUE in the reserve, then make the tree's cuts.

    A reconstruction of Wilson et al. (2010). It needs a reserve, and surveys called recruits, prime and old.
    """
    if not data.reserves.any():
        raise UnavailableError("it needs a reserve (stock.reserves), which this study lacks.")
    tree = Tree(gain, k, horizon, target, cut, phase_in, branches)
    if not data.memory:
        data.memory.update(
            leaves=tree.leaves(), at_target=np.array([data.index_at_spr(0.4, size) for size in SIZES])
        )
    cpue = np.array([data.index(2 * WINDOW, size) for size in SIZES])
    inside = cpue[1][:, data.reserves].mean(axis=1, keepdims=True)
    path = tree.walk(
        cpue, inside, data.years_managed, data.memory["at_target"], np.ones(1), data.memory["leaves"]
    )
    return data.previous_catch * path.multiplier
