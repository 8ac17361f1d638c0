"""Which cells of an expression each of a set of causes can change."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from .graph import Cells, Node, cells_of, walk

# A sparse matrix of truth values, laid out (cell, cause).
Reach: TypeAlias = Any
# Cells to a cause, on average. Past this, lists of them are too long to be worth keeping.
_MOST_REACHED = 64


class Influence:
    """Holds the reach of the causes in each node. It is None where they reach too many cells."""

    def __init__(self, leaves: Mapping[Node, Reach], causes: int) -> None:
        self._found: dict[Node, Reach | None] = dict(leaves)
        self._causes = causes

    def __call__(self, root: Node) -> Reach | None:
        for node in walk([root], self._found.__contains__):
            if node not in self._found:
                self._found[node] = self._reach(node)
        reach = self._found[root]
        return None if reach is None or reach.nnz > _MOST_REACHED * self._causes else reach

    def stand_in(self, variable: Node, value: Node) -> None:
        """`variable` changes whenever `value` does."""
        self._found[variable] = self(value)

    def _reach(self, node: Node) -> Reach | None:
        total = relation(np.empty(0, int), np.empty(0, int), (node.size, self._causes))
        for arg in node.args:
            reach = self._found[arg]
            if reach is None:
                return None
            if not reach.nnz:
                continue
            readers, read = _reading(node, arg)
            if np.diff(reach.indptr)[read].sum() > _MOST_REACHED * max(len(read), self._causes):
                return None
            total = total + relation(readers, read, (node.size, arg.size)) @ reach
        return total


def cells_read(roots: list[Node], arrays: list[Node]) -> list[np.ndarray]:
    """For each of the leaves `arrays`, which of its cells the roots may read."""
    found = {array: np.full(array.shape, array in roots) for array in arrays}
    for node in walk(roots):
        for arg in filter(found.__contains__, node.args):
            found[arg].flat[node.detail if node.op == "take" else slice(None)] = True
    return list(found.values())


def relation(rows: Cells, columns: Cells, shape: tuple[int, int]) -> Reach:
    """The matrix that is true at these places."""
    from scipy import sparse  # only a large model's first run needs it

    return sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), shape=shape)


def _reading(node: Node, arg: Node) -> tuple[Cells, Cells]:
    """Cells of the node, and beside each a cell of its operand that it reads."""
    if node.op == "fold":
        return np.arange(arg.size) % node.size, np.arange(arg.size)
    if node.op == "take":
        return np.arange(node.size), node.detail.ravel()
    if node.op in ("lookup", "locate") and arg is node.args[0]:
        return np.repeat(np.arange(node.size), arg.size), np.tile(np.arange(arg.size), node.size)
    return np.arange(node.size), np.broadcast_to(cells_of(arg.shape), node.shape).ravel()
