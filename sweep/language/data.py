"""What `labels`, `table` and `series` share: their file, the rows picked from it, and its totals."""

import re
from collections.abc import Callable, Iterable, Mapping

from ..reading.files import Files
from ..reading.picking import Where
from ..reading.table import Table, folded
from .arguments import quoted
from .syntax import Call, Expression

PICKING = ("where", "sheet")
_TOTAL = re.compile(
    r"(grand |sub)?totals?( .*)?|sum|all( ages| groups| persons)?|overall|gesamt|totale"
)


def table_of(
    call: Call, arguments: Mapping[str, Expression], files: Files, titles: Iterable[str]
) -> Table:
    """`titles` may stand in the header, and help to find it."""
    expected, picked = set(map(folded, titles)), arguments.get("where")
    where = Where.of(quoted(picked), picked.span) if picked else None
    expected |= set(map(folded, where.wanted if where else ()))
    sheet = quoted(arguments["sheet"]) if "sheet" in arguments else None
    name = quoted(arguments["file"])
    return files.table(name, call.span, lambda title: folded(title) in expected, sheet, where)


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(folded(label)))


def without_totals(table: Table, columns: list[int], is_sum: Callable[[str], bool]) -> Table:
    """A row of totals is no group of its own, unless there is no other."""
    for column in columns:
        labels = table.texts(column)
        sums = {label for label in set(labels) if is_sum(label)}
        if sums and len(sums) < len(set(labels)):
            row = min(map(labels.index, sums))
            problem = f"'{labels[row]}' is taken for a total, and left out"
            table.warn(problem, row, column, "If it is a group of its own, rename it.")
            table = table.only((label not in sums for label in labels), "totals")
    return table
