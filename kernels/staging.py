"""Sort expressions by when they change, and take those that hold for a whole run out of the kernel.

What is left reads its numbers from two buffers, so no parameter value is ever compiled in.
"""

import functools
import operator
from collections import Counter, defaultdict
from dataclasses import dataclass

from .algebra.calculus import STEPWISE
from .algebra.graph import ONE, ZERO, Node, Shape, fold, read, rebuild, rewrite, walk
from .program import FIXED, VARIED, Program

OWN = "own"  # a value for each run
SHARED = "shared"  # arrays that are the same for all runs, such as a contact matrix
_MOST_FACTORS = 32


@dataclass(frozen=True)
class Staged:
    program: Program
    inputs: dict[Node, Node]  # each leaf in OWN or SHARED, and the expression that fills it


def is_static(node: Node) -> bool:
    return node.reads <= {FIXED, VARIED}


def stage(program: Program) -> Staged:
    rates = program.rates + [c.derivative for c in program.compartments if c.derivative is not None]
    program = program.replaced(dict(zip(rates, _regroup(rates), strict=True)))
    roots = program.nodes()
    used: Counter[str] = Counter()
    leaves = {}
    for node in walk(roots, is_static):
        if is_static(node) and node not in (ZERO, ONE):
            buffer = SHARED if node.shape and VARIED not in node.reads else OWN
            leaves[node] = read(buffer, used[buffer], node.shape)
            used[buffer] += node.size
    staged = dict(zip(roots, rewrite(roots, replacements=leaves), strict=True))
    return Staged(program.replaced(staged), {leaf: node for node, leaf in leaves.items()})


def _regroup(roots: list[Node]) -> list[Node]:
    """Reorder products so that `beta * S * I / N` costs two multiplications and no division."""

    def exact(node: Node) -> bool:
        # Under a comparison or a floor the last bit decides: 49 * (1 / 49) is less than 1.
        return is_static(node) or node.op in STEPWISE

    new: dict[Node, Node] = {}
    for node in walk(roots, exact):
        new[node] = (
            node if exact(node) else _regrouped(rebuild(node, map(new.__getitem__, node.args)))
        )
    return [new[root] for root in roots]


def _regrouped(node: Node) -> Node:
    if node.op in ("mul", "div"):
        return _product(factors(node))
    if node.op == "fold" and node.detail[0] == "add":
        _, length, rank = node.detail
        parts = factors(node.args[0])
        inside = _product([part for part in parts if len(part[0].shape) > rank])
        outside = [part for part in parts if len(part[0].shape) <= rank]
        return _product([*outside, (fold("add", inside, length, rank), False)])
    return node


def factors(node: Node) -> list[tuple[Node, bool]]:
    """The factors of a product, each with whether it divides."""
    found: list[tuple[Node, bool]] = []
    stack = [(node, False)]
    while stack:
        part, divides = stack.pop()
        if part.op in ("mul", "div") and len(found) + len(stack) < _MOST_FACTORS:
            stack += [(part.args[1], divides != (part.op == "div")), (part.args[0], divides)]
        else:
            found.append((part, divides))
    return found


def _product(parts: list[tuple[Node, bool]]) -> Node:
    """Multiply like shapes first and, among them, the static factors before the others."""
    groups: dict[Shape, list[tuple[Node, bool]]] = defaultdict(list)
    for part in parts:
        groups[part[0].shape].append(part)
    products = []
    for group in groups.values():
        product = ONE
        for factor, divides in sorted(group, key=lambda p: (not is_static(p[0]), p[1])):
            product = product / factor if divides else product * factor
        products.append(product)
    return functools.reduce(operator.mul, sorted(products, key=lambda p: p.size), ONE)
