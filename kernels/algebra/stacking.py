"""Many expressions as a single one, with a leading axis that runs over them.

Those of one form share every operation. Others are taken a level at a time: all the sums of one
level are one sum, all its products one product, and their operands together are the next level.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from .graph import (
    ACROSS_CELLS,
    ONE,
    ZERO,
    Cells,
    Node,
    Shape,
    add_up,
    apply,
    cells_of,
    constant,
    fold,
    make,
    rebuild,
    take,
    walk,
    where,
)
from .operations import COMPARISONS, LOGICAL

Item = TypeVar("Item")
Column = tuple[Node, ...]  # expressions that have one shape and read the same buffers
Plan = tuple[list[Column], Callable[[list[Node]], Node]]  # a column's parts, and how they combine
_LONGEST_PLAIN_SUM = 64
_SHORTEST_CHAIN = 8  # of one operation, which would take a level for each link
_TABLE_READERS = ("lookup", "locate")  # whose first operand is a table
_CLOSED = ("read", *ACROSS_CELLS, *_TABLE_READERS)


@dataclass(frozen=True)
class Home:
    """Where a leaf's cells now stand: in `leaf`, from the cell `first` on."""

    leaf: Node
    first: int


def grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    groups: dict[Hashable, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())


def outline(node: Node | None) -> Hashable:
    """What unlike expressions must share to be stacked. A condition keeps its structure."""
    if node is None or node is ZERO or node is ONE:
        return node
    if node.op in COMPARISONS | LOGICAL and not _is_chain(node):
        return node.op, *map(outline, node.args)
    return _sort(node)


def _sort(node: Node) -> Hashable:
    return node.shape, node.reads, node.op in COMPARISONS | LOGICAL


def _is_chain(node: Node) -> bool:
    link = node
    for _ in range(_SHORTEST_CHAIN):
        if link.op != node.op or not link.args:
            return False
        link = link.args[0]
    return True


class Forms:
    """Numbers expressions, so that those which differ only in their inputs get the same number."""

    def __init__(
        self, is_static: Callable[[Node], bool], kind_of_leaf: Callable[[Node], Hashable]
    ) -> None:
        self._is_static, self._kind_of_leaf = is_static, kind_of_leaf
        self._numbers: dict[Hashable, int] = {}
        self._found: dict[Node, int] = {}

    def __call__(self, root: Node | None) -> int | None:
        if root is None:
            return None
        for node in walk([root], lambda node: node in self._found or self._is_static(node)):
            if node not in self._found:
                form = (node.shape, self._form(node))
                self._found[node] = self._numbers.setdefault(form, len(self._numbers))
        return self._found[root]

    def _form(self, node: Node) -> Hashable:
        if node is ZERO or node is ONE:  # later passes know these two by sight
            return node
        if self._is_static(node):
            return node.reads
        if node.op == "read":
            return "read", self._kind_of_leaf(node)
        if node.op in _TABLE_READERS:
            return node.op, node.detail, node.args[0], self._found[node.args[1]]
        if node.op == "scatter":  # which is never stacked with another
            return node
        detail = None if node.op == "take" else node.detail
        is_square = node.args[0] is node.args[-1]  # which has tighter bounds than a product
        return node.op, detail, is_square, *(self._found[arg] for arg in node.args)


