"""Indexed values from labelled CSV files. Cells are matched by label, never by position."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..errors import InputError, Span, listing, nearest
from ..kernels.batch import Doubles
from ..reading.table import Table, folded, read_table
from ..reading.text import Files
from .arguments import bind, quoted
from .dimensions import Dimensions, Labels
from .syntax import Call


def indexed_table(call: Call, axes: list[str], dimensions: Dimensions, files: Files) -> Doubles:
    """The labels stand in the first columns; those of the last index may head the others."""
    arguments = bind(call, ["file"], ["value"])
    if not axes:
        cure = 'Write C[a in age, b in age] = table("contacts.csv").'
        raise InputError("a table needs a name with indices", call.span, cure)
    last = dimensions[axes[-1]]
    table = read_table(files.read(quoted(arguments["file"]), call.span))
    heads = table.header[len(axes) - 1 :]
    wide = len(axes) > 1 and "value" not in arguments
    wide = wide and (len(heads) != 2 or any(last.match(head) is not None for head in heads))
    row_axes = axes[:-1] if wide else axes
    shape = dimensions.shape(row_axes)
    columns = _label_columns(table, row_axes)
    places = [
        label_positions(table.texts(column), partial(table.span, column=column), axis, dimensions)
        for column, axis in zip(columns, row_axes, strict=True)
    ]
    rows = np.ravel_multi_index(places, shape)
    _check_complete(table, rows, row_axes, dimensions, call.span)
    others = [column for column in range(len(table.header)) if column not in columns]
    if wide:
        others = _by_label(table, others, axes[-1], last)
    elif "value" in arguments:
        others = [table.column(quoted(arguments["value"]), call.span)]
    elif len(others) != 1:
        cure = f'Name it with value="...". The columns: {listing(table.header)}.'
        raise InputError(f"{table.source.name} must have one column of values", call.span, cure)
    values = np.column_stack([table.numbers(column) for column in others])
    return values[np.argsort(rows)].reshape(dimensions.shape(axes))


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


def _label_columns(table: Table, axes: list[str]) -> list[int]:
    titles = [folded(title) for title in table.header]
    if len(set(axes)) == len(axes) and all(folded(axis) in titles for axis in axes):
        return [titles.index(folded(axis)) for axis in axes]
    if len(titles) <= len(axes):
        cure = f"Start each row with its label for {' and '.join(axes)}, and then give the values."
        raise InputError("this table has too few columns", table.span(None, 0), cure)
    return list(range(len(axes)))


def _check_complete(
    table: Table, rows: np.ndarray, axes: list[str], dimensions: Dimensions, span: Span
) -> None:
    shape = dimensions.shape(axes)
    counts = np.bincount(rows, minlength=int(np.prod(shape)))
    if (counts > 1).any():
        again = int(np.flatnonzero(rows == counts.argmax())[1])
        raise InputError("these labels have a row already", table.span(again, 0), "Keep one.")
    if not counts.all():
        place = np.unravel_index(counts.argmin(), shape)
        labels = listing(dimensions[axis][i] for axis, i in zip(axes, place, strict=True))
        cure = "Add it. The first row of the file is read as the header."
        raise InputError(f"{table.source.name} has no row for '{labels}'", span, cure)


def _by_label(table: Table, columns: list[int], axis: str, labels: Labels) -> list[int]:
    found: dict[int, int] = {}
    for column in columns:
        position = labels.match(table.header[column])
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
