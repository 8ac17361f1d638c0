"""Exact derivatives of the expression graph, in forward mode."""

import math
from collections.abc import Iterable, Mapping

from .graph import ZERO, Node, apply, for_values, make, rebuild, walk, where
from .operations import COMPARISONS, LOGICAL

STEPWISE = COMPARISONS | LOGICAL | {"floor", "locate", "lookup"}


def derivatives(roots: Iterable[Node], direction: Mapping[Node, Node]) -> list[Node]:
    """How fast each root changes as the nodes in `direction` change at the rates given there."""
    roots, change = for_values(roots), dict(direction)
    for node in walk(roots, lambda node: node in change or is_level(node)):
        if node not in change:
            inner = [] if is_level(node) else [change[arg] for arg in node.args]
            change[node] = ZERO if all(d is ZERO for d in inner) else _chain_rule(node, inner)
    return [change[root] for root in roots]


def derivative(root: Node, direction: Mapping[Node, Node]) -> Node:
    return derivatives([root], direction)[0]


def steepness(node: Node) -> Node:
    """The slope of `atan` or `erf` at its operand."""
    (x,) = node.args
    return 1 / (1 + x * x) if node.op == "atan" else 2 / math.sqrt(math.pi) * apply("exp", -(x * x))


def is_level(node: Node) -> bool:
    """Whether its derivative is 0, whatever its operands do."""
    return node.op in STEPWISE or node.op == "frozen"


def _chain_rule(node: Node, inner: list[Node]) -> Node:
    a, b, da, db = node.args[0], node.args[-1], inner[0], inner[-1]
    match node.op:
        case "add" | "sub" | "neg" | "take" | "fold" | "scatter":
            return rebuild(node, inner)
        case "polynomial":  # whose coefficients are fixed for the step
            count, times = node.detail
            return make(node.op, node.args, node.shape, (count, times + 1)) * db
        case "mul":
            return da * b + a * db
        case "div":
            return (da - node * db) / b
        case "pow":
            return _unless_still(da, b * a ** (b - 1) * da) + node * apply("log", a) * db
        case "where":
            return where(a, inner[1], db)
        case "min" | "smaller":
            return where(a < b, da, db)
        case "max" | "larger":
            return where(a > b, da, db)
        case "abs":
            return where(a < 0, -da, da)
        case "exp":
            return node * da
        case "expm1":
            return apply("exp", a) * da
        case "log1p":
            return da / (1 + a)
        case "log":
            return da / a
        case "sqrt":
            return _unless_still(da, 0.5 * da / node)
        case "sin":
            return apply("cos", a) * da
        case "cos":
            return -apply("sin", a) * da
        case "tanh":
            return (1 - node * node) * da
        case "atan" | "erf":
            return steepness(node) * da
    raise NotImplementedError(f"no derivative of {node.op}")


def _unless_still(change: Node, slope: Node) -> Node:
    """A root is infinitely steep at zero, which must not matter when its operand is at rest."""
    return where(change, slope, 0.0)
