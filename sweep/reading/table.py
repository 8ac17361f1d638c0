"""A table's header and rows as text, its columns as numbers, and an account of what was read."""

import contextlib
import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, Source, Span, located, nearest
from .cells import Row, line_span
from .dates import DateError, date, day_comes_first, iso
from .numbers import AmbiguousError, doubtful_cell, number, proven_mark, unmistakable
from .text import plain

_DAY_OR_MONTH = re.compile(r"\d\d?([-/. ])\d\d?\1\d{4}")


def folded(name: str) -> str:
    """What is left of a header or label when case and spacing are set aside."""
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", plain(name))).strip().casefold()


@dataclass
class Account:
    """What was taken from a file, what was left out, and what is in doubt."""

    left_out: dict[str, int] = field(default_factory=dict)  # lines, by the reason
    facts: dict[str, None] = field(default_factory=dict)  # each once, in order
    warnings: dict[str, None] = field(default_factory=dict)
    columns: set[int] = field(default_factory=set)  # that were used
    settled: set[int] = field(default_factory=set)  # in which `where` asks for one value


@dataclass(frozen=True)
class Table:
    """A delimited file's header and rows as text, each with its line."""

    source: Source
    delimiter: str
    head: Row
    rows: list[Row]
    has_doubtful_header: bool = False  # it looks like a row of data
    account: Account = field(default_factory=Account)
    unpicked: Callable[[], "Table"] | None = None  # with the rows that were left out

    @property
    def header(self) -> list[str]:
        return self.head[1]

    @property
    def open_columns(self) -> list[int]:
        """One in which `where` asks for a single value says nothing more."""
        return [i for i in range(len(self.header)) if i not in self.account.settled]

    def has_column(self, name: str) -> bool:
        return folded(name) in map(folded, self.header)

    def column(self, name: str, asked: Span | None = None) -> int:
        exact = [i for i, title in enumerate(self.header) if title == name]
        found = exact or [i for i, title in enumerate(self.header) if folded(title) == folded(name)]
        if len(found) > 1:
            problem = f"two columns are called '{name}'"
            raise InputError(problem, self.span(None, found[1]), "Rename or remove one.")
        if not found:
            cure = nearest(name, self.header, "Its columns")
            if self.has_doubtful_header:
                cure = "That line looks like data. Add a header above it."
            problem = f"{self.source.name} has no column '{name}' on line {self.head[0]}"
            raise InputError(problem, asked, cure)
        return found[0]

    def texts(self, column: int) -> list[str]:
        self.account.columns.add(column)
        return [cells[column] for _, cells in self.rows]

    def numbers(
        self, column: int, allow_missing: bool = False, beside: Iterable[int] = ()
    ) -> NDArray[np.float64]:
        """If its own cells leave the decimal mark open, the columns used `beside` it may show it."""
        self._settle_numbers(column)
        cells, mark = self.texts(column), None
        if doubtful := doubtful_cell(cells):
            mark = self._mark(column, cells.index(doubtful), beside)
        if mark != "," and "_" not in "".join(cells):
            with contextlib.suppress(ValueError):
                values = np.array(cells, dtype=np.float64)
                if np.isfinite(values).all() and (mark or not doubtful):
                    return values
        rows = range(len(cells))
        return np.array([self._number(row, column, mark, allow_missing) for row in rows])

    def dates(self, column: int) -> list[str]:
        """Its texts. Rows that were left out may show whether the day comes first."""
        cells = self.texts(column)
        if self.unpicked and any(map(_DAY_OR_MONTH.match, cells)):
            day_first = day_comes_first(set(self._with_those_left_out(column)))
            for _, row in self.rows if day_first is not None else ():
                with contextlib.suppress(DateError):
                    row[column] = iso(date(row[column], day_first))
        return self.texts(column)

    def span(self, row: int | None, column: int) -> Span:
        """Where a cell stands; the header's row is None."""
        line, cells = self.head if row is None else self.rows[row]
        whole = line_span(self.source, line)
        start = end = 0
        for cell in cells[: column + 1]:
            start = max(plain(whole.text).find(cell, end), end)
            end = start + len(cell)
        return whole.part(start, max(end, start + 1))

    def tell(self, fact: str) -> None:
        self.account.facts[fact] = None

    def warn(self, problem: str, row: int | None, column: int, cure: str) -> None:
        self.account.warnings[located(problem, self.span(row, column), cure)] = None

    def only(self, is_kept: Iterable[bool], reason: str) -> "Table":
        rows = [row for row, kept in zip(self.rows, is_kept, strict=True) if kept]
        if len(rows) < len(self.rows):
            self.account.left_out[reason] = len(self.rows) - len(rows)
        return replace(self, rows=rows, unpicked=self.unpicked or (lambda: self))

    def with_header_as_data(self) -> "Table":
        blank = self.head[0], [""] * len(self.header)
        return replace(self, head=blank, rows=[self.head, *self.rows], has_doubtful_header=False)

    def excerpt(self) -> str:
        """The header, and of each row the cells that were used."""
        text, used = io.StringIO(), self.account.columns
        text.write(f"sep={self.delimiter}\n")
        writer = csv.writer(
            text, delimiter=self.delimiter, lineterminator="\n", quoting=csv.QUOTE_ALL
        )
        writer.writerow(self.header)
        writer.writerows(
            [x if i in used else "" for i, x in enumerate(row)] for _, row in self.rows
        )
        return text.getvalue()

    def _with_those_left_out(self, column: int) -> list[str]:
        whole = self.unpicked() if self.unpicked else self
        title = self.header[column]
        return whole.texts(column if whole.header[column] == title else whole.column(title))

    def _settle_numbers(self, column: int) -> None:
        """What rows that were left out prove is written into the cells, for the record to keep."""
        cells = self.texts(column)
        if not self.unpicked or not doubtful_cell(cells) or proven_mark(cells) is not None:
            return
        if mark := proven_mark(self._with_those_left_out(column)):
            for _, row in self.rows:
                if doubtful_cell([row[column]]):
                    row[column] = unmistakable(number(row[column], mark))

    def _mark(self, column: int, row: int, beside: Iterable[int]) -> str | None:
        """The decimal mark of a column whose cell in this row, such as 1.234, has two readings."""
        cells, cell = self.texts(column), self.rows[row][1][column]
        used = (text for other in beside for text in self.texts(other))
        if (mark := proven_mark(cells)) is not None or (mark := proven_mark(used)) is not None:
            return mark or None
        mark = "," if self.delimiter == ";" else "."
        if mark not in cell:  # a last resort, before it is refused
            every = (text for other in range(len(self.header)) for text in self.texts(other))
            if not (mark := proven_mark(every)):
                return None
        elif self.delimiter in ",;" and not _has_zeros_beside_whole_numbers(cells):
            return mark
        value, whole = number(cell, mark), number(cell, "." if mark == "," else ",")
        cure = "If that is wrong, save the file with no thousands separators."
        self.warn(f"'{cell}' is read as {value:g}, and could also be {whole:g}", row, column, cure)
        return mark

    def _number(self, row: int, column: int, mark: str | None, allow_missing: bool) -> float:
        cell, title = self.rows[row][1][column], self.header[column]
        try:
            value = number(cell, mark)
        except AmbiguousError:
            problem = f"'{cell}' may have a decimal mark or a thousands separator"
            cure = "Save the file with one decimal mark throughout, and no thousands separators."
        except ValueError:
            problem = f"'{cell}' in the column '{title}' is not a number"
            cure = "Write a number there, with no unit or note."
            if cell.startswith("="):
                cure = (
                    "A formula is not run. Open the workbook and save it, which stores the value."
                )
        else:
            if allow_missing or value == value:
                return value
            problem, cure = f"the column '{title}' has a gap", "Fill it in, or remove the row."
        raise InputError(problem, self.span(row, column), cure)


def _has_zeros_beside_whole_numbers(cells: list[str]) -> bool:
    """No program writes decimals as 125.000 and 950 in one column."""
    return any(map(str.isdigit, cells)) and any(re.search(r"[.,]\d\d0$", cell) for cell in cells)
