"""Distributions, as quantile functions: every design is made in the unit cube and mapped by them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernels.batch import Doubles

_EDGE = 2.0**-33  # stands in for a quantile of exactly 0 or 1, where that is infinite


@dataclass(frozen=True)
class Distribution:
    """A parameter's distribution: its quantile function, support and density."""

    quantile: Callable[[Doubles], Doubles]
    low: float
    high: float
    log_density: Callable[[Doubles], Doubles] | None = None  # but for a constant
    is_logarithmic: bool = False
    options: tuple[float, ...] = ()  # of a choice, as written

    @property
    def is_bounded(self) -> bool:
        return math.isfinite(self.high - self.low)

    def ascending(self) -> "Distribution":
        """The same distribution, in which a larger share never gives a smaller value."""
        return choice(sorted(self.options)) if self.options else self

    def __call__(self, shares: Doubles) -> Doubles:
        if not self.is_bounded:
            shares = np.where(shares <= 0, _EDGE, np.where(shares >= 1, 1 - _EDGE, shares))
        return self.quantile(shares)


def _need(holds: bool, rule: str) -> None:
    if not holds:
        raise ValueError(rule)


def _uniform(low: float, high: float) -> Distribution:
    _need(low < high, "low must be below high")
    return Distribution(lambda u: u * (high - low) + low, low, high, np.zeros_like)


def _loguniform(low: float, high: float) -> Distribution:
    _need(0 < low < high, "low must be above 0 and below high")
    exponent = _uniform(math.log(low), math.log(high))
    return Distribution(
        lambda u: np.exp(exponent(u)).clip(low, high), low, high, lambda x: -np.log(x), True
    )


def _triangular(low: float, mode: float, high: float) -> Distribution:
    _need(low <= mode <= high and low < high, "mode must lie from low to high")

    def density(x: Doubles) -> Doubles:
        return np.log(np.where(x < mode, (x - low) / (mode - low), (high - x) / (high - mode)))

    return _from_scipy("triang", density, (mode - low) / (high - low), loc=low, scale=high - low)


def _normal(mean: float, sd: float, **limits: float) -> Distribution:
    _need(sd > 0, "sd must be above 0")
    return _from_scipy(
        "norm", lambda x: -0.5 * ((x - mean) / sd) ** 2, loc=mean, scale=sd, **limits
    )


def _lognormal(median: float, sigma: float, **limits: float) -> Distribution:
    _need(median > 0 and sigma > 0, "median and sigma must be above 0")

    def density(x: Doubles) -> Doubles:
        return np.asarray(-0.5 * (np.log(x / median) / sigma) ** 2 - np.log(x))

    return _from_scipy("lognorm", density, sigma, scale=median, **limits)


def _beta(a: float, b: float, **limits: float) -> Distribution:
    _need(a > 0 and b > 0, "a and b must be above 0")
    return _from_scipy(
        "beta", lambda x: (a - 1) * np.log(x) + (b - 1) * np.log1p(-x), a, b, **limits
    )


def _gamma(shape: float, scale: float, **limits: float) -> Distribution:
    _need(shape > 0 and scale > 0, "shape and scale must be above 0")
    return _from_scipy(
        "gamma", lambda x: (shape - 1) * np.log(x) - x / scale, shape, scale=scale, **limits
    )


def _exponential(mean: float, **limits: float) -> Distribution:
    _need(mean > 0, "mean must be above 0")
    return _from_scipy("expon", lambda x: -x / mean, scale=mean, **limits)


def choice(values: list[float]) -> Distribution:
    _need(len(values) > 1, "a choice needs two values or more")
    options = np.array(values)
    last = len(options) - 1
    return Distribution(
        lambda u: options[np.minimum(u * len(options), last).astype(int)],
        min(values),
        max(values),
        options=tuple(values),
    )


def _from_scipy(
    name: str,
    log_density: Callable[[Doubles], Doubles],
    *shapes: float,
    low: float = -math.inf,
    high: float = math.inf,
    **scaling: float,
) -> Distribution:
    from scipy import stats

    law: Any = getattr(stats, name)(*shapes, **scaling)
    low, high = max(low, law.support()[0]), min(high, law.support()[1])
    # Far out in the upper tail the distribution function is 1 to the last bit; its complement is not.
    share, inverse = (law.sf, law.isf) if law.cdf(low) > 0.5 else (law.cdf, law.ppf)
    first, last = share(low), share(high)
    _need(low < high and first != last, "low and high leave nothing to draw from")
    return Distribution(
        lambda u: inverse(first + u * (last - first)).clip(low, high), low, high, log_density
    )


# The arguments of each, and its maker. Those without `low` and `high` take them as truncation.
DISTRIBUTIONS: dict[str, tuple[tuple[str, ...], Callable[..., Distribution]]] = {
    "uniform": (("low", "high"), _uniform),
    "loguniform": (("low", "high"), _loguniform),
    "triangular": (("low", "mode", "high"), _triangular),
    "normal": (("mean", "sd"), _normal),
    "lognormal": (("median", "sigma"), _lognormal),
    "beta": (("a", "b"), _beta),
    "gamma": (("shape", "scale"), _gamma),
    "exponential": (("mean",), _exponential),
}
