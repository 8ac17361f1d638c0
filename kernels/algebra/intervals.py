"""Interval arithmetic: bounds on an expression whose leaves lie in given ranges."""

import functools
import math
from collections.abc import Iterable, Mapping

from .graph import Node, apply, equal, larger, rebuild, smaller, walk, where

Interval = tuple[Node, Node]
_RISING = {
    "add",
    "exp",
    "log",
    "sqrt",
    "tanh",
    "floor",
    "min",
    "max",
    "and",
    "or",
    "take",
    "fold",
    "locate",
}


def bounds(roots: Iterable[Node], ranges: Mapping[Node, Interval]) -> list[Interval]:
    """The least and the most that each root can be while some leaves keep to their `ranges`."""
    roots, found = list(roots), dict(ranges)
    moving = frozenset[str]().union(*(leaf.reads for leaf in ranges))
    for node in walk(roots, lambda node: not node.reads & moving):
        if node in found:
            continue
        if node.reads & moving:
            found[node] = _bound(node, [found[arg] for arg in node.args])
        else:
            found[node] = node, node
    return [found[root] for root in roots]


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
            return _size(a, b)
        case "mul" if node.args[0] is node.args[1]:
            least, most = _size(a, b)
            return least * least, most * most
        case "mul":
            return _hull(x * y for x in (a, b) for y in (c, d))
        case "div":
            return _unless((c <= 0) & (d >= 0), _hull(x / y for x in (a, b) for y in (c, d)))
        case "pow":
            zero = where((a < 0) & (b > 0), 0.0, a)
            return _hull(x**y for x in (a, b, zero) for y in (c, d))
        case "where":
            sure, never = larger(a, -b) > 0, equal(a, 0.0) & equal(b, 0.0)
            either = _hull([*operands[1], c, d])
            low, high = (
                where(sure, x, where(never, y, z))
                for x, y, z in zip(operands[1], (c, d), either, strict=True)
            )
            return low, high
        case "sin" | "cos":
            crest = math.pi / 2 if node.op == "sin" else 0.0
            low, high = _hull([rebuild(node, [a]), rebuild(node, [b])])
            return where(_passes(a, b, crest + math.pi), -1.0, low), where(
                _passes(a, b, crest), 1.0, high
            )
        case "lookup":
            entry = rebuild(node, [node.args[0], c])
            return _unless(c < d, (entry, entry))
    raise NotImplementedError(f"no bounds for {node.op}")


def _hull(values: Iterable[Node]) -> Interval:
    distinct = list(dict.fromkeys(values))
    return functools.reduce(smaller, distinct), functools.reduce(larger, distinct)


def _size(low: Node, high: Node) -> Interval:
    return larger(larger(low, -high), 0.0), larger(high, -low)


def _unless(unbounded: Node, interval: Interval) -> Interval:
    return where(unbounded, -math.inf, interval[0]), where(unbounded, math.inf, interval[1])


def _passes(low: Node, high: Node, phase: float) -> Node:
    first, last = (apply("floor", (x - phase) * (0.5 / math.pi)) for x in (low, high))
    return first < last
