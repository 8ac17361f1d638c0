"""The fitted parameters as a unit box, in which the best fit is searched for."""

import math

import numpy as np

from ..designs.distributions import Distribution
from ..kernels.batch import Doubles

_FAR = 1e-5  # an unbounded side ends this close to the box's edge: 100,000 typical distances out
_TAIL, _USUAL_REACH, _LONGEST_REACH = 1e-6, 1e3, 1e12  # a far quantile, over the middle of the box


class Side:
    """One parameter. An unbounded range is folded in, so that the prior's bulk fills the middle."""

    def __init__(self, law: Distribution) -> None:
        self.law = law
        least, first, self._middle, third, most = law(np.array([_TAIL, 0.25, 0.5, 0.75, 1 - _TAIL]))
        self._spread = third - first
        lowest = _FAR if math.isinf(law.low) else 0.0
        highest = 1 - _FAR if math.isinf(law.high) else 1.0
        self.edges = lowest, highest
        if math.isinf(law.low) != math.isinf(law.high):
            # A vague prior spreads over many powers of ten, and its median may be 1e-29.
            bound, far = (law.high, least) if math.isinf(law.low) else (law.low, most)
            self._typical = max(abs(self._middle - bound), abs(far - bound) / _LONGEST_REACH)
            self._power = max(math.log(abs(far - bound) / self._typical, _USUAL_REACH), 1)

    def value(self, x: Doubles) -> Doubles:
        low, high = self.law.low, self.law.high
        if self.law.is_logarithmic:
            return (low * (high / low) ** x).clip(low, high)
        if self.law.is_bounded:
            return np.where(x < 1, low + x * (high - low), high)
        if math.isfinite(low):
            return np.asarray(low + self._typical * (x / (1 - x)) ** self._power)
        if math.isfinite(high):
            return np.asarray(high - self._typical * ((1 - x) / x) ** self._power)
        return np.asarray(self._middle + self._spread * np.tan(np.pi * (x - 0.5)))

    def place(self, value: Doubles) -> Doubles:
        low, high = self.law.low, self.law.high
        if self.law.is_logarithmic:
            return np.log(value / low) / math.log(high / low)
        if self.law.is_bounded:
            return (value - low) / (high - low)
        if math.isinf(low) and math.isinf(high):
            return np.asarray(0.5 + np.arctan((value - self._middle) / self._spread) / np.pi)
        odds = (np.minimum(value - low, high - value) / self._typical) ** (1 / self._power)
        return np.asarray((odds if math.isfinite(low) else 1) / (1 + odds))


class Space:
    """Points are laid out (candidate, parameter)."""

    def __init__(self, laws: dict[str, Distribution]) -> None:
        self.laws = laws
        self.names, self._sides = list(laws), list(map(Side, laws.values()))
        self.low, self.high = np.array([side.edges for side in self._sides]).T

    def __len__(self) -> int:
        return len(self.names)

    def values(self, points: Doubles) -> dict[str, Doubles]:
        rows = zip(self.names, self._sides, points.T, strict=True)
        return {name: side.value(x) for name, side, x in rows}

    def at_quantiles(self, shares: Doubles) -> Doubles:
        pairs = zip(self._sides, shares.T, strict=True)
        return np.array([side.place(side.law(u)) for side, u in pairs]).T.clip(self.low, self.high)
