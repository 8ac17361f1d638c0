"""The next-generation matrix (van den Driessche and Watmough 2002, Math. Biosci. 180:29-48).

The infected cells x obey dx/dt = (F - V) x, apart from infection from outside. Each term is divided by
the cell that it is proportional to, so F and V hold rates per case at any state. Near the disease-free
state they are the usual Jacobians, and at an endemic equilibrium F / V has the spectral radius 1.
"""

import functools
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from ..algebra.calculus import derivative
from ..algebra.graph import Node, add_up, cells_of, constant, take, where
from ..batch import Doubles, Known, subset
from .infections import Infections
from .ledger import Role, Term, cells_in
from .linearised import eigenvalues
from .links import reachable
from .polynomials import Atom, Product, joined, over
from .spectra import spectral_radius
from .stays import Stays, is_positive
from .tables import Entry, table_of

Matrix = Callable[[Known], Doubles]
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
        # A negative column is a pool of cases, whose own entries say how much each cell adds to it.
        pools = sorted({x.column for x in new + transfers if x.column < 0})
        self._pools = {pool: self._members(pool) for pool in pools}
        transfers = [entry for x in transfers for entry in self._multiplied_out(x)]
        self._entries, self.has_infections = new + transfers, bool(new)
        self._is_linear = not any(
            ledger.atoms[atom].states & ledger.infected
            for x in itertools.chain(self._entries, *self._pools.values())
            for atom, _ in x.factors
        )
        # A cell that leads to no infection is left out, so it needs no exit.
        cells = sorted(reachable(self._infectious(new), ((x.row, x.column) for x in transfers)))
        self._leads = np.searchsorted(sorted(ledger.infected), cells)
        leading = set(cells)
        new = [x for x in new if x.row in leading]
        rows, columns = sorted({x.row for x in new}), sorted(self._infectious(new))
        self._new, self._new_size = self._table(new, rows, columns), len(rows) * len(columns)
        self._stays = Stays(ledger.atoms, transfers, cells, rows, columns) if rows else None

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
        size = max(_BLOCK_VALUES // (times * max(self._new_size, 1)), 1)
        for start in range(0, runs, size):
            block = slice(start, start + size)
            yield block, subset(point, block)

    def _numbers(self, point: Known, times: int, runs: int) -> Doubles:
        numbers = np.zeros((times, runs))
        if self._stays is None:
            return numbers
        for block, part in self._blocks(point, times, runs):
            numbers[:, block] = _radius(self._new(part), *self._stays(part))
        return numbers

    @functools.cached_property
    def _change(self) -> Matrix:
        """F - V."""
        every = sorted(self._ledger.infected)
        return self._table(self._entries, every, every)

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

    def _table(self, entries: list[Entry], rows: list[int], columns: list[int]) -> Matrix:
        atoms, pools = self._ledger.atoms, list(self._pools)
        direct = table_of(atoms, entries, rows, columns)
        if not pools:
            return direct
        by_pool = table_of(atoms, entries, rows, pools)
        members = table_of(atoms, itertools.chain(*self._pools.values()), pools, columns)
        return lambda point: by_pool(point) @ members(point) + direct(point)

    def _members(self, pool: int) -> list[Entry]:
        ledger, found = self._ledger, []
        for factors, count in ledger.algebra.pools[~pool].items():
            (case,) = ledger.carriers(factors)
            found.append(
                Entry(pool, min(ledger.atoms[case].states), count, over(factors, ((case, 1),)))
            )
        return found

    def _multiplied_out(self, entry: Entry) -> list[Entry]:
        if entry.column not in self._pools:
            return [entry]
        return [
            Entry(entry.row, x.column, entry.count * x.count, joined(entry.factors, x.factors))
            for x in self._pools[entry.column]
        ]

    def _infectious(self, new: list[Entry]) -> set[int]:
        columns = {entry.column for entry in new}
        pooled = (x.column for pool in columns & self._pools.keys() for x in self._pools[pool])
        return (columns - self._pools.keys()).union(pooled)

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
        if carrier in ledger.algebra.pools:
            yield ~carrier, ()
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


def _radius(new: Doubles, stays: Doubles, is_sound: np.ndarray, has_no_exit: np.ndarray) -> Doubles:
    """If F, the transfers and the inverse of V have no negative entry, this is above 1 exactly when
    the growth rate is above 0 (Theorem 2 of the paper). So those are what is checked.
    """
    is_sound = is_sound & is_positive(new)
    if has_no_exit.any():  # which is harmless in a run in which that cell infects nobody
        is_sound &= ~(has_no_exit & new.any(axis=-2)).any(axis=-1)
    generations = new @ stays
    radius = spectral_radius(generations.reshape(-1, *generations.shape[-2:]))
    return np.where(is_sound, radius.reshape(generations.shape[:2]), np.nan)


def _agreed(value: Doubles, others: list[Doubles]) -> Doubles:
    for other in others:
        is_same = abs(value - other) <= _AGREEMENT * abs(value) + np.sqrt(_FEW)
        value = np.where(is_same, value, np.nan)
    return value
