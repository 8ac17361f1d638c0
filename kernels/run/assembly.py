"""Assemble a stepper, the summaries and the series into the routines of one run.

A back end runs `start`; then `attempt`, the saving of series and `advance`, for as long as the run
is `RUNNING`; then `finish`.
"""

import functools
from dataclasses import dataclass, replace

from ..algebra.graph import ONE, ZERO, Node, apply, equal, finite, fold_all, read, smaller, where
from ..algebra.routine import Code, Routine, pruned
from ..program import TIME, Program, Summary
from ..status import AT_REST, Status
from ..steppers import STEPPERS
from ..steppers.choice import integrands
from ..steppers.segment import NEXT_SAVED, Segment
from ..steppers.stepper import HORIZON, RUNNING, STATUS, STEPS, Stepper
from .floor import Floor
from .recording import NEVER, SAVED, Recorder
from .summaries import SUMMARIES, Watcher
from .timetable import Timetable

CHOSEN = read("chosen")  # the back end says which runs `start` and `finish` are for
RESULTS = "results"  # the buffer that `finish` fills: status, steps, then each summary
_READ_ONCE = ("final", "at", "total")  # kinds of summary


@dataclass(frozen=True)
class Saving:
    """The series at the time SAVED, and whether that time is the current segment's to save."""

    values: list[Node]
    covered: Node


@dataclass(frozen=True)
class Assembly:
    start: Routine
    attempt: Routine
    advance: Routine
    finish: Routine
    due: Node  # after `attempt`: this run has series to save
    saving: Saving
    last_saving: Saving  # after `finish`, for the stop time itself
    results: list[Node]


def assemble(program: Program) -> Assembly:
    run = _Run(program)
    start = run.take_over() if program.takes_over else run.start()
    attempt, segment, due = run.attempt()
    advance = run.advance(segment)
    finish, instant, results = run.finish()
    saving, last_saving = (
        Saving(run.recorder.values(part), run.recorder.covers(part, SAVED))
        for part in (segment, instant)
    )
    wanted = [*results, due, saving.covered, *saving.values, *last_saving.values]
    start, attempt, advance, finish = pruned([start, attempt, advance, finish], wanted)
    return Assembly(start, attempt, advance, finish, due, saving, last_saving, results)


def carried(program: Program) -> list[Node]:
    """The variables with which another stepper can go on with a run."""
    return _Run(program).carried


