"""Events. Those that fall together all read the state before any of them, so their order is free."""

import math

from ..algebra.graph import (
    ONE,
    ZERO,
    Node,
    by_precision,
    constant,
    equal,
    fold_all,
    larger,
    spread,
    take,
    where,
)
from ..algebra.routine import Code
from ..program import Assignment, Program, Schedule
from ..status import Status
from ..steppers.segment import just_after
from ..steppers.stepper import Stepper, fail
from .occasions import Alarm, Calendar
from .rounding import whole_amounts

_SLACK = by_precision(1e-12, 1e-6)
_MOST_ROUNDS = 1000  # of events that trigger each other at one time


class Events:
    """Holds a calendar or an alarm for each of a program's events."""

    def __init__(self, code: Code, program: Program) -> None:
        self._code, self._program = code, program
        self._occasions = [
            Calendar(code, program.solver, event.when)
            if isinstance(event.when, Schedule)
            else Alarm(code, event.when, event.shape)
            for event in program.events
        ]
        self._calendars = [x for x in self._occasions if isinstance(x, Calendar)]
        self._alarms = [x for x in self._occasions if isinstance(x, Alarm)]

    def start(self) -> None:
        for occasion in self._occasions:
            occasion.start()

    def next_time(self) -> Node:
        return fold_all("smaller", [math.inf * ONE, *(x.next_time() for x in self._calendars)])

    def has_news(self) -> Node:
        """Whether any trigger's condition has changed since the last look."""
        return fold_all("or", [ZERO, *(alarm.has_news() for alarm in self._alarms)])

    def are_due(self, now: Node) -> Node:
        for occasion in self._occasions:
            occasion.look()
        return fold_all("or", [self.next_time() <= now, *(x.rings for x in self._alarms)])

    def fire(self, now: Node, rounds: Node, stepper: Stepper) -> None:
        """Carry out the triggers that ring, and the earliest of the times that are due by `now`."""
        code, program = self._code, self._program
        earliest = code.let(self.next_time())
        together = where(earliest <= now, just_after(earliest, program.solver.start), -math.inf)
        due = code.let_all(
            x.rings if isinstance(x, Alarm) else x.next_time() <= together for x in self._occasions
        )
        amounts = [where(fires, e.value, 0.0) for e, fires in zip(program.events, due, strict=True)]
        if stepper.counts_heads:
            amounts = whole_amounts(code, program, amounts, stepper)
        self._apply(due, amounts)
        for occasion, fires in zip(self._occasions, due, strict=True):
            if isinstance(occasion, Calendar):
                occasion.note(fires)
        if self._alarms:
            code.set({rounds: rounds + 1})
            fail(code, rounds > _MOST_ROUNDS, Status.ENDLESS_EVENTS)

    def _apply(self, due: list[Node], amounts: list[Node]) -> None:
        code, program = self._code, self._program
        new, moves = dict[Node, Node](), []
        latest: dict[Node, Node] = {}
        for event, fires, amount in zip(program.events, due, amounts, strict=True):
            if assignment := event.assigns:
                fires = _not_overruled(assignment, fires, latest)
                before = new.get(assignment.target, assignment.target)
                new[assignment.target] = _assigned(assignment, before, fires, amount)
            else:
                moves.append((amount, event.changes))
        for state, gain in zip(program.states, program.changed(moves), strict=True):
            if gain is ZERO:
                continue
            value = new.get(state, state)
            after = code.let(value + gain)
            short = (after < 0) & (gain < 0)
            beyond_round_off = -after > _SLACK * abs(value) + 100 * program.solver.atol
            fail(code, fold_all("or", [short & beyond_round_off]), Status.OVERDRAWN)
            new[state] = where(short, 0.0, after)
        code.set(new)


def _not_overruled(assignment: Assignment, fires: Node, latest: dict[Node, Node]) -> Node:
    """Of the statements that assign one cell, the last counts. `latest` holds its rank so far."""
    if assignment.ranks is None:
        return fires
    target, cells, ranks = assignment.target, assignment.cells, constant(assignment.ranks)
    highest = spread(where(fires, ranks, -1.0), cells, target.shape, "larger")
    latest[target] = larger(highest, latest.get(target, -ONE))
    return fires & equal(ranks, take(latest[target], target.shape, cells.clip(0)))


def _assigned(assignment: Assignment, before: Node, fires: Node, value: Node) -> Node:
    """If several cells of one event assign the same cell, the largest value counts."""
    cells, shape = assignment.cells, assignment.target.shape
    largest = spread(where(fires, value, -math.inf), cells, shape, "larger")
    return where(spread(fires, cells, shape), largest, before)
