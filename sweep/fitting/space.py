"""The fitted parameters as a unit box, whatever their bounds and scales."""

import math

import numpy as np

from ..designs.distributions import Distribution
from ..kernels.batch import Doubles

_FAR = 1e-5  # an unbounded side ends this close to the box's edge: 100,000 typical distances out


class Side:
    """One parameter. An unbounded range is folded in, so that the prior's bulk fills the middle."""

    def __init__(self, law: Distribution) -> None:
        self.law = law
        first, self._middle, third = law(np.array([0.25, 0.5, 0.75]))
        self._spread = third - first
        lowest = _FAR if math.isinf(law.low) else 0.0
        highest = 1 - _FAR if math.isinf(law.high) else 1.0
        self.edges = lowest, highest

    def value(self, x: Doubles) -> tuple[Doubles, Doubles]:
        """The parameter, and how fast it changes with x but for a constant factor."""
        low, high, middle = self.law.low, self.law.high, self._middle
        if self.law.is_logarithmic:
            value = (low * (high / low) ** x).clip(low, high)
            return value, value
        if self.law.is_bounded:
            return np.where(x < 1, low + x * (high - low), high), np.ones_like(x)
        if math.isfinite(low):
            return low + (middle - low) * x / (1 - x), (1 - x) ** -2
        if math.isfinite(high):
            return high - (high - middle) * (1 - x) / x, x**-2
        slope = np.tan(np.pi * (x - 0.5))
        return middle + self._spread * slope, 1 + slope**2

    def place(self, value: Doubles) -> Doubles:
        low, high, middle = self.law.low, self.law.high, self._middle
        if self.law.is_logarithmic:
            return np.log(value / low) / math.log(high / low)
        if self.law.is_bounded:
            return (value - low) / (high - low)
        if math.isfinite(low):
            return np.asarray((value - low) / (value + middle - 2 * low))
        if math.isfinite(high):
            return np.asarray((high - middle) / (2 * high - middle - value))
        return np.asarray(0.5 + np.arctan((value - middle) / self._spread) / np.pi)


class Space:
    """Points are laid out (candidate, parameter)."""

    def __init__(self, laws: dict[str, Distribution]) -> None:
        self.names, self._sides = list(laws), list(map(Side, laws.values()))
        self.low, self.high = np.array([side.edges for side in self._sides]).T

    def __len__(self) -> int:
        return len(self.names)

    def values(self, points: Doubles) -> dict[str, Doubles]:
        rows = zip(self.names, self._sides, points.T, strict=True)
        return {name: side.value(x)[0] for name, side, x in rows}

    def at_quantiles(self, shares: Doubles) -> Doubles:
        pairs = zip(self._sides, shares.T, strict=True)
        return np.array([side.place(side.law(u)) for side, u in pairs]).T.clip(self.low, self.high)

    def log_prior(self, points: Doubles) -> Doubles:
        """The density in the box, but for a constant."""
        total = np.zeros(len(points))
        for side, x in zip(self._sides, points.T, strict=True):
            assert side.law.log_density
            value, slope = side.value(x)
            total += side.law.log_density(value) + np.log(slope)
        return total
