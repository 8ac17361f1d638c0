"""The table behind one set of observations: its file, and the rows that `where` and `between` pick."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np

from ..errors import InputError, Span
from ..kernels.batch import Doubles
from ..language.expressions import Expressions
from ..reading.calendar import is_dated
from ..reading.dates import WEEKS, looks_like_date, month_number
from ..reading.document import Entry, from_python
from ..reading.files import Files, Narrowing
from ..reading.numbers import MISSING
from ..reading.picking import Where
from ..reading.table import Table, folded
from .clock import Clock
from .values import expression

GAPS = MISSING | {"~", ".nan", "<na>", "nat"}
FILE_KEYS = ("where", "between", "sheet")
_MONTH = re.compile(r"month|\b(mon|mo|mm?|monat|mois|mes|mese|maand)\b")
_DAY_ROUND_OFF = 1e-9


def data_table(
    fields: dict[str, Entry], files: Files, clock: Clock, expressions: Expressions
) -> Table | None:
    if "file" not in fields:
        for key in FILE_KEYS:
            if key in fields:
                raise InputError(
                    f"'{key}' is for a file", fields[key].where, "Add 'file', or remove it."
                )
        return None
    wanted = folded(fields["value"].text)
    sheet = fields["sheet"].text if "sheet" in fields else None
    where = _where(fields["where"]) if "where" in fields else None
    narrowing = None
    if "between" in fields:
        words = [
            fields[key].bare() for key in ("between", "time", "from", "weeks") if key in fields
        ]
        narrowing = Narrowing(repr(words), partial(_between, fields, clock, expressions))
    file = fields["file"]
    return files.table(file.text, file.span, lambda x: folded(x) == wanted, sheet, where, narrowing)


def weeks_of(fields: dict[str, Entry]) -> str | None:
    return fields["weeks"].choice(WEEKS, "kind of weeks") if "weeks" in fields else None


def time_columns(entry: Entry, table: Table | None) -> list[int]:
    """One, or several as in `[year, week]`. None if the times are written out."""
    items = entry.value if isinstance(entry.value, list) else [entry]
    if table is None or not all(isinstance(item.value, str) for item in items):
        return []
    if not table.has_column(items[0].text) and (
        items[0].text[0].isdigit() or is_dated(items[0].text)
    ):
        return []
    return [table.column(item.text, item.span) for item in items]


def stretches_in(
    table: Table, columns: list[int], entry: Entry, weeks: str | None, clock: Clock
) -> tuple[Doubles, Doubles]:
    """When each row's time begins and ends. Those are the same, but for a week or a month."""
    span_of: Callable[[int], Span] = partial(table.span, column=columns[-1])
    texts = table.dates(columns[0]) if len(columns) == 1 else _joined(table, columns, entry, weeks)
    if weeks or any(map(is_dated, set(texts))):
        return clock.calendar.stretches(texts, span_of, GAPS, weeks, table.header[columns[-1]])
    times = table.numbers(columns[0], allow_missing=True)
    return times, times


def _joined(table: Table, columns: list[int], entry: Entry, weeks: str | None) -> list[str]:
    is_monthly = _MONTH.search(folded(table.header[columns[1]]))
    if len(columns) > 3 or bool(weeks) == bool(is_monthly) or (weeks and len(columns) > 2):
        cure = (
            "For weeks, add 'weeks: iso' or 'weeks: mmwr'. Else name a year, a month and any day."
        )
        raise InputError("it is not clear what these columns count", entry.span, cure)
    texts = []
    for row, cells in enumerate(zip(*map(table.texts, columns), strict=True)):
        if all(cell.casefold() in GAPS for cell in cells):
            texts.append("")
            continue
        year, *others = (re.sub(r"\.0+$", "", cell) for cell in cells)
        numbers = [month_number(cell.lstrip("Ww")) for cell in others]
        if not re.fullmatch(r"\d{4}", year) or not all(others) or not all(numbers):
            problem = f"'{' '.join(cells)}' is not a year and a week or a month"
            raise InputError(problem, table.span(row, columns[0]), "The year comes first.")
        texts.append("-".join([year, *(f"{number:02}" for number in numbers)]))
    return texts


def _where(entry: Entry) -> Where:
    if isinstance(entry.value, str):
        return Where.of(entry.text, entry.span)
    wanted = {}
    for title, value in entry.items().items():
        if isinstance(value.value, np.ndarray):
            wanted[title] = [f"{x:.15g}" for x in value.value]
        else:
            wanted[title] = [
                x.text for x in (value.value if isinstance(value.value, list) else [value])
            ]
    return Where(wanted, entry.where)


def _between(
    fields: dict[str, Entry], clock: Clock, expressions: Expressions, table: Table
) -> Table:
    between, entry = fields["between"], fields.get("time") or fields.get("from")
    if entry is None or not (columns := time_columns(entry, table)):
        raise InputError("'between' needs a column of times", between.where, "Name it in 'time'.")
    first, last, is_a_day = _ends(between, weeks_of(fields), clock, expressions)
    starts, ends = stretches_in(table, columns, entry, weeks_of(fields), clock)
    is_inside = ends <= last
    if is_a_day:  # all of it counts, as far as the run goes
        following = last + clock.calendar.day
        is_of_it = (starts < following - _DAY_ROUND_OFF) & (ends <= following + _DAY_ROUND_OFF)
        is_inside |= is_of_it & (clock.holds(ends) | (last > clock.stop))
    is_kept = np.isnan(starts) | ((starts >= first) & is_inside)
    if not is_kept.any():
        found = f"{clock.date_of(np.nanmin(starts))} to {clock.date_of(np.nanmax(ends))}"
        raise InputError(
            "no row lies between these times", between.span, f"The rows go from {found}."
        )
    return table.only(is_kept, f"not between {clock.date_of(first)} and {clock.date_of(last)}")


def _ends(
    between: Entry, weeks: str | None, clock: Clock, expressions: Expressions
) -> tuple[float, float, bool]:
    """Also whether the last is a day, with no time."""
    if not isinstance(between.value, list | np.ndarray) or len(between.value) != 2:
        cure = "Write 'between: [2026-01-01, 2026-03-01]'."
        raise InputError("'between' takes a first and a last time", between.span, cure)

    def stretch(item: Entry) -> tuple[float, float]:
        if not is_dated(item.text) and not (weeks and re.fullmatch(r"\d{6}", item.text)):
            return (expressions.number(expression(item)),) * 2
        own = None if looks_like_date(item.text) else weeks
        starts, ends = clock.calendar.stretches([item.text], lambda _: item.span, weeks=own)
        return starts[0], ends[0]

    first, last = (x if isinstance(x, Entry) else from_python(f"{x:.15g}") for x in between.value)
    return stretch(first)[0], stretch(last)[1], looks_like_date(last.text) and ":" not in last.text
