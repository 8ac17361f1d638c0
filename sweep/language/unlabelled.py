"""A vector or a matrix whose file has no labels. It is read in the dimensions' order, with a warning."""

import re

import numpy as np

from ..errors import InputError
from ..kernels.batch import Doubles
from ..reading.cells import kind_of
from ..reading.files import is_in_memory
from ..reading.table import Table
from ..wording import brief
from .dimensions import Dimensions, Labels


def in_order(table: Table, axes: list[str], dimensions: Dimensions) -> Doubles | None:
    """None if the table has labels, or has not the right shape."""
    shape, labels = dimensions.shape(axes), dimensions[axes[0]]
    if len(axes) > 2:
        return None
    wanted = (shape[0], shape[1] if len(shape) > 1 else 1)
    if table.has_doubtful_header and not _are_labels(table.header, dimensions[axes[-1]]):
        table = table.with_header_as_data()
    columns = list(range(len(table.header)))
    if len(columns) == wanted[1] + 1 and _are_row_numbers(table, labels):
        columns = columns[1:]
    is_one_row = len(axes) == 1 and (len(table.rows), len(columns)) == wanted[::-1] != wanted
    if not is_one_row and (len(table.rows), len(columns)) != wanted:
        return None
    if any(kind_of(cell) != "number" for cell in table.texts(columns[0])):
        return None

    titles, across = [table.header[column] for column in columns], dimensions[axes[-1]]
    if (len(axes) == 2 or is_one_row) and _are_labels(titles, across):
        places = [across.match(title) or 0 for title in titles]
        if not is_one_row and labels == across and places != sorted(places):
            problem = (
                "these rows have no labels, and may be in the order of the columns or of the model"
            )
            raise InputError(problem, table.span(0, 0), "Start each row with its label.")
        columns = [columns[i] for i in np.argsort(places)]
        if is_one_row:
            return _values(table, columns).reshape(shape)
    problem = f"this table lacks labels, and is read in the order of {axes[0]}: {brief(labels)}"
    table.warn(problem, 0, 0, "To be sure, start each row with its label, under a header.")
    return _values(table, columns).reshape(shape)


def _values(table: Table, columns: list[int]) -> Doubles:
    return np.column_stack([table.numbers(column, beside=columns) for column in columns])


def _are_labels(titles: list[str], labels: Labels) -> bool:
    places = {labels.match(title) for title in titles}
    return None not in places and len(places) == len(labels)


def _are_row_numbers(table: Table, labels: Labels) -> bool:
    """As R and pandas write them, under no title. Labels that are such numbers stay labels."""
    cells = [re.sub(r"^\[(\d+),\]$", r"\1", cell) for cell in table.texts(0)]
    if (
        is_in_memory(table.source.name) and table.header[0] == "index 1"
    ):  # of rows that were filtered
        return all(cell.isdigit() and labels.match(cell) is None for cell in cells)
    counts = ([str(start + i) for i in range(len(cells))] for start in (0, 1))
    return not table.header[0] and cells in counts and not _are_labels(cells, labels)
