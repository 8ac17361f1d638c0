"""Events. Those that fall together all read the state before any of them, so their order is free."""

import math

from ..algebra.graph import ONE, Node, apply, by_precision, fold_all, larger, where
from ..algebra.routine import Code
from ..program import Event, Program
from ..status import Status
from ..steppers.segment import just_after
from ..steppers.stepper import RUNNING, fail

_SLACK = by_precision(1e-12, 1e-6)


class Events:
    def __init__(self, code: Code, program: Program, whole_numbers: bool) -> None:
        self._code, self._program, self._whole_numbers = code, program, whole_numbers
        self._past = [code.variable() for _ in program.events]  # occurrences so far

    def start(self) -> None:
        start = self._program.solver.start
        for event, past in zip(self._program.events, self._past, strict=True):
            early = start - just_after(event.first, start)
            missed = (
                early > 0
                if event.period is None
                else larger(-apply("floor", -early / event.period), 0.0)
            )
            self._code.set({past: missed})

    def next_time(self) -> Node:
        return fold_all("smaller", [math.inf * ONE, *self._times()])

    def fire(self, now: Node) -> None:
        """Carry out all that is due by `now`."""
        code, program = self._code, self._program
        if not program.events:
            return
        with code.repeat_while(RUNNING & (self.next_time() <= now)):
            together = just_after(self.next_time(), program.solver.start)
            due = code.let_all(time <= together for time in self._times())
            values, moves = list(program.states), []
            for event, fires in zip(program.events, due, strict=True):
                amount = apply("floor", event.value + 0.5) if self._whole_numbers else event.value
                if event.assigns is None:
                    moves.append((where(fires, amount, 0.0), event.changes))
                else:
                    values[event.assigns] = where(
                        fires & event.cells, amount, values[event.assigns]
                    )
            new = {}
            for state, value, gain in zip(
                program.states, values, program.changed(moves), strict=True
            ):
                after = code.let(value + gain)
                short = (after < 0) & (gain < 0)
                beyond_round_off = -after > _SLACK * abs(value) + 100 * program.solver.atol
                fail(code, fold_all("or", [short & beyond_round_off]), Status.OVERDRAWN)
                new[state] = where(short, 0.0, after)
            code.set(
                new | {past: past + fires for past, fires in zip(self._past, due, strict=True)}
            )

    def _times(self) -> list[Node]:
        return [
            self._time(event, past)
            for event, past in zip(self._program.events, self._past, strict=True)
        ]

    def _time(self, event: Event, past: Node) -> Node:
        if event.period is None:
            return where(past, math.inf, event.first)
        time = event.first + past * event.period
        goes_on = event.period > 0
        if event.last is not None:
            goes_on &= time <= just_after(event.last, self._program.solver.start)
        return where(goes_on, time, math.inf)
