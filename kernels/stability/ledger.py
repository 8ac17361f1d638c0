"""Each cell's equation as a list of terms, which say what they are proportional to."""

from __future__ import annotations

import enum
import functools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ..algebra.arrays import evaluate
from ..algebra.graph import ONE, ZERO, Node, leaves, substitute, walk
from ..algebra.products import product
from ..batch import Known
from ..program import FIXED, STATE, Flow, Program
from .polynomials import Algebra, Atom, Polynomial, Product, total

_FEW = 1e-3  # infected, at which the sign of a function's rise is read


class Role(enum.Enum):
    """Of a term in the equation of an infected cell."""

    NEW = enum.auto()  # a new infection
    TRANSFER = enum.auto()  # a gain from another infected cell, or a loss
    IMPORT = enum.auto()  # infection from outside


@dataclass(eq=False)
class Term:
    """`count * rate * amount`, in the equation of `cell`."""

    cell: int
    count: float
    rate: Product  # the factors that do not depend on the state
    amount: Product  # those that do
    carriers: tuple[int, ...]  # the atoms of `amount` that vanish with the infection
    piece: Node  # what it was written in: a flow's rate, or one term of a derivative
    is_flow: bool = False
    is_outflow: bool = False  # whatever its own sign, as with +p * x in -(1 - p) * x
    sources: tuple[int, ...] = ()  # the cells that its flow takes from, if that has two sides
    is_paired: bool = False  # its flow has two sides
    parent: Term | None = None  # the term that it scales down, as -p * x does x in (1 - p) * x
    children: list[Term] = field(default_factory=list)
    role: Role = Role.TRANSFER

    @property
    def product(self) -> Product:
        return tuple(sorted(self.rate + self.amount))

    @property
    def root(self) -> Term:
        return self.parent.root if self.parent else self