class Stacker:
    """Holds the columns made so far, under `roots`. Leaves are read from their `homes`."""

    def __init__(
        self, roots: list[Node], is_static: Callable[[Node], bool], homes: Mapping[Node, Home]
    ) -> None:
        self._is_static, self._homes = is_static, homes
        self.form = Forms(is_static, lambda leaf: homes[leaf].leaf if leaf in homes else leaf)
        self._uses = Counter(arg for node in walk(roots, is_static) for arg in node.args)
        self._done: dict[Column, Node] = {}

    def __call__(self, nodes: Iterable[Node], shape: Shape) -> Node:
        """Nodes of one form or outline, each seen as an array of `shape`, along a new leading axis."""
        column = tuple(nodes)
        pending = [column]  # a recursion would overflow on a long chain of definitions
        while pending:
            top = pending.pop()
            if top in self._done:
                continue
            operands, combine = self._plan(top)
            if missing := [operand for operand in operands if operand not in self._done]:
                pending += [top, *missing]
            else:
                self._done[top] = combine([self._done[operand] for operand in operands])
        return _aligned(self._done[column], column, len(shape))

    def _plan(self, column: Column) -> Plan:
        first = column[0]
        rows = {node: row for row, node in enumerate(dict.fromkeys(column))}
        if len(rows) < len(column):
            distinct = tuple(rows)
            return [distinct], lambda parts: _picked(parts[0], distinct, [rows[x] for x in column])
        if self._is_static(first):
            return [], lambda _: _stacked(column)
        if all(node.op == "read" for node in column):
            return [], lambda _: self._leaves(column)
        if len(column) > 1 and len(set(map(self.form, column))) > 1:
            return self._by_levels(column)
        if len(column) == 1 and len(terms := self._terms(first)) > _LONGEST_PLAIN_SUM:
            groups = [tuple(group) for group in grouped(terms, self.form)]
            return groups, lambda parts: add_up(map(_total, parts, groups))
        operands = list(zip(*(node.args for node in column), strict=True))
        if first.op in _TABLE_READERS:
            return operands[1:], lambda parts: rebuild(first, [first.args[0], *parts])
        return operands, lambda parts: _operated(column, operands, parts)

    def _by_levels(self, column: Column) -> Plan:
        def is_opened(node: Node) -> bool:
            return node.op not in _CLOSED and not _is_chain(node)

        def operation(node: Node) -> Hashable:
            return node.op, node.args[0] is node.args[-1], *map(outline, node.args)

        closed = [tuple(x) for x in grouped((x for x in column if not is_opened(x)), self.form)]
        opened = [tuple(x) for x in grouped(filter(is_opened, column), operation)]
        operands = [list(zip(*(node.args for node in group), strict=True)) for group in opened]
        direct: list[Column] = []
        pools: dict[Hashable, dict[Node, int]] = defaultdict(dict)
        for operand in (operand for group in operands for operand in group):
            # A condition that was picked from a pool could no longer be told from a number.
            is_condition = operand[0].op in COMPARISONS | LOGICAL
            if self._is_static(operand[0]) or is_condition or len(set(operand)) == 1:
                direct.append(operand)
                continue
            pool = pools[_sort(operand[0])]
            for node in operand:
                pool.setdefault(node, len(pool))
        needed = [*closed, *direct, *map(tuple, pools.values())]

        def combine(parts: list[Node]) -> Node:
            made = dict(zip(needed, parts, strict=True))

            def part(operand: Column) -> Node:
                if operand in made:
                    return made[operand]
                pool = pools[_sort(operand[0])]
                return _picked(made[tuple(pool)], tuple(pool), [pool[node] for node in operand])

            for group, its in zip(opened, operands, strict=True):
                made[group] = _operated(group, its, [part(operand) for operand in its])
            return _mixed(column, {group: made[group] for group in (*closed, *opened)})

        return needed, combine

    def _terms(self, node: Node) -> list[Node]:
        """Of a sum. A partial sum that has another use stays whole."""
        terms, pending = [], [node]
        while pending:
            part = pending.pop()
            is_own = part is node or self._uses[part] == 1
            if part.op == "add" and is_own and not self._is_static(part):
                pending += reversed(part.args)
            else:
                terms.append(part)
        return terms

    def _leaves(self, column: Column) -> Node:
        homes = [self._homes.get(leaf, Home(leaf, 0)) for leaf in column]
        cells = np.add.outer([home.first for home in homes], cells_of(column[0].shape))
        found = None
        for leaf in dict.fromkeys(home.leaf for home in homes):
            is_here = np.array([home.leaf is leaf for home in homes])
            is_here = is_here.reshape(-1, *[1] * (cells.ndim - 1))
            part = take(leaf, leaf.shape, np.where(is_here, cells, 0))
            found = part if found is None else where(constant(is_here), part, found)
        assert found is not None
        return found


def stacked_cells(cells: Sequence[Cells], firsts: Sequence[int]) -> Cells:
    """Each statement's cells, moved to begin at its entry of `firsts`. Absent ones stay so."""
    return np.stack([np.where(x < 0, -1, x + n) for x, n in zip(cells, firsts, strict=True)])


def _stacked(column: Column) -> Node:
    """Only NumPy ever meets this node, since staging takes it out of the kernel."""
    if len(column) == 1:
        return column[0]
    shape = np.broadcast_shapes(*{node.shape for node in column})
    return make("stack", column, (len(column), *shape))


def _picked(stack: Node, column: Column, rows: list[int]) -> Node:
    whole = (len(column), *column[0].shape)
    return take(stack, whole, cells_of(whole)[rows])


def _mixed(column: Column, stacks: dict[Column, Node]) -> Node:
    """A column from the stacks of its groups."""
    found = None
    for group, stack in stacks.items():
        rows = {node: row for row, node in enumerate(group)}
        part = _picked(stack, group, [rows.get(node, 0) for node in column])
        is_here = np.reshape([node in rows for node in column], (-1, *[1] * len(group[0].shape)))
        found = part if found is None else where(constant(is_here), part, found)
    assert found is not None
    return found


def _aligned(stack: Node, column: Column, rank: int) -> Node:
    """With the leading axis before the last `rank` axes."""
    shape = np.broadcast_shapes(*{node.shape for node in column})
    if len(shape) == rank or len(stack.shape) <= len(shape):
        return stack
    whole = (len(column), *shape)
    return take(stack, whole, cells_of(whole).reshape(-1, *[1] * (rank - len(shape)), *shape))


def _total(stack: Node, column: Column) -> Node:
    return stack if len(column) == 1 else fold("add", stack, len(column), len(column[0].shape))


def _operated(column: Column, operands: list[Column], parts: list[Node]) -> Node:
    first = column[0]
    if len(column) == 1:
        return rebuild(first, parts)
    inner = first.args[0]
    whole = (len(column), *inner.shape)
    if first.op == "take":
        firsts = range(0, len(column) * inner.size, inner.size)
        return take(parts[0], whole, stacked_cells([node.detail for node in column], firsts))
    if first.op == "fold":
        op, length, _ = first.detail
        cells = cells_of((len(column), length, *first.shape)).swapaxes(0, 1)
        return fold(op, take(parts[0], whole, cells), length, cells.ndim - 1)
    pairs = zip(parts, operands, strict=True)
    return apply(first.op, *(_aligned(part, operand, len(first.shape)) for part, operand in pairs))
