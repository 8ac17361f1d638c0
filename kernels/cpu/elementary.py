"""exp, log, sin and the rest, from arithmetic and bit operations: libm would take a call per lane.

Each reduces its argument to a short interval and sums a Taylor series there, to within a few units
in the last place.
"""

import math
from collections.abc import Callable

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
    "pow": _pow,
    "locate": _locate,
    "frozen": lambda x: x,
    "twofold": lambda _, computed: computed,
    "by_precision": lambda double, _: double,
}


def expanded(node: Node) -> Node:
    return _EXPANSIONS[node.op](*node.args) if node.op in _EXPANSIONS else node
