"""The times at which a run must stop: its events, and the changes of its switches."""

from dataclasses import replace

from ..algebra.graph import Node, smaller
from ..algebra.routine import Code
from ..program import TIME, Program
from ..steppers.segment import clear_of
from ..steppers.stepper import HORIZON, Stepper
from .events import Events
from .switches import Switches

_INSTANT = ("final", "at")


class Timetable:
    """Holds the time of the next stop, and the program with its switches held."""

    def __init__(self, code: Code, program: Program, stepper: type[Stepper]) -> None:
        self._code, self._next = code, code.variable()
        self._events = Events(code, program, stepper.counts_heads)
        self._switches = Switches(code, program.solver, kinks=not stepper.has_fixed_step)
        # An update rule is defined for whole steps, so an event waits for the end of one.
        self._splits_steps = all(c.update is None for c in program.compartments)
        self.program = program
        if not stepper.has_fixed_step:
            self.program = self._with_switches_held(program)
        elif self._splits_steps:
            self._switches.hold(program.equations())
        self.has_stops = bool(program.events or self._switches)

    def start(self) -> None:
        self._events.start()

    def is_due(self) -> Node:
        return self._next <= clear_of(TIME, self.program.solver)

    def cross(self) -> None:
        """Do what is due at this time, and look ahead to the next stop."""
        code, solver = self._code, self.program.solver
        if not self.has_stops:
            return
        now = code.let(clear_of(TIME, solver))
        self._events.fire(now)
        code.set({self._next: smaller(self._switches.renew(now), self._events.next_time())})
        if self._splits_steps:
            code.set({HORIZON: smaller(self._next, solver.stop)})

    def _with_switches_held(self, program: Program) -> Program:
        """A value at one instant is left as written, since `t <= 30` and `t < 30` differ there."""
        equations = program.equations()
        watched = [s.value for s in program.summaries if s.kind not in _INSTANT]
        watched += [s.value for s in program.series if s.accumulated]
        held = dict(zip(equations + watched, self._switches.hold(equations + watched), strict=True))
        moving = replace(program, summaries=(), series=(), events=()).replaced(held)
        return replace(
            moving,
            summaries=tuple(
                s if s.kind in _INSTANT else replace(s, value=held[s.value])
                for s in program.summaries
            ),
            series=tuple(
                replace(s, value=held[s.value]) if s.accumulated else s for s in program.series
            ),
            events=program.events,
        )
