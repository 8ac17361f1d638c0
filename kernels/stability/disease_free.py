"""The disease-free state: where the population settles, at the rates of the start, with no infection."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from ..algebra.graph import ZERO, Node, leaves, rewrite, spread
from ..batch import Doubles, Known, subset
from ..program import STATE, TIME, VARIED
from .drains import Drains
from .equilibrium import Settler, Solve, needed_for
from .homes import Homes
from .infections import Infections
from .ledger import Role, Term, cells_in
from .linearised import stacked, unstacked
from .links import connected
from .tables import Entry, Table

_STILL = 1e-13  # of a cell, over the whole run
_BLOCK_VALUES, _FEWEST_IN_A_BLOCK = 2**20, 8  # of the Jacobians of the runs that settle together


@dataclass(frozen=True)
class FreeState:
    point: Known  # the parameters, the time and the compartments
    is_unsettled: np.ndarray  # the population would die out or grow for ever, so it is as it starts


class DiseaseFree:
    """Holds the equations of the uninfected cells that infection depends on."""

    def __init__(self, infections: Infections) -> None:
        self._infections, self._ledger = infections, infections.ledger
        self._program = program = self._ledger.program
        self.homes = Homes(infections)
        slopes = dict(zip(program.states, self._slopes(), strict=True))
        used = [x for x in infections.terms if x.role is not Role.IMPORT]
        atoms = {self._ledger.atoms[atom].node for term in used for atom, _ in term.amount}
        read = (leaf for leaf in leaves(atoms) if STATE in leaf.reads)
        self._kept = [y for y in needed_for(read, slopes) if y not in self._ledger.nobody]
        self._cells = [cell for state in self._kept for cell in cells_in(state)]
        self.idle = [y for y in program.states if y not in {*self._kept, *self._ledger.nobody}]
        if self._kept:
            own = {state: slopes[state] for state in self._kept}
            self._settler = Settler(program, own, program.solver.start)
            self._inputs = [x for x in leaves(own.values()) if VARIED in x.reads]
            self._populations, self._gains = self._grouped()
            self._drains = Drains(self._ledger, self.homes, self._cells)

    @property
    def relapses(self) -> list[Term]:
        """Ways back into infection from a cell that follows it, and that is not listed as infected."""
        infections, homes = self._infections, self.homes
        imports = [x for x in infections.with_role(Role.IMPORT) if x.count > 0 and x.parent is None]
        exposed: dict[int, set[int]] = defaultdict(set)
        for term in imports:
            exposed[term.cell].update(infections.susceptible_in(term))

        def follows_infection(cell: int, target: int) -> bool:
            # An import reaches all the susceptible. A relapse, as from R, reaches only some.
            if cell in homes.susceptible and homes.feeders.get(target, set()) <= exposed[target]:
                return False
            gains = (x for x in self._ledger.terms[cell] if x.count > 0 and x.carriers)
            is_latent = any(set(infections.susceptible_in(x)) - {cell} for x in gains)
            return is_latent or cell in homes.after_infection

        return [
            x
            for x in imports
            if any(follows_infection(y, x.cell) for y in infections.susceptible_in(x))
        ]

    def __call__(self, known: Known, runs: int, solve: Solve) -> FreeState:
        program, solver = self._program, self._program.solver
        times = stacked([solver.start, solver.stop], [ZERO, ZERO], known, (runs,))
        known = {**known, TIME: times[0]}
        initials = [compartment.initial for compartment in program.compartments]
        state, is_home = self.homes(stacked(initials, program.states, known, (runs,)), known)
        is_unsettled = np.zeros(runs, dtype=bool)
        if self._kept:
            start = state[self._cells]
            drift = abs(self._settler.residual(start, known)) * (times[1] - times[0])
            moving = np.flatnonzero(~(drift <= _STILL * abs(start)).all(axis=0))
            if moving.size:  # where `_dies_out` is sure to hold, nothing need be settled
                is_unsettled[moving] = self._drains(state, is_home & (state > 0), known)[moving]
            if (moving := moving[~is_unsettled[moving]]).size:
                own, settled = subset(known, moving), np.zeros((len(state), len(moving)))
                settled[self._cells] = self._settled(start[:, moving], own, solve)
                is_lost = np.isnan(settled).any(axis=0)
                is_lost |= self._dies_out(state[:, moving], settled, is_home[:, moving], own)
                is_unsettled[moving] = is_lost
                state[np.ix_(self._cells, moving[~is_lost])] = settled[self._cells][:, ~is_lost]
        return FreeState({**known, **unstacked(state, program.states)}, is_unsettled)

    def _settled(self, start: Doubles, known: Known, solve: Solve) -> Doubles:
        """Most sweeps vary only the infection, and then all their runs settle alike."""
        inputs = [start, *(known[leaf] for leaf in self._inputs)]
        if all((x == x[..., :1]).all() for x in inputs):
            return self._settler(start[:, :1], subset(known, slice(1)), solve).state
        size = max(_BLOCK_VALUES // len(start) ** 2, _FEWEST_IN_A_BLOCK)
        blocks = (slice(first, first + size) for first in range(0, start.shape[1], size))
        return np.hstack(
            [self._settler(start[:, x], subset(known, x), solve).state for x in blocks]
        )

    def _slopes(self) -> list[Node]:
        """Who would be infected from outside stays where they are."""
        program, ledger = self._program, self._ledger
        rates = []
        for flow in program.flows:
            infects = any(
                c.count > 0 and program.states[c.compartment] in ledger.nobody for c in flow.changes
            )
            rates.append(replace(flow, rate=ZERO) if infects else flow)
        slopes = dict(
            zip(program.states, replace(program, flows=tuple(rates)).slopes(), strict=True)
        )
        states = {cell: state for state in program.states for cell in cells_in(state)}
        for term in self._infections.with_role(Role.IMPORT):
            if term.is_paired or term.carriers:
                continue
            if (cell := self._lender(term)) is not None:  # dS/dt gets its eps * S back
                state = states[cell]
                refund = term.count * ledger.node(term.product)
                slopes[state] += spread(refund, np.array(cell - state.detail[1]), state.shape)
        return rewrite(slopes.values(), replacements=ledger.nobody)

    def _lender(self, term: Term) -> int | None:
        """The uninfected cell that loses this import."""
        ledger = self._ledger
        root = term.root
        alike = [x for x in ledger.alike(root) if x.cell not in ledger.infected and not x.is_paired]
        losers = [x for x in alike if x.count * root.count < 0]
        exact = [x.cell for x in losers if x.rate == root.rate]
        is_all_flows = root.is_flow and all(x.is_flow for x in losers)
        if exact or is_all_flows or not ledger.is_numeric(root):
            return min(exact, default=None)
        # With numbers added up, 0.001 * S is somewhere in -0.021 * S.
        return min(self._infections.susceptible_in(root), default=None)

    def _grouped(self) -> tuple[list[list[int]], Table]:
        """The cells among which people move, and all that each such population gains."""
        ledger, homes = self._ledger, self.homes
        links = [(a, b) for links in (homes.routes, homes.feeders) for a in links for b in links[a]]
        groups, kept = connected(range(self._program.cells), links), set(self._cells)
        populations = [group for group in groups if not kept.isdisjoint(group)]
        gains = (
            Entry(row, 0, term.count, term.product)
            for row, cells in enumerate(populations)
            for cell in set(cells) - ledger.infected
            for term in ledger.terms[cell]
            if term.count > 0 and not term.carriers and not term.is_outflow
        )
        return populations, Table(ledger.atoms, gains, (len(populations), 1))

    def _dies_out(
        self, start: Doubles, settled: Doubles, is_home: np.ndarray, known: Known
    ) -> np.ndarray:
        """The susceptible are gone, and not because all newborns are immune: nobody is born."""
        if not self.homes.susceptible:
            is_home = np.zeros_like(is_home)
            new = (x for x in self._infections.with_role(Role.NEW) if x.count > 0)
            is_home[[cell for term in new for cell in self._ledger.states_in(term)]] = True
            is_home |= not is_home[self._cells].any()
        is_gone = np.zeros_like(is_home)
        is_gone[self._cells] = (is_home & (start > 0) & (settled <= 0))[self._cells]
        dies = np.zeros(start.shape[1], dtype=bool)
        if is_gone.any():
            point = {**known, **unstacked(settled, self._program.states)}
            gains = self._gains({leaf: x[..., None, :] for leaf, x in point.items()})[0, :, :, 0].T
            for cells, gain in zip(self._populations, gains, strict=True):
                dies |= is_gone[cells].any(axis=0) & ~(gain > 0)
        return dies
