"""Exact binomial and Poisson draws: inversion for small means, else transformed rejection.

The rejection methods are BTRS and PTRS, from Hormann 1993: J. Stat. Comput. Simul. 46:101-110,
and Insurance: Mathematics and Economics 12:39-45.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ..algebra.graph import (
    ONE,
    Node,
    apply,
    equal,
    finite,
    horner,
    larger,
    smaller,
    substitute,
    where,
)
from ..algebra.routine import Code
from .random import Stream, Streams

_SMALL_MEAN, _LONGEST_SEARCH = 10, 200
_TERMS_AT_ONCE = 4  # of a search, so that their divisions overlap
_ROUND_OFF = 1e-6  # more than any in an estimate
_HALF_LOG_2PI = 0.5 * math.log(2 * math.pi)


@dataclass(frozen=True)
class _Hat:
    """The curve above a distribution from which candidates are drawn, in Hormann's terms."""

    a: Node  # the weight of its tails
    b: Node  # the width of its body
    centre: Node
    scale: Node  # lifts it above the distribution
    squeeze: Node  # below this height a candidate is accepted at once


@dataclass(frozen=True)
class _Estimate:
    """A value that is off by less than `error / weight`. The quotient would take a division."""

    value: Node
    error: Node
    weight: Node


def poisson(code: Code, streams: Streams, mean: Node, count: Node) -> None:
    """Draw into each cell of the variable `count`."""
    with streams.each_cell(count, mean) as (stream, cells):
        _poisson(code, stream, *cells)


def binomial(code: Code, streams: Streams, n: Node, chance: Node, count: Node) -> None:
    """Draw into each cell of the variable `count`."""
    with streams.each_cell(count, n, chance) as (stream, cells):
        _binomial(code, stream, *cells)


def _poisson(code: Code, stream: Stream, count: Node, mean: Node) -> None:
    code.set({count: 0.0})
    with code.when((mean > 0) & (mean < _SMALL_MEAN)):
        _invert(code, stream, count, apply("exp", -mean), mean / (count + 1))
    with code.when((mean >= _SMALL_MEAN) & finite(mean)):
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
        _reject(code, stream, count, hat, math.inf, log_probability)


def _binomial(code: Code, stream: Stream, count: Node, n: Node, chance: Node) -> None:
    p = code.let(smaller(chance, 1 - chance))
    mean, odds = code.let(n * p), p / (1 - p)
    code.set({count: 0.0})
    with code.when((mean > 0) & (mean < _SMALL_MEAN)):
        # The quotient undoes the rounding of 1 - p.
        log_q = where(1 - p < 1, apply("positive_log", 1 - p) * (p / (1 - (1 - p))), -p)
        ratio = code.let(odds) * (n - count) / (count + 1)
        _invert(code, stream, count, apply("exp", n * log_q), ratio)
        code.set({count: smaller(count, n)})
    with code.when((mean >= _SMALL_MEAN) & finite(mean)):
        sd, mode = code.let_all([apply("sqrt", mean * (1 - p)), apply("floor", mean + p)])
        b = 1.15 + 2.53 * sd
        rest = n - mode + 1
        # The log of odds * rest / (mode + 1) is 2 atanh(z), and z is within 0.1 of 0.
        z = (p * rest - (1 - p) * (mode + 1)) / (p * rest + (1 - p) * (mode + 1))
        tilt = code.let(z * horner((2 / power for power in range(1, 15, 2)), z * z))

        def log_ratio(k: Node) -> Node:
            distance, left = k - mode, n - k + 1
            logs = (k + 0.5) * _log((k + 1) / (mode + 1)) + (left - 0.5) * _log(left / rest)
            # Written with k, or LLVM would compute the mode's tails for every draw.
            at_mode = _tail(k - distance) + _tail(n - k + distance)
            return distance * tilt - logs + at_mode - _tail(k) - _tail(n - k)

        def estimate(k: Node) -> _Estimate:
            return near_the_mode(k - mode, mode + 1, rest, tilt)

        hat = _Hat(
            a=-0.0873 + 0.0248 * b + 0.01 * p,
            b=b,
            centre=mean + 0.5,
            scale=(2.83 + 5.1 * (1 / b)) * sd,
            squeeze=0.92 - 4.2 * (1 / b),
        )
        _reject(code, stream, count, hat, n, log_ratio, estimate)
    code.set({count: where(chance > 0.5, n - count, count)})


def near_the_mode(distance: Node, first: Node, second: Node, tilt: Node) -> _Estimate:
    """The log of a binomial probability over that of the mode, without taking a logarithm.

    In Stirling's formula, the arguments `first` and `second` gain and lose `distance`. The log of each
    one's growth is 2 atanh(s), whose series is cut after s^5. The formula's tails count as error.
    """
    sums = 2 * first + distance, 2 * second - distance
    both = 1 / (sums[0] * sums[1])
    value, error, weight = distance * tilt, _ROUND_OFF * ONE, ONE
    for start, gain, inverse in (
        (first, distance, both * sums[1]),
        (second, -distance, both * sums[0]),
    ):
        s, size = gain * inverse, start + gain - 0.5
        square = s * s
        value -= size * s * horner((2, 2 / 3, 2 / 5), square)
        error += abs(s) * (2 / 7 * size * square * square * square + 1 / 3 * inverse)
        weight *= 1 - square
    return _Estimate(value, error, weight)


def _invert(code: Code, stream: Stream, count: Node, first: Node, ratio: Node) -> None:
    """`ratio` leads from the probability of `count` to that of the next."""
    left, mass = code.variable(), code.variable()
    code.set({left: stream.uniform(), mass: first})
    with code.repeat_while((left > mass) & (count < _LONGEST_SEARCH)):
        new_left, new_mass, new_count = left, mass, count
        for ahead in range(_TERMS_AT_ONCE):
            new_count += new_left > new_mass
            new_left -= new_mass  # once it is below 0, it stays there
            new_mass *= larger(substitute(ratio, {count: count + ahead}), 0.0)
        code.set({left: new_left, mass: new_mass, count: new_count})


def _reject(
    code: Code,
    stream: Stream,
    count: Node,
    hat: _Hat,
    most: Node | float,
    log_target: Callable[[Node], Node],
    estimate: Callable[[Node], _Estimate] | None = None,
) -> None:
    a, b, centre, scale, squeeze = code.let_all(vars(hat).values())
    code.set({count: -1.0})
    with code.repeat_while(count < 0):
        u, v = stream.uniform() - 0.5, stream.uniform()
        edge = 0.5 - abs(u)
        inverse = code.let(1 / edge)
        k = code.let(apply("floor", (2 * a * inverse + b) * u + centre))
        code.set({count: where((edge >= 0.07) & (v <= squeeze), k, -1.0)})
        with code.when((count < 0) & (k >= 0) & (k <= most)):
            height = code.let(apply("positive_log", v * scale / (a * inverse * inverse + b)))
            if estimate is None:
                code.set({count: where(height <= log_target(k), k, -1.0)})
            else:
                guess = estimate(k)
                lead, error = code.let_all([(guess.value - height) * guess.weight, guess.error])
                code.set({count: where(lead > 0, k, -1.0)})
                with code.when(~(abs(lead) > error)):
                    code.set({count: where(height <= log_target(k), k, -1.0)})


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
