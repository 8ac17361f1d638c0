"""When an event fires: at the times of a schedule, or as a condition turns true."""

import math

import numpy as np

from ..algebra.graph import ZERO, Node, Shape, apply, equal, larger, where
from ..algebra.routine import Code
from ..program import ASSIGNED, TIME, Schedule, Solver, Trigger
from ..steppers.segment import clear_of, just_after


class Calendar:
    """Holds how many of a schedule's times are past."""

    def __init__(self, code: Code, solver: Solver, schedule: Schedule) -> None:
        self._code, self._solver, self._schedule = code, solver, schedule
        times = [x for x in (schedule.first, schedule.period, schedule.last) if x is not None]
        shape = np.broadcast_shapes(*(x.shape for x in times))
        self._past = code.variable(shape)
        # Times that events assign, as they were at the last look.
        self._seen = {x: code.variable(x.shape) for x in times if ASSIGNED in x.reads}
        self._fired = code.variable(shape)  # when it last did

    def start(self) -> None:
        self._code.set({self._past: self._times_before(self._solver.start), self._fired: -math.inf})
        self._code.set({seen: time for time, seen in self._seen.items()})

    def look(self) -> None:
        """A schedule that has been moved begins afresh, but does not fire twice at one time."""
        if not self._seen:
            return
        is_moved = ZERO
        for time, seen in self._seen.items():
            is_moved |= ~equal(time, seen)
        since = where(equal(self._fired, TIME), clear_of(TIME, self._solver), TIME)
        self._code.set({self._past: where(is_moved, self._times_before(since), self._past)})
        self._code.set({seen: time for time, seen in self._seen.items()})

    def next_time(self) -> Node:
        schedule, past = self._schedule, self._past
        if schedule.period is None:
            return where(past, math.inf, schedule.first)
        time = schedule.first + past * schedule.period
        goes_on = schedule.period > 0
        if schedule.last is not None:
            goes_on &= time <= just_after(schedule.last, self._solver.start)
        return where(goes_on, time, math.inf)

    def note(self, fires: Node) -> None:
        self._code.set({self._past: self._past + fires})
        self._code.set({self._fired: where(fires, TIME, self._fired)})

    def _times_before(self, time: Node) -> Node:
        early = time - just_after(self._schedule.first, self._solver.start)
        if self._schedule.period is None:
            return early > 0
        return larger(-apply("floor", -early / self._schedule.period), 0.0)


class Alarm:
    """Holds, for each cell, whether a trigger's condition held at the last look."""

    def __init__(self, code: Code, trigger: Trigger, shape: Shape) -> None:
        self._code, self._trigger = code, trigger
        self._held, self.rings = code.variable(shape), code.variable(shape)
        holds = ~equal(trigger.condition, 0.0)
        self._holds = holds | self._held if trigger.once else holds

    def start(self) -> None:
        self._code.set({self._held: 0.0})

    def has_news(self) -> Node:
        return ~equal(self._holds, self._held)

    def look(self) -> None:
        self._code.set({self.rings: self._holds & ~self._held, self._held: self._holds})
