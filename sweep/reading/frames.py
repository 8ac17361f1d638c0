"""A pandas or xarray object as the text of a table, so that it meets the same checks as a file."""

import datetime
from typing import Any

from .dates import iso


def is_labelled(value: object) -> bool:
    """A Series, DataFrame or DataArray that has labels of its own, and not only row numbers."""
    if hasattr(value, "dims") and hasattr(value, "to_series"):
        array: Any = value
        return bool(array.ndim) and all(dim in array.indexes for dim in array.dims)
    if not hasattr(value, "to_csv"):
        return False
    table: Any = value
    return not all(map(_only_counts, table.axes))


def as_frame(value: Any) -> Any:
    """With the values of a Series or a DataArray in the column `value`."""
    value = value.to_series() if hasattr(value, "to_series") else value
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
    return type(index).__name__ == "RangeIndex" and index.name is None and index.start == 0


def _cell(value: Any) -> str:
    import pandas as pd

    if pd.isna(value) is True:
        return ""
    if isinstance(value, pd.Period):
        return _period(value)
    return iso(value) if isinstance(value, datetime.datetime) else " ".join(str(value).split())


def _period(value: Any) -> str:
    """A month, or an ISO week. Any other is refused as a time, under pandas' own name for it."""
    if value.freqstr == "W-SUN":
        year, week, _ = value.start_time.isocalendar()
        return f"{year}-W{week:02}"
    return str(value)
