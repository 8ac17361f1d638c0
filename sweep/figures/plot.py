"""`sweep.plot`: the figure that a result calls for."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from ..analysis.overview import trouble
from ..errors import InputError, listing
from ..extras import require
from ..store.files import format_of, new_file, refuse_existing
from ..store.opening import result_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = (".png", ".svg", ".pdf")
_MOST_CHARTS = 8


def plot(
    result: xr.Dataset | str | os.PathLike[str],
    output: str | None = None,
    kind: str | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    overwrite: bool = False,
) -> "Figure":
    """A Matplotlib figure, with a row for each chart that suits the result.

    Args:
        result: That of a run or a fit, or its path. To draw a part, slice it with `sel`.
        output: Draw only this output.
        kind: Draw only "curves", "fan", "response", "heatmap", "comparison", "histogram",
            "bars", "scatter", "sensitivity", "fit", "pairs" or "forecast".
        out: A .png, .svg or .pdf file to write as well.
        overwrite: Replace that file.
    """
    require("matplotlib", "plot")
    from .chart import render
    from .choice import charts_for

    path = None if out is None else Path(out).expanduser()
    if path:
        ending = format_of(path, _FORMATS)
        refuse_existing(path, overwrite)
    result = result_of(result)
    charts, notes = charts_for(result, output, kind), trouble(result)
    if not charts:
        raise InputError("this result has nothing to draw", None, "Add an output to the study.")
    # Every output gets a chart before any gets a second.
    outputs = [chart.output for chart in charts]
    by_turn = sorted(range(len(charts)), key=lambda i: outputs[:i].count(outputs[i]))
    if rest := dict.fromkeys(outputs[i] for i in sorted(by_turn[_MOST_CHARTS:]) if outputs[i]):
        notes.append(f"There are more figures of {listing(rest)}: ask for one of these outputs.")
    figure = render([charts[i] for i in sorted(by_turn[:_MOST_CHARTS])], notes)
    if path:
        with new_file(path, overwrite) as draft:
            figure.savefig(draft, format=ending[1:], dpi=130)
    return figure
