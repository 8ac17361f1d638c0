"""The times at which a run must stop: its events, and the changes of its switches."""

from dataclasses import replace

from ..algebra.graph import ZERO, Node, finite, smaller, twofold, walk, where
from ..algebra.routine import Code
from ..program import FLOW, TIME, Program, Summary, Trigger, moves
from ..status import Status
from ..steppers.choice import hard_to_search
from ..steppers.segment import Segment, clear_of
from ..steppers.stepper import HORIZON, RUNNING, Stepper
from .events import Events
from .switches import Switches
from .thresholds import cut_short

_INSTANT = ("final", "at")


class Timetable:
    """Holds the time of the next stop, and the program with its switches held."""

    def __init__(self, code: Code, program: Program, stepper: type[Stepper]) -> None:
        self._code, self._kind, self._next = code, stepper, code.variable()
        self._switches = Switches(code, program.solver, not stepper.has_fixed_step, stepper.slides)
        # An update rule is defined for whole steps, so an event waits for the end of one.
        self._splits_steps = all(c.update is None for c in program.compartments)
        self._is_cut = ZERO
        self.program = program = self._with_triggers_held(program)
        if not stepper.has_fixed_step:
            self.program = self._with_switches_held(program)
        elif self._splits_steps:
            self._switches.hold(program.equations())
        self._events = Events(code, self.program)
        self.has_stops = bool(program.events or self._switches)
        self.has_thresholds = bool(self._switches.thresholds)

    @property
    def compared(self) -> list[Node]:
        """The sides of every threshold."""
        return [side for threshold in self._switches.thresholds for side in threshold.switch.args]

    @property
    def integrands(self) -> list[Node]:
        """Compared values that the steps must follow closely, if no crossing is to be missed."""
        return hard_to_search(self.compared)

    def start(self) -> None:
        self._events.start()
        for threshold in self._switches.thresholds:
            threshold.start()

    def cut_short(self, segment: Segment, stepper: Stepper) -> Segment:
        if thresholds := self._switches.thresholds:
            segment, self._is_cut = cut_short(
                self._code, self.program, thresholds, segment, stepper
            )
        return segment

    def is_due(self) -> Node:
        is_due = self._next <= clear_of(TIME, self.program.solver)
        return is_due | self._is_cut | self._events.has_news()

    def cross(self, stepper: Stepper) -> None:
        """Do what is due at this time, and look ahead to the next stop."""
        code, solver, events = self._code, self.program.solver, self._events
        if not self.has_stops:
            return
        now = code.let(clear_of(TIME, solver))
        if self.program.events:
            # One event may make another due, by way of the switches.
            goes_on, rounds = code.variable(), code.variable()
            code.set({goes_on: 1.0, rounds: 0.0})
            with code.repeat_while(goes_on & RUNNING):
                self._switches.renew(now)
                code.set({goes_on: events.are_due(now)})
                with code.when(goes_on):
                    events.fire(now, rounds, stepper)
        else:
            self._switches.renew(now)
        code.set({self._next: smaller(self._switches.next_change(now), events.next_time())})
        if self._splits_steps:
            code.set({HORIZON: smaller(self._next, solver.stop)})

    def _with_triggers_held(self, program: Program) -> Program:
        """Between discrete steps only the time moves, and with fixed steps nothing does."""

        def locates(node: Node) -> bool:
            is_timed = TIME.reads <= node.reads and not self._kind.has_fixed_step
            return program.solver.is_continuous or is_timed

        events = []
        for event in program.events:
            if isinstance(when := event.when, Trigger):
                (held,) = self._switches.hold([when.condition], locates, Status.ENDLESS_EVENTS)
                event = replace(event, when=replace(when, condition=held))
            events.append(event)
        return replace(program, events=tuple(events))

    def _with_switches_held(self, program: Program) -> Program:
        """A value at one instant is left as written, since `t <= 30` and `t < 30` differ there.

        On a ramp it is not: a rate that chatters has only a mean.
        """
        slides = self._kind.slides
        watched = [s for s in program.summaries if slides or s.kind not in _INSTANT]
        saved = [s for s in program.series if slides or s.accumulated]
        roots = program.equations() + [s.value for s in saved]
        roots += [s.value for s in watched if s.kind != "first_time"]
        held = dict(zip(roots, self._held(roots, program), strict=True))

        def summary(written: Summary) -> Summary:
            if written.kind == "first_time":  # which finds its own crossings
                return replace(written, value=self._switches.hold([written.value])[0])
            return replace(written, value=held[written.value]) if written in watched else written

        equations = {x: held[x] for x in program.equations() if x not in program.states}
        return replace(
            replace(program, summaries=(), series=(), events=()).replaced(equations),
            summaries=tuple(map(summary, program.summaries)),
            series=tuple(
                replace(s, value=held[s.value]) if s in saved else s for s in program.series
            ),
            events=program.events,
        )

    def _held(self, roots: list[Node], program: Program) -> list[Node]:
        if not program.solver.is_continuous:
            return self._switches.hold(roots)
        at_rates = [program.at_rates(x) if FLOW in x.reads else x for x in roots]
        held = self._switches.blend(self._switches.hold(at_rates, locates=lambda _: True))
        if self._kind.expands:
            return held
        return [_defined_ahead(x, written) for x, written in zip(held, at_rates, strict=True)]


def _defined_ahead(held: Node, written: Node) -> Node:
    """A stage may lie past a switch, where the held branch of `sqrt(max(0, x))` has no value."""
    has_domain = any(x.op in ("sqrt", "pow", "log", "log1p") and moves(x) for x in walk([held]))
    if held is written or not has_domain:
        return held
    return twofold(held, where(finite(held), held, written))
