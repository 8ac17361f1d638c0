"""Routines: assignments, branches and loops over the expression graph, which any back end runs.

A routine is written for one run, and executed for many at once. `Code` masks every assignment with
the conditions around it, so a run cannot be changed by what its neighbours make the vector do.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .graph import Node, Shape, Value, as_node, read, where
from .loops import Rows, counter, row_stride


@dataclass(frozen=True)
class Assign:
    """Compute all the values, then store them."""

    values: dict[Node, Node]


@dataclass(frozen=True)
class Block:
    """Run `body` if (or, with `repeats`, while) `mask` holds for any run."""

    mask: Node
    body: Routine
    repeats: bool


@dataclass(frozen=True)
class Loop:
    """Run `body` with `counter` from the position `first` up to but not including `stop`."""

    counter: Node
    first: Node
    stop: Node
    body: Routine


@dataclass(frozen=True)
class EachCell:
    """Run `body` for each cell of `shape`, in any order or all at once.

    `cells` maps variables of the body, which have no cells, to the arrays whose cell they stand for.
    """

    shape: Shape
    cells: dict[Node, Node]
    body: Routine

    @property
    def assigned(self) -> dict[Node, Node]:
        targets = {target for target, _ in assignments(self.body)}
        return {one: array for one, array in self.cells.items() if one in targets}


Statement = Assign | Block | Loop | EachCell
Routine = tuple[Statement, ...]


class Code:
    """Writes routines."""

    def __init__(self) -> None:
        self._statements: list[Statement] = []
        self._loops = 0
        self._mask: Node | None = None
        self.variables: list[Node] = []

    def variable(self, shape: Shape = ()) -> Node:
        """A new variable, which keeps its value from step to step."""
        self.variables.append(read(f"v{len(self.variables)}", 0, shape))
        return self.variables[-1]

    def rows(self, count: int, shape: Shape) -> Rows:
        """A new variable that holds `count` arrays, among which a counter can choose."""
        return Rows(self.variable((count * row_stride(shape),)), shape)

    def set(self, values: Mapping[Node, Value]) -> None:
        masked = {
            target: as_node(value) if self._mask is None else where(self._mask, value, target)
            for target, value in values.items()
        }
        self._statements.append(Assign(masked))

    def let(self, value: Value) -> Node:
        """Compute `value` now, for use later in the same step and block."""
        return self.let_all([value])[0]

    def let_all(self, values: Iterable[Value]) -> list[Node]:
        nodes = [as_node(value) for value in values]
        names = {node: self.variable(node.shape) for node in nodes if node.op != "constant"}
        self._statements.append(Assign({name: node for node, name in names.items()}))
        return [names.get(node, node) for node in nodes]

    @contextmanager
    def only(self, condition: Node) -> Iterator[Node]:
        """Mask without branching: for conditions that nearly always hold for some run."""
        outer = self._mask
        condition = condition if outer is None else outer & condition
        self._mask = self.variable(condition.shape)
        self._statements.append(Assign({self._mask: condition}))
        yield self._mask
        self._mask = outer

    @contextmanager
    def when(self, condition: Node) -> Iterator[None]:
        with self.only(condition) as mask, self._nested(partial(Block, mask, repeats=False)):
            yield

    @contextmanager
    def repeat_while(self, condition: Node) -> Iterator[None]:
        with self.only(condition) as mask, self._nested(partial(Block, mask, repeats=True)):
            yield
            self._statements.append(Assign({mask: mask & condition}))

    @contextmanager
    def loop(self, first: Value, stop: Value) -> Iterator[Node]:
        """Repeat for all runs alike. Gives the counter."""
        self._loops += 1
        turn = counter(f"counter {self._loops}")
        with self._nested(partial(Loop, turn, as_node(first), as_node(stop))):
            yield turn

    @contextmanager
    def each_cell(self, arrays: Sequence[Node]) -> Iterator[list[Node]]:
        """Gives a variable for the present cell of each of these variables.

        A branch or a loop inside then waits for the runs of one cell, and not for those of all.
        """
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
        if not shape:
            yield list(arrays)
            return
        cells = {self.variable(): array for array in arrays}
        with self._nested(partial(EachCell, shape, cells)):
            yield list(cells)

    def finish(self) -> Routine:
        """All that was written since the last call."""
        routine, self._statements = tuple(self._statements), []
        return routine

    @contextmanager
    def _nested(self, statement: Callable[[Routine], Statement]) -> Iterator[None]:
        outer, self._statements = self._statements, []
        yield
        body, self._statements = tuple(self._statements), outer
        outer.append(statement(body))


def statements(routine: Routine) -> Iterator[Statement]:
    for statement in routine:
        yield statement
        if not isinstance(statement, Assign):
            yield from statements(statement.body)


def assignments(routine: Routine) -> list[tuple[Node, Node]]:
    """Each target, with a value that it is given."""
    pairs: list[tuple[Node, Node]] = []
    for statement in statements(routine):
        if isinstance(statement, Assign):
            pairs += statement.values.items()
        elif isinstance(statement, EachCell):
            pairs += statement.cells.items()
            pairs += ((array, one) for one, array in statement.assigned.items())
    return pairs


def pruned(routines: list[Routine], wanted: Iterable[Node]) -> list[Routine]:
    """The routines without the assignments that `wanted` does not depend on."""
    everything = tuple(itertools.chain(*routines))
    sources: dict[str, set[str]] = {}
    for target, value in assignments(everything):
        sources.setdefault(target.detail[0], set()).update(value.reads, target.reads)
    masks = [s.mask for s in statements(everything) if isinstance(s, Block)]
    needed: set[str] = set()
    pending = [buffer for node in (*wanted, *masks) for buffer in node.reads]
    while pending:
        if (buffer := pending.pop()) not in needed:
            needed.add(buffer)
            pending += sources.get(buffer, ())

    def prune(routine: Routine) -> Routine:
        kept: list[Statement] = []
        for statement in routine:
            if isinstance(statement, Assign):
                values = {x: v for x, v in statement.values.items() if x.detail[0] in needed}
                kept += [Assign(values)] if values else []
            elif body := prune(statement.body):
                kept.append(replace(statement, body=body))
        return tuple(kept)

    return [prune(routine) for routine in routines]
