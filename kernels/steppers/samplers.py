"""Exact binomial and Poisson draws: inversion for small means, else transformed rejection.

The rejection methods are BTRS and PTRS, from Hormann 1993: J. Stat. Comput. Simul. 46:101-110,
and Insurance: Mathematics and Economics 12:39-45.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ..algebra.graph import Node, apply, equal, finite, horner, smaller, where
from ..algebra.routine import Code
from .random import Streams

_SMALL_MEAN, _LONGEST_SEARCH = 10, 200
_HALF_LOG_2PI = 0.5 * math.log(2 * math.pi)


@dataclass(frozen=True)
class _Hat:
    """The curve above a distribution from which candidates are drawn, in Hormann's terms."""

    a: Node  # the weight of its tails
    b: Node  # the width of its body
    centre: Node
    scale: Node  # lifts it above the distribution
    squeeze: Node  # below this height a candidate is accepted at once


def poisson(code: Code, streams: Streams, mean: Node, count: Node) -> None:
    """Draw into the variable `count`."""
    code.set({count: 0.0})
    with code.when(_each(count) & (mean > 0) & (mean < _SMALL_MEAN)):
        _invert(code, streams, count, apply("exp", -mean), mean / (count + 1))
    with code.when(_each(count) & (mean >= _SMALL_MEAN) & finite(mean)):
        b = code.let(0.931 + 2.53 * apply("sqrt", mean))

        def log_probability(k: Node) -> Node:
            return (
                k * _log(mean / (k + 1))
                - 0.5 * _log(k + 1)
                + (k + 1 - mean)
                - _HALF_LOG_2PI
                - _tail(k)
            )

        hat = _Hat(
            a=-0.059 + 0.02483 * b,
            b=b,
            centre=mean + 0.43,
            scale=1.1239 + 1.1328 / (b - 3.4),
            squeeze=0.9277 - 3.6224 / (b - 2),
        )
        _reject(code, streams, count, hat, math.inf, log_probability)


def binomial(code: Code, streams: Streams, n: Node, chance: Node, count: Node) -> None:
    """Draw into the variable `count`."""
    n, chance = code.let_all([n, chance])
    p = code.let(smaller(chance, 1 - chance))
    mean, odds = code.let_all([n * p, p / (1 - p)])
    code.set({count: 0.0})
    with code.when(_each(count) & (mean > 0) & (mean < _SMALL_MEAN)):
        # The quotient undoes the rounding of 1 - p.
        log_q = where(1 - p < 1, _log(1 - p) * p / (1 - (1 - p)), -p)
        _invert(code, streams, count, apply("exp", n * log_q), odds * (n - count) / (count + 1))
        code.set({count: smaller(count, n)})
    with code.when(_each(count) & (mean >= _SMALL_MEAN) & finite(mean)):
        sd, mode = code.let_all([apply("sqrt", mean * (1 - p)), apply("floor", mean + p)])
        b = 1.15 + 2.53 * sd
        rest = n - mode + 1
        at_mode = code.let(
            (mode + 0.5) * _log((mode + 1) / (odds * rest)) + _tail(mode) + _tail(n - mode)
        )

        def log_ratio(k: Node) -> Node:
            left = n - k + 1
            logs = (n + 1) * _log(rest / left) + (k + 0.5) * _log(odds * left / (k + 1))
            return at_mode + logs - _tail(k) - _tail(n - k)

        hat = _Hat(
            a=-0.0873 + 0.0248 * b + 0.01 * p,
            b=b,
            centre=mean + 0.5,
            scale=(2.83 + 5.1 / b) * sd,
            squeeze=0.92 - 4.2 / b,
        )
        _reject(code, streams, count, hat, n, log_ratio)
    code.set({count: where(chance > 0.5, n - count, count)})


def _invert(code: Code, streams: Streams, count: Node, first: Node, ratio: Node) -> None:
    left, mass = code.variable(count.shape), code.variable(count.shape)
    code.set({left: streams.uniform(count.shape), mass: first})
    with code.repeat_while((left > mass) & (count < _LONGEST_SEARCH)):
        code.set({left: left - mass, mass: mass * ratio, count: count + 1})


def _reject(
    code: Code,
    streams: Streams,
    count: Node,
    hat: _Hat,
    most: Node | float,
    log_target: Callable[[Node], Node],
) -> None:
    a, b, centre, scale, squeeze = code.let_all(vars(hat).values())
    code.set({count: -1.0})
    with code.repeat_while(count < 0):
        u, v = streams.uniform(count.shape) - 0.5, streams.uniform(count.shape)
        edge = 0.5 - abs(u)
        inverse = code.let(1 / edge)
        k = code.let(apply("floor", (2 * a * inverse + b) * u + centre))
        code.set({count: where((edge >= 0.07) & (v <= squeeze), k, -1.0)})
        with code.when((count < 0) & (k >= 0) & (k <= most)):
            under = _log(v * scale / (a * inverse * inverse + b)) <= log_target(k)
            code.set({count: where(under, k, -1.0)})


def _each(count: Node) -> Node:
    """True, in the shape of the draw: each cell then has its own mask."""
    return equal(count, count)


def _log(x: Node) -> Node:
    return apply("log", x)


def _tail(k: Node) -> Node:
    """What Stirling's formula leaves out of log(k!)."""
    x = 1 / (k + 1)
    tail = x * horner((1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360), x * x)
    for n in range(6):
        exact = math.lgamma(n + 1) - (_HALF_LOG_2PI + (n + 0.5) * math.log(n + 1) - (n + 1))
        tail = where(equal(k, n), exact, tail)
    return tail
