"""A forecast over its data, and the rates that were fitted."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import SubFigure
from matplotlib.patches import Patch

from ..analysis.calibration import OBSERVED, PREDICTED
from ..analysis.cells import some_points
from ..analysis.labels import outputs_of
from ..analysis.thinning import quantiles
from ..colours import BLUE, ORANGE
from ..store.provenance import FORECAST
from .chart import (
    BAND_OPACITY,
    Chart,
    height_for,
    legend,
    mark_threshold,
    name_axis,
    panels,
    rows_for,
    text,
    title_of,
)
from .lines import fan

_MEAN_OPACITY = 0.5


def charts(result: xr.Dataset) -> Iterator[Chart]:
    for name in outputs_of(result):
        cells = list(some_points(result, name))
        title = f"{'Forecast of' if name + PREDICTED in result else 'The fitted'} {title_of(result[name])}"
        yield Chart(
            "forecast", name, title, partial(_draw, result, name, cells), height_for(len(cells))
        )


def _draw(
    result: xr.Dataset, name: str, cells: list[tuple[str, dict[str, int]]], part: SubFigure
) -> list[str]:
    axes, key = panels(part, len(cells), rows_for(len(cells)), sharey=True), dict[str, Any]()
    is_observed = name + PREDICTED in result
    for panel, (label, cell) in zip(axes, cells, strict=True):
        one = result.isel(cell).transpose("time", ...)
        one = one.isel(time=np.isfinite(one[name].values).any(axis=1))
        times = one["time"].values
        if is_observed:
            key["data"] = panel.plot(
                times, one[name + OBSERVED], "o", color="black", markersize=3.5, zorder=3
            )[0]
            fan(panel, times, one[name + PREDICTED].values, ORANGE).remove()
            key["with noise: 50% and 95%"] = Patch(color=ORANGE, alpha=2 * BAND_OPACITY)
            low, median, high = quantiles(one[name].values, [0.025, 0.5, 0.975])
            band = panel.fill_between(
                times, low, high, color=BLUE, alpha=_MEAN_OPACITY, linewidth=0
            )
            key["the model's mean: 95%"] = band, panel.plot(times, median, color=BLUE)[0]
        else:
            fan(panel, times, one[name].values, BLUE)
            mark_threshold(panel, "y", result[name])
        key["end of the data"] = panel.axvline(
            result.attrs[FORECAST], color="black", linestyle="--", linewidth=0.8
        )
        name_axis(panel, "x", result["time"])
        panel.set_title(text(label.partition(" at ")[2], 30), size=9)
    name_axis(axes[0], "y", result[name])
    legend(part, key)
    if not is_observed:
        return ["The line is the median, and the bands hold 50% and 95% of the draws."]
    ends = "Each count stands at the end of its period." if f"{name}_from" in result else ""
    return [
        "Observations should fall in the orange bands. The blue one leaves out their noise.",
        ends,
    ]
