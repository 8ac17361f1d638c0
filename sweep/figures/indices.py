"""Sensitivity indices: ranked bars, Morris's plane, and indices over time."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from ..analysis.drivers import Drivers, drivers
from ..analysis.labels import described, outputs_of, score_of
from ..colours import BLUE, COLOURS, ORANGE
from ..errors import InputError
from ..store.provenance import Provenance
from .chart import BAND_OPACITY, Chart, legend, name_axis, panels, text

_MOST_BARS = 15
_MEANINGS = {
    "ST": "share of the variance",
    "prcc": "partial rank correlation",
    "mu_star": "mean size of the effect (μ*)",
}
_SERIES_HEIGHT, _LEAST_HEIGHT, _MARGIN, _BAR_HEIGHT = 3.7, 3, 1.6, 0.36  # inches


def charts(result: xr.Dataset) -> Iterator[Chart]:
    sample = Provenance.read(result.attrs).sample
    if not sample or len(sample.parameters) < 2 or "sample" not in result.dims:
        return
    is_usual = sample.method in ("sobol", "morris", "fast") or not (
        sample.checksum or score_of(result)
    )
    for name in outputs_of(result):
        title = f"What drives {described(result[name])}"
        if "time" in result[name].dims:
            title, height = f"{title}, over time", _SERIES_HEIGHT
        else:
            bars = min(len(sample.parameters), _MOST_BARS)
            height = max(_MARGIN + _BAR_HEIGHT * bars, _LEAST_HEIGHT)
        yield Chart("sensitivity", name, title, partial(_draw, result, name), height, is_usual)


def _draw(result: xr.Dataset, name: str, part: SubFigure) -> list[str]:
    (panel,) = panels(part)
    try:
        found = drivers(result, name)
    except InputError as error:
        panel.set_axis_off()
        return [f"There are no indices: {error}"]
    sizes = abs(found.indices[found.ranked_by]).fillna(0)
    order = np.argsort(
        -(sizes.mean("time") if "time" in sizes.dims else sizes).values, kind="stable"
    )
    if "time" in sizes.dims:
        draw, most = _over_time, len(COLOURS)
    elif found.method == "morris":
        draw, most = _plane, len(COLOURS)
    else:
        draw, most = _bars, _MOST_BARS
    indices = found.indices.isel(parameter=order[:most])
    labels = [described(result[parameter]) for parameter in indices.parameter.values]
    words = [draw(part, panel, found, indices, labels)]
    if not sizes.any():
        words.append("It is the same in every run.")
    if len(order) > most:
        words.append(f"Only the {most} that matter most are shown.")
    if found.scenario:
        words.append(f"At {found.scenario}.")
    return [*words, *found.notes]


def _bars(
    part: SubFigure, panel: Axes, found: Drivers, indices: xr.Dataset, labels: list[str]
) -> str:
    places = np.arange(len(labels))
    panel.set_yticks(places, [text(label, 40) for label in labels])
    panel.set(xlabel=_MEANINGS[found.ranked_by], ylim=(len(labels) - 0.4, -0.6))
    panel.axvline(0, color="black", linewidth=0.6)
    if found.method == "prcc":
        panel.barh(
            places, indices.prcc, 0.7, color=[BLUE if x > 0 else ORANGE for x in indices.prcc]
        )
        panel.set_xlim(-1, 1)
        return "To the right, more of the parameter gives more of the output; to the left, less."
    key = {}
    for index, label, shift, colour in (
        ("S1", "alone (S1)", -0.19, BLUE),
        ("ST", "in all (ST)", 0.19, ORANGE),
    ):
        errors = indices.get(f"{index}_conf")
        key[label] = panel.barh(places + shift, indices[index], 0.38, xerr=errors, color=colour)
    legend(part, key)
    whiskers = " Whiskers are 95% intervals." if "ST_conf" in indices else ""
    return "'In all' includes what a parameter does together with others." + whiskers


def _plane(
    part: SubFigure, panel: Axes, found: Drivers, indices: xr.Dataset, labels: list[str]
) -> str:
    key = {}
    for i, (label, colour, marker) in enumerate(zip(labels, COLOURS, "osD^vP*X", strict=False)):
        one = indices.isel(parameter=i)
        key[label] = panel.errorbar(
            float(one.mu_star),
            float(one.sigma),
            xerr=float(one.mu_star_conf),
            fmt=marker,
            color=colour,
        )
    panel.set(xlabel=_MEANINGS["mu_star"], ylabel="spread of the effect (σ)")
    panel.update_datalim([(0, 0)])
    legend(part, key)
    return "Further right matters more. Higher up, the effect bends or depends on other parameters."


def _over_time(
    part: SubFigure, panel: Axes, found: Drivers, indices: xr.Dataset, labels: list[str]
) -> str:
    key, index = {}, found.ranked_by
    for i, (label, colour) in enumerate(zip(labels, COLOURS, strict=False)):
        one = indices.isel(parameter=i)
        key[label] = panel.plot(one.time, one[index], color=colour)[0]
        if (width := one.get(f"{index}_conf")) is not None:
            band = one[index] - width, one[index] + width
            panel.fill_between(one.time, *band, color=colour, alpha=BAND_OPACITY, linewidth=0)
    panel.set_ylabel(f"{_MEANINGS[index]} in all (ST)" if index == "ST" else _MEANINGS[index])
    if index != "mu_star":
        lowest = -1 if index == "prcc" else 0
        panel.set_ylim(lowest - 0.05, 1.1)
    name_axis(panel, "x", indices.time)
    legend(part, key)
    return "Bands are 95% intervals." if f"{index}_conf" in indices else ""
