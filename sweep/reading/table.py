"""The one CSV reader. It finds the delimiter, the header and the decimal mark, or says why not."""

import contextlib
import csv
import functools
import io
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, Source, Span, nearest
from .numbers import AmbiguousError, decimal_mark, number
from .text import plain

_DELIMITERS = "\t;,|"
_ROWS_TO_SNIFF = 200
Row = tuple[int, list[str]]  # a line number, and the cells


def folded(name: str) -> str:
    """What is left of a header or label when case and spacing are set aside."""
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", plain(name))).strip().casefold()


@dataclass(frozen=True)
class Table:
    """A delimited file's header and rows as text, each with its line."""

    source: Source
    delimiter: str
    head: Row
    rows: list[Row]

    @property
    def header(self) -> list[str]:
        return self.head[1]

    def column(self, name: str, asked: Span | None = None) -> int:
        exact = [i for i, title in enumerate(self.header) if title == name]
        found = exact or [i for i, title in enumerate(self.header) if folded(title) == folded(name)]
        if len(found) > 1:
            problem = f"two columns are called '{name}'"
            raise InputError(problem, self.span(None, found[1]), "Rename or remove one.")
        if not found:
            cure = nearest(name, self.header, "Its columns")
            problem = f"{self.source.name} has no column '{name}' on line {self.head[0]}"
            raise InputError(problem, asked, cure)
        return found[0]

    def texts(self, column: int) -> list[str]:
        return [cells[column] for _, cells in self.rows]

    def numbers(self, column: int, allow_missing: bool = False) -> NDArray[np.float64]:
        cells = self.texts(column)
        if self.delimiter == "," and "_" not in "".join(cells) and not self._has_commas:
            with contextlib.suppress(ValueError):
                values = np.array(cells, dtype=np.float64)
                if np.isfinite(values).all():
                    return values
        return np.array([self._number(row, column, allow_missing) for row in range(len(cells))])

    def span(self, row: int | None, column: int) -> Span:
        """Where a cell stands; the header's row is None."""
        line, cells = self.head if row is None else self.rows[row]
        text = self.source.text.split("\n", line)[line - 1]
        start = end = 0
        for cell in cells[: column + 1]:
            start = max(plain(text).find(cell, end), end)
            end = start + max(len(cell), 1)
        return Source(self.source.name, text, first_line=line).span(start, end)

    @functools.cached_property
    def _has_commas(self) -> bool:
        return '"' in self.source.text and any("," in cell for _, row in self.rows for cell in row)

    @functools.cached_property
    def _mark(self) -> str | None:
        return decimal_mark({cell for _, cells in self.rows for cell in cells}, self.delimiter)

    def _number(self, row: int, column: int, allow_missing: bool) -> float:
        cell, title = self.rows[row][1][column], self.header[column]
        try:
            value = number(cell, self._mark)
        except AmbiguousError:
            problem = f"'{cell}' may have a decimal mark or a thousands separator"
            cure = "Save the file with one decimal mark throughout, and no thousands separators."
        except ValueError:
            problem = f"'{cell}' in the column '{title}' is not a number"
            cure = "Write a number there, with no unit or note."
        else:
            if allow_missing or value == value:
                return value
            problem, cure = f"the column '{title}' has a gap", "Fill it in, or remove the row."
        raise InputError(problem, self.span(row, column), cure)


def read_table(
    source: Source,
    is_title: Callable[[str], bool] = lambda _: False,
    must_hold: Callable[[str], bool] = lambda _: False,
) -> Table:
    """Two hints tell the header from a caption: what all its titles are like, or one of them."""
    text = plain(source.text)
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]
    delimiter = declared[1] if declared else _delimiter(source, text)
    rows = list(_rows(source, text, delimiter))
    top = rows[:_ROWS_TO_SNIFF]
    width = _usual_width(top)
    named = (i for i, (_, cells) in enumerate(top) if all(map(is_title, filter(None, cells))))
    holding = (
        i for i, (_, cells) in enumerate(top) if any(map(must_hold, cells)) and len(cells) >= width
    )
    full = (i for i, (_, cells) in enumerate(top) if len(cells) >= width)
    start = next(itertools.chain(named, holding, full), len(rows))
    if start >= len(rows) - 1:
        raise InputError(
            f"{source.name} has no rows of data", None, "Give a header, then the rows."
        )
    head, body = rows[start], rows[start + 1 :]
    table = Table(source, delimiter, head, body)
    for row, (_, cells) in enumerate(body):
        if len(cells) > len(head[1]):
            problem = f"this row has {len(cells)} cells, and the header {len(head[1])}"
            cure = "With decimal commas, separate the cells by semicolons."
            raise InputError(problem, table.span(row, len(head[1])), cure)
        cells += [""] * (len(head[1]) - len(cells))
    while not any(cells[0] for _, cells in (head, *body)):  # a table that starts in column B
        for _, cells in (head, *body):
            del cells[0]
    return table


def _rows(source: Source, text: str, delimiter: str) -> Iterator[Row]:
    """The rows that hold something, without empty cells at their ends."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells and not cells[0].startswith("# "):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{source.name}, line {line}: {error}", None, "Close the quotes."
        ) from None


def _usual_width(rows: list[Row]) -> int:
    widths = Counter(len(cells) for _, cells in rows)
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _delimiter(source: Source, text: str) -> str:
    sample = "\n".join(text.split("\n", _ROWS_TO_SNIFF)[:_ROWS_TO_SNIFF])
    for delimiter in _DELIMITERS:
        rows = list(_rows(source, sample, delimiter))
        split = [cells for _, cells in rows if len(cells) > 1]
        # One column of decimal commas splits too, but its header does not.
        if 2 * len(split) >= len(rows) and any(
            re.search(r"[^\d\s.eE+-]", "".join(c)) for c in split
        ):
            return delimiter
    return "\t"