class _Run:
    """Holds the parts of a run, which all write into one `Code`."""

    def __init__(self, program: Program) -> None:
        self.code = code = Code()
        kind = STEPPERS[program.solver.stepper]
        self.timetable = Timetable(code, program, kind)
        self.program = program = self.timetable.program
        self.solver = program.solver
        self.recorder = Recorder(code, program)
        self.watchers: dict[tuple[type[Watcher], Summary], Watcher] = {}
        self.reports = [self._report(summary) for summary in program.summaries]
        self.lowest = code.variable()

        self.floor = Floor(code, program)
        # All that the run remembers, apart from what its stepper does.
        self.carried = [TIME, HORIZON, STEPS, *program.states, *code.variables]
        self.carried += [parameter.value for parameter in program.parameters]

    @functools.cached_property
    def stepper(self) -> Stepper:
        followed = [*integrands(self.program), *self.timetable.integrands]
        kind = STEPPERS[self.solver.stepper]
        return kind(self.code, self.program, list(dict.fromkeys(followed)))

    def _report(self, summary: Summary) -> Node:
        kind, report = SUMMARIES[summary.kind]
        key = (kind, replace(summary, kind=""))
        if key not in self.watchers:
            self.watchers[key] = kind(self.code, summary, self.solver)
        return report(self.watchers[key])

    def start(self) -> Routine:
        code, solver = self.code, self.solver
        with code.only(CHOSEN):
            for c in self.program.compartments:
                count = apply("floor", c.initial + 0.5)  # 0.07 * 100 is 7, but for round-off
                code.set({c.state: count if self.stepper.counts_heads else c.initial})
            code.set({parameter.value: parameter.initial for parameter in self.program.parameters})
            code.set({TIME: solver.start, HORIZON: solver.stop, STEPS: 0.0, STATUS: Status.PENDING})
            self.stepper.start()
            self.floor.start()
            self.timetable.start()
            self.timetable.cross(self.stepper)
            code.set({self.lowest: fold_all("smaller", self.program.states)})
            self.recorder.start()
            for watcher in self.watchers.values():
                watcher.start()
            self.stepper.restart()
        return code.finish()

    def take_over(self) -> Routine:
        with self.code.only(CHOSEN):
            self.code.set({STATUS: Status.PENDING, **dict(self.program.takes_over)})
            self.stepper.start()
            self.stepper.restart()
        return self.code.finish()

    def attempt(self) -> tuple[Routine, Segment, Node]:
        segment = self.stepper.prepared(self.stepper.attempt(), self._watched())
        segment = replace(segment, accepted=self.code.let(segment.accepted & RUNNING))
        segment = self.timetable.cut_short(segment, self.stepper)
        due = ZERO
        if self.program.series:
            due = segment.accepted & self.recorder.covers(segment, NEXT_SAVED)
        return self.code.finish(), segment, due

    def _watched(self) -> list[Node]:
        """The values that are read off every segment, and more than once."""
        saved = [series.value for series in self.program.series if not series.accumulated]
        searched = [s.value for s in self.program.summaries if s.kind not in _READ_ONCE]
        return [*saved, *searched, *self.timetable.compared]

    def advance(self, segment: Segment) -> Routine:
        code, solver, states = self.code, self.solver, self.program.states
        with code.only(segment.accepted):
            for watcher in self.watchers.values():
                watcher.watch(segment)
            self.recorder.carry(segment)
            code.set({TIME: segment.end, **dict(zip(states, segment.arrival, strict=True))})
            self.stepper.accept()
            if self.timetable.has_stops:
                with code.when(self.timetable.is_due()):
                    self.timetable.cross(self.stepper)
                    self.stepper.restart()
            if self.stepper.can_go_negative:
                least = code.let(fold_all("smaller", states))
                code.set({self.lowest: smaller(least, self.lowest)})
                self.floor.watch(least)
        code.set({STEPS: STEPS + RUNNING})
        ending = where(solver.max_steps <= STEPS, Status.TOO_MANY_STEPS, Status.PENDING)
        if self.program.hands_over:
            ending = where(self.stepper.is_at_rest(), AT_REST, ending)
        ending = where(solver.stop <= TIME, Status.OK, ending)
        code.set({STATUS: where(RUNNING, ending, STATUS)})
        return code.finish()

    def finish(self) -> tuple[Routine, Segment, list[Node]]:
        code, program = self.code, self.program
        still = dict.fromkeys(self.stepper.integrands, ZERO)
        instant = Segment(ONE, NEVER / 2 * ONE, program.states, {}, still)
        handed = code.let_all(program.hands_over)  # before the summaries are closed
        with code.only(CHOSEN):
            for watcher in self.watchers.values():
                watcher.close(instant)
        sizes = [abs(x) for c in program.compartments for x in (c.state, c.initial)]
        noise = 100 * self.solver.atol + self.solver.rtol * fold_all("larger", sizes)
        verdict = where(self.floor.matters, Status.BELOW_FLOOR, Status.OK)
        verdict = where(self.lowest < -noise, Status.NEGATIVE, verdict)
        verdict = where(fold_all("and", map(finite, program.states)), verdict, Status.NOT_FINITE)
        values = [where(equal(STATUS, Status.OK), verdict, STATUS), STEPS, *self.reports, *handed]
        results, offset = [], 0
        for value in values:
            results.append(read(RESULTS, offset, value.shape))
            offset += value.size
        code.set(dict(zip(results, values, strict=True)))
        return code.finish(), instant, results
