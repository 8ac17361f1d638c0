"""Routines: assignments, branches and loops over the expression graph, which any back end runs.

A routine is written for one run, and executed for many at once. `Code` masks every assignment with
the conditions around it, so a run cannot be changed by what its neighbours make the vector do.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace

from .graph import Node, Shape, Value, as_node, read, where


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


Routine = tuple[Assign | Block, ...]


class Code:
    """Writes routines."""

    def __init__(self) -> None:
        self._statements: list[Assign | Block] = []
        self._mask: Node | None = None
        self.variables: list[Node] = []

    def variable(self, shape: Shape = ()) -> Node:
        """A new variable, which keeps its value from step to step."""
        self.variables.append(read(f"v{len(self.variables)}", 0, shape))
        return self.variables[-1]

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
        with self.only(condition) as mask, self._block(mask, repeats=False):
            yield

    @contextmanager
    def repeat_while(self, condition: Node) -> Iterator[None]:
        with self.only(condition) as mask, self._block(mask, repeats=True):
            yield
            self._statements.append(Assign({mask: mask & condition}))

    def finish(self) -> Routine:
        """All that was written since the last call."""
        routine, self._statements = tuple(self._statements), []
        return routine

    @contextmanager
    def _block(self, mask: Node, repeats: bool) -> Iterator[None]:
        outer, self._statements = self._statements, []
        yield
        self._statements = [*outer, Block(mask, tuple(self._statements), repeats)]


def statements(routine: Routine) -> Iterator[Assign | Block]:
    for statement in routine:
        yield statement
        if isinstance(statement, Block):
            yield from statements(statement.body)


def assignments(routine: Routine) -> list[tuple[Node, Node]]:
    return [pair for s in statements(routine) if isinstance(s, Assign) for pair in s.values.items()]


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
        return tuple(
            Assign({target: v for target, v in s.values.items() if target.detail[0] in needed})
            if isinstance(s, Assign)
            else replace(s, body=prune(s.body))
            for s in routine
        )

    return [prune(routine) for routine in routines]
