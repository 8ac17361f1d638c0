"""Values that are kept from one transition to the next, and recomputed only in the cells it reaches.

A transition is one cell of one flow. They are numbered through all the flows, in order.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..algebra.entries import entry
from ..algebra.graph import Node, cells_of, constant, fold, read, rewrite, take, walk, where
from ..algebra.influence import Influence, Reach, relation
from ..algebra.routine import Code
from ..program import STATE, TIME, Program

View = Callable[[Node], Node]  # an array to the part of it that is being recomputed
_BLOCK = 16  # terms of a long sum that are added up afresh when one changes
_NEUTRAL = {"add": 0.0, "or": 0.0, "and": 1.0, "larger": -math.inf, "smaller": math.inf}


def whole(array: Node) -> Node:
    return array


@dataclass(frozen=True)
class Kept:
    """A variable, and the value that it is kept equal to."""

    variable: Node
    value: Node


class Upkeep:
    """Holds what each transition changes, and the sums that are kept, the inner ones first."""

    def __init__(self, code: Code, program: Program) -> None:
        self._code = code
        sizes = [flow.symbol.size for flow in program.flows]
        self.firsts: list[int] = np.cumsum([0, *sizes]).tolist()  # of each flow's transitions
        self.transitions = self.firsts.pop()
        cells = max(state.detail[1] + state.size for state in program.states)
        self._state = read(STATE, 0, (cells,))
        self._cells, self._counts = self._changes(program)
        changes, transitions = np.nonzero(self._counts)
        reach = relation(self._cells[changes, transitions], transitions, (cells, self.transitions))
        reaches = {y: reach[y.detail[1] : y.detail[1] + y.size] for y in program.states}
        self.influence = Influence(reaches, self.transitions)
        self._sums: dict[Node, Node] = {}

    @property
    def sums(self) -> list[Kept]:
        return [Kept(variable, value) for value, variable in self._sums.items()]

    def with_sums_kept(self, value: Node) -> Node:
        def rule(node: Node) -> Node:
            return self._kept_sum(node) if node.op == "fold" and not _is_timed(node) else node

        return rewrite([value], rule)[0]

    def renew(self) -> None:
        for kept in self.sums:
            self._code.set({kept.variable: kept.value})

    def fire(self, transition: Node) -> list[Node]:
        """Change the compartments and the sums. Returns the counts that may have changed."""
        code, changed = self._code, []
        for cells, counts in zip(self._cells, self._counts, strict=True):
            count = entry(self._state, code.let(entry(constant(cells), transition)))
            code.set({count: count + entry(constant(counts), transition)})
            changed.append(count)
        for kept in self.sums:
            for view in self.reached(kept.value, transition):
                code.set({view(kept.variable): view(kept.value)})
        return changed

    def reached(self, value: Node, transition: Node) -> Iterator[View]:
        """Write a loop over the cells of `value` that the transition reaches. Yields once at most."""
        reach = self.influence(value)
        if reach is None:
            yield whole
        elif reach.nnz:
            for cell in self.cells(reach, transition):
                yield partial(entry, position=cell)

    def cells(self, reach: Reach, transition: Node) -> Iterator[Node]:
        """Write a loop over the transition's column of `reach`."""
        code, columns = self._code, reach.tocsc()
        place, starts = code.variable(), constant(columns.indptr)
        code.set({place: entry(starts, transition)})
        end = code.let(entry(constant(columns.indptr[1:]), transition))
        with code.repeat_while(place < end):
            yield code.let(entry(constant(columns.indices), place))
            code.set({place: place + 1})

    def work(self, value: Node, per_cell: int = 0) -> float:
        """About how many operations it takes to keep `value`, for each transition."""
        reach = self.influence(value)
        if reach is None:
            return math.inf
        return float(reach.nnz / self.transitions * (_operations(value) + per_cell))

    def _changes(self, program: Program) -> tuple[np.ndarray, np.ndarray]:
        """Cells of the state, and what they gain, both laid out (change, transition)."""
        shape = (max(len(flow.changes) for flow in program.flows), self.transitions)
        cells, counts = np.zeros(shape, int), np.zeros(shape, int)
        for flow, first in zip(program.flows, self.firsts, strict=True):
            own = slice(first, first + flow.symbol.size)
            for row, change in enumerate(flow.changes):
                state = program.states[change.compartment]
                cells[row, own] = state.detail[1] + change.cells.ravel().clip(0)
                counts[row, own] = np.where(change.cells.ravel() < 0, 0, change.count)
        return cells, counts

    def _kept_sum(self, total: Node) -> Node:
        """A long sum becomes a sum of kept blocks. Nothing is subtracted, so no error builds up."""
        (terms,), (op, length, rank) = total.args, total.detail
        if length > 2 * _BLOCK and self.influence(total) is not None:
            rows = cells_of((-(-length // _BLOCK), _BLOCK)).T
            padded = take(terms, terms.shape, cells_of(terms.shape)[rows.clip(max=length - 1)])
            exists = constant((rows < length).reshape(*rows.shape, *[1] * rank))
            blocks = fold(op, where(exists, padded, _NEUTRAL[op]), _BLOCK, rank + 1)
            return self._kept_sum(fold(op, self._kept_sum(blocks), rows.shape[1], rank))
        if total not in self._sums:
            self._sums[total] = self._code.variable(total.shape)
            self.influence.stand_in(self._sums[total], total)
        return self._sums[total]


def _is_timed(node: Node) -> bool:
    return TIME.reads <= node.reads


def _operations(value: Node) -> int:
    """In one cell."""
    nodes = walk([value], lambda node: node.op == "fold")
    folds = [node for node in nodes if node.op == "fold"]
    return len(nodes) + sum(node.detail[1] * _operations(node.args[0]) for node in folds)
