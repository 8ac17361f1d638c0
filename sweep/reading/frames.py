"""A pandas or xarray object as the text of a table, so that it meets the same checks as a file."""

import datetime
from typing import Any

from ..errors import InputError
from .dates import iso
from .numbers import unmistakable


def is_labelled(value: object) -> bool:
    """A Series, DataFrame or DataArray that has labels of its own, and not only row numbers."""
    table: Any = value
    if hasattr(value, "dims") and hasattr(value, "to_series"):
        return any(coordinate.ndim for coordinate in table.coords.values())
    return hasattr(value, "to_csv") and not all(map(_only_counts, table.axes))


def as_frame(value: Any) -> Any:
    """With the values of a Series or a DataArray in the column `value`."""
    if hasattr(value, "to_series"):
        for dim in (dim for dim in value.dims if dim not in value.indexes):
            along = [name for name, x in value.coords.items() if x.dims == (dim,)]
            if len(along) == 1:
                value = value.swap_dims({dim: along[0]})
            elif is_labelled(value):
                problem = f"a DataArray has labels, but none along '{dim}'"
                raise InputError(problem, None, "Give it a coordinate there too.")
        value = value.to_series()
    return value.to_frame("value") if value.ndim == 1 else value


def frame_text(value: Any) -> str:
    import pandas as pd

    frame = as_frame(value)
    columns = [
        (" ".join(map(str, x)) if isinstance(x, tuple) else str(x), y) for x, y in frame.items()
    ]
    if not _only_counts(frame.index):
        levels = enumerate(frame.index.names)
        columns[:0] = [
            (str(x or f"index {i + 1}"), frame.index.get_level_values(i)) for i, x in levels
        ]
    cells = {i: [_cell(x) for x in values] for i, (_, values) in enumerate(columns)}
    titles = [title for title, _ in columns]
    return "sep=,\n" + str(
        pd.DataFrame(cells).to_csv(header=titles, index=False, lineterminator="\n")
    )


def _only_counts(index: Any) -> bool:
    is_range = type(index).__name__ == "RangeIndex"
    return is_range and index.name is None and (index.start, index.step) == (0, 1)


def _cell(value: Any) -> str:
    import pandas as pd

    if pd.isna(value) is True:
        return ""
    if isinstance(value, pd.Period):  # its first and its last day
        return f"{value.start_time.date()}/{value.end_time.date()}"
    return iso(value) if isinstance(value, datetime.datetime) else unmistakable(value)
