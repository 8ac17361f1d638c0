"""Susceptible cells that are sure to empty, as the unvaccinated do in a closed population.

If nobody is born, only so many can ever take a way that has none back. So a cell empties if its people
take such a way at a rate per head that stays above 0, whatever the state.
"""

from collections import defaultdict

import numpy as np

from ..algebra.arrays import evaluate
from ..algebra.graph import ZERO, Node, add_up, read
from ..algebra.intervals import bounds
from ..batch import Doubles, Known
from .homes import Homes
from .ledger import Ledger, Term
from .links import reachable
from .polynomials import Product, over

_EVERYONE = read("everyone")
_MOST_TRIED = 64  # ways out, of which one is enough


class Drains:
    """Holds some ways out of susceptible cells with none back, and the least rate per head of each."""

    def __init__(self, ledger: Ledger, homes: Homes, cells: list[int]) -> None:
        self._sources: list[int] = []
        rates: list[Node] = []
        moves = _moves_without_infection(ledger)
        per_head = {way: _per_head(ledger, terms, way[0]) for way, terms in moves.items()}
        # A flow that is not proportional to its source, as in diffusion, may run backwards.
        ways = {*moves, *(way[::-1] for way, rate in per_head.items() if rate is None)}
        homes_kept = homes.susceptible.intersection(cells)
        tried = [way for way in moves if way[0] in homes_kept][:_MOST_TRIED]
        for source, target in tried:
            rate = per_head[source, target]
            if rate is not None and source not in reachable({target}, ways):
                self._sources.append(source)
                rates.append(add_up(count * ledger.node(factors) for count, factors in rate))
        ranges = dict.fromkeys(ledger.program.states, (ZERO, _EVERYONE))
        self._least = [low for low, _ in bounds(rates, ranges)]

    def __call__(self, state: Doubles, is_occupied: np.ndarray, known: Known) -> np.ndarray:
        """The runs in which one of these cells is sure to empty. Both arrays are laid out (cell, run)."""
        empties = np.zeros(state.shape[1], dtype=bool)
        least = evaluate(self._least, {**known, _EVERYONE: state.sum(axis=0)})
        for source, rate in zip(self._sources, least, strict=True):
            empties |= is_occupied[source] & (rate > 0)
        return empties & (state >= 0).all(axis=0)


def _moves_without_infection(ledger: Ledger) -> dict[tuple[int, int], list[Term]]:
    """By their source and target. There are none to go by unless all only move people one for one."""
    moves: dict[tuple[int, int], list[Term]] = defaultdict(list)
    program = ledger.program
    counts = (sorted(change.count for change in flow.changes) for flow in program.flows)
    is_closed = all(x in ([-1, 1], [-1], []) for x in counts)
    if not is_closed or any(c.derivative is not None for c in program.compartments):
        return {}
    for cell, terms in ledger.terms.items():
        for term in terms if cell not in ledger.infected else ():
            if term.sources and not term.carriers:
                moves[term.sources[0], cell].append(term)
    return moves


def _per_head(ledger: Ledger, terms: list[Term], source: int) -> list[tuple[float, Product]] | None:
    """The terms divided by the source; None unless it is a factor of each."""
    found = []
    for term in terms:
        plain = (atom for atom, power in term.amount if power == 1 and ledger.atoms[atom].is_state)
        heads = next((atom for atom in plain if source in ledger.atoms[atom].states), None)
        if heads is None:
            return None
        found.append((term.count, over(term.product, ((heads, 1),))))
    return found
