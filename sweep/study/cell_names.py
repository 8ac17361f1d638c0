"""The name of one cell, such as k[>=65] or I[HIV/TB](0), whose labels may hold any character."""

import re
from collections.abc import Iterator

from ..errors import Span
from ..language.dimensions import unspaced
from ..language.model import Model
from ..language.names import spelled
from ..language.syntax import Binder, Call, Expression, Number, Reference, String

_CELL = re.compile(r"\s*(?P<name>\w+)\[(?P<labels>.+)\](?P<start>\(0\))?\s*")
_QUOTED = r""""[^"]*"|'[^']*'"""
_LABEL = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)'|([^,]+))""")
_SETTING = re.compile(rf"([^=\[]*\[(?>{_QUOTED}|.)*?\]\s*(?:\(\s*0\s*\)\s*)?)=(.*)", re.DOTALL)


def cell_name(name: str, labels: list[str]) -> str:
    return f"{name}[{','.join(map(unspaced, labels))}]"


def cells_named(key: Span, model: Model) -> list[Expression]:
    """Each cell that a result would call `key`. Such a name need not be an expression."""
    found = _CELL.fullmatch(key.text)
    if not found or not model.axes.get(name := spelled(found["name"])):
        return []
    readings = _readings(key.part(*found.span("labels")), model.axes[name], model)
    cells = [Reference(key, name, indices) for indices in readings]
    if found["start"]:
        return [Call(key, cell, (Number(key, 0),)) for cell in cells]
    return [*cells]


def split_setting(text: str) -> tuple[str, str, str]:
    """As `partition("=")`, but past any = in the name's labels."""
    found = _SETTING.fullmatch(text)
    return (found[1], "=", found[2]) if found else text.partition("=")


def is_same_name(one: str, other: str) -> bool:
    """However its Greek letters are spelled, and its labels quoted."""
    return _parts(one) == _parts(other)


def name_in_result(key: str) -> str:
    name, labels, ending = _parts(key)
    return cell_name(name, labels) + ending if labels else name


def _parts(key: str) -> tuple[str, list[str], str]:
    if not (found := _CELL.fullmatch(key)):
        return spelled(key.strip()), [], ""
    labels = [
        double or single or bare.strip() for double, single, bare in _LABEL.findall(found["labels"])
    ]
    return spelled(found["name"]), labels, found["start"] or ""


def _readings(span: Span, axes: tuple[str, ...], model: Model) -> Iterator[tuple[Expression, ...]]:
    """Labels may hold commas too, so each comma is tried as the end of the first."""
    if len(axes) == 1:
        yield from ((index,) for index in _indices(span, axes[0], model))
        return
    for comma in re.finditer(",", span.text):
        rest = span.part(comma.end(), len(span.text))
        for first in _indices(span.part(0, comma.start()), axes[0], model):
            yield from ((first, *others) for others in _readings(rest, axes[1:], model))


def _indices(span: Span, axis: str, model: Model) -> Iterator[Expression]:
    for label in model.dimensions[axis].spelled_as(span.text):
        yield String(span, label)
    if every := re.fullmatch(rf"(\w+)_in_{re.escape(axis)}", span.text):
        yield Binder(span, every[1], axis)
