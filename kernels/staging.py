"""Sort expressions by when they change, and take those that hold for a whole run out of the kernel.

What is left reads its numbers from two buffers, so no parameter value is ever compiled in.
"""

import functools
import itertools
import operator
from collections import Counter, defaultdict
from dataclasses import dataclass

from .algebra.calculus import STEPWISE
from .algebra.cancellation import without_cancellation
from .algebra.graph import ONE, ZERO, Node, Shape, fold, read, rebuild, rewrite, walk
from .algebra.overflow import without_overflow
from .algebra.products import Factor, factors, product
from .program import FIXED, VARIED, Program
from .rolling import Rolled, rolled

OWN = "own"  # a value for each run
SHARED = "shared"  # arrays that are the same for all runs, such as a contact matrix


@dataclass(frozen=True)
class Staged:
    program: Program
    inputs: dict[Node, Node]  # each leaf in OWN or SHARED, and the expression that fills it
    rolled: Rolled


def is_static(node: Node) -> bool:
    return node.reads <= {FIXED, VARIED}


def stage(program: Program) -> Staged:
    rates = program.rates + [c.derivative for c in program.compartments if c.derivative is not None]
    program = program.replaced(dict(zip(rates, _regroup(rates), strict=True)))
    short = rolled(_well_conditioned(program), is_static)
    program = short.program
    roots = program.nodes()
    used: Counter[str] = Counter()
    leaves = {}
    order = walk(roots, is_static)
    # Where a flow exists is the model's structure, and later passes make use of it.
    masks = {x.args[0] for x in order if _is_masked(x)}
    for node in order:
        if is_static(node) and node not in (ZERO, ONE) and node not in masks:
            buffer = SHARED if node.shape and VARIED not in node.reads else OWN
            leaves[node] = read(buffer, used[buffer], node.shape)
            used[buffer] += node.size
    staged = dict(zip(roots, rewrite(roots, replacements=leaves), strict=True))
    return Staged(program.replaced(staged), {leaf: node for node, leaf in leaves.items()}, short)


def _is_masked(node: Node) -> bool:
    return node.op == "where" and node.args[0].op == "constant" and not is_static(node)


def _well_conditioned(program: Program) -> Program:
    written = [node for node in program.nodes() if not is_static(node)]
    roots = without_cancellation(written, is_static) if program.solver.is_continuous else written
    return program.replaced(dict(zip(written, without_overflow(roots, is_static), strict=True)))


def _regroup(roots: list[Node]) -> list[Node]:
    """Reorder products so that `beta * S * I / N` costs two multiplications and no division."""

    def exact(node: Node) -> bool:
        # Under a comparison or a floor the last bit decides: 49 * (1 / 49) is less than 1.
        return is_static(node) or node.op in STEPWISE

    new: dict[Node, Node] = {}
    places: dict[Node, int] = {}  # in the order met, which no parameter's value can change
    for node in walk(roots, exact):
        new[node] = node
        if not exact(node):
            new[node] = _regrouped(rebuild(node, (new[arg] for arg in node.args)), places)
    return [new[root] for root in roots]


def _regrouped(node: Node, places: dict[Node, int]) -> Node:
    if node.op in ("mul", "div"):
        return _product(factors(node), places)
    if node.op == "fold" and node.detail[0] == "add":
        _, length, rank = node.detail
        parts = factors(node.args[0])
        inside = [part for part in parts if len(part[0].shape) > rank]
        terms = _product(_with_weights_joined(inside), places)
        outside = [part for part in parts if len(part[0].shape) <= rank]
        return _product([*outside, (fold("add", terms, length, rank), False)], places)
    return node


def _with_weights_joined(parts: list[Factor]) -> list[Factor]:
    """In `C[a, b] * I[b] / N[b]`, the matrix takes in `N`, unless that makes it larger or vary by run."""
    fixed = [part for part in parts if part[0].reads <= {FIXED}]
    weights = product(fixed)
    if len(fixed) < 2 or weights.size > max(node.size for node, _ in fixed):
        return parts
    return [(weights, False), *(part for part in parts if part not in fixed)]


def _product(parts: list[Factor], places: dict[Node, int]) -> Node:
    """Multiply like shapes first."""
    groups: dict[Shape, list[Factor]] = defaultdict(list)
    for part in parts:
        groups[part[0].shape].append(part)
    products = [_in_order(group, places) for group in groups.values()]
    return functools.reduce(operator.mul, sorted(products, key=lambda p: p.size), ONE)


def _in_order(parts: list[Factor], places: dict[Node, int]) -> Node:
    """The rate comes last, so that terms which differ only in it share their product.

    `S / (S + I) * I` cannot underflow in a population that dies out, as `S * I / (S + I)` can.
    """
    rate = product(sorted((part for part in parts if is_static(part[0])), key=lambda part: part[1]))
    moving = [part for part in parts if not is_static(part[0])]
    moving.sort(key=lambda part: places.setdefault(part[0], len(places)))
    above, below = ([part for part in moving if part[1] == divides] for divides in (False, True))
    alternating = itertools.chain(*itertools.zip_longest(above, below))
    ordered = [part for part in alternating if part is not None]
    return rate * product(ordered) if above else product([(rate, False), *ordered])
