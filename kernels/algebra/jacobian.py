"""The Jacobian of a system of equations, as a sparse matrix.

A sum such as the force of infection would fill the matrix, since it ties many cells to many others.
So each sum is an unknown of its own, with a row that says what it is made of, and the matrix has
about as many entries as the equations have terms.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from .calculus import derivative, is_level
from .graph import ACROSS_CELLS, ONE, ZERO, Cells, Node, cells_of, for_values, walk
from .scatter import blocks_for, pieces_of
from .unrolling import with_gathers_fused

_MOST_REPEATED = 4  # unknowns in a shared expression, whose entries every row that uses it repeats


@dataclass(frozen=True)
class Entries:
    """Partial derivatives, and the row and the column of each. Negative rows mark those that are 0."""

    values: Node
    rows: Cells
    columns: Cells


class SparseJacobian:
    """The unknowns are the states' cells in order, and then the parts that they are mixed through.

    The row of a state says how its slope changes with the unknowns, and any other row how that part does.
    """

    def __init__(self, slopes: list[Node], states: list[Node]) -> None:
        slopes = [with_gathers_fused(slope) for slope in for_values(slopes)]
        self._buffers = frozenset[str]().union(*(state.reads for state in states))
        self._shared = self._widely_shared(slopes)
        blocks = blocks_for([state.shape for state in states])
        self._unknowns = dict(zip(states, blocks, strict=True))
        self.state_cells = self.size = sum(state.size for state in states)
        self.entries: list[Entries] = []
        self._pending = list(zip(slopes, blocks, strict=True))
        while self._pending:
            self._add_rows(*self._pending.pop())

    def _varies(self, node: Node) -> bool:
        return bool(node.reads & self._buffers) and not is_level(node)

    def _widely_shared(self, slopes: list[Node]) -> set[Node]:
        order = [x for x in walk(slopes, lambda node: not self._varies(node)) if self._varies(x)]
        uses = Counter(arg for node in order for arg in node.args)
        widths, shared = dict[Node, int](), set[Node]()
        for node in order:
            is_single = node.op in ("read", *ACROSS_CELLS)
            widths[node] = 1 if is_single else sum(widths.get(arg, 0) for arg in node.args)
            if uses[node] > 1 and widths[node] > _MOST_REPEATED:
                shared.add(node)
                widths[node] = 1
        return shared

    def _add_rows(self, node: Node, rows: Cells) -> None:
        if node.op == "scatter":
            self._pending += [(x, np.asarray(rows.ravel()[cells])) for x, cells in pieces_of(node)]
        elif node.op == "fold":
            shape = np.broadcast_shapes(rows.shape, node.shape)
            if shape != node.shape:  # one sum feeds several rows
                self._add_entries(ONE, rows, self._columns(node))
            else:
                self._pending.append((node.args[0], np.broadcast_to(rows, node.args[0].shape)))
        else:
            operands = self._operands(node)
            still = dict.fromkeys(operands, ZERO)
            for operand in operands:
                slope = derivative(node, still | {operand: ONE})
                if slope is not ZERO:
                    self._add_entries(slope, rows, self._columns(operand))

    def _operands(self, root: Node) -> list[Node]:
        """The nodes of which `root` is a function cell by cell."""

        def is_operand(node: Node) -> bool:
            is_apart = node is not root and (node.shape != root.shape or node in self._shared)
            return self._varies(node) and (node.op in ("read", *ACROSS_CELLS) or is_apart)

        return list(
            filter(is_operand, walk([root], lambda x: is_operand(x) or not self._varies(x)))
        )

    def _columns(self, operand: Node) -> Cells:
        if operand.op == "take":
            return np.asarray(self._columns(operand.args[0]).ravel()[operand.detail])
        if operand not in self._unknowns:
            self._unknowns[operand] = np.asarray(self.size + cells_of(operand.shape))
            self.size += operand.size
            self._pending.append((operand, self._unknowns[operand]))
        return self._unknowns[operand]

    def _add_entries(self, values: Node, rows: Cells, columns: Cells) -> None:
        rows, columns, is_zero = np.broadcast_arrays(rows, columns, _always_zero(values))
        self.entries.append(Entries(values, np.where(is_zero, -1, rows), columns))


def _always_zero(root: Node) -> np.ndarray:
    """The cells that a mask makes 0, as at the last label of a flow to the next."""
    found: dict[Node, np.ndarray] = {}
    for node in walk([root], lambda x: x.op not in ("add", "sub", "neg", "mul", "where")):
        inner = [found.get(arg, np.array(False)) for arg in node.args]
        match node.op:
            case "constant":
                found[node] = node.detail == 0
            case "add" | "sub" | "neg":
                found[node] = inner[0] & inner[-1]
            case "mul":
                found[node] = inner[0] | inner[1]
            case "where" if node.args[0].op == "constant":
                found[node] = np.where(node.args[0].detail, inner[1], inner[2])
            case "where":
                found[node] = inner[1] & inner[2]
    return np.asarray(found.get(root, False))
