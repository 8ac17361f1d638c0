"""Write out the short axes of a scatter's pieces, so that one loop over the long axes does them all.

A flow to the next vaccine class is a shifted copy of its rate, masked at the ends. Once each class
is written out, the masks are constants and vanish, and the class that loses a flow shares its node
with the class that gains it. No flow is then stored.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from .graph import Cells, Node, Shape, add_up, cells_of, constant, rebuild, take
from .scatter import pieces_of, scatter

_LONGEST_SHORT_AXIS = 5
_MOST_PIECES = 48  # which keeps the code short, whatever the axes
_CHEAP = ("add", "sub", "neg", "mul", "where")
_DEEPEST = 100  # operations, well within Python's recursion limit


def with_short_axes_unrolled(node: Node) -> Node:
    pieces = pieces_of(node)
    for longest in range(_LONGEST_SHORT_AXIS, 1, -1):
        lengths = ([x.shape[axis] for axis in _short_axes(x.shape, longest)] for _, x in pieces)
        if sum(map(math.prod, lengths)) <= _MOST_PIECES:
            return _unrolled(node, longest)
    return with_gathers_fused(node)


def with_gathers_fused(node: Node) -> Node:
    """The same pieces, with a flow computed again where it is gathered, if that is cheap."""
    return _unrolled(node, 1)


def _unrolled(node: Node, longest: int) -> Node:
    if node.op != "scatter":
        return node
    picker, pieces = _Picker(longest), []
    for value, cells in pieces_of(node):
        own = np.broadcast_to(cells_of(value.shape), cells.shape)
        for index in _slices(cells.shape, longest):
            pieces.append((picker.picked(value, np.asarray(own[index])), cells[index]))
    return scatter(pieces, node.shape)


def _short_axes(shape: Shape, longest: int) -> list[int]:
    """The longest axis of all stays a loop."""
    looped = max(range(len(shape)), key=shape.__getitem__, default=None)
    return [axis for axis, length in enumerate(shape) if 1 < length <= longest and axis != looped]


def _slices(shape: Shape, longest: int) -> Iterator[tuple[int | slice, ...]]:
    short = _short_axes(shape, longest)
    choices = (range(n) if axis in short else [slice(None)] for axis, n in enumerate(shape))
    return itertools.product(*choices)


class _Picker:
    """Pushes indexing down through cheap operations, and through sums of at most `longest` terms."""

    def __init__(self, longest: int) -> None:
        self._longest = longest
        self._done: dict[tuple[Node, Shape, bytes], Node] = {}

    def picked(self, node: Node, cells: Cells, depth: int = 0) -> Node:
        key = (node, cells.shape, cells.tobytes())
        if key not in self._done:
            self._done[key] = self._pushed(node, cells, depth + 1)
        return self._done[key]

    def _pushed(self, node: Node, cells: Cells, depth: int) -> Node:
        if not node.shape:
            return node
        if node.op == "constant" and np.ptp(values := node.detail.ravel()[cells]) == 0:
            return constant(values.flat[0])  # a mask that hides all or nothing
        if node.op == "take":
            return self.picked(node.args[0], np.asarray(node.detail.ravel()[cells]), depth)
        # A smaller node is better computed once than for each cell that repeats it.
        if node.size < cells.size or depth > _DEEPEST:
            return take(node, node.shape, cells)
        if node.op == "fold" and node.detail[0] == "add" and node.detail[1] <= self._longest:
            turns = (np.asarray(turn * node.size + cells) for turn in range(node.detail[1]))
            return add_up(self.picked(node.args[0], turn, depth) for turn in turns)
        if node.op not in _CHEAP:
            return take(node, node.shape, cells)
        operands = []
        for arg in node.args:
            places = np.broadcast_to(cells_of(arg.shape), node.shape).ravel()
            operands.append(self.picked(arg, np.asarray(places[cells]), depth))
        return rebuild(node, operands)
