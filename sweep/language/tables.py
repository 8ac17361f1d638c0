"""Indexed values from a table. Cells are matched by label wherever there are labels."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..errors import InputError, Span, listing, nearest
from ..kernels.batch import Doubles
from ..reading.files import Files
from ..reading.table import Table, folded
from ..wording import figure
from .arguments import bind, quoted
from .data import PICKING, is_total, table_of, without_totals
from .dimensions import Dimensions, Labels
from .syntax import Call
from .unlabelled import in_order

_FEWEST_PARTS, _ROUNDING = 3, 1e-4  # of a total that goes by another name


def indexed_table(call: Call, axes: list[str], dimensions: Dimensions, files: Files) -> Doubles:
    arguments = bind(call, ["file"], ["value", *PICKING])
    if not axes:
        cure = 'Write C[a in age, b in age] = table("contacts.csv").'
        raise InputError("a table needs a name with indices", call.span, cure)
    title = quoted(arguments["value"]) if "value" in arguments else None
    table = table_of(call, arguments, files, [title] if title else axes)
    values = None if title or "where" in arguments else in_order(table, axes, dimensions)
    if values is None:
        first = table.header[(table.open_columns or [0])[0]]
        is_turned = len(set(axes)) == len(axes) == 2 and folded(first) == folded(axes[1])
        order = axes[::-1] if is_turned else axes
        values = _labelled(
            _with_all_rows(table, dimensions[order[0]]), order, dimensions, title, call.span
        )
        values = values.T if is_turned else values
    what = f"'{title}'" if title else "values"
    table.tell(f"{what} by {' and '.join(axes)}: {values.size:,}, in all {figure(values.sum(), 9)}")
    return values


def _with_all_rows(table: Table, labels: Labels) -> Table:
    first = table.header[0]
    if not table.has_doubtful_header or labels.match(first) is None or first in table.texts(0):
        return table
    table.warn("this table has no header, so this line is read as a row", None, 0, "Add one.")
    return table.with_header_as_data()


def _labelled(
    table: Table, axes: list[str], dimensions: Dimensions, title: str | None, span: Span
) -> Doubles:
    """The labels stand in the first columns; those of the last index may head the others."""
    last = dimensions[axes[-1]]
    given = table.open_columns
    heads = [table.header[column] for column in given[len(axes) - 1 :]]
    wide = len(axes) > 1 and title is None
    wide = wide and (len(heads) != 2 or any(last.match(head) is not None for head in heads))
    row_axes = axes[:-1] if wide else axes
    columns = _label_columns(table, given, row_axes, dimensions)
    for column, axis in zip(columns, row_axes, strict=True):
        table = without_totals(table, [column], partial(_is_stray_total, dimensions[axis]))
    places = [
        label_positions(table.texts(column), partial(table.span, column=column), axis, dimensions)
        for column, axis in zip(columns, row_axes, strict=True)
    ]
    rows = np.ravel_multi_index(places, dimensions.shape(row_axes))
    _check_complete(table, rows, row_axes, dimensions, span)
    others = [column for column in given if column not in columns]
    if wide:
        others = _by_label(table, others, axes[-1], last)
    elif title is not None:
        others = [table.column(title, span)]
    elif len(others) != 1:
        cure = f'Name it with value="...". The columns: {listing(table.header)}.'
        raise InputError(f"{table.source.name} must have one column of values", span, cure)
    values = np.column_stack([table.numbers(column, beside=others) for column in others])
    if len(axes) == 1:
        _doubt_a_sum(table, values.ravel(), columns[0])
    return values[np.argsort(rows)].reshape(dimensions.shape(axes))


def _is_stray_total(labels: Labels, text: str) -> bool:
    return is_total(text) and labels.match(text) is None


def _doubt_a_sum(table: Table, values: Doubles, column: int) -> None:
    """As a country among its regions."""
    row = int(values.argmax())
    is_counted = (values > 0).sum() > _FEWEST_PARTS and values[row] * _ROUNDING >= 1
    if is_counted and abs(values.sum() - 2 * values[row]) <= _ROUNDING * values[row]:
        problem = "this row is the sum of the others, and is used as one more group"
        table.warn(problem, row, column, "If it is their total, remove it.")


def label_positions(
    texts: list[str], span_of: Callable[[int], Span], axis: str, dimensions: Dimensions
) -> list[int]:
    """Where each row's label stands in the dimension."""
    found = {}
    for text in dict.fromkeys(texts):
        position = dimensions[axis].match(text)
        if position is None:
            raise _unknown_label(text, axis, dimensions[axis], span_of(texts.index(text)))
        found[text] = position
    return [found[text] for text in texts]


def _label_columns(
    table: Table, given: list[int], axes: list[str], dimensions: Dimensions
) -> list[int]:
    """Those that are named as the dimensions, or else the first that hold their labels."""
    titles = [folded(title) for title in table.header]
    if len(set(axes)) == len(axes) and all(folded(axis) in titles for axis in axes):
        return [titles.index(folded(axis)) for axis in axes]
    if len(given) <= len(axes):
        cure = f"Start each row with its label for {' and '.join(axes)}, and then give the values."
        raise InputError("this table has too few columns", table.span(None, 0), cure)
    found: list[int] = []
    for axis, usual in zip(axes, given, strict=False):
        free = (column for column in given if column not in found)
        holding = (x for x in free if dimensions[axis].match(table.texts(x)[0]) is not None)
        found.append(next(holding, usual))
    return found if len(set(found)) == len(found) else given[: len(axes)]


def _check_complete(
    table: Table, rows: np.ndarray, axes: list[str], dimensions: Dimensions, span: Span
) -> None:
    shape = dimensions.shape(axes)
    counts = np.bincount(rows, minlength=int(np.prod(shape)))
    if (counts > 1).any():
        again = int(np.flatnonzero(rows == counts.argmax())[1])
        raise InputError(
            "these labels have a row already",
            table.span(again, 0),
            'Keep one, or pick rows with where="...".',
        )
    if not counts.all():
        place = np.unravel_index(counts.argmin(), shape)
        labels = listing(dimensions[axis][i] for axis, i in zip(axes, place, strict=True))
        cure = "Add it. The first row of the file is read as the header."
        raise InputError(f"{table.source.name} has no row for '{labels}'", span, cure)


def _by_label(table: Table, columns: list[int], axis: str, labels: Labels) -> list[int]:
    found: dict[int, int] = {}
    for column in columns:
        position = labels.match(table.header[column])
        if position is None and is_total(table.header[column]):
            table.warn("this column is taken for a total, and left out", None, column, "Remove it.")
            continue
        if position is None:
            raise _unknown_label(table.header[column], axis, labels, table.span(None, column))
        if found.setdefault(position, column) != column:
            raise InputError(
                "this label has a column already", table.span(None, column), "Keep one."
            )
    for position, label in enumerate(labels):
        if position not in found:
            raise InputError(f"there is no column for '{label}'", table.span(None, 0), "Add it.")
    return [found[position] for position in range(len(labels))]


def _unknown_label(text: str, axis: str, labels: tuple[str, ...], span: Span) -> InputError:
    return InputError(f"{axis} has no label '{text}'", span, nearest(text, labels, "Its labels"))
