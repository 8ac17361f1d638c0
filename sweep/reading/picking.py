"""`where`: the rows of a table that have given values in given columns."""

import functools
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from ..errors import InputError, Span, nearest
from .cells import Row, tidy
from .table import Table, folded

_NEXT_TEST = re.compile(r",(?=[^,=]*=)")  # a value may hold a comma
_MOST_REMEMBERED = 10_000  # of a column's values


@dataclass(frozen=True)
class Where:
    """For each column's title, the values that pick a row."""

    wanted: dict[str, list[str]]
    span: Span

    @staticmethod
    def of(text: str, span: Span) -> "Where":
        """From `country = UK, year = 2020`."""
        wanted: dict[str, list[str]] = {}
        for test in _NEXT_TEST.split(text):
            found = re.fullmatch(r"\s*([^=<>!]+?)\s*==?\s*(\S.*?)\s*", test)
            if not found:
                cure = 'Write where="country = UK, year = 2020".'
                raise InputError("'where' takes columns and their values", span, cure)
            title, value = (re.sub(r"""^(["'])(.*)\1$""", r"\2", part) for part in found.groups())
            wanted.setdefault(title, []).append(value)
        return Where(wanted, span)

    def __str__(self) -> str:
        return ", ".join(
            f"{title} = {' or '.join(values)}" for title, values in self.wanted.items()
        )

    def settle(self, table: Table) -> None:
        single = (title for title, values in self.wanted.items() if len(values) == 1)
        table.account.settled.update(table.column(title, self.span) for title in single)

    def picked(self, table: Table, rows: Iterable[Row]) -> Iterator[Row]:
        columns = {title: table.column(title, self.span) for title in self.wanted}
        seen: dict[str, dict[str, None]] = {title: {} for title in self.wanted}
        tests = [(columns[x], _matcher(self.wanted[x], seen[x])) for x in self.wanted]
        count = kept = 0
        for row in rows:
            count += 1
            for column, matches in tests:
                if not matches(row[1][column]):
                    break
            else:
                kept += 1
                yield row
        for title, values in self.wanted.items():
            met = set(map(_key, seen[title]))
            missing = [value for value in values if _key(value) not in met]
            if missing and (not kept or len(met) < _MOST_REMEMBERED):
                problem = f"no row of {table.source.name} that is left has {title} = {missing[0]}"
                raise InputError(problem, self.span, nearest(missing[0], seen[title], "It has"))
        if count > kept:
            table.account.left_out[f"not where {self}"] = count - kept


def _matcher(values: list[str], seen: dict[str, None]) -> Callable[[str], bool]:
    keys = set(map(_key, values))

    @functools.lru_cache(_MOST_REMEMBERED)
    def matches(cell: str) -> bool:
        if len(seen) < _MOST_REMEMBERED:
            seen[tidy(cell)] = None
        return _key(tidy(cell)) in keys

    return matches


def _key(text: str) -> str:
    """2020.0 is 2020, but a code such as 1E5 or 007 is only itself."""
    return folded(re.sub(r"^(-?\d+)\.0+$", r"\1", text))
