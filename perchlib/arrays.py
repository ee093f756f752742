"""The array type, and arithmetic that treats every simulation alike, however many there are."""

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


def total(values: Array, axis: int = 0) -> Array:
    """A sum in the axis's order. NumPy alone would sum a lone simulation pairwise, and round otherwise."""
    if values.shape[-1] == 1:
        return values.cumsum(axis=axis).take(-1, axis=axis)
    return np.ascontiguousarray(values).sum(axis=axis)


def ratio(top: Array, bottom: Array | float, otherwise: float = np.nan) -> Array:
    """`top / bottom`, or `otherwise` where the bottom is not positive."""
    out, positive = np.empty(np.broadcast(top, bottom).shape), np.greater(bottom, 0)
    if positive.all():
        return np.divide(top, bottom, out=out)
    out.fill(otherwise)
    return np.divide(top, bottom, out=out, where=positive)
