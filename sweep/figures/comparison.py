"""Scenarios side by side: one output in each, with its interval."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from ..analysis.labels import outputs_of, strata_of
from ..analysis.thinning import means, quantiles, thinned
from ..colours import BLUE, FAILED
from ..designs.design import SCENARIO
from ..findings.phrases import estimate
from ..wording import percent
from .chart import (
    FAN_QUANTILES,
    LETTERS_ACROSS,
    MOST_PANELS,
    Chart,
    facets,
    left_out,
    mark_threshold,
    name_axis,
    panels,
    text,
    title_of,
)
from .scenarios import numeric_axes, scenarios_in

_MARGIN, _ROW = 1.4, 0.45  # inches


def charts(result: xr.Dataset) -> Iterator[Chart]:
    if scenarios := scenarios_in(result):
        height = _MARGIN + _ROW * len(scenarios)
        for name in (name for name in outputs_of(result) if "time" not in result[name].dims):
            title = f"{title_of(result[name])}, in each scenario"
            draw = partial(_comparison, result, name)
            yield Chart("comparison", name, title, draw, height, not numeric_axes(result))


def _comparison(result: xr.Dataset, name: str, part: SubFigure) -> list[str]:
    scenarios = scenarios_in(result)
    split = [*strata_of(result, name), *numeric_axes(result), None][0]
    shown = thinned(result, name, {SCENARIO: len(scenarios), str(split): MOST_PANELS})
    is_drawn, yes_no = shown.sizes["draw"] > 1, bool(shown.attrs.get("yes_no"))
    axes = panels(part, shown.sizes.get(str(split), 1), sharex=True, sharey=True)
    for panel, (title, facet) in zip(axes, facets(shown, split), strict=True):
        for place, values in enumerate(facet.values.reshape(len(scenarios), -1)):
            words = _share(panel, place, values) if yes_no else _interval(panel, place, values)
            if is_drawn and (missing := float(np.isnan(values).mean())):
                words += f"\nno value in {percent(missing)} of runs"
            _note(panel, place, words, is_beside=len(axes) == 1)
        panel.set_title(text(title, 30), size=9)
        name_axis(panel, "x", result[name], LETTERS_ACROSS // len(axes))
        panel.axvline(0, color=FAILED, linewidth=0.6)
        mark_threshold(panel, "x", shown)
    axes[0].set_yticks(range(len(scenarios)), [text(label, 30) for label in scenarios], size=9)
    axes[0].set_ylim(len(scenarios) - 0.5, -0.7)
    meaning = ""
    if yes_no:
        axes[0].set_xlim(0, 1)
        meaning = "The bar is the share of runs in which it holds." if is_drawn else ""
    elif is_drawn:
        meaning = "The dot is the median. The thick line holds half of the runs, and the thin 95%."
    return [meaning, left_out(result, shown, [SCENARIO, split])]


def _interval(panel: Axes, place: int, values: np.ndarray) -> str:
    low, first, middle, third, high = quantiles(values, FAN_QUANTILES)
    if np.isnan(middle):
        return "no value"
    panel.hlines([place, place], [low, first], [high, third], color=BLUE, linewidth=[1.2, 5])
    panel.plot(middle, place, "o", color="black", markersize=6)
    return estimate([low, middle, high])


def _share(panel: Axes, place: int, values: np.ndarray) -> str:
    share = float(means(values))
    if np.isnan(share):
        return "no value"
    panel.barh(place, share, 0.3, color=BLUE)
    if len(values) > 1:
        return percent(share)
    return "yes" if share else "no"


def _note(panel: Axes, place: int, words: str, is_beside: bool) -> None:
    """Narrow panels have no room beside them, so there it goes above its row."""
    across = panel.get_yaxis_transform()
    if is_beside:
        panel.text(1.02, place, words, transform=across, va="center", size=9)
    else:
        words = words.replace("\n", "; ")
        panel.text(0.06, place - 0.18, words, transform=across, size=7, in_layout=False)
