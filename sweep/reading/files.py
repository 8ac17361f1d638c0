"""The data files that a study reads, and the record of them from which it can run again."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from .. import limits
from ..errors import InputError, Source, Span
from .header import IsTitle
from .picking import Where
from .rows import read_excerpt, read_table
from .table import Table
from .text import beside, read_text
from .workbook import WORKBOOKS, sheet_text

_LARGEST_KEPT_WHOLE = 2**20  # characters; of a larger file, only what was used is recorded
_EXCERPT = "\nexcerpt"


@dataclass(frozen=True)
class Narrowing:
    """A further choice of rows, and the words that tell it from another."""

    words: str
    apply: Callable[[Table], Table]


def table_source(path: Path, sheet: str | None, span: Span) -> Source:
    if path.suffix.lower() in WORKBOOKS and path.is_file():
        return Source(str(path), sheet_text(path, sheet, span))
    if sheet is not None and path.is_file():
        raise InputError(f"{path} has no sheets", span, "Remove 'sheet', or name an .xlsx file.")
    return Source(str(path), read_text(path, limits.TABLE_BYTES, span))


def is_in_memory(name: str) -> bool:
    """Of a table that was handed over in Python."""
    return name.startswith("<") and name.endswith(">")


class Files:
    """Each table is read once. A record's key is who named the file, its name, and any selection."""

    def __init__(self, recorded: dict[str, str] | None = None) -> None:
        self._recorded = dict(recorded or {})
        self._tables: dict[str, Table] = {}
        self._picked: set[str] = set()
        self.unrecorded: dict[str, Table] = {}  # parameter sets, which a result holds itself

    @property
    def names(self) -> list[str]:
        """As the study or its model wrote them."""
        return [key.partition(":")[2].partition("\n")[0] for key in self._tables]

    @property
    def tables(self) -> list[Table]:
        return [*self._tables.values(), *self.unrecorded.values()]

    @property
    def warnings(self) -> list[str]:
        return [note for table in self.tables for note in table.account.warnings]

    @property
    def texts(self) -> dict[str, str]:
        """A file's whole text; or, if it is large or rows were picked, what was used of it."""
        texts = dict(self._recorded)
        for key, table in self._tables.items():
            is_large = (
                len(table.source.text) > _LARGEST_KEPT_WHOLE and not table.has_doubtful_header
            )
            if key in self._picked or (is_large and key not in texts):
                texts.setdefault(key + _EXCERPT, table.excerpt())
            elif key + _EXCERPT not in texts:
                texts[key] = table.source.text
        return texts

    def table(
        self,
        name: str,
        span: Span,
        is_title: IsTitle = lambda _: False,
        sheet: str | None = None,
        where: Where | None = None,
        narrowing: Narrowing | None = None,
    ) -> Table:
        plain_key = key = f"{span.source.role}:{name}"
        if sheet or where or narrowing:
            key += "\n" + json.dumps([sheet, where and where.wanted, narrowing and narrowing.words])
        if where or narrowing:
            self._picked.add(key)
        if key in self._tables:
            return self._tables[key]
        shown = name if is_in_memory(name) else str(beside(name, span))
        if key + _EXCERPT in self._recorded:
            table = read_excerpt(Source(f"the record of {shown}", self._recorded[key + _EXCERPT]))
        else:
            text = self._recorded.get(key, None if sheet else self._recorded.get(plain_key))
            source = table_source(Path(shown), sheet, span) if text is None else Source(shown, text)
            table = read_table(source, is_title, where)
            table = narrowing.apply(table) if narrowing else table
        if where:
            where.settle(table)
        self._tables[key] = table
        return table
