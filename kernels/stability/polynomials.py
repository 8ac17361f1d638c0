"""Expressions multiplied out, cell by cell, so that every way of factoring them gives the same terms."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass

import numpy as np

from ..algebra.graph import ZERO, Node, Shape, apply, cells_of, take, walk
from ..algebra.operations import operate
from ..algebra.scatter import pieces_of
from ..program import STATE, TIME

Product = tuple[tuple[int, int], ...]  # atoms by their numbers, in order, each with its power
Polynomial = dict[Product, float]

MOST_TERMS = 10**6
_MOST_RATE_TERMS = 12  # a longer sum of parameters stays whole
_MOST_UNPOOLED = 24  # terms of a sum of cases
_UNIT: Polynomial = {(): 1.0}


class TooManyTermsError(Exception):
    pass


@dataclass(frozen=True)
class Atom:
    """What is not multiplied out: one cell of a parameter, a compartment, a function or a divisor."""

    node: Node
    cell: int
    states: frozenset[int]  # the cells of the state that it depends on
    inner: frozenset[int] = frozenset()  # the atoms in it
    is_test: bool = False  # where it is 0, the rest of its term need not be defined

    @property
    def is_state(self) -> bool:
        return self.node.op == "read" and bool(self.states)

    @property
    def is_number(self) -> bool:
        return self.node.op == "constant"

    @property
    def value(self) -> Node:
        return take(self.node, self.node.shape, np.array(self.cell))


class Algebra:
    """Holds the atoms met so far. A written number is an atom too, so that it shows where it recurs.

    A long sum for which `may_pool` holds stays one atom, a *pool*, so that its terms are not repeated
    in each product with it.
    """

    def __init__(self, may_pool: Callable[[Node, Polynomial], bool] = lambda *_: False) -> None:
        self._may_pool = may_pool
        self.pools: dict[int, Polynomial] = {}  # each such atom, and its terms
        self.atoms: list[Atom] = []
        self._numbers: dict[Hashable, int] = {}
        self._cells: dict[Node, list[Polynomial]] = {}
        self._long_sums: set[Node] = set()  # of the time, as a long `interpolate` is
        self._terms = 0

    def expand(self, root: Node, shape: Shape) -> list[Polynomial]:
        """A polynomial for each cell of `root`, seen as an array of `shape`."""
        for node in walk([root], self._cells.__contains__):
            if node not in self._cells:
                self._cells[node] = self._expanded(node)
        return self._broadcast(root, shape)

    def intern(self, key: Hashable, atom: Atom) -> Polynomial:
        if key not in self._numbers:
            self._numbers[key] = len(self.atoms)
            self.atoms.append(atom)
        return {((self._numbers[key], 1),): 1.0}

    def times(self, one: Polynomial, other: Polynomial) -> Polynomial:
        self._terms += len(one) * len(other)
        if self._terms > MOST_TERMS:
            raise TooManyTermsError
        return total({joined(a, b): x * y} for a, x in one.items() for b, y in other.items())

    def _broadcast(self, node: Node, shape: Shape) -> list[Polynomial]:
        cells = self._cells[node]
        if node.shape == shape:
            return cells
        return [cells[i] for i in np.broadcast_to(cells_of(node.shape), shape).flat]

    def _expanded(self, node: Node) -> list[Polynomial]:
        match node.op:
            case "constant":
                return [self._number(float(x)) for x in node.detail.flat]
            case "read":
                return [self._leaf(node, cell) for cell in range(node.size)]
            case "take":
                return [self._cells[node.args[0]][i] for i in node.detail.flat]
            case "fold":
                terms = self._cells[node.args[0]]
                cells = [total(terms[cell :: node.size]) for cell in range(node.size)]
                cells = [self._pooled(node, cell, x) for cell, x in enumerate(cells)]
            case "scatter":
                parts: list[list[Polynomial]] = [[] for _ in range(node.size)]
                for piece, targets in pieces_of(node):
                    for target, x in zip(
                        targets.flat, self._broadcast(piece, targets.shape), strict=True
                    ):
                        parts[target].append(x)
                cells = list(map(total, parts))
            case "lookup" | "locate":
                return [self._whole(node, cell, []) for cell in range(node.size)]
            case _:
                operands = zip(*(self._broadcast(x, node.shape) for x in node.args), strict=True)
                cells = [self._operated(node, cell, list(x)) for cell, x in enumerate(operands)]
        if STATE in node.reads:
            return cells
        # The rest of a long sum joins it, so that the whole has the user's name.
        goes_on = node.op in ("add", "sub") and node.args[0] in self._long_sums
        is_long = [len(x) > (1 if goes_on else _MOST_RATE_TERMS) for x in cells]
        if any(is_long) and TIME.reads <= node.reads:
            self._long_sums.add(node)
        return [self._whole(node, n, [x]) if is_long[n] else x for n, x in enumerate(cells)]

    def _pooled(self, node: Node, cell: int, terms: Polynomial) -> Polynomial:
        if len(terms) <= _MOST_UNPOOLED or not self._may_pool(node, terms):
            return terms
        whole = self._whole(node, cell, [terms])
        (((atom, _),),) = whole
        self.pools[atom] = terms
        return whole

    def _operated(self, node: Node, cell: int, operands: list[Polynomial]) -> Polynomial:
        a, b = operands[0], operands[-1]
        match node.op:
            case "add":
                return total([a, b])
            case "sub":
                return total([a, negative(b)])
            case "neg":
                return negative(a)
            case "mul":
                return self.times(a, b)
            case "div":
                return self.times(a, self._reciprocal(node, cell, b))
            case "where":
                return self._chosen(node, cell, operands)
            case "pow" if a == _UNIT:
                return _UNIT
        if all(set(x) <= {()} for x in operands):
            numbers = (np.array(x.get((), 0.0)) for x in operands)
            with np.errstate(all="ignore"):
                return self._number(float(operate(np, node.op, *numbers)))
        return self._whole(node, cell, operands)

    def _reciprocal(self, quotient: Node, cell: int, divisor: Polynomial) -> Polynomial:
        if len(divisor) != 1:
            node = quotient.args[1]
            divisor = self._whole(node, _own_cell(node, quotient, cell), [divisor], "sum")
        ((product, count),) = divisor.items()
        return {tuple((atom, -power) for atom, power in product): 1 / count}

    def _chosen(self, choice: Node, cell: int, operands: list[Polynomial]) -> Polynomial:
        condition, holds, fails = operands
        if set(condition) <= {()}:
            return holds if condition else fails
        test = choice.args[0]
        branches = []
        for node, branch in ((apply("not", ~test), holds), (~test, fails)):
            own = _own_cell(node, choice, cell)
            branches.append(
                self.times(self._whole(node, own, [condition], node is ~test, True), branch)
            )
        return total(branches)

    def _number(self, value: float) -> Polynomial:
        if value in (-1, 0, 1):
            return {(): value} if value else {}
        atom = self.intern(repr(abs(value)), Atom(ZERO + abs(value), 0, frozenset()))
        return negative(atom) if value < 0 else atom

    def _leaf(self, node: Node, cell: int) -> Polynomial:
        states = [node.detail[1] + cell] if STATE in node.reads else []
        return self.intern((node, cell), Atom(node, cell, frozenset(states)))

    def _whole(
        self,
        node: Node,
        cell: int,
        operands: list[Polynomial],
        kind: Hashable = None,
        is_test: bool = False,
    ) -> Polynomial:
        """Known by its operands' terms, so that `1 + a * I` and `I * a + 1` are one divisor."""
        inner = frozenset(atom for x in operands for product in x for atom, _ in product)
        inner = inner.union(*(self.atoms[atom].inner for atom in inner))
        states = frozenset[int]().union(*(self.atoms[atom].states for atom in inner))
        content = tuple(frozenset(x.items()) for x in operands) or (node, cell)
        key = (node.op if kind is None else kind, content)
        return self.intern(key, Atom(node, cell, states, inner, is_test))


