"""Sensitivity indices: ranked bars, Morris's plane, the tornado, and indices over time."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from ..analysis.drivers import Drivers, drivers
from ..analysis.indices.methods import SENSITIVITY_DESIGNS
from ..analysis.labels import described, outputs_of, score_of
from ..analysis.resolution import UNRESOLVED
from ..colours import BLUE, COLOURS, ORANGE
from ..designs.design import SCENARIO
from ..errors import InputError
from ..store.provenance import Provenance
from .chart import (
    BAND_OPACITY,
    Chart,
    axis_label,
    legend,
    letters_for,
    name_axis,
    panels,
    rows_for,
    text,
    title_of,
)
from .scenarios import each_scenario
from .timespan import while_active

_MOST_BARS = 15
_MEANINGS = {
    "ST": "share of the variance",
    "shapley": "share of the variance (Shapley effect)",
    "elasticity": "elasticity",
    "prcc": "partial rank correlation",
    "mu_star": "mean size of the effect (μ*)",
}
_WHISKERS = " Whiskers are 95% intervals."
_SERIES_HEIGHT, _LEAST_HEIGHT, _MARGIN, _BAR_HEIGHT = 3.7, 3, 1.6, 0.36  # inches

Key = dict[str, Any]  # the entries of a legend


def charts(result: xr.Dataset) -> Iterator[Chart]:
    sample = Provenance.read(result.attrs).sample
    if not sample or "sample" not in result.dims:
        return
    if len(sample.factors) < 2 and sample.method != "oat":
        return
    is_usual = sample.method in SENSITIVITY_DESIGNS or not (sample.checksum or score_of(result))
    for name in outputs_of(result):
        title = f"What drives {title_of(result[name])}"
        if "time" in result[name].dims:
            title, height = f"{title}, over time", _SERIES_HEIGHT
        else:
            bars = min(len(sample.factors), _MOST_BARS)
            height = max(_MARGIN + _BAR_HEIGHT * bars, _LEAST_HEIGHT)
        height *= rows_for(len(each_scenario(result)))
        yield Chart("sensitivity", name, title, partial(_draw, result, name), height, is_usual)


def _draw(result: xr.Dataset, name: str, part: SubFigure) -> list[str]:
    scenarios, cut = dict(each_scenario(result)), ""
    if "time" in result[name].dims:
        result, cut = while_active(result, [name], {SCENARIO: len(scenarios)})
    found: dict[str, Drivers] = {}
    refusals: dict[str, str] = {}
    notes: dict[str, list[str]] = {}  # each, and the scenarios of which it holds
    for scenario, place in scenarios.items():
        try:
            one = drivers(result.isel(place), name)
        except InputError as error:
            refusals[scenario] = str(error)
            continue
        if _sizes(one).any():
            found[scenario] = one
        for note in (
            one.notes if scenario in found else one.notes or ["It is the same in every run."]
        ):
            if len(scenarios) > 1 and UNRESOLVED in note:  # they differ only in the counts
                note = f"Left out: the times {UNRESOLVED}."
            notes.setdefault(note, []).append(scenario)
    words = _panels(result, found, part) if found else []
    undrawn = [name for name in scenarios if name and name not in (*found, *refusals)]
    if undrawn:
        words.append(f"There is nothing to draw for {', '.join(undrawn)}.")
    if refusals:  # their reasons differ only in the counts
        first, reason = next(iter(refusals.items()))
        where = f" for {', '.join(refusals)}. For {first}" if first else ""
        words.append(f"There are no indices{where}: {reason}")
    for note, names in notes.items():
        words.append(
            note if len(names) == len(scenarios) else f"{note.rstrip('.')} ({', '.join(names)})."
        )
    return [*words, cut]


def _sizes(found: Drivers) -> np.ndarray:
    sizes = abs(found.indices[found.ranked_by]).fillna(0)
    return (sizes.mean("time") if "time" in sizes.dims else sizes).values


def _panels(result: xr.Dataset, found: dict[str, Drivers], part: SubFigure) -> list[str]:
    """One for each scenario, with the parameters in the same order and on the same scale."""
    first = next(iter(found.values()))
    order = np.argsort(-np.max([_sizes(one) for one in found.values()], axis=0), kind="stable")
    draw: Callable[[Axes, Drivers, xr.Dataset, list[str]], tuple[Key, str]]
    if "time" in first.indices.dims:
        draw, most = _over_time, len(COLOURS)
    elif first.method == "morris":
        draw, most = _plane, len(COLOURS)
    elif first.method == "oat":
        draw, most = partial(_tornado, axis_label(result[first.indices.output])), _MOST_BARS
    else:
        draw, most = _bars, _MOST_BARS
    names = first.indices.parameter.values[order[:most]]
    labels = [described(result[name]) if name in result.coords else str(name) for name in names]
    axes = panels(part, len(found), rows_for(len(found)), sharex=True, sharey=True)
    for panel, (scenario, one) in zip(axes, found.items(), strict=True):
        key, meaning = draw(panel, one, one.indices.isel(parameter=order[:most]), labels)
        panel.set_title(text(scenario, 24), size=9)
        panel.set_xlabel(text(panel.get_xlabel(), letters_for(len(axes))))
        panel.tick_params(labelbottom=True)
        if panel is not axes[0]:
            panel.set_ylabel("")
    legend(part, key)
    words = [meaning]
    if len(order) > most:
        words.append(f"Only the {most} that matter most are shown.")
    if first.point:
        words.append(f"At {first.point}.")
    return words


def _rows(panel: Axes, labels: list[str], meaning: str, origin: float = 0) -> np.ndarray:
    places = np.arange(len(labels))
    panel.set_yticks(places, [text(label, 30) for label in labels])
    panel.set(xlabel=meaning, ylim=(len(labels) - 0.4, -0.6))
    panel.axvline(origin, color="black", linewidth=0.6)
    return places


def _tornado(
    output: str, panel: Axes, _: Drivers, indices: xr.Dataset, labels: list[str]
) -> tuple[Key, str]:
    central, key = float(indices.central), {}
    places = _rows(panel, labels, output, central)
    panel.use_sticky_edges = False
    for end, label, shift, colour in (
        ("low", "parameter at its 2.5% point", -0.19, BLUE),
        ("high", "at its 97.5% point", 0.19, ORANGE),
    ):
        key[label] = panel.barh(places + shift, indices[end] - central, 0.38, central, color=colour)
    return key, "Bars start at the value with all parameters at their medians. Each moves one."


def _bars(panel: Axes, found: Drivers, indices: xr.Dataset, labels: list[str]) -> tuple[Key, str]:
    places = _rows(panel, labels, _MEANINGS[found.ranked_by])
    if found.method == "prcc":
        colours = [BLUE if x > 0 else ORANGE for x in indices.prcc]
        panel.barh(places, indices.prcc, 0.7, xerr=indices.prcc_conf, color=colours)
        level = float(indices.dummy.max())
        band = panel.axvspan(-level, level, color="grey", alpha=BAND_OPACITY, linewidth=0)
        panel.set_xlim(-1, 1)
        ways = "To the right, more of the parameter gives more of the output; to the left, less."
        return {"what an unused parameter can reach": band}, ways + _WHISKERS
    if found.method == "shapley":
        panel.barh(places, indices.shapley, 0.7, xerr=indices.shapley_conf, color=BLUE)
        return {}, "The shares add up to 1. Correlated parameters share their effects." + _WHISKERS
    key = {}
    for index, label, shift, colour in (
        ("S1", "alone (S1)", -0.19, BLUE),
        ("ST", "in all (ST)", 0.19, ORANGE),
    ):
        errors = indices.get(f"{index}_conf")
        key[label] = panel.barh(places + shift, indices[index], 0.38, xerr=errors, color=colour)
    whiskers = _WHISKERS if "ST_conf" in indices else ""
    return key, "'In all' includes what a parameter does together with others." + whiskers


def _plane(panel: Axes, found: Drivers, indices: xr.Dataset, labels: list[str]) -> tuple[Key, str]:
    key = {}
    for i, (label, colour, marker) in enumerate(zip(labels, COLOURS, "osD^vP*X", strict=False)):
        one = indices.isel(parameter=i)
        key[label] = panel.errorbar(
            float(one.mu_star),
            float(one.sigma.fillna(0)),
            xerr=float(one.mu_star_conf),
            fmt=marker,
            color=colour,
        )
    panel.set(xlabel=_MEANINGS["mu_star"], ylabel="spread of the effect (σ)")
    panel.update_datalim([(0, 0)])
    words = (
        "Further right matters more. Higher up, the effect bends or depends on other parameters."
    )
    if indices.sigma.isnull().any():
        words += " A group has no σ, and lies on the axis."
    return key, words


def _over_time(
    panel: Axes, found: Drivers, indices: xr.Dataset, labels: list[str]
) -> tuple[Key, str]:
    key: Key = {}
    index = "elasticity" if found.method == "oat" else found.ranked_by
    for i, (label, colour) in enumerate(zip(labels, COLOURS, strict=False)):
        one = indices.isel(parameter=i)
        key[label] = panel.plot(one.time, one[index], color=colour)[0]
        if (width := one.get(f"{index}_conf")) is not None:
            band = one[index] - width, one[index] + width
            panel.fill_between(one.time, *band, color=colour, alpha=BAND_OPACITY, linewidth=0)
    panel.set_ylabel(f"{_MEANINGS[index]} in all (ST)" if index == "ST" else _MEANINGS[index])
    if "dummy" in indices:
        level = indices.dummy.max("parameter")
        key["an unused parameter"] = panel.fill_between(
            level.time, -level, level, color="grey", alpha=BAND_OPACITY, linewidth=0
        )
    if index not in ("mu_star", "elasticity"):
        lowest = -1 if index == "prcc" else 0
        panel.set_ylim(lowest - 0.05, 1.1)
    name_axis(panel, "x", indices.time)
    return key, "Bands are 95% intervals." if f"{index}_conf" in indices else ""
