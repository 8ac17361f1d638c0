"""Where those who start infected or immune would be, had they never been infected."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from ..batch import Doubles, Known
from .balance import Origin, origin_of
from .infections import Infections
from .ledger import Role, Term, cells_in
from .linearised import unstacked
from .tables import Entry, Table

_FEW, _TIE = 1e-40, 1 - 1e-9
_MOST_INFECTIONS = 8  # in a row, as with strains, by which someone is traced back


class Homes:
    """Holds the routes that people take, and for each cell the first infections that lead to it."""

    def __init__(self, infections: Infections) -> None:
        self._ledger = ledger = infections.ledger
        self._infections = infections
        self.feeders: dict[int, set[int]] = defaultdict(set)  # the cells infected into each
        entries = []
        for term in infections.with_role(Role.NEW):
            for cell in infections.susceptible_in(term.root):
                self.feeders[term.cell].add(cell)
                entries.append(Entry(cell, 0, term.count, term.product))
        self.susceptible = set[int]().union(*self.feeders.values())
        self._states = ledger.program.states
        self._compartment = {cell: state for state in self._states for cell in cells_in(state)}
        self._incidence = Table(ledger.atoms, entries, (len(self._compartment), 1))
        self.unclear: list[Term] = []  # gains that may or may not be the recovered
        self.routes: dict[int, set[int]] = defaultdict(set)
        for term in (term for terms in list(ledger.terms.values()) for term in terms):
            for source in self._moves_from(term) if term.count > 0 and not term.is_outflow else ():
                self.routes[source].add(term.cell)
        self._entries = self._traced()

    @property
    def after_infection(self) -> set[int]:
        """The uninfected cells that the infected go on to."""
        return set(self._entries) - self._ledger.infected

    def __call__(self, start: Doubles, known: Known) -> tuple[Doubles, np.ndarray]:
        """The starting state with all of them back, and in which runs each cell is a home."""
        hazards = self._hazards(start, known)
        chosen = {cell: self._most_susceptible(x, hazards) for cell, x in self.feeders.items()}
        is_home = np.zeros(start.shape, dtype=bool)
        for choice in chosen.values():
            for cell, is_chosen in choice.items():
                is_home[cell] |= is_chosen
        state = start.copy()
        for _ in range(_MOST_INFECTIONS):
            before = state.copy()
            for cell in (cell for cell in self._entries if state[cell].any()):
                self._send_back(cell, [chosen[x] for x in self._entries[cell]], state, start)
            if np.array_equal(state, before):
                break
        return state, is_home

    def _moves_from(self, gain: Term) -> Iterable[int]:
        ledger = self._ledger
        if gain.cell in ledger.infected:
            if gain.role is not Role.TRANSFER:
                return ()
            return gain.sources if gain.is_paired else self._infections.sources_of(gain)
        if gain.is_paired:
            return gain.sources
        others = (x for x in ledger.alike(gain) if x.cell in ledger.infected and x.count > 0)
        is_split = any(x.cell == gain.cell and x.count < 0 for x in ledger.alike(gain))
        if not is_split and any(x.rate == gain.rate for x in others):  # it only counts cases
            return ()
        cells = ledger.states_in(gain) or self._infections.sources_of(gain)
        origins = {cell: origin_of(ledger, gain, cell) for cell in cells if cell != gain.cell}
        if any(
            origin is Origin.UNCLEAR and cell in ledger.infected for cell, origin in origins.items()
        ):
            self.unclear.append(gain)
        return [cell for cell, origin in origins.items() if origin is Origin.MOVED]

    def _traced(self) -> dict[int, set[int]]:
        """For each cell that follows infection, the nearest infected cells that people enter by."""
        infected = self._ledger.infected
        found: dict[int, set[int]] = {}
        for starts in (
            {cell: {cell} for cell in self.feeders},
            {cell: set[int]() for cell in infected},
        ):
            layer = {cell: entries for cell, entries in starts.items() if cell not in found}
            while layer:
                found |= layer
                onward: dict[int, set[int]] = defaultdict(set)
                for source in layer.keys() - self.susceptible:
                    for cell in self.routes[source] - found.keys():
                        if source in infected or cell not in self.susceptible:
                            onward[cell] |= layer[source]
                layer = onward
        factors = {
            cell
            for x in self._infections.with_role(Role.NEW)
            if x.count > 0 and x.parent is None
            for cell in self._ledger.states_in(x)
        }
        return {
            cell: x for cell, x in found.items() if x or cell in infected or cell not in factors
        }

    def _hazards(self, start: Doubles, known: Known) -> Doubles:
        """The risk of each susceptible cell, up to a common factor."""
        if all(len(cells) == 1 for cells in self.feeders.values()):
            return np.ones_like(start)
        state = abs(start) + abs(start).max(axis=0) * 1e-9
        state[sorted(self._ledger.infected)] = _FEW
        point = {**known, **unstacked(state, self._states)}
        incidence = self._incidence({leaf: x[..., None, :] for leaf, x in point.items()})
        return np.asarray(incidence[0, :, :, 0].T / state)

    def _most_susceptible(self, cells: set[int], hazards: Doubles) -> dict[int, np.ndarray]:
        """Cells of one compartment, such as ages, are taken together unless recovery leads to one."""

        def rank(cell: int) -> Doubles:
            kin = [x for x in cells if self._compartment[x] is self._compartment[cell]]
            if any(x in self._entries for x in kin):
                kin = [cell]
            return np.asarray(np.nan_to_num(hazards[kin]).max(axis=0))

        ranks = {cell: rank(cell) for cell in cells}
        best = np.max(list(ranks.values()), axis=0)
        return {cell: x >= _TIE * best for cell, x in ranks.items()}

    def _send_back(
        self, cell: int, choices: list[dict[int, np.ndarray]], state: Doubles, start: Doubles
    ) -> None:
        """Several homes get shares in proportion to their sizes."""
        homes = sorted(set[int]().union(*choices))
        if not homes:  # as when the susceptible are 1 - x
            state[cell] = 0.0
            return
        nowhere = np.zeros(state.shape[1], dtype=bool)
        is_home = np.array(
            [np.any([x.get(home, nowhere) for x in choices], axis=0) for home in homes]
        )
        sizes = np.where(is_home, start[homes], 0.0)
        sizes = np.where(sizes.any(axis=0), sizes, is_home)
        moved = np.where(is_home[homes.index(cell)] if cell in homes else False, 0.0, state[cell])
        state[cell] -= moved
        state[homes] += moved * (sizes / sizes.sum(axis=0))