class Ledger:
    """Holds the terms of every cell, and the algebra whose atoms they are made of."""

    def __init__(self, program: Program, infected: Iterable[Node], fixed: Known) -> None:
        self.program, self.algebra, self._fixed = program, Algebra(self._may_pool), fixed
        self.atoms = self.algebra.atoms
        self.nobody = dict.fromkeys(infected, ZERO)
        self.infected = frozenset(cell for state in self.nobody for cell in cells_in(state))
        # The atoms that stand for f(state) - f(state with nobody infected).
        self.rises: set[int] = set()
        self.levels: dict[int, Node] = {}  # the second of those
        self.terms: dict[int, list[Term]] = defaultdict(list)
        self.own_rates: dict[int, set[Product]] = defaultdict(set)  # of terms free of infection
        self.shares: dict[int, set[Product]] = defaultdict(set)  # each p of a written 1 - p
        for flow in program.flows:
            self._add_flow(flow)
        for compartment in program.compartments:
            if compartment.derivative is not None:
                self._add_derivative(compartment.state, compartment.derivative)
        self._by_amount: dict[Product, list[Term]] = defaultdict(list)
        for term in (term for terms in self.terms.values() for term in terms):
            self._by_amount[term.amount].append(term)

    def alike(self, term: Term) -> list[Term]:
        """The terms of all cells that are proportional to the same thing."""
        return self._by_amount[term.amount]

    def states_in(self, term: Term) -> list[int]:
        """The cells that are plain factors of it."""
        plain = (self.atoms[atom] for atom, power in term.amount if power > 0)
        return [min(atom.states) for atom in plain if atom.is_state]

    def is_own(self, term: Term) -> bool:
        """Whether it is a rate times its own cell, and no more, as `gamma * I` is in dI/dt."""
        return [power for _, power in term.amount] == [1] and self.states_in(term) == [term.cell]

    def names(self, term: Term) -> Product:
        """Its rate, less the written numbers."""
        return tuple(item for item in term.rate if not self.atoms[item[0]].is_number)

    def number(self, term: Term) -> float:
        """Its written numbers, multiplied together."""
        atoms = ((self.atoms[atom], power) for atom, power in term.rate)
        return term.count * math.prod(float(x.node.detail) ** n for x, n in atoms if x.is_number)

    def is_numeric(self, term: Term) -> bool:
        return not self.names(term)

    def coefficient(self, term: Term) -> float:
        """NaN unless it is the same for all runs and times."""
        atoms = [self.atoms[atom] for atom, _ in term.rate]
        if not all(atom.node.reads <= {FIXED} for atom in atoms):
            return math.nan
        values = evaluate((atom.node for atom in atoms), self._fixed)
        with np.errstate(all="ignore"):
            factors = (
                np.float64(x.flat[atom.cell]) ** power
                for x, atom, (_, power) in zip(values, atoms, term.rate, strict=True)
            )
            return float(term.count * math.prod(factors))

    def node(self, factors: Product) -> Node:
        parts = ((self.atoms[atom].value, power) for atom, power in factors)
        return product((value ** abs(power), power < 0) for value, power in parts)

    def _may_pool(self, node: Node, terms: Polynomial) -> bool:
        """Whether this is a force of infection: a weighted sum of cases, whose terms need no reading."""

        def is_a_case(factors: Product) -> bool:
            carriers = self.carriers(factors)
            is_single = len(carriers) == 1 and (carriers[0], 1) in factors
            return is_single and self.atoms[carriers[0]].is_state

        is_plain = (count > 0 and is_a_case(factors) for factors, count in terms.items())
        return node in self._in_infections_only and all(is_plain)

    @functools.cached_property
    def _in_infections_only(self) -> set[Node]:
        """The nodes that no flow out of infection uses, if every way into it says where it is from.

        In any other model gains are matched with losses term by term, however each was written.
        """
        program, infecting, others = self.program, list[Node](), list[Node]()
        if any(compartment.derivative is not None for compartment in program.compartments):
            return set()
        for flow in program.flows:
            ends = {
                (x.count > 0, program.states[x.compartment] in self.nobody) for x in flow.changes
            }
            if (False, True) in ends:
                others.append(flow.rate)
            elif (True, True) in ends and (False, False) not in ends:
                return set()
            else:
                infecting.append(flow.rate)
        return set(walk(infecting)) - set(walk(others))

    def _add_flow(self, flow: Flow) -> None:
        cells = {
            id(change): self.program.states[change.compartment].detail[1] + change.cells.ravel()
            for change in flow.changes
        }
        is_paired = len({change.count > 0 for change in flow.changes}) == 2
        for place, rate in enumerate(self.algebra.expand(flow.rate, flow.symbol.shape)):
            changes = [
                (int(cells[id(c)][place]), c.count)
                for c in flow.changes
                if c.cells.flat[place] >= 0
            ]
            sources = tuple(cell for cell, count in changes if count < 0)
            rate = self._split(rate)
            for cell, count in changes:
                for factors, own in rate.items():
                    term = self._term(cell, count * own, factors, flow.rate)
                    term.is_flow, term.is_paired, term.is_outflow = True, is_paired, count < 0
                    term.sources = sources if count > 0 else ()
                    self._note(term)
                    self.terms[cell].append(term)

    def _add_derivative(self, state: Node, derivative: Node) -> None:
        pieces = [
            (sign, x, self.algebra.expand(x, state.shape)) for sign, x in _summands(derivative)
        ]
        for place, cell in enumerate(cells_in(state)):
            written: dict[Product, Node] = {}
            parts = []
            for sign, piece, polynomials in pieces:
                parts.append({k: sign * x for k, x in self._split(polynomials[place]).items()})
                for factors, count in parts[-1].items():
                    written.setdefault(factors, piece)
                    self._note(self._term(cell, count, factors, piece))
            terms = (self._term(cell, n, x, written[x]) for x, n in total(parts).items())
            self.terms[cell] += self._uncancelled(terms)
        for node in walk([derivative]):
            if node.op == "sub" and node.args[0] is ONE:
                shares = {
                    k for x in self.algebra.expand(node.args[1], node.args[1].shape) for k in x
                }
                for cell in cells_in(state):
                    self.shares[cell] |= shares

    def _uncancelled(self, terms: Iterable[Term]) -> list[Term]:
        """`0.06 * I` and `-0.2 * I * 0.3` cancel, though they are made of different atoms."""
        kept: dict[tuple[Product, Product], list[Term]] = defaultdict(list)
        for term in terms:
            alike = kept[term.amount, self.names(term)]
            opposite = [x for x in alike if math.isclose(self.number(x), -self.number(term))]
            if opposite:
                alike.remove(opposite[0])
            else:
                alike.append(term)
        return [term for alike in kept.values() for term in alike]

    def _note(self, term: Term) -> None:
        if not term.carriers and term.cell not in self.infected:
            self.own_rates[term.cell].add(term.rate)

    def _term(self, cell: int, count: float, factors: Product, piece: Node) -> Term:
        rate = tuple(item for item in factors if not self.atoms[item[0]].states)
        amount = tuple(item for item in factors if self.atoms[item[0]].states)
        return Term(cell, count, rate, amount, self.carriers(amount), piece)

    def carriers(self, factors: Product) -> tuple[int, ...]:
        """The atoms that vanish with the infection."""
        return tuple(
            atom
            for atom, power in factors
            if atom in self.rises
            or (power > 0 and atom in self.algebra.pools)
            or (power > 0 and self.atoms[atom].is_state and self._is_infected(atom))
        )

    def _is_infected(self, atom: int) -> bool:
        return bool(self.atoms[atom].states & self.infected)

    def _split(self, polynomial: Polynomial) -> Polynomial:
        """`1 - exp(-I)` has no factor I. Such a function is its value with nobody infected, and a rise."""
        parts = []
        for factors, count in polynomial.items():
            inner = tuple(item for item in factors if self._is_infected(item[0]))
            if not inner or self.carriers(factors):
                parts.append({factors: count})
                continue
            others = {tuple(item for item in factors if item not in inner): count}
            function = self.node(inner)
            base = substitute(function, self.nobody)
            parts.append(self.algebra.times(others, self.algebra.expand(base, ())[0]))
            parts.append(self.algebra.times(others, self._rise(inner, function - base, base)))
        return total(parts)

    def _rise(self, inner: Product, rise: Node, level: Node) -> Polynomial:
        sign = -1.0 if self._at_a_few(rise) < 0 else 1.0
        atoms = frozenset(atom for atom, _ in inner)
        atoms = atoms.union(*(self.atoms[atom].inner for atom in atoms))
        states = frozenset[int]().union(*(self.atoms[atom].states for atom in atoms))
        (factors,) = self.algebra.intern(("rise", inner), Atom(sign * rise, 0, states, atoms))
        self.rises.add(factors[0][0])
        self.levels[factors[0][0]] = level
        return {factors: sign}

    def _at_a_few(self, node: Node) -> float:
        def value(leaf: Node) -> np.ndarray:
            if STATE in leaf.reads:
                return np.full((*leaf.shape, 1), _FEW if leaf in self.nobody else 0.5)
            return self._fixed[leaf] if leaf in self._fixed else np.full((*leaf.shape, 1), 0.25)

        return float(evaluate([node], {leaf: value(leaf) for leaf in leaves([node])})[0].item())


def cells_in(state: Node) -> range:
    return range(state.detail[1], state.detail[1] + state.size)


def _summands(node: Node, sign: int = 1) -> Iterator[tuple[int, Node]]:
    stack = [(sign, node)]
    while stack:
        sign, node = stack.pop()
        if node.op in ("add", "sub"):
            stack += [(sign if node.op == "add" else -sign, node.args[1]), (sign, node.args[0])]
        elif node.op == "neg":
            stack.append((-sign, node.args[0]))
        else:
            yield sign, node
