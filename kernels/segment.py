"""A segment: the stretch of trajectory that one step covers. Steppers make it; summaries read it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from .graph import (
    ZERO,
    Cells,
    Node,
    cells_of,
    fold,
    read,
    rebuild,
    substitute,
    take,
)
from .program import TIME, Solver

OFFSET = read("offset")  # time since the segment began
ROUND_OFF = 2.0**-44  # times this close, relative to their size, are the same time


@dataclass(frozen=True)
class Segment:
    """The trajectory from TIME up to, but not including, `end`."""

    accepted: Node
    end: Node
    arrival: list[Node]  # the compartments at `end`
    path: Mapping[Node, Node]  # time and compartments, as expressions in OFFSET
    integrals: Mapping[Node, Node]  # for each integrand, its integral up to OFFSET
    jumps: Mapping[Node, Node] = field(default_factory=dict)  # what each gains at `end` itself
    probes: int = 1  # the pieces in which to look for a turning point

    @property
    def length(self) -> Node:
        return self.end - TIME

    def curve(self, value: Node) -> Node:
        """`value` as an expression in OFFSET."""
        return substitute(value, self.path)

    def integral(self, integrand: Node, since: Node, until: Node) -> Node:
        curve = self.integrals[integrand]
        return at(curve, until) - at(curve, since)

    def jump(self, integrand: Node) -> Node:
        return self.jumps.get(integrand, ZERO)


def clear_of(time: Node, solver: Solver) -> Node:
    """A moment after `time`, by more than the round-off in any time of the run."""
    return time + 4 * ROUND_OFF * (
        abs(time) + abs(solver.start) + 1e-3 * (solver.stop - solver.start)
    )


def just_after(time: Node, start: Node) -> Node:
    """So that 3 * 0.1 and 0.3 fall in the same segment."""
    return time + ROUND_OFF * (abs(time) + abs(start))


def at(curve: Node, offset: Node) -> Node:
    """A curve's value at `offset`, which may differ from cell to cell."""
    if not offset.shape:
        return substitute(curve, {OFFSET: offset})
    done: dict[tuple[Node, tuple[int, ...], bytes], Node] = {}

    def cellwise(node: Node, cells: Cells) -> Node:
        """Push all indexing below OFFSET, so that each cell sees the others at its own offset."""
        key = (node, cells.shape, cells.tobytes())
        if key not in done:
            done[key] = offset if node is OFFSET else pushed(node, cells)
        return done[key]

    def pushed(node: Node, cells: Cells) -> Node:
        if not OFFSET.reads <= node.reads:
            return take(node, node.shape, cells)
        if node.op == "take":
            return cellwise(node.args[0], node.detail.ravel()[cells])
        if node.op == "fold":
            op, length, _ = node.detail
            terms = np.add.outer(np.arange(length) * node.size, cells)
            return fold(op, cellwise(node.args[0], terms), length, cells.ndim)
        if node.op == "lookup":
            return rebuild(node, [node.args[0], cellwise(node.args[1], cells)])
        places = (np.broadcast_to(cells_of(arg.shape), node.shape).ravel() for arg in node.args)
        return rebuild(node, map(cellwise, node.args, (place[cells] for place in places)))

    shape = np.broadcast_shapes(curve.shape, offset.shape)
    return cellwise(curve, np.broadcast_to(cells_of(curve.shape), shape))
