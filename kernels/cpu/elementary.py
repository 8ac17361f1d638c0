"""exp, log, sin and the rest, from arithmetic and bit operations: libm would take a call per lane.

Each reduces its argument to a short interval and sums a Taylor series there, to within a few units
in the last place.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from ..algebra.graph import (
    ZERO,
    Node,
    Value,
    apply,
    as_node,
    equal,
    horner,
    larger,
    lookup,
    make,
    smaller,
    where,
)

_LN2_HIGH = 6.93147180369123816490e-01  # its last 20 bits are zero, so k * _LN2_HIGH is exact
_LN2_LOW = 1.90821492927058770002e-10
_HALF_PI = (1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33)
_ERF_FLAT = 6.0  # from here it is 1 to the last bit
_SMALLEST = 2.0**-1022


def _primitive(op: str, *operands: Value) -> Node:
    args = tuple(map(as_node, operands))
    return make(op, args, max((arg.shape for arg in args), key=len))


def _exp_parts(x: Node) -> tuple[Node, Node]:
    """k and p, with exp(x) = 2**k * (1 + p)."""
    x = smaller(710.0, larger(-750.0, x))
    k = _primitive("round", x * (1 / math.log(2)))
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    return k, r + r * r * horner((1 / math.factorial(n) for n in range(2, 14)), r)


def _scaled(x: Node, k: Node) -> Node:
    """x * 2**k, in two halves so that it overflows and underflows when it should."""
    half = _primitive("round", 0.5 * k)
    return x * _primitive("power_of_two", half) * _primitive("power_of_two", k - half)


def _exp(x: Node) -> Node:
    k, p = _exp_parts(x)
    return _scaled(1 + p, k)


def _expm1(x: Node) -> Node:
    k, p = _exp_parts(x)
    return where(equal(k, 0.0), p, _scaled(1 + p, k) - 1)


def _positive_log(x: Node) -> Node:
    k = _primitive("exponent", x * math.sqrt(2))
    m = x * _primitive("power_of_two", -k)
    s = (m - 1) / (m + 1)
    square = s * s
    even, odd = ([2 / n for n in range(first, 21, 4)] for first in (3, 5))
    tail = horner(even, square * square) + square * horner(odd, square * square)
    return k * _LN2_HIGH + (2 * s + (s * square * tail + k * _LN2_LOW))


def _log(x: Node) -> Node:
    huge = x > 2.0**1000
    usual = _positive_log(where(huge, x * 2.0**-64, x)) + where(huge, 64 * math.log(2), 0.0)
    tiny = where(x >= 0, -math.inf, math.nan)
    return where(x >= _SMALLEST, where(x < math.inf, usual, x), tiny)


def _log1p(x: Node) -> Node:
    """The quotient undoes the rounding of 1 + x."""
    rounded = (1 + x) - 1
    return where(equal(rounded, 0.0), x, _log(1 + x) * where(x < 1, x / rounded, 1.0))


def _sine(x: Node, quarter_turns: int) -> Node:
    k, r = _primitive("round", x * (2 / math.pi)), x
    for part in _HALF_PI:
        r = _primitive("fused", k, -part, r)
    square = r * r
    sines = ((-1) ** n / math.factorial(2 * n + 1) for n in range(1, 9))
    cosines = ((-1) ** n / math.factorial(2 * n) for n in range(9))
    turns = 0.25 * (k + quarter_turns)
    turns -= apply("floor", turns)
    odd = equal(abs(turns - 0.5), 0.25)
    value = where(odd, horner(cosines, square), r + r * square * horner(sines, square))
    return where(abs(x) < 2.0**50, where(turns < 0.5, value, -value), math.nan)


def _tanh(x: Node) -> Node:
    less = _expm1(-2 * abs(x))
    return where(x < 0, less, -less) / (2 + less)


def _atan(x: Node) -> Node:
    """Two halvings of the angle bring its tangent below 0.2."""
    is_steep = abs(x) > 1
    r = where(is_steep, 1 / abs(x), abs(x))
    for _ in range(2):
        r = r / (1 + apply("sqrt", 1 + r * r))
    angle = 4 * r * horner(((-1) ** n / (2 * n + 1) for n in range(12)), r * r)
    angle = where(is_steep, math.pi / 2 - angle, angle)
    return where(x < 0, -angle, angle)


def _erf(x: Node) -> Node:
    """A series below 1. Above, exp(x^2) erfc(x) is smooth in 1 / x, and is interpolated."""
    terms = (
        2 / math.sqrt(math.pi) * (-1) ** n / (math.factorial(n) * (2 * n + 1)) for n in range(18)
    )
    size = smaller(_ERF_FLAT, abs(x))
    far = 1 - _exp(-size * size) * horner(_erfc_coefficients(), (2.4 / size - 1.4))
    return where(abs(x) < 1, x * horner(terms, x * x), where(x < 0, -far, far))


@functools.cache
def _erfc_coefficients() -> list[float]:
    """In u = 2.4 / x - 1.4, which runs from 1 to -1 as x goes from 1 to 6."""
    scaled = np.vectorize(lambda u: math.exp((2.4 / (u + 1.4)) ** 2) * math.erfc(2.4 / (u + 1.4)))
    return list(chebyshev.cheb2poly(chebyshev.chebinterpolate(scaled, 23)))


def _pow(base: Node, exponent: Node) -> Node:
    size = _exp(exponent * _log(abs(base)))
    whole = equal(exponent, apply("floor", exponent))
    even = equal(0.5 * exponent, apply("floor", 0.5 * exponent))
    signed = where(base < 0, where(even, size, where(whole, -size, math.nan)), size)
    return where(equal(exponent, 0.0), 1.0, where(equal(exponent, 1.0), base, signed))


def _locate(knots: Node, x: Node) -> Node:
    position = ZERO
    for power in reversed(range((knots.size - 1).bit_length())):
        position = where(lookup(knots, position + 2**power) <= x, position + 2**power, position)
    return position


_EXPANSIONS: dict[str, Callable[..., Node]] = {
    "exp": _exp,
    "expm1": _expm1,
    "log": _log,
    "log1p": _log1p,
    "positive_log": _positive_log,
    "sin": lambda x: _sine(x, 0),
    "cos": lambda x: _sine(x, 1),
    "tanh": _tanh,
    "atan": _atan,
    "erf": _erf,
    "pow": _pow,
    "locate": _locate,
    "frozen": lambda x: x,
    "twofold": lambda _, computed: computed,
    "by_precision": lambda double, _: double,
}


def expanded(node: Node) -> Node:
    return _EXPANSIONS[node.op](*node.args) if node.op in _EXPANSIONS else node
