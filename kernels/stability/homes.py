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

Entries = dict[int, set[int]]  # for a cell, the infected cells by which its people came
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
        self.routes: dict[int, set[int]] = defaultdict(set)  # where people go from each cell
        terms = [term for terms in ledger.terms.values() for term in terms]
        for gain in (x for x in terms if x.count > 0 and not x.is_outflow):
            for source in self._moves_from(gain):
                self.routes[source].add(gain.cell)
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
        """The cells that these people leave, other than by a new infection."""
        ledger = self._ledger
        if gain.cell in ledger.infected:
            if gain.role is not Role.TRANSFER:
                return ()
            return gain.sources if gain.is_paired else self._infections.sources_of(gain)
        if gain.is_paired:
            return gain.sources
        if self._counts_cases(gain):
            return ()
        cells = ledger.states_in(gain) or self._infections.sources_of(gain)
        origins = {cell: origin_of(ledger, gain, cell) for cell in cells if cell != gain.cell}
        if any(origins[cell] is Origin.UNCLEAR for cell in origins.keys() & ledger.infected):
            self.unclear.append(gain)
        return [cell for cell, origin in origins.items() if origin is Origin.MOVED]

    def _counts_cases(self, gain: Term) -> bool:
        """As `dC/dt = sigma * E` does, when I gains the same. The rest, `(1 - p) * sigma * E`, is people."""
        alike = self._ledger.alike(gain)
        if any(x.cell == gain.cell and x.count < 0 for x in alike):
            return False
        infected = (x for x in alike if x.cell in self._ledger.infected)
        return any(x.count > 0 and x.rate == gain.rate for x in infected)

    def _traced(self) -> dict[int, set[int]]:
        """For each cell that follows infection, the nearest infected cells that people enter by.

        In S -> E -> I -> R that is E, for E, I and R. There is none if S is not a compartment.
        """
        infected = self._ledger.infected
        found = self._followed({cell: {cell} for cell in self.feeders}, {})
        found = self._followed({cell: set() for cell in infected - found.keys()}, found)
        # What infection is proportional to is not emptied, unless its people have a home to go to.
        new = (x for x in self._infections.with_role(Role.NEW) if x.count > 0 and x.parent is None)
        needed = {cell for term in new for cell in self._ledger.states_in(term)} - infected
        return {cell: entries for cell, entries in found.items() if entries or cell not in needed}

    def _followed(self, layer: Entries, found: Entries) -> Entries:
        """Adds `layer` and all that it leads to. Waning, as in R -> S, is not followed."""
        while layer:
            found = found | layer
            onward: Entries = defaultdict(set)
            for source in layer.keys() - self.susceptible:
                for cell in self.routes[source] - found.keys():
                    if source in self._ledger.infected or cell not in self.susceptible:
                        onward[cell] |= layer[source]
            layer = onward
        return found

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
