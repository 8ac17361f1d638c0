"""Which row of a table is its header, and what stands above it."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

from ..errors import InputError, Source
from .cells import Row, Splitter, filled_width, kind_of, line_span, tidy, usual

IsTitle = Callable[[str], bool]


@dataclass(frozen=True)
class Header:
    """A table's titles and their line, and where its rows of data begin among the top rows."""

    head: Row
    first_row: int
    captions: list[Row]
    looks_like_data: bool = False
    is_known: bool = False  # by a title that the reader expects


def find_header(top: list[Row], splitter: Splitter, is_title: IsTitle) -> Header:
    """`is_title` knows a title that the reader expects, which tells the header from a caption."""
    width = usual(filled_width(cells) for _, cells in top if len(cells) > 1) or 1
    kinds = _usual_kinds([cells for _, cells in top if filled_width(cells) >= width])
    full = [i for i, (_, cells) in enumerate(top) if filled_width(cells) >= width]
    place = full[0]
    for i, (_, cells) in enumerate(top[: place + 2]):
        titles = [tidy(cell) for cell in cells if cell.strip()]
        if all(map(is_title, titles)) or (i in full and any(map(is_title, titles))):
            return replace(_header_at(top, i, splitter), is_known=True)
    if place + 2 < len(top) and place + 1 in full and _is_all_titles(top[place + 1][1], kinds):
        return _header_at(top, place + 1, splitter)  # a caption may hold a comma
    if not _looks_like_data(top[place][1], kinds):
        return _header_at(top, place, splitter)

    line = top[place][0]
    above = top[place - 1][1] if place else []
    if above and (len(above) >= width or (len(above) == width - 1 and _has_row_names(top[place:]))):
        return _header_at(top, place - 1, splitter)
    if len(above) > 1 and all(kind_of(cell) == "text" for cell in above):
        return _header_at(top, place - 1, splitter)  # its rows will be refused as too long
    for number, comment in splitter.comments:
        if number == line - 1 and (titles := _commented_titles(comment, splitter, width)):
            return Header((number, titles), place, top[:place])
    return replace(_header_at(top, place, splitter), looks_like_data=True)


def _header_at(top: list[Row], place: int, splitter: Splitter) -> Header:
    """R leaves out the title above its row names."""
    (line, cells), body = top[place], top[place + 1 :]
    titles = [tidy(cell) for cell in cells]
    is_short = body and all(len(row) == len(titles) + 1 for _, row in body)
    if is_short and any(row[-1].strip() for _, row in body) and _has_row_names(body):
        written = line_span(splitter.source, line)
        if splitter.delimiter == "," and not written.text.startswith('"'):
            problem = "each row has a cell more than this header: a name, or else a decimal comma"
            cure = "Start the header with a comma, or separate the cells by semicolons."
            raise InputError(problem, written, cure)
        titles.insert(0, "")
    return Header((line, titles), place + 1, top[:place])


def _has_row_names(rows: list[Row]) -> bool:
    return len({cells[0] for _, cells in rows}) == len(rows)


def _usual_kinds(rows: list[list[str]]) -> list[str]:
    """Of each column, in the later rows."""
    columns = zip(*rows[len(rows) // 2 :], strict=False)
    counts = [Counter(kind for kind in map(kind_of, cells) if kind != "gap") for cells in columns]
    return [count.most_common(1)[0][0] if count else "gap" for count in counts]


def _under(cells: list[str], kinds: list[str], wanted: tuple[str, ...]) -> list[str]:
    return [kind_of(cell) for cell, kind in zip(cells, kinds, strict=False) if kind in wanted]


def _is_all_titles(cells: list[str], kinds: list[str]) -> bool:
    return set(_under(cells, kinds, ("number", "date"))) == {"text"}


def _looks_like_data(cells: list[str], kinds: list[str]) -> bool:
    if not cells[0].strip() and kinds[0] != "gap":  # the corner of a matrix
        return False
    found = _under(cells, kinds, ("number", "date", "band"))
    are_bands = "band" in _under(cells[1:], kinds[1:], ("number",))
    return bool(found) and "text" not in found and not are_bands


def _commented_titles(comment: str, splitter: Splitter, width: int) -> list[str]:
    """NumPy writes its header as a comment."""
    line = Source(splitter.source.name, comment.strip().lstrip("# "))
    try:
        _, cells = next(Splitter(line, splitter.delimiter).rows(), (0, []))
    except InputError:
        return []
    is_header = len(cells) == width and all(kind_of(cell) == "text" for cell in cells)
    return [tidy(cell) for cell in cells] if is_header else []
