"""A segment: the stretch of trajectory that one step covers. Steppers make it; summaries read it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..algebra.graph import (
    ZERO,
    Node,
    by_precision,
    cells_of,
    cellwise,
    read,
    substitute,
)
from ..program import TIME, Solver

OFFSET = read("offset")  # time since the segment began
NEXT_SAVED = read("next saved")  # the back end sets this: the first time that is yet to be saved
# Times this close, relative to their size, are the same time.
ROUND_OFF = by_precision(2.0**-44, 2.0**-22)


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
    # If compartments jump within it: the greatest height of each searched value, and its first time.
    highs: Mapping[Node, tuple[Node, Node]] = field(default_factory=dict)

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
    cells = np.broadcast_to(cells_of(curve.shape), np.broadcast_shapes(curve.shape, offset.shape))
    return cellwise(curve, cells, OFFSET.reads, lambda *_: offset)
