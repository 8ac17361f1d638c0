"""When each observation was made, and over which interval an incidence was counted."""

import re
from collections.abc import Collection, Iterator

import numpy as np

from ..errors import InputError, located
from ..kernels.algebra.graph import Cells
from ..kernels.batch import Doubles
from ..language.outputs import Output
from ..reading.document import Entry
from .clock import Clock
from .columns import Column, Columns

_TIMING_KEYS = ("time", "from", "interval")
_ROUND_OFF = 1e-9
_UNEVEN = 1.5  # longest interval over shortest: above that of months, below that of a missed row


def time_fields(
    source: Columns, fields: dict[str, Entry], counts: bool, warnings: list[str]
) -> dict[str, Column]:
    """`time` and `from`. A week or a month gives a count both, and a level its middle."""
    found: dict[str, Column] = {}
    for key in (key for key in ("time", "from") if key in fields):
        starts, ends = source.times(key)
        if not (ends.values > starts.values).any():
            found[key] = starts
        elif not counts:
            found[key] = Column((starts.values + ends.values) / 2, starts.span_of)
            problem = "this is no incidence, so each week or month stands for its middle"
            cure = "For counts of cases, observe incidence(...). Else give dates."
            warnings.append(located(problem, fields[key].where, cure))
        elif key == "time":  # a `from` of its own comes after, and wins
            found |= {"time": ends, "from": starts}
        else:
            found = {"time": ends} | found | {"from": starts}
    return found


def check_timing(
    entry: Entry,
    fields: dict[str, Entry],
    read: list[str],
    output: Output,
    counts: bool,
    clock: Clock,
) -> None:
    """`read` has the keys of the columns, with those that a week or a month implies."""
    given = [key for key in _TIMING_KEYS if key in read]
    if given and not output.is_series:
        problem = f"'{output.name}' is one number per run"
        raise InputError(problem, entry.where, f"Remove '{given[0]}'.")
    if output.is_series and "time" not in given and given != ["from", "interval"]:
        raise InputError(f"'{output.name}' is a series", entry.where, "Add 'time'.")
    if given[-1:] not in ([], ["time"]) and not counts:
        problem = f"'{given[-1]}' is for an incidence, and '{output.name}' is none"
        raise InputError(problem, fields[given[-1]].where, "Remove it.")
    if (
        clock.origin
        and "interval" in fields
        and re.search(r"\d\s*(month|year)", str(fields["interval"].value))
    ):
        cure = "Give 'time' as the first day after each, with 'from' if they do not adjoin."
        raise InputError(
            "calendar months and years differ in length", fields["interval"].span, cure
        )
    if len(given) == len(_TIMING_KEYS):
        if not {"time", "from"} <= set(fields):
            raise InputError(
                "a week or a month is its own interval", entry.where, "Remove 'interval'."
            )
        raise InputError("'time', 'from' and 'interval' are one too many", entry.where, "Keep two.")


def observed_times(columns: dict[str, Column], present: np.ndarray, clock: Clock) -> Doubles:
    times = columns.get("time") or Column(
        columns["from"].values + columns["interval"].values, columns["from"].span_of
    )
    problem = "the time {} is outside the run" if "time" in columns else "this ends after the run"
    times.refuse(present & ~clock.holds(times.values), problem, _outside(clock))
    return times.values


def beginnings(
    columns: dict[str, Column],
    times: Doubles | None,
    cells: Cells,
    present: np.ndarray,
    clock: Clock,
) -> Doubles:
    """Unless the data say otherwise, each interval begins where its stratum's last one ended."""
    assert times is not None
    if "from" in columns:
        since = columns["from"]
    elif "interval" in columns:
        since = Column(times - columns["interval"].values, columns["time"].span_of)
    else:
        beginnings = np.empty(len(times))
        for cell in np.unique(cells):
            rows = cells == cell
            ends = np.unique([clock.start, *times[rows & clock.holds(times)]])
            beginnings[rows] = ends[np.maximum(np.searchsorted(ends, times[rows]) - 1, 0)]
        since = Column(beginnings, columns["time"].span_of)
    problem = "this interval begins at {}, outside the run"
    since.refuse(present & ~clock.holds(since.values), problem, _outside(clock))
    cure = "A count belongs to the interval that ends at its time. Start earlier, or drop the row."
    empty = (since.values > times) | ((since.values == times) & (columns["value"].values > 0))
    since.refuse(present & empty, "this count has no time in which to arise", cure)
    return since.values


def doubts(
    times: Doubles, since: Doubles | None, cells: Cells, fields: Collection[str], clock: Clock
) -> Iterator[tuple[str, str]]:
    """What is allowed, but is more often a slip."""
    order = np.lexsort((times, cells))
    times, follows = times[order], np.diff(cells[order]) == 0
    if "file" in fields and (again := times[1:][follows & (np.diff(times) == 0)]).size:
        cure = "Pick some with 'where', add them up, or give the model a dimension for them."
        yield (
            f"several rows have the time {clock.date_of(again[0])}, and each counts as the whole",
            cure,
        )
    if since is None:
        return
    lengths, gaps = times - since[order], (since[order][1:] - times[:-1])[follows]
    lengths = lengths[lengths > 0]
    if "from" not in fields and "interval" not in fields:
        if lengths.size and lengths.max() > _UNEVEN * lengths.min():
            cure = "Each is taken to begin where the last ended, and the first at the start. "
            cure += "If that is not so, give 'interval' or 'from'."
            yield (
                f"these counts cover intervals from {lengths.min():g} to {lengths.max():g} long",
                cure,
            )
    elif (
        "from" in fields
        and "time" in fields
        and gaps.size
        and gaps.min() > _ROUND_OFF * lengths.max(initial=0)
    ):
        cure = "An interval ends as its 'time' begins. To count a last day too, give 'interval'."
        yield f"no count covers the {gaps.min():g} between one interval and the next", cure


def _outside(clock: Clock) -> str:
    return (
        f"The run goes from {clock.span}: lengthen it, drop the row, or pick rows with 'between'."
    )
