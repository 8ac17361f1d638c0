"""Scatter-add: pieces that are added into one array, at cells that tables give.

It costs what its pieces hold. `spread` in graph.py does the same by gathering, which fuses with its
neighbours but gives every cell as many turns as the busiest needs.
"""

import functools
import hashlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .graph import ZERO, Cells, Node, Shape, cells_of, make, spread, take

Piece = tuple[Node, Cells]  # values, and the cell that each goes to; negative for none
Move = tuple[Node, Cells, int]  # the same, and how many times it is added
_MOST_PADDING = 4  # times the cells that a gather needs
_FEW_CELLS = 64  # so few cost next to nothing, however they are padded


@dataclass(frozen=True, eq=False, repr=False)
class Placement:
    """The detail of a scatter: for each operand, the cells that it goes to."""

    cells: tuple[Cells, ...]
    size: int

    def __repr__(self) -> str:
        return self._digest

    @functools.cached_property
    def _digest(self) -> str:
        content = hashlib.blake2b(digest_size=16)
        for cells in self.cells:
            content.update(repr(cells.shape).encode() + cells.tobytes())
        return content.hexdigest()

    @functools.cached_property
    def is_first(self) -> tuple[bool, ...]:
        """For each piece, whether it finds all its cells empty, and so can be stored as it is."""
        is_filled, found = np.zeros(self.size, dtype=bool), []
        for cells in self.cells:
            found.append(not is_filled[cells].any() and np.unique(cells).size == cells.size)
            is_filled[cells] = True
        return tuple(found)

    @property
    def has_gaps(self) -> bool:
        """Whether the pieces that are stored as they are leave any cell out."""
        pairs = zip(self.cells, self.is_first, strict=True)
        return sum(cells.size for cells, is_first in pairs if is_first) < self.size


def scatter(pieces: Iterable[Piece], shape: Shape) -> Node:
    """An array of `shape`, in which each cell is the sum of the values that go to it."""
    present = [_without_absent(x, np.asarray(cells)) for x, cells in pieces if np.any(cells >= 0)]
    if all(x is ZERO for x, _ in present):
        return ZERO
    placement = Placement(tuple(cells for _, cells in present), math.prod(shape))
    return make("scatter", tuple(x for x, _ in present), shape, placement)


def _without_absent(x: Node, cells: Cells) -> Piece:
    if (cells < 0).any():
        places = np.flatnonzero(cells >= 0)
        x, cells = take(x, cells.shape, places), cells.flat[places]
    while cells.ndim and len(cells) == 1:  # as in the shape of a node
        cells = cells[0]
    return x, np.array(cells, dtype=np.intp, order="C")


def pieces_of(node: Node) -> list[Piece]:
    """Of a scatter. Any other node is one piece."""
    if node.op == "scatter":
        return list(zip(node.args, node.detail.cells, strict=True))
    return [(node, cells_of(node.shape))]


def joined(parts: Sequence[Node], shapes: Sequence[Shape]) -> Node:
    """The cells of all the parts in one row."""
    blocks = blocks_for(shapes)
    return scatter(zip(parts, blocks, strict=True), (sum(block.size for block in blocks),))


def blocks_for(shapes: Sequence[Shape]) -> list[Cells]:
    """The cells that arrays of these shapes take, when they stand one after another."""
    firsts = np.cumsum([0, *map(math.prod, shapes)])
    return [np.asarray(n + cells_of(shape)) for n, shape in zip(firsts, shapes, strict=False)]


def net_change(moves: Iterable[Move], shape: Shape, blocks: Sequence[Cells] = ()) -> Node:
    """What each cell of an array gains from all the moves.

    The array may be divided into `blocks` of cells. Each then has a sum in its own shape, and a move
    must keep within one of them.
    """
    blocks = blocks or [cells_of(shape)]
    owners, places = np.empty((2, math.prod(shape)), dtype=np.intp)
    for number, block in enumerate(blocks):
        owners[block], places[block] = number, cells_of(block.shape)
    sums, scattered = [ZERO] * len(blocks), []
    for amount, cells, count in moves:
        if cells.max() < 0:
            continue
        number = owners[cells.max()]
        if _is_gathered(cells, blocks[number].size):
            own = np.where(cells < 0, -1, places[cells])
            part = abs(count) * spread(amount, own, blocks[number].shape)
            sums[number] = sums[number] + part if count > 0 else sums[number] - part
        else:
            scattered.append((count * amount, cells))
    if blocks[0].shape == shape and not scattered:
        return sums[0]
    return scatter([*zip(sums, blocks, strict=True), *scattered], shape)


def _is_gathered(cells: Cells, size: int) -> bool:
    targets = cells[cells >= 0]
    padded = int(np.unique(targets, return_counts=True)[1].max()) * size
    return padded <= max(_MOST_PADDING * targets.size, _FEW_CELLS)
