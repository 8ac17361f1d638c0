"""Noise models: the log-probability of an observation, given the model's value."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..kernels.algebra.graph import Node, apply, equal, where

_ROUND_OFF = 1e-9
_LARGEST_MEAN = 1e18  # that NumPy can draw from
_STIRLING_FROM = 1e4  # the size of a negative binomial


@dataclass(frozen=True)
class Noise:
    """An observation model: its arguments, its log-probability, its draws, and whether it counts."""

    arguments: tuple[str, ...]
    log_probability: Callable[..., Node]  # of (observed, modelled, *arguments)
    draw: Callable[..., np.ndarray]  # of (a generator, modelled, *arguments)
    counts: bool


def _log(x: Node) -> Node:
    return apply("log", x)


def _log_factorial(x: Node) -> Node:
    return apply("log_gamma", x + 1)


def _times_log(count: Node, x: Node) -> Node:
    return where(equal(count, 0.0), 0.0, count * _log(x))


def _not_negative(mean: Node) -> Node:
    """Round-off below zero is zero. Anything lower has no likelihood, and gives NaN."""
    return where(mean < -_ROUND_OFF, math.nan, apply("max", mean, 0.0))


def _poisson(k: Node, mean: Node) -> Node:
    mean = _not_negative(mean)
    return _times_log(k, mean) - mean - _log_factorial(k)


def _binomial(k: Node, p: Node, n: Node) -> Node:
    ways = _log_factorial(n) - _log_factorial(k) - _log_factorial(n - k)
    return ways + _times_log(k, _not_negative(p)) + _times_log(n - k, _not_negative(1 - p))


def _negative_binomial(k: Node, mean: Node, size: Node) -> Node:
    mean = _not_negative(mean)
    exact = apply("log_gamma", k + size) - apply("log_gamma", size) - k * _log(size)
    # For a large size that difference is all round-off, and Stirling's series takes over.
    stirling = (k + size - 0.5) * apply("log1p", k / size) - k - k / (12 * size * (k + size))
    rising = where(size > _STIRLING_FROM, stirling, exact)
    return (
        rising - _log_factorial(k) + _times_log(k, mean) - (size + k) * apply("log1p", mean / size)
    )


def _normal(x: Node, mean: Node, sd: Node) -> Node:
    return -0.5 * ((x - mean) / sd) ** 2 - _log(sd) - 0.5 * math.log(2 * math.pi)


def _lognormal(x: Node, median: Node, sigma: Node) -> Node:
    return _normal(_log(x), _log(_not_negative(median)), sigma) - _log(x)


def _draw_poisson(random: np.random.Generator, mean: np.ndarray) -> np.ndarray:
    return random.poisson(mean.clip(0, _LARGEST_MEAN))


def _draw_binomial(random: np.random.Generator, p: np.ndarray, n: np.ndarray) -> np.ndarray:
    return random.binomial(n.astype(np.int64), p.clip(0, 1))


def _draw_negative_binomial(
    random: np.random.Generator, mean: np.ndarray, size: np.ndarray
) -> np.ndarray:
    return _draw_poisson(random, mean * random.gamma(size) / size)


def _draw_lognormal(
    random: np.random.Generator, median: np.ndarray, sigma: np.ndarray
) -> np.ndarray:
    return np.asarray(median * random.lognormal(0, sigma))


NOISES = {
    "poisson": Noise((), _poisson, _draw_poisson, counts=True),
    "binomial": Noise((), _binomial, _draw_binomial, counts=True),  # takes the data's `of`
    "negative_binomial": Noise(("size",), _negative_binomial, _draw_negative_binomial, counts=True),
    "normal": Noise(("sd",), _normal, np.random.Generator.normal, counts=False),
    "lognormal": Noise(("sigma",), _lognormal, _draw_lognormal, counts=False),
}
