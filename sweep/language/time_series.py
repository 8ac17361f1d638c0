"""`series(...)`: a value that follows a column of a file through time."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..errors import InputError, Span
from ..kernels.algebra.graph import Node, constant, locate, lookup
from ..kernels.batch import Doubles
from ..kernels.program import TIME
from ..kernels.run.recording import NEVER
from ..reading.calendar import Calendar, is_dated
from ..reading.dates import WEEKS
from ..reading.files import Files
from ..reading.table import Table
from .arguments import bind, quoted, yes_or_no
from .data import PICKING, table_of
from .syntax import Call, Expression

_ROUND_OFF = 1e-9  # between the end of one period and the start of the next


@dataclass(frozen=True)
class Coverage:
    """The times over which a series has data, and where the model names it."""

    first: float
    last: float
    span: Span


def time_series(call: Call, files: Files, calendar: Calendar) -> tuple[Node, Coverage]:
    arguments = bind(call, ["file"], ["time", "value", "hold", "weeks", *PICKING])
    names = [quoted(arguments[key]) if key in arguments else key for key in ("time", "value")]
    table = table_of(call, arguments, files, names)
    when, what = _columns(table, names, arguments, call.span)
    times, ends = _times(table, when, calendar, arguments.get("weeks"))
    values = table.numbers(what)
    if (backwards := np.flatnonzero(np.diff(times) <= 0)).size:
        span = table.span(int(backwards[0]) + 1, when)
        cure = "Sort the rows, and give each time once. 'where' picks one region's rows."
        raise InputError("this time is not later than the one before", span, cure)
    are_periods = bool((ends > times).any())
    if are_periods and (gaps := np.flatnonzero(times[1:] - ends[:-1] > _ROUND_OFF)).size:
        raise InputError(
            "a period is missing before this one", table.span(gaps[0] + 1, when), "Add it."
        )
    is_held = yes_or_no(arguments["hold"], "hold") if "hold" in arguments else are_periods
    first, last = times[0], ends[-1]
    if is_held and not are_periods:  # the last value lasts as long as the one before it did
        last = 2 * times[-1] - times[-2] if len(times) > 1 else NEVER
    elif are_periods and not is_held:
        times, values = np.r_[first, (times + ends) / 2], np.r_[values[0], values]
    stretch = f"{calendar.date_of(first)} to {calendar.date_of(ends[-1])}"
    table.tell(
        f"'{table.header[what]}' from {stretch}, between {values.min():g} and {values.max():g}"
    )

    row = locate(constant([*times, NEVER]), TIME, "jump" if is_held else "kink")
    value = lookup(constant(values), row)
    if not is_held:
        slopes = constant([*np.diff(values) / np.diff(times), 0.0])
        value += lookup(slopes, row) * (TIME - lookup(constant(times), row))
    return value, Coverage(first, last, call.span)


def _columns(
    table: Table, names: list[str], arguments: dict[str, Expression], span: Span
) -> list[int]:
    """Of two columns that are not named, the first is the time."""
    is_named = [key in arguments or table.has_column(key) for key in ("time", "value")]
    if len(pair := table.open_columns) == 2 and not all(is_named) and not table.has_doubtful_header:
        is_turned = is_named[0] and table.column(names[0], span) == pair[1]
        is_turned |= is_named[1] and table.column(names[1], span) == pair[0]
        return pair[::-1] if is_turned else pair
    if not is_named[0] and table.has_column("date"):
        names = ["date", names[1]]
    return [table.column(name, span) for name in names]


def _times(
    table: Table, column: int, calendar: Calendar, weeks: Expression | None
) -> tuple[Doubles, Doubles]:
    kind = weeks and weeks.span.text.strip("\"'").lower()
    if weeks and kind not in WEEKS:
        raise InputError("weeks are iso or mmwr", weeks.span, 'Write weeks="mmwr".')
    if kind or any(map(is_dated, set(table.texts(column)))):
        span_of = partial(table.span, column=column)
        title = table.header[column]
        return calendar.stretches(table.dates(column), span_of, weeks=kind or None, title=title)
    times = table.numbers(column)
    return times, times
