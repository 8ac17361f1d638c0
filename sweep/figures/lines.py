"""Curves and fans over time, and an output against a parameter."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.lines import Line2D

from ..analysis.agreement import least_allowed
from ..analysis.labels import described, grid_of, label_of, outputs_of, runs_per_scenario, strata_of
from ..analysis.overview import extent
from ..analysis.thinning import means, quantiles, thinned
from ..colours import COLOURS, FAILED
from .chart import (
    BAND_OPACITY,
    CROSS_HEIGHT,
    FAN_QUANTILES,
    LETTERS_ACROSS,
    MOST_PANELS,
    Chart,
    colours,
    facets,
    left_out,
    legend,
    name_axis,
    panels,
    scale_axis,
    text,
)
from .maps import suits_a_map

_POINTS, _LINES, _FANS = 1000, 8, 3
_MOST_MARKERS = 25
_LEAST_VISIBLE = 0.05  # of the tallest curve


def charts(result: xr.Dataset) -> Iterator[Chart]:
    grid, names = grid_of(result), outputs_of(result)
    is_drawn = runs_per_scenario(result) > 1
    plain = [
        n for n in names if result[n].formula == n and result[n].size == result.sizes.get("time")
    ]
    # On a shared axis, a much smaller compartment would lie flat.
    tops = {name: extent(result[name]).highest for name in plain}
    plain = [name for name in plain if tops[name] >= _LEAST_VISIBLE * max(tops.values())]
    if len(plain := plain[: len(COLOURS)]) > 1:
        yield Chart("curves", None, "The run over time", partial(_together, result, plain))
    for name in names:
        output, strata = result[name], strata_of(result, name)
        if "time" in output.dims:
            draw = partial(_lines, result, name, "time", strata + grid)
            title, is_usual = f"{described(output)}, over time", len(plain) < 2 or name not in plain
            yield Chart("fan" if is_drawn else "curves", name, title, draw, is_usual=is_usual)
        elif grid:
            draw = partial(_lines, result, name, grid[0], strata + grid[1:])
            title = f"{described(output)}, against {grid[0]}"
            yield Chart("response", name, title, draw, is_usual=not suits_a_map(result))


def fan(panel: Axes, x: np.ndarray, values: np.ndarray, colour: Any, marker: str = "") -> Any:
    """The median of values laid out (x, draw), in its 50% and 95% bands."""
    low, first, middle, third, high = quantiles(values, FAN_QUANTILES)
    if values.shape[-1] > 1:
        for band in ((low, high), (first, third)):
            panel.fill_between(x, *band, color=colour, alpha=BAND_OPACITY, linewidth=0)
    return panel.plot(x, middle, color=colour, marker=marker, markersize=4)[0]


def _together(result: xr.Dataset, names: list[str], part: SubFigure) -> list[str]:
    (panel,), key = panels(part), {}
    for name, colour in zip(names, COLOURS, strict=False):
        values = thinned(result, name, {"time": _POINTS})
        key[label_of(values)] = panel.plot(values.time, values.values.ravel(), color=colour)[0]
    name_axis(panel, "x", result.time)
    legend(part, key)
    return [left_out(result, values, ["time"])]


def _lines(result: xr.Dataset, name: str, x: str, others: list[str], part: SubFigure) -> list[str]:
    hue, split = [*others, None, None][:2]
    is_drawn = runs_per_scenario(result) > 1
    yes_no = bool(result[name].attrs.get("yes_no"))
    most = {
        x: _POINTS // 2 if is_drawn else _POINTS,
        str(hue): _FANS if is_drawn and not yes_no else _LINES,
    }
    most[str(split)] = MOST_PANELS
    shown = thinned(result, name, most)
    least = None if is_drawn or x == "time" else least_allowed(result)
    key: dict[str, Any] = {}
    fits = None if least is None else thinned(result, "log_likelihood", most) >= least
    along = shown[x].values
    marker = "o" if len(along) <= _MOST_MARKERS else ""
    axes = panels(part, shown.sizes.get(str(split), 1), sharey=True)
    for panel, (title, facet) in zip(axes, facets(shown, split), strict=True):
        for colour, (label, line) in zip(colours(shown, hue), facets(facet, hue), strict=True):
            values = line.transpose(x, ...).values.reshape(len(along), -1)
            if yes_no:
                key[label] = panel.plot(along, means(values), color=colour, marker=marker, ms=4)[0]
            else:
                key[label] = fan(panel, along, values, colour, marker)
            if fits is not None:
                good = fits.sel({d: line[d] for d in fits.dims if d in (hue, split)}).values.ravel()
                panel.plot(along[good], values[good, 0], "o", color="black", markersize=3)
            if (gaps := np.isnan(values).all(axis=1)).any():
                key["no value"] = panel.plot(
                    along[gaps],
                    [CROSS_HEIGHT] * gaps.sum(),
                    "x",
                    color=FAILED,
                    transform=panel.get_xaxis_transform(),
                )[0]
        panel.set_title(text(title, 30), size=9)
        name_axis(panel, "x", result[x], LETTERS_ACROSS // len(axes))
        if x != "time":
            scale_axis(panel, "x", along)
    name_axis(axes[0], "y", result[name])
    if yes_no:
        axes[0].set(
            ylim=(-0.05, 1.05), ylabel=text(f"{name}: {'probability' if is_drawn else '1 is yes'}")
        )
    if fits is not None:
        key["fits the data (95%)"] = Line2D(
            [], [], color="black", marker="o", markersize=3, linestyle=""
        )
    legend(part, key)
    words = []
    if is_drawn and not yes_no:
        words.append("The line is the median. The bands hold half of the runs, and 95% of them.")
    return [*words, left_out(result, shown, [x, hue, split])]
