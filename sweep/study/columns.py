"""The columns of one set of observations, written in the study or read from a CSV file."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, Span
from ..kernels.batch import Doubles
from ..language.expressions import Expressions
from ..language.tables import label_positions
from ..reading.dates import looks_like_date
from ..reading.document import Entry
from ..reading.numbers import MISSING
from ..reading.table import Table, folded, read_table
from ..reading.text import Files
from .clock import Clock
from .values import numbers

_GAPS = MISSING | {"~", ".nan", "<na>", "nat"}


@dataclass(frozen=True)
class Column:
    """A column of observed numbers, and the place where each was written."""

    values: Doubles  # NaN in a gap
    span_of: Callable[[int], Span]

    def refuse(self, faulty: np.ndarray, problem: str, cure: str) -> None:
        if faulty.any():
            row = int(faulty.argmax())
            span = self.span_of(row)
            shown = span.text if looks_like_date(span.text) else f"{self.values[row]:.12g}"
            where = f" (entry {row + 1})" if span.source.first_line is None else ""
            raise InputError(problem.format(shown) + where, span, cure)


class Columns:
    """With a `file`, a field is the title of one of its columns, or else a value for every row."""

    def __init__(
        self, fields: dict[str, Entry], files: Files, clock: Clock, expressions: Expressions
    ) -> None:
        self._fields, self._clock, self._expressions = fields, clock, expressions
        self._table: Table | None = None
        if "file" in fields:
            wanted = folded(fields["value"].text)
            source = files.read(fields["file"].text, fields["file"].span)
            self._table = read_table(source, must_hold=lambda title: folded(title) == wanted)

    def numbers(self, key: str) -> Column:
        entry, table = self._fields[key], self._table
        if table is not None and (column := self._column(key)) is not None:
            values = table.numbers(column, allow_missing=True)
            return Column(values, lambda row: table.span(row, column))
        if isinstance(entry.value, np.ndarray) and not np.isinf(entry.value).any():
            return Column(entry.value, lambda _: entry.span)
        if not isinstance(entry.value, list):
            return Column(numbers(entry, self._expressions), lambda _: entry.span)
        items = entry.value
        return Column(np.array([self._number(item) for item in items]), lambda i: items[i].span)

    def times(self, key: str) -> Column:
        texts, span_of = self._texts(key)
        if any(map(looks_like_date, texts)):
            return Column(self._clock.of_dates(texts, span_of, _GAPS), span_of)
        return self.numbers(key)

    def positions(self, axis: str, key: str, asked: Span) -> Column:
        """Where each row's label stands in a dimension of the model."""
        if key not in self._fields:
            titles = map(folded, self._table.header) if self._table else ()
            if folded(axis) not in titles:
                cure = f"Add '{axis}: ...' with its column or its labels, or observe a sum(...)."
                raise InputError(f"each observation needs its {axis}", asked, cure)
            self._fields[key] = Entry(axis, asked)
        texts, span_of = self._texts(key)
        found = label_positions(texts, span_of, axis, self._expressions.model.dimensions)
        return Column(np.array(found, dtype=np.float64), span_of)

    def _number(self, item: Entry) -> float:
        if isinstance(item.value, str) and item.value.strip().casefold() in _GAPS:
            return np.nan
        if len(values := numbers(item, self._expressions)) != 1:
            raise InputError("one number is needed here", item.span, "Remove the brackets.")
        return float(values[0])

    def _texts(self, key: str) -> tuple[list[str], Callable[[int], Span]]:
        entry, table = self._fields[key], self._table
        if table is not None and (column := self._column(key)) is not None:
            return table.texts(column), lambda row: table.span(row, column)
        if isinstance(entry.value, np.ndarray):
            return [f"{x:g}" for x in entry.value], lambda _: entry.span
        items = entry.value if isinstance(entry.value, list) else [entry]
        return [str(item.value).strip() for item in items], lambda row: items[row].span

    def _column(self, key: str) -> int | None:
        entry, table = self._fields[key], self._table
        if table is None or not isinstance(entry.value, str):
            return None
        is_title = folded(entry.text) in map(folded, table.header)
        if not is_title and key != "value" and entry.text[0].isdigit():
            return None
        return table.column(entry.text, entry.span)
