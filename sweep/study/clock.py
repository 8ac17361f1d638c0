"""When a run starts and stops, and at which times its series are saved."""

import datetime
import math
import re
from dataclasses import dataclass, field, replace

import numpy as np

from .. import limits
from ..errors import InputError
from ..kernels.batch import Doubles
from ..language.expressions import Expressions
from ..reading.calendar import Calendar
from ..reading.dates import DateError, date, looks_like_date, looks_like_period
from ..reading.document import Entry
from .values import expression, numbers, steps

_USUAL_TIMES = 200
_TIME_ROUND_OFF = 1e-14  # relative to the ends of the run
_ROUND_MULTIPLES = (1, 2, 5, 10)


@dataclass(frozen=True)
class Clock:
    """A run's start, stop and saved times, and the calendar that turns dates into times."""

    start: float
    stop: float
    times: Doubles | None  # None leaves the choice to `round_times`
    calendar: Calendar = field(default_factory=Calendar)

    @property
    def origin(self) -> datetime.datetime | None:
        return self.calendar.origin

    @property
    def span(self) -> str:
        return f"{self.date_of(self.start)} to {self.date_of(self.stop)}"

    def unit_label(self, unit: str) -> str:
        return f"{unit} since {self.date_of(0)}" if self.origin else unit

    def date_of(self, time: float) -> str:
        return self.calendar.date_of(time)

    def holds(self, times: Doubles) -> np.ndarray:
        slack = _TIME_ROUND_OFF * max(abs(self.start), abs(self.stop))
        return (times >= self.start - slack) & (times <= self.stop + slack)

    def round_times(self, step: float | None) -> Doubles:
        """About 200 round times; with a fixed step, a whole number of steps apart."""
        wanted = (self.stop - self.start) / _USUAL_TIMES / (step or 1)
        decade = 10.0 ** math.floor(math.log10(wanted))
        spacings = [decade * multiple for multiple in _ROUND_MULTIPLES]
        spacing = min(spacings, key=lambda s: abs(math.log(s / wanted)))
        return self.every(max(spacing, 1) * step if step else spacing)

    def every(self, spacing: float) -> Doubles:
        return steps(self.start, self.stop, spacing).clip(self.start, self.stop)


def read_clock(entry: Entry, expressions: Expressions) -> Clock:
    if not entry.items():
        raise InputError(
            "the study does not say when to stop", entry.where, "Add 'time: {stop: 100 days}'."
        )
    fields = entry.fields(("start", "stop", "every", "at"), required=["stop"])
    clock = Clock(0.0, 0.0, None, expressions.model.calendar)
    for written in fields.values():
        _refuse_period(written)
    if "start" in fields and not clock.origin:
        clock = replace(clock, start=expressions.number(expression(fields["start"])))
    start, last = clock.start, fields["stop"]
    stop = _dated([last], clock)[0] if _is_date(last) else expressions.number(expression(last))
    clock = replace(clock, stop=float(stop))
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
        return replace(clock, times=clock.every(spacing))
    if "at" in fields:
        listed, span = fields["at"], fields["at"].span
        items = listed.value if isinstance(listed.value, list) else [listed]
        times = _dated(items, clock) if any(map(_is_date, items)) else numbers(listed, expressions)
        if not times.size or (np.diff(times) <= 0).any():
            raise InputError("the saved times must rise", span, "List each once, in order.")
        if not clock.holds(times).all():
            problem = f"the time {times[~clock.holds(times)][0]:g} is outside the run"
            raise InputError(problem, span, f"Keep to times from {clock.span}.")
        return replace(clock, times=times)
    return clock


def _is_date(entry: Entry) -> bool:
    """Not 1/7/2, which is arithmetic."""
    text = entry.value if isinstance(entry.value, str) else ""
    return looks_like_date(text) and bool(re.search(r"\d{4}", text))


def _dated(entries: list[Entry], clock: Clock) -> Doubles:
    texts = [entry.text for entry in entries]
    return clock.calendar.stretches(texts, lambda row: entries[row].span)[0]


def _refuse_period(entry: Entry) -> None:
    for item in entry.value if isinstance(entry.value, list) else [entry]:
        if (
            isinstance(item.value, str)
            and re.match("19|20|[A-Za-z]", item.value)
            and looks_like_period(item.value)
        ):
            problem = "a month or a week is no single time: it has a first and a last day"
            raise InputError(problem, item.span, "Give a date, such as 2026-03-01.")


def start_date(section: Entry) -> datetime.datetime | None:
    """It is read before the model, whose own dates count from it."""
    first = next((x for key, x in section.items().items() if key.lower() == "start"), None)
    if first is None or not _is_date(first):
        return None
    try:
        return date(first.text)
    except DateError as error:
        raise InputError(str(error), first.span, "Write year-month-day: 1978-01-22.") from None


def positive(entry: Entry, expressions: Expressions) -> float:
    value = expressions.number(expression(entry))
    if value <= 0:
        raise InputError(f"this must be above zero, not {value:g}", entry.span, "Change the value.")
    return value
