"""The user's own parameter sets, from a CSV file or a table in Python."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError, Source, Span
from ..kernels.batch import Doubles
from ..language.names import spelled
from ..reading.document import Entry, InMemory
from ..reading.table import folded, read_table
from ..reading.text import beside, read_text


def read_draws(entry: Entry, parameters: list[str]) -> Iterator[tuple[Span, Doubles]]:
    """Each column's name and values."""
    if isinstance(entry.value, str):
        return _from_file(entry, parameters)
    return _from_python(entry)


def _from_file(entry: Entry, parameters: list[str]) -> Iterator[tuple[Span, Doubles]]:
    def candidates(title: str) -> list[str]:
        loose = [
            p for p in parameters if folded(p) in (folded(spelled(title)), spelled(folded(title)))
        ]
        return [spelled(title)] if spelled(title) in parameters else loose

    path = beside(entry.text, entry.span)
    source = Source(str(path), read_text(path, limits.TABLE_BYTES, entry.span))
    table = read_table(source, lambda title: bool(candidates(title)))
    for column, title in enumerate(table.header):
        if column == 0 and not title:  # row numbers, as pandas and R write them
            continue
        span = table.span(None, column)
        if len(names := candidates(title)) == 1:
            span = replace(span.source, text=names[0]).span()
        yield span, table.numbers(column)


def _from_python(entry: Entry) -> Iterator[tuple[Span, Doubles]]:
    table: Any = entry.value.table if isinstance(entry.value, InMemory) else None
    if not hasattr(table, "keys") or not len(table.keys()):
        cure = "Give the path of a CSV file, a DataFrame or a dict of arrays."
        raise InputError("this is not a table of parameter sets", entry.span, cure)
    lengths = set()
    for key in table.keys():  # noqa: SIM118
        span = Source(entry.span.place, str(key), first_line=None).span()
        try:
            values = np.asarray(table[key], dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError("this column is not all numbers", span, "Remove the text.") from None
        lengths.add(values.shape)
        if values.ndim != 1 or not values.size or len(lengths) > 1:
            cure = "Give every column one value for each run."
            raise InputError(f"this column has the shape {values.shape}", span, cure)
        if not np.isfinite(values).all():
            row = np.isfinite(values).argmin()
            raise InputError(f"row {row} of this column is {values[row]}", span, "Remove that row.")
        yield span, values
