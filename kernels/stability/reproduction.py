"""The next-generation matrix (van den Driessche and Watmough 2002, Math. Biosci. 180:29-48)."""

import functools

import numpy as np

from ..algebra.graph import ZERO, Node, leaves, rebuild, substitute, walk
from ..algebra.products import factors
from ..batch import Doubles, Known, subset
from ..program import TIME, Program
from .equilibrium import Settler, Solve
from .linearised import Jacobian, eigenvalues, solved, stacked, unstacked


class Reproduction:
    def __init__(self, program: Program, infected: list[int]) -> None:
        self._program, self._infected = program, infected
        self._slopes = program.slopes()
        self._routes: list[tuple[int, int]] = []  # from which compartment to which people move
        new = self._new_by_flows()
        for index in infected:
            if program.compartments[index].derivative is not None:
                new[index] = self._new_by_terms(index)
        states, slopes, news = (
            [part[i] for i in infected] for part in (program.states, self._slopes, new)
        )
        self.has_infections = bool(set(states).intersection(leaves(news)))
        self._exact = Jacobian(news, states), Jacobian(slopes, states)
        sizes = _population_sizes(news, states)
        self._mid_epidemic = Jacobian(news, states, sizes), Jacobian(slopes, states, sizes)
        self.cells = sum(state.size for state in states)

    def number(self, point: Known, runs: int, effective: bool = False) -> Doubles:
        new, every = (of(point, runs) for of in (self._mid_epidemic if effective else self._exact))
        generations = solved(new - every, new)
        return np.asarray(abs(eigenvalues(generations)).max(axis=1), dtype=np.float64)

    def growth_rate(self, point: Known, runs: int) -> Doubles:
        return np.asarray(
            eigenvalues(self._exact[1](point, runs)).real.max(axis=1), dtype=np.float64
        )

    def disease_free(self, known: Known, runs: int, solve: Solve) -> Known:
        """Where the population settles, at the rates of the start, if nobody was ever infected."""
        program, settler = self._program, self._settler
        state = stacked(self._never_infected(), program.states, known, (runs,))
        span = stacked([program.solver.stop - program.solver.start], [ZERO], known, (runs,))
        drift = abs(settler.residual(state, known)) * span
        if (moving := np.flatnonzero(~(drift <= 1e-13 * abs(state).max(axis=0)).all(axis=0))).size:
            state[:, moving] = settler(state[:, moving], subset(known, moving), solve).state
        start = stacked([program.solver.start], [ZERO], known, (runs,))[0]
        return {**known, **unstacked(state, program.states), TIME: start}

    @functools.cached_property
    def _settler(self) -> Settler:
        slopes = [ZERO if i in self._infected else slope for i, slope in enumerate(self._slopes)]
        return Settler(self._program, slopes, self._program.solver.start)

    def _new_by_flows(self) -> list[Node]:
        """A new infection adds to an infected compartment, and takes from none."""
        amounts = []
        for flow in self._program.flows:
            left = [c.compartment for c in flow.changes if c.count < 0]
            entered = [c.compartment for c in flow.changes if c.count > 0]
            self._routes += [(a, b) for a in left for b in entered]
            infects = set(entered) & set(self._infected) and not set(left) & set(self._infected)
            amounts.append(flow.rate if infects else ZERO)
        return self._program.gains(amounts)

    def _new_by_terms(self, index: int) -> Node:
        """In a derivative, a new infection is a term that an uninfected compartment loses."""
        new = ZERO
        for sign, term in _terms(self._slopes[index]):
            for other, slope in enumerate(self._slopes):
                shared = any(s == -sign and _same_product(t, term) for s, t in _terms(slope))
                if shared and other != index:
                    self._routes.append((other, index) if sign > 0 else (index, other))
                if shared and sign > 0 and other not in self._infected:
                    new += term
                    break
        return new

    def _never_infected(self) -> list[Node]:
        """The initial values, with the infected and the recovered back where they came from."""
        compartments = self._program.compartments
        routes = [(a, b) for a, b in self._routes if compartments[a].shape == compartments[b].shape]
        homes: dict[int, int] = {}
        for a, b in routes:
            if a not in self._infected and b in self._infected:
                homes.setdefault(b, a)
        susceptible = set(homes.values())
        while onward := {
            b: homes[a] for a, b in routes if a in homes and b not in homes and b not in susceptible
        }:
            homes |= onward
        values = [
            ZERO if i in homes or i in self._infected else c.initial
            for i, c in enumerate(compartments)
        ]
        for index, home in homes.items():
            values[home] += compartments[index].initial
        return values


def _population_sizes(news: list[Node], infected: list[Node]) -> list[Node]:
    """In beta * S * I / N, one more case does not make N larger. In 1 - S / N it must."""
    nobody, sizes = dict.fromkeys(infected, ZERO), []
    for product in (factors(node) for node in walk(news) if node.op in ("mul", "div")):
        if any(substitute(x, nobody) is ZERO for x, divides in product if not divides):
            sizes += [x for x, divides in product if divides]
    return sizes


def _terms(total: Node) -> list[tuple[int, Node]]:
    terms, stack = [], [(1, total)]
    while stack:
        sign, node = stack.pop()
        if node.op in ("add", "sub"):
            stack += [(sign, node.args[0]), (sign if node.op == "add" else -sign, node.args[1])]
        else:
            own, size = _unsigned(node)
            terms.append((sign * own, size))
    return terms


def _unsigned(node: Node) -> tuple[int, Node]:
    """A product's sign as it is written, and the rest of it."""
    if node.op == "neg":
        sign, size = _unsigned(node.args[0])
        return -sign, size
    if node.op == "constant" and (node.detail < 0).all():
        return -1, -node
    if node.op not in ("mul", "div"):
        return 1, node
    (left, a), (right, b) = map(_unsigned, node.args)
    return left * right, rebuild(node, [a, b])


def _same_product(one: Node, other: Node) -> bool:
    def parts(node: Node) -> list[tuple[bytes, bool]]:
        return sorted((part.digest, divides) for part, divides in factors(node))

    return parts(one) == parts(other)
