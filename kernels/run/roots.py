"""Locate crossings and turning points on a segment's interpolant."""

import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager

from ..algebra.calculus import derivative
from ..algebra.graph import ONE, ZERO, Node, Shape, by_precision, equal, larger, smaller, where
from ..algebra.routine import Code
from ..steppers.segment import OFFSET, Segment, at

_PRECISION = by_precision(2.0**-36, 2.0**-20)  # of the first bracket
_SECANT_TRIES = 12


def first_offset(code: Code, holds: Node, margin: Node, shape: Shape, segment: Segment) -> Node:
    """When the curve `holds` first becomes true within the segment; infinite if it does not."""
    reached = code.variable(shape)
    code.set({reached: where(at(holds, segment.length), segment.length, math.inf)})
    # The condition may come and go within the step, around a crest of its margin.
    with crests(code, margin, shape, ZERO, segment.length, segment.probes, ZERO) as crest:
        code.set({reached: where(at(holds, crest), smaller(crest, reached), reached)})
    with code.when(reached < math.inf):
        code.set({reached: crossing(code, holds, margin, ZERO, reached)})
    return reached


def crossing(code: Code, holds: Node, margin: Node, before: Node, after: Node) -> Node:
    """The offset at which the curve `holds` becomes true, between `before` and `after`.

    `margin` rises through zero there and guides the search (the Illinois rule). Where it is
    no help, bisection takes over.
    """
    low, high, below, above, side, tries = (code.variable(after.shape) for _ in range(6))
    code.set({low: before, high: after, side: 0.0, tries: 0.0})
    code.set({below: at(margin, before), above: at(margin, after)})
    precision = code.let(_PRECISION * abs(after))
    with code.repeat_while(high - low > 2 * precision):
        share = below / (below - above)
        share = where((share >= 0) & (share <= 1) & (tries < _SECANT_TRIES), share, 0.5)
        guess = low + share * (high - low)
        guess = code.let(larger(low + precision, smaller(high - precision, guess)))
        past, value = code.let_all([at(holds, guess), at(margin, guess)])
        damping = where(equal(side, where(past, 1.0, -1.0)), 0.5, 1.0)
        code.set(
            {
                low: where(past, low, guess),
                high: where(past, guess, high),
                below: where(past, damping * below, value),
                above: where(past, value, damping * above),
                side: where(past, 1.0, -1.0),
                tries: tries + 1,
            }
        )
    return high


@contextmanager
def crests(
    code: Code, curve: Node, shape: Shape, since: Node, until: Node, probes: int, to_beat: Node
) -> Iterator[Node]:
    """Run the body at the offset of each local maximum of `curve` that may exceed `to_beat`."""
    slope = derivative(curve, {OFFSET: ONE})
    width = code.let((until - since) * (1 / probes))
    slopes = code.let_all(at(slope, since + i * width) for i in range(probes + 1))
    turns = [(left > 0) & (right <= 0) for left, right in itertools.pairwise(slopes)]

    def first_turn(after: Node) -> Node:
        found = math.inf * ONE
        for i, turn in reversed(list(enumerate(turns))):
            found = where(turn & (after < i), i, found)
        return found

    piece = code.variable(shape)
    code.set({piece: first_turn(-ONE)})
    with code.repeat_while(piece < probes):
        left, right = code.let_all([since + piece * width, since + (piece + 1) * width])
        ceiling = larger(
            at(curve, left) + width * at(slope, left), at(curve, right) - width * at(slope, right)
        )
        with code.when(~(ceiling < to_beat)):
            yield crossing(code, slope <= 0, -slope, left, right)
        code.set({piece: first_turn(piece)})
