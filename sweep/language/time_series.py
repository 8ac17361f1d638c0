"""`series(...)`: a value that follows a column of a CSV file through time."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError, Span
from ..kernels.algebra.graph import Node, constant, locate, lookup
from ..kernels.program import TIME
from ..kernels.run.recording import NEVER
from ..reading.table import folded, read_table
from ..reading.text import Files
from .arguments import bind, quoted
from .syntax import Call, Reference


@dataclass(frozen=True)
class Coverage:
    """The times over which a series has data, and where the model names it."""

    first: float
    last: float
    span: Span


def time_series(call: Call, files: Files) -> tuple[Node, Coverage]:
    arguments = bind(call, ["file"], ["time", "value", "hold"])
    names = [quoted(arguments[key]) if key in arguments else key for key in ("time", "value")]
    source = files.read(quoted(arguments["file"]), call.span)
    table = read_table(source)
    columns = [table.column(name, call.span) for name in names]
    times, values = (table.numbers(column) for column in columns)
    if (backwards := np.flatnonzero(np.diff(times) <= 0)).size:
        span = table.span(int(backwards[0]) + 1, columns[0])
        raise InputError(
            "this time is not later than the one before",
            span,
            "Sort the rows; give each time once.",
        )
    hold = arguments.get("hold")
    if hold and not (isinstance(hold, Reference) and folded(hold.name) in ("true", "false")):
        raise InputError("hold is true or false", hold.span, "Write hold=true.")

    held = hold is not None and folded(hold.span.text) == "true"
    row = locate(constant([*times, NEVER]), TIME, "jump" if held else "kink")
    value = lookup(constant(values), row)
    if held:  # the last value lasts as long as the one before it did
        return value, Coverage(
            times[0], 2 * times[-1] - times[-2] if len(times) > 1 else NEVER, call.span
        )
    slopes = constant([*np.diff(values) / np.diff(times), 0.0])
    return value + lookup(slopes, row) * (TIME - lookup(constant(times), row)), Coverage(
        times[0], times[-1], call.span
    )
