"""The next-generation matrix (van den Driessche and Watmough 2002, Math. Biosci. 180:29-48).

The infected cells x obey dx/dt = (F - V) x, apart from infection from outside. Each term is divided by
the cell that it is proportional to, so F and V hold rates per case at any state. Near the disease-free
state they are the usual Jacobians, and at an endemic equilibrium F / V has the spectral radius 1.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ..algebra.calculus import derivative
from ..algebra.graph import Node, add_up, cells_of, constant, take, where
from ..batch import Doubles, Known, subset
from .infections import Infections
from .ledger import Role, Term, cells_in
from .linearised import eigenvalues, solved
from .polynomials import Atom, Product, joined, over
from .spectra import spectral_radius
from .tables import Entry, Table

# Infected, in each cell: so few that nothing but their rates per case is left.
_FEW, _FEWER, _FEWEST = 1e-40, 1e-50, 1e-100
_AGREEMENT, _ROUND_OFF = 1e-6, 1e-11
_RESOLVED = 1e-7  # a smaller rise of a function, relative to its value, is taken from its slope
_BLOCK_VALUES = 2**16  # of one matrix for a block of runs, which then stays in the cache


class Reproduction:
    """Holds F and V as tables of terms. A result that fails its checks is NaN."""

    def __init__(self, infections: Infections) -> None:
        self._ledger = ledger = infections.ledger
        new, transfers = (
            [entry for term in infections.with_role(role) for entry in self._per_case(term)]
            for role in (Role.NEW, Role.TRANSFER)
        )
        self.has_infections = bool(new)
        every = sorted(ledger.infected)
        self._change = self._table(new + transfers, every, every)
        # A cell that leads to no infection is left out, so it needs no exit.
        cells = _leading_to({entry.column for entry in new}, transfers)
        rows, columns = (
            sorted({getattr(x, side) for x in new if x.row in cells}) for side in ("row", "column")
        )
        self._new, self._transfers = (
            self._table(new, rows, columns),
            self._table(transfers, cells, cells),
        )
        self._rows, self._columns = np.searchsorted(cells, rows), np.searchsorted(cells, columns)
        self._leads = np.searchsorted(every, cells)
        tables = (self._change, self._new, self._transfers)
        self._is_linear = not any(
            ledger.atoms[atom].states & ledger.infected
            for x in new + transfers
            for atom, _ in x.factors
        )
        self.doubles = sum(table.shape[0] * table.shape[1] for table in tables)

    def basic_number(self, free: Known, runs: int) -> Doubles:
        """It must not depend on how few the infected are, as it would with I^0.9."""
        number, *others = (self._numbers(x, 1, runs)[0] for x in self._invasions(free))
        return _agreed(number, others)

    def effective_number(self, point: Known, times: int, runs: int) -> Doubles:
        """`point` and the result are laid out (time, run)."""
        if not self._is_linear:
            few = {x: np.where(point[x] <= 0, _FEWEST, point[x]) for x in self._ledger.nobody}
            point = {**point, **few}
        return self._numbers(point, times, runs)

    def growth_rate(self, free: Known, runs: int) -> Doubles:
        rate, *others = (self._growth(x, runs) for x in self._invasions(free))
        return _agreed(rate, others)

    def _invasions(self, free: Known) -> Iterator[Known]:
        point = {leaf: x[..., None, :] for leaf, x in free.items()}
        states = list(self._ledger.nobody)
        yield point | {x: np.full((*x.shape, 1, 1), _FEW) for x in states}
        if not self._is_linear:
            yield point | {
                x: _FEWER * (1.0 + np.reshape(cells_in(x), (*x.shape, 1, 1))) for x in states
            }

    def _blocks(self, point: Known, times: int, runs: int) -> Iterator[tuple[slice, Known]]:
        size = max(_BLOCK_VALUES // (times * max(self._new.shape[0] * self._new.shape[1], 1)), 1)
        for start in range(0, runs, size):
            block = slice(start, start + size)
            yield block, subset(point, block)

    def _numbers(self, point: Known, times: int, runs: int) -> Doubles:
        numbers = np.zeros((times, runs))
        for block, part in self._blocks(point, times, runs) if len(self._rows) else ():
            numbers[:, block] = self._radius(self._new(part), -self._transfers(part))
        return numbers

    def _radius(self, new: Doubles, exits: Doubles) -> Doubles:
        """If F, the transfers and the inverse of V have no negative entry, this is above 1 exactly
        when the growth rate is above 0 (Theorem 2 of the paper). So those are what is checked.
        """
        size = exits.shape[-1]
        diagonal, is_diagonal = np.arange(size), np.eye(size, dtype=bool)
        # A cell with no exit is harmless in a run in which it infects nobody.
        has_no_exit = np.asarray(~exits.any(axis=-2))
        exits[..., diagonal, diagonal] += has_no_exit
        flat = exits.reshape(-1, size, size)
        entering = np.broadcast_to(np.eye(size)[:, self._rows], (len(flat), size, len(self._rows)))
        stays = solved(flat, entering).reshape(*exits.shape[:-1], -1)
        is_sound = _is_positive(stays) & _is_positive(np.where(is_diagonal, abs(exits), -exits))
        is_sound = is_sound & _is_positive(new)
        if has_no_exit.any():
            is_sound &= ~(has_no_exit[..., self._columns] & new.any(axis=-2)).any(axis=-1)
        generations = new @ stays[..., self._columns, :]
        radius = spectral_radius(generations.reshape(-1, *generations.shape[-2:]))
        return np.where(is_sound, radius.reshape(generations.shape[:2]), np.nan)

    def _growth(self, point: Known, runs: int) -> Doubles:
        rates, size = np.empty(runs), len(self._ledger.infected)
        leads, ends = self._leads, np.setdiff1d(np.arange(size), self._leads)
        for block, part in self._blocks(point, 1, runs):
            change = self._change(part)[0]
            roots = [
                eigenvalues(change[:, cells][..., cells]).real
                for cells in (leads, ends)
                if len(cells)
            ]
            if len(roots) > 1:  # a dead end with no exit only fills up
                is_still = abs(roots[1]) <= _ROUND_OFF * abs(change).max(axis=(1, 2))[:, None]
                roots[1] = np.where(is_still, -np.inf, roots[1])
            rates[block] = np.concatenate(roots, axis=1).max(axis=1)
        return rates

    def _table(self, entries: list[Entry], rows: list[int], columns: list[int]) -> Table:
        row, column = ({cell: place for place, cell in enumerate(x)} for x in (rows, columns))
        kept = (x for x in entries if x.row in row and x.column in column)
        placed = (Entry(row[x.row], column[x.column], x.count, x.factors) for x in kept)
        return Table(self._ledger.atoms, placed, (len(rows), len(columns)))

    def _per_case(self, term: Term) -> Iterator[Entry]:
        ledger, root = self._ledger, term.root
        carriers = [atom for atom in root.carriers if atom in term.carriers] or list(term.carriers)
        if len(carriers) > 1:  # a loss is its own cell's, and a transfer its source's
            losers = (
                {x.cell for x in ledger.alike(root) if x.count < 0}
                if root.count > 0 and not root.is_outflow
                else {term.cell}
            )
            own = [
                atom
                for atom in carriers
                if ledger.atoms[atom].states & (set(root.sources) or losers)
            ]
            carriers = own if own and root.role is Role.TRANSFER else carriers
        for carrier in carriers:
            rest = over(term.product, ((carrier, 1),))
            for cell, factors in self._shared_out(carrier):
                yield Entry(term.cell, cell, term.count / len(carriers), joined(rest, factors))

    def _shared_out(self, carrier: int) -> Iterator[tuple[int, Product]]:
        """A function of several infected cells is shared among them as its slopes are."""
        ledger, atom = self._ledger, self._ledger.atoms[carrier]
        if atom.is_state:
            yield min(atom.states), ()
            return
        slopes, linear = {}, []
        for state in ledger.nobody:
            for cell in atom.states.intersection(cells_in(state)):
                place = cell - state.detail[1]
                slopes[cell] = derivative(
                    atom.node, {state: constant(cells_of(state.shape) == place)}
                )
                linear.append(slopes[cell] * take(state, state.shape, np.array(place)))
        tangent, level = add_up(linear), ledger.levels[carrier]
        bend = where(abs(atom.node) > _RESOLVED * abs(level), atom.node / tangent, 1.0)
        for cell, slope in slopes.items():
            # On a cap there is no slope, and all cases count alike.
            share = where(tangent, slope * bend, atom.node / self._cases(atom))
            (factors,) = ledger.algebra.intern((carrier, cell), Atom(share, 0, atom.states))
            yield cell, factors

    def _cases(self, atom: Atom) -> Node:
        return add_up(
            take(state, state.shape, np.array(cell - state.detail[1]))
            for state in self._ledger.nobody
            for cell in sorted(atom.states.intersection(cells_in(state)))
        )


def _leading_to(infectious: set[int], transfers: list[Entry]) -> list[int]:
    sources: dict[int, set[int]] = defaultdict(set)
    for entry in transfers:
        sources[entry.row].add(entry.column)
    found, fresh = set(infectious), set(infectious)
    while fresh := set().union(*(sources[cell] for cell in fresh)) - found:
        found |= fresh
    return sorted(found)


def _is_positive(matrices: Doubles) -> np.ndarray:
    """Or zero, but for round-off."""
    flat = matrices.reshape(*matrices.shape[:-2], -1)
    least = flat.min(axis=-1)
    if (least >= 0).all():
        return np.ones_like(least, dtype=bool)
    return np.asarray(least >= -_ROUND_OFF * np.maximum(flat.max(axis=-1), _ROUND_OFF))


def _agreed(value: Doubles, others: list[Doubles]) -> Doubles:
    for other in others:
        is_same = abs(value - other) <= _AGREEMENT * abs(value) + np.sqrt(_FEW)
        value = np.where(is_same, value, np.nan)
    return value
