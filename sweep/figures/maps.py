"""Heat maps over two grid axes, with the region that fits the data."""

import math
import re
from collections.abc import Iterator
from functools import partial
from typing import Literal

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter

from ..analysis.agreement import least_allowed
from ..analysis.labels import outputs_of, score_of, strata_of
from ..analysis.thinning import means, thinned
from ..colours import BLUE, FAILED, ORANGE
from ..designs.design import SCENARIO
from .chart import (
    FITS,
    MOST_PANELS,
    Chart,
    axis_label,
    facets,
    height_for,
    is_reproduction_number,
    left_out,
    letters_for,
    name_axis,
    panels,
    rows_for,
    scale_axis,
    text,
    tick,
    title_of,
)
from .scenarios import numeric_axes, scenarios_in

_PIXELS, _FEWEST = 600, 9
_HEIGHT = 4.0  # inches
_NO, _EVEN = "#e8eef4", 0.5
_DASHES: tuple[Literal["solid", "dashed", "dotted"], ...] = (
    "solid",
    "dashed",
    "dotted",
)  # one for each threshold


def suits_a_map(result: xr.Dataset) -> bool:
    """With fewer values, lines are easier to read."""
    return sum(result.sizes[dim] >= _FEWEST for dim in numeric_axes(result)) > 1


def charts(result: xr.Dataset) -> Iterator[Chart]:
    if len(grid := numeric_axes(result)) < 2:
        return
    names = [name for name in outputs_of(result) if "time" not in result[name].dims]
    score = score_of(result)
    for name in [*names, score] if score else names:
        title = f"{title_of(result[name])}, over {grid[0]} and {grid[1]}"
        is_usual = suits_a_map(result) and (name != score or name == "squared_error" or not names)
        height = height_for(len(scenarios_in(result)), _HEIGHT)
        yield Chart("heatmap", name, title, partial(_map, result, name), height, is_usual)


def _map(result: xr.Dataset, name: str, part: SubFigure) -> list[str]:
    x, y, split = [*numeric_axes(result), *strata_of(result, name), ""][:3]
    most = {x: _PIXELS, y: _PIXELS, split: MOST_PANELS}
    if scenarios := scenarios_in(result):
        split, most = SCENARIO, {x: _PIXELS, y: _PIXELS, SCENARIO: len(scenarios)}
    shown = thinned(result, name, most)
    values = shown.reduce(lambda a, axis: means(a), "draw")
    known = values.values[np.isfinite(values.values)]
    scale = Normalize(*((known.min(), known.max()) if known.size else (0, 1)))
    if name == score_of(result) and known.size:  # the worst fits would take all the colours
        cut = float(np.quantile(known, 0.25 if name == "squared_error" else 0.75))
        scale = (
            Normalize(known.min(), cut) if name == "squared_error" else Normalize(cut, known.max())
        )
    shades = colormaps["Blues"].with_extremes(bad=FAILED)
    yes_no, is_drawn = bool(shown.attrs.get("yes_no")), shown.sizes["draw"] > 1
    has_two_colours = yes_no and not is_drawn
    if yes_no:
        scale = Normalize(0, 1)
    if has_two_colours:
        shades = ListedColormap([_NO, BLUE]).with_extremes(bad=FAILED)
    thresholds = _thresholds(result, values, most)
    least = least_allowed(result)
    fits = None if least is None else (thinned(result, "log_likelihood", most) >= least).any("draw")

    count, key = shown.sizes.get(split, 1), dict[str, Patch | Line2D]()
    axes = panels(part, count, rows_for(count), sharey=True)
    for panel, (title, facet) in zip(axes, facets(values, split or None), strict=True):
        mesh = partial(panel.pcolormesh, shown[x], shown[y], shading="nearest", rasterized=True)
        picture = mesh(_plane(facet, x, y), cmap=shades, norm=scale)
        if fits is not None:
            inside = _plane(fits.sel({split: facet[split]}) if split in fits.dims else fits, x, y)
            mesh(np.where(inside, 1, np.nan), cmap=ListedColormap([ORANGE]))
        for (label, excess), dashes in zip(thresholds.items(), _DASHES, strict=False):
            here = excess.sel({split: facet[split]}) if split in excess.dims else excess
            if _contour(panel, here, x, y, dashes):
                key[label] = Line2D([], [], color="black", linestyle=dashes)
        for which, dim in (("x", x), ("y", y)):
            scale_axis(panel, which, shown[dim].values)
            getattr(panel, f"set_{which}lim")(shown[dim].min(), shown[dim].max())
        panel.set_title(text(title, 30), size=9)
        name_axis(panel, "x", result[x], letters_for(count))
    name_axis(axes[0], "y", result[y])
    if has_two_colours:
        key |= {"yes": Patch(color=BLUE), "no": Patch(color=_NO)}
    else:
        bar = part.colorbar(picture, ax=axes, pad=0.02, format=FuncFormatter(tick))
        bar.set_label(text("probability" if yes_no else axis_label(result[name]), 42), size=9)
        bar.ax.tick_params(labelsize=8)
    if fits is not None:
        key[FITS] = Patch(color=ORANGE)
    if known.size < values.size:
        key["no value"] = Patch(color=FAILED)
    if key:
        axes[math.ceil(count / rows_for(count)) - 1].legend(
            key.values(),
            [text(label, letters_for(count) * 2 // 3) for label in key],
            loc="lower right",
            bbox_to_anchor=(1, 1.09),
            ncols=len(key) if count == 1 else 1,
            fontsize=8,
            frameon=False,
            borderpad=0,
        )
    mean = "The colour is the mean over the runs." if is_drawn and not yes_no else ""
    return [mean, left_out(result, shown, [x, y, split])]


def _thresholds(
    result: xr.Dataset, values: xr.DataArray, most: dict[str, int]
) -> dict[str, xr.DataArray]:
    """What to draw a contour of, each as a field that is 0 on it.

    A map has the edge of each yes-or-no output that is about it, by its name or its formula.
    """
    name = str(values.name)
    fields = {f"{name} = 1": values - 1} if is_reproduction_number(result[name]) else {}
    own = "|".join(re.escape(x) for x in (name, result[name].attrs.get("formula", name)))
    for other in outputs_of(result):
        condition = result[other]
        is_about_it = other == name or re.search(rf"(?<!\w)({own})(?!\w)", condition.formula)
        if condition.attrs.get("yes_no") and condition.dims == result[name].dims and is_about_it:
            runs = thinned(result, other, most)
            label = "even odds that" if runs.sizes["draw"] > 1 else "edge of"
            share = runs.reduce(lambda a, axis: means(a), "draw")
            fields[f"{label} {condition.formula}"] = share - _EVEN
    return fields


def _contour(panel: Axes, field: xr.DataArray, x: str, y: str, dashes: str) -> bool:
    """Where the field is 0, if it changes sign at all."""
    plane = _plane(field, x, y)
    crosses = bool((plane < 0).any() and (plane > 0).any())
    if crosses:
        panel.contour(field[x], field[y], plane, [0], colors="black", linestyles=dashes)
    return crosses


def _plane(array: xr.DataArray, x: str, y: str) -> np.ndarray:
    return array.transpose(y, x, ...).values.reshape(array.sizes[y], array.sizes[x])
