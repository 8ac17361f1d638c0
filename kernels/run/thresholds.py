"""Thresholds: comparisons of compartments, whose times of change are found as the run goes.

Each is held at one value during a step, so a solver sees smooth equations. If it has changed by the
step's end, or within it, the step is cut short at that moment.
"""

import math
from dataclasses import replace

from ..algebra.calculus import derivative
from ..algebra.graph import (
    ONE,
    ZERO,
    Node,
    by_precision,
    equal,
    fold_all,
    larger,
    smaller,
    spread,
    substitute,
    where,
)
from ..algebra.propagation import EPSILON, round_off
from ..algebra.routine import Code
from ..program import TIME, Program, Solver, moves
from ..status import Status
from ..steppers.segment import OFFSET, Segment, at
from ..steppers.stepper import Stepper, fail
from .roots import first_offset

# A side is left only by more than round-off, or a run that rests on the threshold would never go on.
_ROUND_OFFS, _NOTHING = 256.0, by_precision(1e-270, 1e-28)
# A run chatters once it has crossed so many times in a row, each within this share of the run.
_MOST_QUICK_CROSSINGS, _QUICK = 16, by_precision(2e-6, 1e-4)
# A ramp is this share of the compared values wide, and takes at least this share of the run to cross.
_RAMP_WIDTH, _RAMP_TIME = by_precision(1e-6, 1e-3), by_precision(1e-9, 1e-5)
_ON_THE_RAMP = 0.5
_MOST_STAIRS = 1e4  # past this, the jumps of a floor are small enough for error control


class Threshold:
    """Holds a comparison in the variable `side`. The equations use `value` in its place."""

    def __init__(self, code: Code, solver: Solver, switch: Node) -> None:
        self.code, self.solver, self.switch = code, solver, switch
        self.side = self.value = code.variable(switch.shape)
        self.gap = switch.args[-1] - switch.args[0]  # above 0 where the comparison holds
        self.undefined = code.variable(switch.shape)  # NaN if either side is, and else 0
        self.ending: Status | None = None  # if it chatters; None at a kink, where no run can
        self.quick, self._crossed = code.variable(switch.shape), code.variable(switch.shape)

    def start(self) -> None:
        self.code.set({self.quick: 0.0, self._crossed: -math.inf})

    def renew(self) -> None:
        a, b = self.switch.args[0], self.switch.args[-1]
        undefined = where(equal(a, a) & equal(b, b), 0.0, math.nan)
        self.code.set({self.side: self.switch, self.undefined: undefined})

    def overshoot(self) -> Node:
        """Above 0 once `side` is out of date."""
        return where(self.side, -self.gap, self.gap)

    def find(self, segment: Segment) -> Node:
        """For each cell, the offset at which it changes; infinite if it does not."""
        code = self.code
        noise = larger(_ROUND_OFFS * round_off([self.gap], moves)[0], 0.0) + _NOTHING
        margin = segment.curve(self.overshoot()) - code.let(noise)
        return first_offset(code, margin > 0, margin, self.side.shape, segment)

    def cross(self, crosses: Node, segment: Segment, offset: Node) -> None:
        """Take note of the cells that change at this offset."""
        if self.ending is None:
            return
        now, span = TIME + offset, self.solver.stop - self.solver.start
        in_a_row = where(now - self._crossed < _QUICK * span, self.quick + 1, 0.0)
        self.code.set(
            {
                self.quick: where(crosses, in_a_row, self.quick),
                self._crossed: where(crosses, now, self._crossed),
            }
        )
        self.on_chatter(self.quick > _MOST_QUICK_CROSSINGS, self.ending)

    def on_chatter(self, chatters: Node, ending: Status) -> None:
        fail(self.code, fold_all("or", [chatters]), ending)

    def emptied(self) -> tuple[Node, Node] | None:
        """If this asks whether anyone is left: of whom, and the cells that had some."""
        a, b = self.switch.args[0], self.switch.args[-1]
        if self.switch.op == "less" and a is ZERO:
            return b, equal(self.side, 1.0)
        if self.switch.op == "less_equal" and b is ZERO:
            return a, equal(self.side, 0.0)
        return None


class Staircase(Threshold):
    """The floor of a moving value."""

    def __init__(self, code: Code, solver: Solver, switch: Node) -> None:
        super().__init__(code, solver, switch)
        self.gap = switch.args[0]
        self._is_held = abs(self.side) < _MOST_STAIRS
        self.value = where(self._is_held, self.side, switch)

    def overshoot(self) -> Node:
        on_a_stair = larger(self.side - self.gap, self.gap - self.side - 1)
        return where(self._is_held, on_a_stair, _MOST_STAIRS - 2 - abs(self.gap))


