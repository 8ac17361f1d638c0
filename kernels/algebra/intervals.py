"""Interval arithmetic: bounds on an expression whose leaves lie in given ranges."""

import functools
import math
from collections.abc import Iterable, Mapping

from .graph import Node, apply, equal, finite, for_bounds, larger, rebuild, smaller, walk, where

Interval = tuple[Node, Node]
_RISING = {
    *("add", "exp", "expm1", "log", "log1p", "tanh", "atan", "erf", "floor", "locate"),
    *("min", "max", "smaller", "larger", "and", "or", "take", "fold", "scatter", "frozen"),
}


def bounds(roots: Iterable[Node], ranges: Mapping[Node, Interval]) -> list[Interval]:
    """The least and the most that each root can be while some nodes keep to their `ranges`."""
    roots, found = list(roots), dict(ranges)

    def is_still(node: Node) -> bool:
        return found[node][0] is node and found[node][1] is node

    plain = for_bounds(roots)
    for node in walk(plain, ranges.__contains__):
        if node in found:
            continue
        if all(map(is_still, node.args)):
            found[node] = node, node
        else:
            found[node] = _bound(node, [found[arg] for arg in node.args])
    return [found[root] for root in plain]


def magnitudes(low: Node, high: Node) -> Interval:
    """The least and the most of the absolute value."""
    return larger(larger(low, -high), 0.0), larger(high, -low)


def hull(values: Iterable[Node]) -> Interval:
    distinct = list(dict.fromkeys(values))
    return functools.reduce(smaller, distinct), functools.reduce(larger, distinct)


def _bound(node: Node, operands: list[Interval]) -> Interval:
    (a, b), (c, d) = operands[0], operands[-1]
    if node.op in _RISING:
        return rebuild(node, (x for x, _ in operands)), rebuild(node, (x for _, x in operands))
    match node.op:
        case "sub":
            return a - d, b - c
        case "neg" | "not":
            return rebuild(node, [b]), rebuild(node, [a])
        case "less" | "less_equal":
            return rebuild(node, [b, c]), rebuild(node, [a, d])
        case "equal":
            return equal(a, d) & equal(b, c), (a <= d) & (c <= b)
        case "abs":
            return magnitudes(a, b)
        case "sqrt":
            return rebuild(node, [larger(0.0, a)]), rebuild(node, [b])
        case "mul" if node.args[0] is node.args[1]:
            least, most = magnitudes(a, b)
            return least * least, most * most
        case "mul":
            return _defined(x * y for x in (a, b) for y in (c, d))
        case "div":
            return _quotient(a, b, c, d)
        case "pow":
            zero = where((a < 0) & (b > 0), 0.0, a)
            return _defined(x**y for x in (a, b, zero) for y in (c, d))
        case "where":
            sure, never = larger(a, -b) > 0, equal(a, 0.0) & equal(b, 0.0)
            either = hull([*operands[1], c, d])
            low, high = (
                where(sure, x, where(never, y, z))
                for x, y, z in zip(operands[1], (c, d), either, strict=True)
            )
            return low, high
        case "sin" | "cos":
            crest = math.pi / 2 if node.op == "sin" else 0.0
            low, high = hull([rebuild(node, [a]), rebuild(node, [b])])
            has_trough, has_crest = _passes(a, b, crest + math.pi), _passes(a, b, crest)
            return where(has_trough, -1.0, low), where(has_crest, 1.0, high)
        case "lookup":
            entry = rebuild(node, [node.args[0], c])
            return _unless(c < d, (entry, entry))
    raise NotImplementedError(f"no bounds for {node.op}")


def _quotient(a: Node, b: Node, c: Node, d: Node) -> Interval:
    """A divisor that has underflowed to 0 at one end still has one sign."""
    c, d = where(equal(c, 0.0), 0.0, c), where(equal(d, 0.0) & (c < 0), -0.0, d)
    corners = _defined(x / y for x in (a, b) for y in (c, d))
    both_overflow = ~finite(larger(b, -a)) & ~finite(larger(d, -c))
    return _unless((c < 0) & (d > 0), _undefined_if(both_overflow, corners))


def _defined(corners: Iterable[Node]) -> Interval:
    """A corner such as 0 * inf is left out: its neighbours hold the limits that it stands for."""
    distinct = list(dict.fromkeys(corners))
    low, high = smaller(distinct[0], math.inf), larger(distinct[0], -math.inf)
    for corner in distinct[1:]:
        low, high = smaller(corner, low), larger(corner, high)
    return _undefined_if(low > high, (low, high))


def _undefined_if(condition: Node, interval: Interval) -> Interval:
    return where(condition, math.nan, interval[0]), where(condition, math.nan, interval[1])


def _unless(unbounded: Node, interval: Interval) -> Interval:
    return where(unbounded, -math.inf, interval[0]), where(unbounded, math.inf, interval[1])


def _passes(low: Node, high: Node, phase: float) -> Node:
    first, last = (apply("floor", (x - phase) * (0.5 / math.pi)) for x in (low, high))
    return first < last
