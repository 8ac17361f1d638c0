"""Heat maps over two grid axes, with the region that fits the data."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import SubFigure
from matplotlib.patches import Patch

from ..analysis.agreement import least_allowed
from ..analysis.labels import described, grid_of, label_of, outputs_of, score_of, strata_of
from ..analysis.thinning import means, thinned
from ..colours import FAILED, ORANGE
from .chart import (
    LETTERS_ACROSS,
    MOST_PANELS,
    Chart,
    facets,
    left_out,
    name_axis,
    panels,
    scale_axis,
    text,
)

_PIXELS, _FEWEST = 600, 9
_HEIGHT = 4.0  # inches


def suits_a_map(result: xr.Dataset) -> bool:
    """With fewer values, lines are easier to read."""
    return sum(result.sizes[dim] >= _FEWEST for dim in grid_of(result)) > 1


def charts(result: xr.Dataset) -> Iterator[Chart]:
    if len(grid := grid_of(result)) < 2:
        return
    names = [name for name in outputs_of(result) if "time" not in result[name].dims]
    score = score_of(result)
    for name in [*names, score] if score else names:
        title = f"{described(result[name])}, over {grid[0]} and {grid[1]}"
        is_usual = suits_a_map(result) and (name != score or name == "squared_error" or not names)
        yield Chart("heatmap", name, title, partial(_map, result, name), _HEIGHT, is_usual)


def _map(result: xr.Dataset, name: str, part: SubFigure) -> list[str]:
    x, y, split = [*grid_of(result), *strata_of(result, name), ""][:3]
    most = {x: _PIXELS, y: _PIXELS, split: MOST_PANELS}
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
    least = least_allowed(result)
    fits = None if least is None else (thinned(result, "log_likelihood", most) >= least).any("draw")

    axes = panels(part, shown.sizes.get(split, 1), sharey=True)
    for panel, (title, facet) in zip(axes, facets(values, split or None), strict=True):
        mesh = partial(panel.pcolormesh, shown[x], shown[y], shading="nearest", rasterized=True)
        picture = mesh(_plane(facet, x, y), cmap=shades, norm=scale)
        if fits is not None:
            inside = _plane(fits.sel({split: facet[split]}) if split in fits.dims else fits, x, y)
            mesh(np.where(inside, 1, np.nan), cmap=ListedColormap([ORANGE]))
        for which, dim in (("x", x), ("y", y)):
            scale_axis(panel, which, shown[dim].values)
            getattr(panel, f"set_{which}lim")(shown[dim].min(), shown[dim].max())
        panel.set_title(text(title, 30), size=9)
        name_axis(panel, "x", result[x], LETTERS_ACROSS // len(axes))
    name_axis(axes[0], "y", result[y])
    bar = part.colorbar(picture, ax=axes, pad=0.02)
    bar.set_label(text(label_of(result[name]), 42), size=9)
    bar.ax.tick_params(labelsize=8)
    key = []
    if fits is not None:
        key.append(Patch(color=ORANGE, label="fits the data (95%)"))
    if known.size < values.size:
        key.append(Patch(color=FAILED, label="no value"))
    if key:
        axes[-1].legend(
            handles=key,
            loc="lower right",
            bbox_to_anchor=(1, 1.07),
            ncols=2,
            fontsize=8,
            frameon=False,
            borderpad=0,
        )
    mean = "The colour is the mean over the runs." if shown.sizes["draw"] > 1 else ""
    return [mean, left_out(result, shown, [x, y, split])]


def _plane(array: xr.DataArray, x: str, y: str) -> np.ndarray:
    return array.transpose(y, x, ...).values.reshape(array.sizes[y], array.sizes[x])
