"""A sheet of a workbook as delimited text, with a line for each row. No formula or macro is run."""

import contextlib
import csv
import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .. import limits
from ..errors import InputError, Span, listing, nearest
from ..extras import require
from .dates import iso
from .numbers import unmistakable
from .table import folded

WORKBOOKS = (".xlsx", ".xlsm")


def sheet_text(path: Path, sheet: str | None, span: Span) -> str:
    openpyxl = require("openpyxl", "excel")
    try:
        with zipfile.ZipFile(path) as packed:
            size = sum(member.file_size for member in packed.infolist())
        limits.check(size, limits.TABLE_BYTES, f"bytes in {path}, once unpacked,", span)
        with warnings.catch_warnings(), contextlib.ExitStack() as books:
            warnings.simplefilter("ignore")  # of styles and extensions, which are not read
            stored, written = (
                books.enter_context(
                    contextlib.closing(
                        openpyxl.load_workbook(path, read_only=True, data_only=x, keep_links=False)
                    )
                )
                for x in (True, False)
            )
            name = _chosen(stored, sheet, path, span)
            return _as_text(_rows(stored[name], written[name]), path, span)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can raise nearly anything
        problem = f"{path} cannot be read as a workbook ({error})"
        raise InputError(problem, span, "Save it again as .xlsx, or as CSV.") from None


def _chosen(book: Any, sheet: str | None, path: Path, span: Span) -> str:
    names: list[str] = [each.title for each in book.worksheets]
    if sheet is not None:
        if found := [name for name in names if folded(name) == folded(sheet)]:
            return found[0]
        raise InputError(
            f"{path} has no sheet '{sheet}'", span, nearest(sheet, names, "Its sheets")
        )
    filled = [name for name in names if any(map(any, _values(book[name])))]
    if len(filled) > 1:
        cure = f"Name one with 'sheet': {listing(filled)}."
        raise InputError(f"{path} has several sheets", span, cure)
    return (filled or names)[0]


def _values(sheet: Any) -> Any:
    sheet.reset_dimensions()  # the stated ones may be wrong, or vast
    return sheet.iter_rows(values_only=True)


def _rows(stored: Any, written: Any) -> Iterator[list[str]]:
    """A formula whose value was never stored stays text, and so is refused as a number."""
    for values, formulas in zip(_values(stored), _values(written), strict=True):
        yield [_cell(y if x is None else x) for x, y in zip(values, formulas, strict=True)]


def _cell(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return iso(value)
    return "" if value is None else unmistakable(value)


def _as_text(rows: Iterator[list[str]], path: Path, span: Span) -> str:
    lines, cells, width = [], 0, 0
    for row in rows:
        lines.append(row)
        width = max(width, len(row))
        cells += bool(row)
        limits.check(cells * width, limits.SHEET_CELLS, f"cells in {path}", span)
    text = io.StringIO()
    # Two cells at least, so that a comma is seen to be the delimiter.
    padded = (row + [""] * (max(width, 2) - len(row)) if row else [] for row in lines)
    csv.writer(text, lineterminator="\n").writerows(padded)
    return text.getvalue()
