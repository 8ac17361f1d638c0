"""The fitted parameters on unbounded scales, where a sampler meets no wall and any prior fits.

A half-line is taken by its logarithm, and a range by its logit. A vague prior, such as
gamma(0.001, 1000), has much of its mass nearer a bound than a double can tell. There its density is
a power of the distance, and so a straight line on these scales.
"""

import math

import numpy as np
from scipy.special import expit, log_expit

from ..designs.distributions import Distribution
from ..kernels.batch import Doubles

_LEAST = 1e-280  # distance from a bound of 0
_LEAST_SHARE = 1e-9  # from another bound, as a share of it
_LARGEST_LOG = 700.0


class Scale:
    """One parameter, and the stretch of its scale on which values can be told apart."""

    def __init__(self, law: Distribution) -> None:
        self._law = law
        self._low, self._high = law.low, law.high
        if law.is_logarithmic:
            self._low, self._high = math.log(law.low), math.log(law.high)
        self._width = self._high - self._low if law.is_bounded else 1.0
        nearest = [
            math.log(min(max(abs(bound) * _LEAST_SHARE, _LEAST) / self._width, 1e-3))
            for bound in (self._low, self._high)
        ]
        self._edges = -math.inf, math.inf
        if law.is_bounded:
            self._edges = nearest[0], -nearest[1]
        elif math.isfinite(law.low) or math.isfinite(law.high):
            self._edges = nearest[math.isinf(law.low)], _LARGEST_LOG

    def value(self, free: Doubles) -> Doubles:
        law, low, high = self._law, self._low, self._high
        if law.is_bounded:
            x = np.where(
                free < 0, low + self._width * expit(free), high - self._width * expit(-free)
            )
            return np.asarray(np.exp(x).clip(law.low, law.high) if law.is_logarithmic else x)
        if math.isinf(low) and math.isinf(high):
            return free
        distance = np.exp(np.minimum(free, _LARGEST_LOG))
        return np.asarray(low + distance if math.isfinite(low) else high - distance)

    def at_quantiles(self, shares: Doubles, random: np.random.Generator) -> Doubles:
        law, values = self._law, self._law(shares)
        x = np.log(values) if law.is_logarithmic else values
        if math.isinf(law.low) and math.isinf(law.high):
            return x
        with np.errstate(divide="ignore"):
            above, below = (
                np.log(np.maximum(x - self._low, 0)),
                np.log(np.maximum(self._high - x, 0)),
            )
        free = above - below if law.is_bounded else np.minimum(above, below)
        for edge, sign in zip(self._edges, (-1, 1), strict=True):
            if (is_beyond := sign * free > sign * edge).any():
                tail = random.exponential(1 / max(self._fall(edge, sign), 1e-9), is_beyond.sum())
                free[is_beyond] = edge + sign * tail
        return np.asarray(free)

    def log_prior(self, free: Doubles) -> Doubles:
        """But for a constant."""
        inner = free.clip(*self._edges)
        found = self._log_density(inner)
        for edge, sign in zip(self._edges, (-1, 1), strict=True):
            if (is_beyond := sign * free > sign * edge).any():
                found[is_beyond] -= self._fall(edge, sign) * abs(free - inner)[is_beyond]
        return found

    def _fall(self, edge: float, sign: int) -> float:
        """Of the log density, for each unit past an edge."""
        with np.errstate(all="ignore"):
            inside, at_edge = self._log_density(np.array([edge - sign, edge]))
        return float(inside - at_edge) if np.isfinite(at_edge) else math.inf

    def _log_density(self, free: Doubles) -> Doubles:
        law = self._law
        assert law.log_density
        density = np.zeros(len(free)) if law.is_logarithmic else law.log_density(self.value(free))
        if law.is_bounded:
            return np.asarray(density + log_expit(free) + log_expit(-free))
        return density if math.isinf(law.low) and math.isinf(law.high) else density + free


class Scales:
    """Points are laid out (candidate, parameter)."""

    def __init__(self, laws: dict[str, Distribution]) -> None:
        self._each = {name: Scale(law) for name, law in laws.items()}

    def values(self, free: Doubles) -> dict[str, Doubles]:
        return {
            name: scale.value(free[..., i]) for i, (name, scale) in enumerate(self._each.items())
        }

    def drawn(self, count: int, random: np.random.Generator) -> Doubles:
        return np.array(
            [x.at_quantiles(random.random(count), random) for x in self._each.values()]
        ).T

    def log_prior(self, free: Doubles) -> Doubles:
        with np.errstate(all="ignore"):
            total = sum(
                x.log_prior(row) for x, row in zip(self._each.values(), free.T, strict=True)
            )
        return np.where(np.isfinite(total), total, -np.inf)