def total(polynomials: Iterable[Polynomial]) -> Polynomial:
    found: Polynomial = {}
    for polynomial in polynomials:
        for product, count in polynomial.items():
            found[product] = found.get(product, 0.0) + count
    return {product: count for product, count in found.items() if count}


def negative(polynomial: Polynomial) -> Polynomial:
    return {product: -count for product, count in polynomial.items()}


def joined(one: Product, other: Product) -> Product:
    powers = dict(one)
    for atom, power in other:
        powers[atom] = powers.get(atom, 0) + power
    return tuple(sorted(item for item in powers.items() if item[1]))


def over(product: Product, factor: Product) -> Product:
    return joined(product, tuple((atom, -power) for atom, power in factor))


def divides(factor: Product, product: Product) -> bool:
    """Whether `product` has every factor of it, on the same side of the fraction."""
    powers = dict(product)
    return all(powers.get(atom, 0) / power >= 1 for atom, power in factor)


def _own_cell(operand: Node, node: Node, cell: int) -> int:
    return int(_places(operand.shape, node.shape)[cell]) if math.prod(operand.shape) > 1 else 0


@functools.lru_cache(maxsize=64)
def _places(own: Shape, shape: Shape) -> np.ndarray:
    return np.broadcast_to(cells_of(own), shape).ravel()
