"""The array type, and the one root finder that works on every simulation at once."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def bisect(holds: Callable[[Array], Array], low: Array, high: Array, steps: int = 48) -> tuple[Array, Array]:
    """Narrow each bracket, in which `holds` is true at `low` and false at `high`.

    Every element takes the same number of steps, so none depends on its neighbours.
    """
    for _ in range(steps):
        middle = (low + high) / 2
        still = holds(middle)
        low, high = np.where(still, middle, low), np.where(still, high, middle)
    return low, high


def ratio(top: Array, bottom: Array | float, otherwise: float = np.nan) -> Array:
    """`top / bottom`, or `otherwise` where the bottom is not positive."""
    out = np.full(np.broadcast(top, bottom).shape, otherwise, dtype=float)
    return np.divide(top, bottom, out=out, where=np.greater(bottom, 0))
