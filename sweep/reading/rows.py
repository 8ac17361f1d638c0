"""From delimited text to a table. A row is used, or accounted for, or refused."""

import csv
import functools
import itertools
import re
from collections.abc import Iterable, Iterator

from ..errors import InputError, Source, located
from .cells import (
    ROWS_TO_SNIFF,
    Row,
    Splitter,
    delimiter_of,
    filled_width,
    kind_of,
    line_span,
    tidy,
    usual,
)
from .header import Header, IsTitle, find_header
from .picking import Where
from .table import Table

_FOOTNOTE = re.compile(r"\W.*[^\W\d]|.*[^\W\d]:|(\S+ ){3}")


def read_table(
    source: Source, is_title: IsTitle = lambda _: False, where: Where | None = None
) -> Table:
    """One pass, which keeps only the rows that `where` picks."""
    splitter = Splitter(source, delimiter_of(source))
    rows = splitter.rows()
    if not (top := list(itertools.islice(rows, ROWS_TO_SNIFF))):
        raise _empty(source)
    header = find_header(top, splitter, is_title)
    unpicked = functools.cache(lambda: read_table(source, is_title)) if where else None
    table = Table(
        source, splitter.delimiter, header.head, [], header.looks_like_data, unpicked=unpicked
    )
    body = top[header.first_row :]
    checked = _of_one_width(table, body, itertools.chain(body, rows))
    picked = where.picked(table, checked) if where else checked
    table.rows.extend((line, [tidy(cell) for cell in cells]) for line, cells in picked)
    _drop_empty_edges(table)
    _drop_footnotes(table)
    if not table.header or (not table.rows and not table.has_doubtful_header):
        raise _empty(source)
    _account_for(table, header, splitter)
    return table


def read_excerpt(source: Source) -> Table:
    """What `Table.excerpt` wrote, where there is nothing to find out."""

    delimiter, lines = source.text[len("sep=")], source.text.splitlines(keepends=True)[1:]
    head, *rows = enumerate(csv.reader(lines, delimiter=delimiter), 2)
    return Table(source, delimiter, head, rows)


def _empty(source: Source) -> InputError:
    return InputError(f"{source.name} has no rows of data", None, "Give a header, then the rows.")


def _of_one_width(table: Table, top: list[Row], rows: Iterable[Row]) -> Iterator[Row]:
    """Empty cells past the header are harmless only if the other rows have them too."""
    width, usual_width = len(table.header), usual(len(cells) for _, cells in top)
    is_usually_full = usual(filled_width(cells) for _, cells in top) == width
    for line, cells in rows:
        if len(cells) != width:
            is_long = len(cells) > width and (
                len(cells) > usual_width or filled_width(cells) > width
            )
            if is_long or (table.delimiter == " " and len(cells) < width):
                problem = f"this row has {len(cells)} cells, and the header {width}"
                cure = f'Put "straight quotes" round a cell that holds {table.delimiter!r}.'
                if table.delimiter == ",":
                    cure += " With decimal commas, separate the cells by semicolons."
                raise InputError(problem, line_span(table.source, line), cure)
            if is_usually_full and 1 < len(cells) < width:
                is_usually_full = False  # one warning is enough
                problem = "this row is short, and its last cells are taken to be the missing ones"
                note = located(problem, line_span(table.source, line), "Write the empty cells too.")
                table.account.warnings[note] = None
            cells = cells[:width] + [""] * (width - len(cells))
        yield line, cells


def _drop_empty_edges(table: Table) -> None:
    """As of a table that starts in column B."""
    for edge in (0, -1):
        while table.header and not any(cells[edge] for _, cells in (table.head, *table.rows)):
            for _, cells in (table.head, *table.rows):
                del cells[edge]


def _drop_footnotes(table: Table) -> None:
    last = len(table.rows)
    while last > 1 and len(table.header) > 1:
        first, *others = table.rows[last - 1][1]
        if any(others) or kind_of(first) != "text" or not _FOOTNOTE.match(first):
            break
        last -= 1
    if count := len(table.rows) - last:
        problem = "from this line on, the file is taken for notes, and left out"
        table.warn(problem, last, 0, "If they are, start each with #.")
        table.account.left_out["notes below the table"] = count
        del table.rows[last:]


def _account_for(table: Table, header: Header, splitter: Splitter) -> None:
    """With a warning where a line that was left out is shaped like a row."""
    comments = [(line, text) for line, text in splitter.comments if line != table.head[0]]
    counts = {"above the header": len(header.captions), "comments": len(comments)}
    table.account.left_out |= {reason: count for reason, count in counts.items() if count}
    captions = [
        (line, cells)
        for line, cells in header.captions
        if not header.is_known or kind_of(cells[-1]) == "number"
    ]
    below = [
        (line, text.split(table.delimiter))
        for line, text in comments
        if line > table.head[0] and table.delimiter != " "
    ]
    for lines, what in ((captions, "a caption above the header"), (below, "a comment")):
        for line, cells in lines:
            is_row = filled_width(cells) == len(table.header) > 1
            if is_row and (what != "a comment" or _ends_alike(cells, table)):
                problem = f"this line has the cells of a row, and is left out as {what}"
                cure = "If that is right, delete it."
                table.account.warnings[located(problem, line_span(table.source, line), cure)] = None
                break


def _ends_alike(cells: list[str], table: Table) -> bool:
    is_marked = any(title.endswith("__") for title in table.header)  # Stan comments on its matrix
    return not is_marked and kind_of(cells[-1]) == "number"
