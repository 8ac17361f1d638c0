"""A dimension's labels: listed, counted from one number to another, or read from a file."""

import re
from collections.abc import Iterator
from pathlib import Path

from .. import limits
from ..errors import InputError, Span, located
from ..reading.files import Files
from ..reading.table import Table, folded
from ..reading.text import plain
from ..wording import brief
from .arguments import bind, quoted
from .data import PICKING, is_total, table_of, without_totals
from .dimensions import Labels
from .parser import parse_expression
from .syntax import Call

_PIECES = re.compile(
    r"""(?P<skipped>#.*|[,\s]+)|"(?P<double>[^"\n]*)"|'(?P<single>[^'\n]*)'"""
    r"""|(?P<bare>(?:[(\[][^()\[\]\n#]*[)\]]|[^,\n#()\[\]])+)|(?P<stray>.)"""
)
_WRAPPED = re.compile(r"(?:c?\(|\[)(?P<inside>.*)[)\]]\s*(#.*)?", re.DOTALL)
_COUNTED = re.compile(r"(\d+) *(?:\.{2,3}|:) *(\d+)|range\((\d+), *(\d+)(?:, *([1-9]\d*))?\)")
_USUAL_TITLES = re.compile(r"(age )?(label|name|group|band|class|category|code|\bid)s?$")


def read_labels(name: str, span: Span, files: Files, warnings: list[str]) -> Labels:
    text = plain(span.text)
    if re.match(r"labels\s*\(", text) and isinstance(call := parse_expression(span), Call):
        return _from_file(name, call, files)
    pieces = list(_pieces(span))
    if len(pieces) == 1 and pieces[0][2]:  # among others, 5..14 is a band, and 12:30 a time of day
        label, place, _ = pieces[0]
        if counted := _counted(label, place):
            return Labels(counted)
        if re.search(r"^(?!1$|0$)\d+$|\.\.|^\w+\(", label):
            cure = "For several, list them, or count: 1..20."
            warnings.append(located(f"{name} has one label, '{label}'", place, cure))
    found: dict[str, None] = {}
    for label, place, _ in pieces:
        if label in found:
            raise InputError("this label is given twice", place, "Keep one.")
        found[label] = None
    if not found:
        raise InputError(f"{name} has no labels", span, "List them: dim age = child, adult.")
    return Labels(found)


def _pieces(span: Span) -> Iterator[tuple[str, Span, bool]]:
    """Each label, its place, and whether it has no quotes. `[0,5)` is one, and `[a, b]` two."""
    text = plain(span.text)
    start, end = 0, len(text)
    wrapped = _WRAPPED.fullmatch(text)
    if wrapped and _is_a_list(text, wrapped["inside"]):
        start, end = wrapped.span("inside")
    for piece in _PIECES.finditer(text, start, end):
        place = span.part(*piece.span())
        if piece["stray"]:
            raise InputError("this bracket has no partner", place, "Put the label in quotes.")
        if piece.lastgroup and not piece["skipped"]:
            yield piece[piece.lastgroup].strip(), place, piece["bare"] is not None


def _is_a_list(text: str, inside: str) -> bool:
    is_interval = text[0] + text[len(inside) + 1] in ("[)", "(]")
    unquoted = re.sub(r""""[^"]*"|'[^']*'|#.*""", "", inside)
    first_bracket = re.search(r"[()\[\]]", unquoted)
    return not is_interval and (not first_bracket or first_bracket[0] in "([")


def _counted(label: str, place: Span) -> list[str]:
    if not (found := _COUNTED.fullmatch(label)):
        return []
    first, last, step = found[1] or found[3], found[2] or found[4], int(found[5] or 1)
    if int(last) < int(first):
        raise InputError("these labels count down", place, f"Write {last}..{first}.")
    limits.check(int(last) - int(first) + 1, limits.CELLS, "labels", place)
    return [f"{number:0{len(first)}}" for number in range(int(first), int(last) + 1, step)]


def _from_file(name: str, call: Call, files: Files) -> Labels:
    arguments = bind(call, ["file"], ["column", *PICKING])
    title = quoted(arguments["column"]) if "column" in arguments else name
    table = table_of(call, arguments, files, [title])
    column = min(table.open_columns, default=0)
    if "column" in arguments or ("where" in arguments and table.has_column(name)):
        column = table.column(title, call.span)
    elif "where" not in arguments:
        _check_header(table, name)
    table = without_totals(table, [column], is_total)
    labels = table.texts(column)
    if "" in labels:
        raise InputError("a label is missing", table.span(labels.index(""), column), "Fill it in.")
    found = Labels(dict.fromkeys(labels))
    table.tell(f"the {len(found):,} labels of {name}: {brief(found)}")
    return found


def _check_header(table: Table, name: str) -> None:
    """Without a header, the first label would be lost."""
    title = folded(table.header[0])
    if title in ("", folded(name)) or _USUAL_TITLES.fullmatch(title):
        return
    is_matrix = table.header[1:] == list(dict.fromkeys(table.texts(0)))
    problem = f"this line may be the header, or else the first label of {name}"
    cure = f'Add a header above it. If it is one, say so: column="{table.header[0]}".'
    if table.has_doubtful_header and not is_matrix:
        if not all(re.fullmatch(r"(19|20)\d\d", year) for year in table.header[1:] or [""]):
            raise InputError(problem, table.span(None, 0), cure)
        table.warn(f"{problem}; it is taken as the header", None, 0, cure)
    elif len(table.header) == 1 and not _is_named_after(title, name, table.source.name):
        table.warn(f"{problem}; it is taken as the header", None, 0, cure)


def _is_named_after(title: str, dimension: str, file: str) -> bool:
    return (
        bool(_USUAL_TITLES.search(title))
        or folded(dimension) in title.split()
        or title in folded(Path(file).name)
    )
