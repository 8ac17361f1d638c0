"""Curves and fans over time, and an output against a parameter."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.lines import Line2D

from ..analysis.agreement import least_allowed
from ..analysis.comparison import spread_of_draws
from ..analysis.labels import draws_in_a_group, outputs_of, runs_per_point, strata_of
from ..analysis.overview import extent
from ..analysis.thinning import means, quantiles, thinned
from ..colours import COLOURS, FAILED
from ..designs.design import SCENARIO
from .chart import (
    BAND_OPACITY,
    CROSS_HEIGHT,
    FAN_QUANTILES,
    FITS,
    MOST_PANELS,
    Chart,
    colours,
    facets,
    height_for,
    left_out,
    legend,
    letters_for,
    mark_threshold,
    name_axis,
    panels,
    rows_for,
    scale_axis,
    text,
    title_of,
)
from .maps import suits_a_map
from .scenarios import numeric_axes, scenarios_in
from .timespan import while_active

_POINTS, _LINES, _FANS = 1000, 8, 3
_MOST_MARKERS = 25
_LEAST_VISIBLE = 0.05  # of the tallest curve
_LEAST_HEIGHT = 1e-4  # of an axis, relative: less would magnify the error of the numbers
_LINE_WIDTH = 0.005  # of the height of a panel
_WHOLE_RUNS = 6  # in a panel, shared among its fans
_BANDS = "The bands hold half of the runs, and 95% of them."
_NO_SINGLE_RUN = (
    "The thick line is the median at each time. It is no single epidemic: runs peak at different "
    "times, so its peak may be lower than theirs. The thin lines are a few whole runs, low to high."
)


@dataclass(frozen=True)
class Layout:
    """Which dimension runs along the chart, which gives the colours, and which the panels."""

    x: str
    hue: str | None
    split: str | None
    most: dict[str, int]  # places drawn along each

    @property
    def panels(self) -> int:
        return self.most[self.split] if self.split else 1


def charts(result: xr.Dataset) -> Iterator[Chart]:
    grid, names = numeric_axes(result), outputs_of(result)
    is_drawn = runs_per_point(result) > 1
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
            layout, kind = (
                _layout(result, name, "time", strata + grid),
                "fan" if is_drawn else "curves",
            )
            title, is_usual = f"{title_of(output)}, over time", len(plain) < 2 or name not in plain
        elif grid:
            layout, kind = _layout(result, name, grid[0], strata + grid[1:]), "response"
            title, is_usual = f"{title_of(output)}, against {grid[0]}", not suits_a_map(result)
        else:
            continue
        draw = partial(_lines, result, name, layout)
        yield Chart(kind, name, title, draw, height_for(layout.panels), is_usual)


def _layout(result: xr.Dataset, name: str, x: str, others: list[str]) -> Layout:
    """Scenarios are all drawn. Fans that would hide each other get a panel each."""
    has_bands = runs_per_point(result) > 1 and not result[name].attrs.get("yes_no")
    hues, splits = _FANS if has_bands else _LINES, MOST_PANELS
    hue, split = [*others, None, None][:2]
    if count := len(scenarios_in(result)):
        if count > hues or (has_bands and x == "time") or (hue and split):
            split, splits = SCENARIO, count
        else:
            hue, split = SCENARIO, hue
    elif has_bands and hue and not split and hues < result.sizes[hue] <= _LINES:
        hue, split, splits = None, hue, _LINES
    most = {x: _POINTS // 2 if has_bands else _POINTS}
    most |= {d: min(n, result.sizes[d]) for d, n in ((hue, hues), (split, splits)) if d}
    return Layout(x, hue, split, most)


def fan(panel: Axes, x: np.ndarray, values: np.ndarray, colour: Any, marker: str = "") -> Any:
    """The median of values laid out (x, draw), in its 50% and 95% bands."""
    low, first, middle, third, high = quantiles(values, FAN_QUANTILES)
    if values.shape[-1] > 1:
        for band in ((low, high), (first, third)):
            panel.fill_between(x, *band, color=colour, alpha=BAND_OPACITY, linewidth=0)
    return panel.plot(x, middle, color=colour, marker=marker, markersize=4)[0]


def _together(result: xr.Dataset, names: list[str], part: SubFigure) -> list[str]:
    (panel,), key = panels(part), {}
    result, cut = while_active(result, names, {})
    for name, colour in zip(names, COLOURS, strict=False):
        values = thinned(result, name, {"time": _POINTS})
        key[title_of(values)] = panel.plot(values.time, values.values.ravel(), color=colour)[0]
    name_axis(panel, "x", result.time)
    legend(part, key)
    return [cut, left_out(result, values, ["time"])]


def _whole_runs(panel: Axes, x: np.ndarray, values: np.ndarray, colour: Any, count: int) -> None:
    """One from each equal share of the runs, ranked by their peaks, so that they are typical."""
    peaks = np.fmax.reduce(values, axis=0)
    ranked = np.argsort(peaks)[: np.count_nonzero(~np.isnan(peaks))]  # NaN sort last
    picks = [share[len(share) // 2] for share in np.array_split(ranked, count) if share.size]
    panel.plot(x, values[:, picks], color=colour, linewidth=0.5, alpha=0.8)


def _chances(
    panel: Axes, x: np.ndarray, values: np.ndarray, colour: Any, marker: str, group: int
) -> Any:
    """The share of yes among values laid out (x, draw), in its 95% interval."""
    low, high = np.transpose([spread_of_draws(runs, group, True).mean_interval for runs in values])
    panel.fill_between(x, low, high, color=colour, alpha=BAND_OPACITY, linewidth=0)
    return panel.plot(x, means(values), color=colour, marker=marker, markersize=4)[0]


def _hidden_lines(shown: xr.DataArray, x: str, hue: str | None) -> str:
    """A sentence if, in some panel, one line lies under another all the way."""
    if hue is None:
        return ""
    known = shown.values[np.isfinite(shown.values)]
    width = _LINE_WIDTH * np.ptp(known) if known.size else 0
    for one, other in itertools.combinations(shown.transpose(hue, ...), 2):
        if (abs(one - other) <= width).all(x).any():
            return "Some lines coincide, and the later in the key hides the earlier."
    return ""


def _lines(result: xr.Dataset, name: str, layout: Layout, part: SubFigure) -> list[str]:
    x, hue, split, most = layout.x, layout.hue, layout.split, layout.most
    is_drawn = runs_per_point(result) > 1
    yes_no = bool(result[name].attrs.get("yes_no"))
    is_fan = is_drawn and not yes_no and x == "time"
    result, cut = while_active(result, [name], most) if x == "time" else (result, "")
    shown = thinned(result, name, most)
    least = None if is_drawn or x == "time" else least_allowed(result)
    key: dict[str, Any] = {}
    fits = None if least is None else thinned(result, "log_likelihood", most) >= least
    along, group = shown[x].values, draws_in_a_group(result)
    marker = "o" if len(along) <= _MOST_MARKERS else ""
    axes = panels(part, layout.panels, rows_for(layout.panels), sharey=True)
    for panel, (title, facet) in zip(axes, facets(shown, split), strict=True):
        for colour, (label, line) in zip(colours(shown, hue), facets(facet, hue), strict=True):
            values = line.transpose(x, ...).values.reshape(len(along), -1)
            if yes_no and is_drawn:
                key[label] = _chances(panel, along, values, colour, marker, group)
            elif yes_no:  # there is nothing between no and yes
                key[label] = panel.step(
                    along, values[:, 0], where="mid", color=colour, marker=marker, ms=4
                )[0]
            else:
                key[label] = fan(panel, along, values, colour, marker)
            if is_fan:
                key[label].set_linewidth(2.2)
                _whole_runs(panel, along, values, colour, _WHOLE_RUNS // most.get(str(hue), 1))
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
        name_axis(panel, "x", result[x], letters_for(len(axes)))
        mark_threshold(panel, "y", shown)
        if x != "time":
            scale_axis(panel, "x", along)
    name_axis(axes[0], "y", result[name])
    bottom, top = axes[0].get_ylim()
    if top - bottom < (least_height := _LEAST_HEIGHT * abs(top)):
        axes[0].set_ylim(bottom - least_height, top + least_height)
    if yes_no:
        axes[0].set_ylim(-0.05, 1.05)
        if is_drawn:
            axes[0].set_ylabel(text(f"{name}: probability"))
        else:
            axes[0].set_yticks([0, 1], ["no", "yes"])
    if fits is not None:
        key[FITS] = Line2D([], [], color="black", marker="o", markersize=3, linestyle="")
    legend(part, key)
    if not is_drawn:
        words = [_hidden_lines(shown, x, hue)]
    elif yes_no:
        words = ["The line is the share of runs in which it holds, and the band its 95% interval."]
    else:
        words = [_NO_SINGLE_RUN if is_fan else "The line is the median.", _BANDS]
    return [*words, cut, left_out(result, shown, [x, hue, split])]