class Ramp(Threshold):
    """In the cells that chatter, the jump becomes a ramp so narrow that the run slides along it.

    `value` is then the share of the time that the comparison would have held.
    """

    def __init__(self, code: Code, solver: Solver, switch: Node) -> None:
        super().__init__(code, solver, switch)
        self._width, self._speed = code.variable(switch.shape), code.variable(switch.shape)
        self.can_slide = True
        self._low = -self._share_below() * self._width
        self._high = self._low + self._width
        self._is_on = equal(self.side, _ON_THE_RAMP)
        self.value = where(self._is_on, (self.gap - self._low) / self._width, self.side)

    def start(self) -> None:
        super().start()
        self.code.set({self._width: 0.0, self._speed: 0.0})

    def renew(self) -> None:
        side = where(self.gap < self._low, 0.0, where(self.gap > self._high, 1.0, _ON_THE_RAMP))
        self.code.set({self.side: where(self._width > 0, side, self.switch)})

    def overshoot(self) -> Node:
        leaving = larger(self.gap - self._high, self._low - self.gap)
        entering = where(self.side, self._high - self.gap, self.gap - self._low)
        return where(self._is_on, leaving, entering)

    def cross(self, crosses: Node, segment: Segment, offset: Node) -> None:
        speed = abs(at(derivative(segment.curve(self.gap), {OFFSET: ONE}), offset))
        self.code.set({self._speed: where(crosses, larger(speed, self._speed / 2), self._speed)})
        super().cross(crosses, segment, offset)

    def on_chatter(self, chatters: Node, ending: Status) -> None:
        if not self.can_slide:
            super().on_chatter(chatters, ending)
        size = round_off([self.gap], moves)[0] / EPSILON
        span = self.solver.stop - self.solver.start
        width = larger(_RAMP_WIDTH * size, _RAMP_TIME * span * self._speed)
        self.code.set({self._width: where(chatters & ~self._width, width, self._width)})

    def without_residue(self, value: Node) -> Node:
        """A compartment that slides along 0 is empty: its height on the ramp must infect nobody."""
        left, _ = self.emptied() or (ZERO, ZERO)
        state, is_on = _in_whole_state(left, self._is_on)
        if state.op != "read":
            return value
        return substitute(value, {state: where(is_on, 0.0, state)})

    def _share_below(self) -> float:
        """The ramp of `S > 0` lies above 0, so that S never goes negative."""
        if ZERO not in self.switch.args:
            return 0.5
        return 0.0 if self.switch.op == "less" else 1.0


def _in_whole_state(value: Node, holds: Node) -> tuple[Node, Node]:
    """If `value` is some cells of a state: that state, and the cells of it in which this `holds`."""
    if value.op != "take":
        return value, holds
    return value.args[0], spread(holds, value.detail, value.args[0].shape)


def cut_short(
    code: Code, program: Program, thresholds: list[Threshold], segment: Segment, stepper: Stepper
) -> tuple[Segment, Node]:
    """The segment up to the first change of any threshold, and whether there is one."""
    offset, is_cut = code.variable(), code.variable()
    end, *arrival = own = [code.variable(x.shape) for x in (segment.end, *program.states)]
    code.set({offset: math.inf, **dict(zip(own, [segment.end, *segment.arrival], strict=True))})
    with code.only(segment.accepted):
        found = [threshold.find(segment) for threshold in thresholds]
        code.set({offset: fold_all("smaller", found)})
    is_repeated = code.let(stepper.aim_at(offset, segment))
    code.set({is_cut: (offset < math.inf) & ~is_repeated})
    with code.when(is_cut):
        reached = {y: at(segment.curve(y), offset) for y in program.states}
        for threshold, own_offset in zip(thresholds, found, strict=True):
            threshold.cross(own_offset <= offset, segment, offset)
            left, had_some = _in_whole_state(*threshold.emptied() or (ZERO, ZERO))
            if left in reached:  # else it would rest a rounding error below zero
                reached[left] = where(had_some & (reached[left] < 0), 0.0, reached[left])
        code.set(dict(zip(arrival, reached.values(), strict=True)))
        code.set({end: smaller(TIME + offset, end)})
    jumps = {integrand: where(is_cut, 0.0, jump) for integrand, jump in segment.jumps.items()}
    accepted = code.let(segment.accepted & ~is_repeated)
    return replace(segment, accepted=accepted, end=end, arrival=arrival, jumps=jumps), is_cut
