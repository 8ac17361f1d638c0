"""The columns of one set of observations, written in the study or read from a table."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..errors import InputError, Span
from ..kernels.batch import Doubles
from ..language.expressions import Expressions
from ..language.tables import label_positions
from ..reading.calendar import is_dated
from ..reading.document import Entry
from ..reading.files import Files, is_in_memory
from .clock import Clock
from .data_rows import GAPS, data_table, stretches_in, time_columns, weeks_of
from .values import numbers

_NUMBERS = ("value", "of", "interval")


@dataclass(frozen=True)
class Column:
    """A column of observed numbers, and the place where each was written."""

    values: Doubles  # NaN in a gap
    span_of: Callable[[int], Span]

    def refuse(self, faulty: np.ndarray, problem: str, cure: str) -> None:
        if faulty.any():
            row = int(faulty.argmax())
            span = self.span_of(row)
            shown = span.text if is_dated(span.text) else f"{self.values[row]:.12g}"
            where = f" (entry {row + 1})" if span.source.first_line is None else ""
            raise InputError(problem.format(shown) + where, span, cure)


class Columns:
    """With a `file`, a field is the title of one of its columns, or else a value for every row."""

    def __init__(
        self, fields: dict[str, Entry], files: Files, clock: Clock, expressions: Expressions
    ) -> None:
        self._fields, self._clock, self._expressions = fields, clock, expressions
        self.table = data_table(fields, files, clock, expressions)
        self._is_in_memory = "file" in fields and is_in_memory(fields["file"].text)

    def fill_in(self, strata: dict[str, str], needs_time: bool) -> None:
        """A Series brings its labels or its times in its index, which no field names."""
        if not self._is_in_memory or (table := self.table) is None:
            return
        named = [entry.value for entry in self._fields.values() if isinstance(entry.value, str)]
        free = [table.header[i] for i in table.open_columns if table.header[i] not in named]
        span, dimensions = self._fields["file"].span, self._expressions.model.dimensions
        for key, axis in strata.items():
            holding = [
                x
                for x in free
                if dimensions[axis].match(table.texts(table.column(x))[0]) is not None
            ]
            if key not in self._fields and holding:
                title = next((x for x in holding if x.lower() == key), holding[-1])
                self._fields[key] = Entry(title, span)
                free.remove(title)
        if needs_time and len(free) == 1 and not {"time", "from"} & set(self._fields):
            self._fields["time"] = Entry(free[0], span)

    def numbers(self, key: str) -> Column:
        entry, table = self._fields[key], self.table
        if table is not None and (column := self._column(key)) is not None:
            used = [
                x for key in _NUMBERS if key in self._fields if (x := self._column(key)) is not None
            ]
            values = table.numbers(column, allow_missing=True, beside=used)
            if key == "value" and (dashes := table.texts(column).count("-")):
                problem = f"{dashes:,} of the {len(values):,} values are '-', and are left out"
                cure = "If that means none, write 0. If it means unknown, write NA."
                table.warn(problem, table.texts(column).index("-"), column, cure)
            return Column(values, lambda row: table.span(row, column))
        if isinstance(entry.value, np.ndarray) and not np.isinf(entry.value).any():
            return Column(entry.value, lambda _: entry.span)
        if not isinstance(entry.value, list):
            return Column(numbers(entry, self._expressions), lambda _: entry.span)
        items = entry.value
        return Column(np.array([self._number(item) for item in items]), lambda i: items[i].span)

    def times(self, key: str) -> tuple[Column, Column]:
        """When each begins and ends. Those differ for a week or a month."""
        entry, table, weeks = self._fields[key], self.table, weeks_of(self._fields)
        if table is not None and (columns := time_columns(entry, table)):
            starts, ends = stretches_in(table, columns, entry, weeks, self._clock)
            span_of: Callable[[int], Span] = partial(table.span, column=columns[-1])
        else:
            texts, span_of = self._texts(key)
            if not weeks and not any(map(is_dated, texts)):
                return (self.numbers(key),) * 2
            starts, ends = self._clock.calendar.stretches(texts, span_of, GAPS, weeks)
        return Column(starts, span_of), Column(ends, span_of)

    def positions(self, axis: str, key: str, asked: Span) -> Column:
        """Where each row's label stands in a dimension of the model."""
        if key not in self._fields:
            if self.table is None or not self.table.has_column(axis):
                cure = f"Add '{axis}: ...' with its column or its labels, or observe a sum(...)."
                raise InputError(f"each observation needs its {axis}", asked, cure)
            self._fields[key] = Entry(axis, asked)
        labels, entry = self._expressions.model.dimensions[axis], self._fields[key]
        is_no_title = (
            self.table and isinstance(entry.value, str) and not self.table.has_column(entry.text)
        )
        if is_no_title and (position := labels.match(entry.text)) is not None:
            return Column(np.array([float(position)]), lambda _: entry.span)
        texts, span_of = self._texts(key)
        found = label_positions(texts, span_of, axis, self._expressions.model.dimensions)
        return Column(np.array(found, dtype=np.float64), span_of)

    def _number(self, item: Entry) -> float:
        if isinstance(item.value, str) and item.value.strip().casefold() in GAPS:
            return np.nan
        if len(values := numbers(item, self._expressions)) != 1:
            raise InputError("one number is needed here", item.span, "Remove the brackets.")
        return float(values[0])

    def _texts(self, key: str) -> tuple[list[str], Callable[[int], Span]]:
        entry, table = self._fields[key], self.table
        if table is not None and (column := self._column(key)) is not None:
            return table.texts(column), lambda row: table.span(row, column)
        if isinstance(entry.value, np.ndarray):
            return [f"{x:.15g}" for x in entry.value], lambda _: entry.span
        items = entry.value if isinstance(entry.value, list) else [entry]
        return [str(item.value).strip() for item in items], lambda row: items[row].span

    def _column(self, key: str) -> int | None:
        entry, table = self._fields[key], self.table
        if table is None or not isinstance(entry.value, str):
            return None
        is_a_value = self._is_in_memory or entry.text[0].isdigit() or is_dated(entry.text)
        if not table.has_column(entry.text) and key != "value" and is_a_value:
            return None
        return table.column(entry.text, entry.span)
