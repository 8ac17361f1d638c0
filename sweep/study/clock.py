"""When a run starts and stops, and at which times its series are saved."""

import math
from dataclasses import dataclass

import numpy as np

from .. import limits
from ..errors import InputError
from ..kernels.batch import Doubles
from ..language.expressions import Expressions
from ..reading.document import Entry
from .values import expression, numbers, steps

_USUAL_TIMES = 200


@dataclass(frozen=True)
class Clock:
    start: float
    stop: float
    times: Doubles | None  # None leaves the choice to `round_times`

    def holds(self, times: Doubles) -> np.ndarray:
        slack = 1e-14 * max(abs(self.start), abs(self.stop))
        return (times >= self.start - slack) & (times <= self.stop + slack)

    def round_times(self, step: float | None) -> Doubles:
        """About 200 round times; with a fixed step, a whole number of steps apart."""
        wanted = (self.stop - self.start) / _USUAL_TIMES / (step or 1)
        decade = 10.0 ** math.floor(math.log10(wanted))
        spacing = min((decade * m for m in (1, 2, 5, 10)), key=lambda s: abs(math.log(s / wanted)))
        return self.every(max(spacing, 1) * step if step else spacing)

    def every(self, spacing: float) -> Doubles:
        return steps(self.start, self.stop, spacing).clip(self.start, self.stop)


def read_clock(entry: Entry, expressions: Expressions) -> Clock:
    if not entry.items():
        raise InputError(
            "the study does not say when to stop", entry.where, "Add 'time: {stop: 100 days}'."
        )
    fields = entry.fields(("start", "stop", "every", "at"), required=["stop"])
    start = expressions.number(expression(fields["start"])) if "start" in fields else 0.0
    clock = Clock(start, expressions.number(expression(fields["stop"])), None)
    if clock.stop <= start:
        raise InputError(
            "the run stops before it starts", fields["stop"].span, "Give a later time."
        )
    if "every" in fields and "at" in fields:
        raise InputError(
            "'every' and 'at' both give the saved times", fields["at"].where, "Keep one."
        )
    if "every" in fields:
        spacing, span = positive(fields["every"], expressions), fields["every"].span
        limits.check((clock.stop - start) / spacing, limits.SAVED_TIMES, "saved times", span)
        return Clock(start, clock.stop, clock.every(spacing))
    if "at" in fields:
        times, span = numbers(fields["at"], expressions), fields["at"].span
        if not times.size or (np.diff(times) <= 0).any():
            raise InputError("the saved times must rise", span, "List each once, in order.")
        if not clock.holds(times).all():
            problem = f"the time {times[~clock.holds(times)][0]:g} is outside the run"
            raise InputError(problem, span, f"Keep to times from {start:g} to {clock.stop:g}.")
        return Clock(start, clock.stop, times)
    return clock


def positive(entry: Entry, expressions: Expressions) -> float:
    value = expressions.number(expression(entry))
    if value <= 0:
        raise InputError(f"this must be above zero, not {value:g}", entry.span, "Change the value.")
    return value
