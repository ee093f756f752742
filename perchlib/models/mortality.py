"""A year's mortality in plain NumPy, for equilibria and forecasts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from perchlib.arrays import Array


@dataclass(frozen=True)
class Mortality:
    """Natural mortality, and the selectivity that F multiplies, as arrays that broadcast together."""

    natural: Array
    selectivity: Array
    pulse: bool = False

    def survival(self, f: Array | float, time: float = 1.0) -> Array:
        """The fraction alive after `time` of the year. A pulse comes just after the year's start."""
        if self.pulse and time > 0:
            return np.maximum(1 - f * self.selectivity, 0) * np.exp(-time * self.natural)
        return np.exp(-time * (self.natural + f * self.selectivity))

    def exposure(self, f: Array | float) -> Array:
        """The catch per fish and unit of selectivity (Baranov's equation, if fishing is continuous)."""
        if self.pulse:
            return f / np.maximum(f * self.selectivity, 1) + 0 * self.natural
        z = np.maximum(self.natural + f * self.selectivity, 1e-12)
        return f * -np.expm1(-z) / z
