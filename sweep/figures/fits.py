"""The model over its data, and the posterior's parameters in pairs."""

import math
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from ..analysis.agreement import best_runs
from ..analysis.labels import score_of
from ..analysis.predictions import Comparison, Predictor
from ..analysis.thinning import quantiles, spaced
from ..colours import BLUE
from ..designs.design import SCENARIO
from ..execution.request import Request
from ..execution.simulator import Simulator
from ..store.provenance import FIT
from ..store.rerun import study_behind
from ..study.study import Study
from ..wording import settings
from .calendar_axis import date_axis
from .chart import (
    BAND_OPACITY,
    FAN_QUANTILES,
    LETTERS_ACROSS,
    Chart,
    legend,
    name_axis,
    panels,
    text,
)
from .lines import fan
from .scenarios import each_scenario, stacked
from .spreads import bin_edges, histogram

_DRAWS, _DOTS, _MOST_PARAMETERS, _MOST_PANELS = 400, 3000, 6, 12
_COLUMNS, _MOST_LEVEL_LABELS = 3, 6
_FIT_MARGIN, _FIT_ROW, _PAIRS_MARGIN, _PAIRS_ROW = 1.2, 2.5, 1.5, 1.7  # inches


def charts(result: xr.Dataset) -> Iterator[Chart]:
    if score := score_of(result):
        is_fit = FIT in result.attrs
        if is_fit or best_runs(result, score):
            predictor = Predictor(study_behind(result))
            groups = _grouped(predictor.comparisons)
            height = _FIT_MARGIN + _FIT_ROW * math.ceil(len(groups) / _COLUMNS)
            height *= len(each_scenario(result))
            draw = partial(stacked, result, partial(_over_data, result, score, predictor, groups))
            is_usual = is_fit or any(c.times is not None for c in predictor.comparisons)
            yield Chart("fit", None, "The model beside the data", draw, height, is_usual)
    if "draw" in result.dims:
        names = result.attrs["parameters"].split()
        height = _PAIRS_MARGIN + _PAIRS_ROW * min(len(names), _MOST_PARAMETERS)
        yield Chart(
            "pairs",
            None,
            "What the data say of the parameters",
            partial(_pairs, result, names),
            height,
        )


def _grouped(comparisons: list[Comparison]) -> list[list[int]]:
    """A panel for each series, and one for all the strata of a single number."""
    groups: dict[object, list[int]] = {}
    for i, comparison in enumerate(comparisons):
        groups.setdefault(
            i if comparison.times is not None else (comparison.source[0],), []
        ).append(i)
    return list(groups.values())[:_MOST_PANELS]


def _points(result: xr.Dataset, study: Study, best: Mapping[str, object]) -> dict[str, np.ndarray]:
    """The values of all that the study varies: those of the best run, or else a fit's."""
    sought = study.search.name if study.search else None
    points = {}
    for name in (item.name for item in study.varied.values() if item.name != sought):
        if name == SCENARIO and study.design.scenarios:
            points[name] = np.array([float(study.design.scenarios.index(result[name].item()))])
        else:
            points[name] = np.ravel(np.asarray(best.get(name, result[name])))
    if sought:
        points[sought] = Simulator(study)(Request(points, 1)).values[sought]
    return points


def _over_data(
    whole: xr.Dataset,
    score: str,
    predictor: Predictor,
    groups: list[list[int]],
    scenario: dict[str, int],
    part: SubFigure,
) -> list[str]:
    study, result = predictor.study, whole.isel(scenario)
    best: Mapping[str, object] = {}
    if FIT not in result.attrs:
        if not (leaders := best_runs(result, score)):
            return ["No run can be compared with the data."]
        best = {name: x for name, x in leaders[0][1].items() if name not in scenario}
    points = _points(result, study, best)
    count = max(map(len, points.values()), default=1)
    picks = (
        np.zeros(_DRAWS, int) if study.design.replicates and count == 1 else spaced(count, _DRAWS)
    )
    found = predictor({name: values[picks] for name, values in points.items()}, len(picks))
    axes = panels(part, len(groups), math.ceil(len(groups) / _COLUMNS))
    for panel, group in zip(axes, groups, strict=True):
        first = predictor.comparisons[group[0]]
        if first.times is None or first.data_times is None:
            _numbers(panel, [predictor.comparisons[i] for i in group], [found[i] for i in group])
        else:
            fan(panel, first.times, found[group[0]], BLUE)
            panel.plot(first.data_times, first.data, "o", color="black", markersize=4)
            panel.set_xlabel(f"time ({study.model.unit})")
            if study.clock.origin:
                date_axis(panel, study.clock.calendar)
            panel.set_title(text(first.stratum, 30), size=9)
        output = first.observation.output
        panel.set_ylabel(text(": ".join(filter(None, (output.name, output.description))), 32))
    legend(part, {"model": axes[0].lines[0], "data": axes[0].lines[-1]})
    words = []
    if best:
        words.append(f"The best run, at {settings(best, 4)}.")
    if len(picks) > 1:
        words.append(
            "The line is the median, and no single run. Bands hold 50% and 95% of the model's runs. "
            "They leave out the noise of the data."
        )
    return words


def _numbers(panel: Axes, comparisons: list[Comparison], found: list[np.ndarray]) -> None:
    places = np.arange(len(comparisons))
    low, first, middle, third, high = quantiles(np.array([x[0] for x in found]), FAN_QUANTILES)
    panel.plot(places, middle, "_", color=BLUE, markersize=24, markeredgewidth=2)
    for bottom, top in ((low, high), (first, third)):
        panel.bar(places, top - bottom, 0.4, bottom, color=BLUE, alpha=BAND_OPACITY)
    for place, comparison in zip(places, comparisons, strict=True):
        panel.plot(
            [place] * len(comparison.data), comparison.data, "o", color="black", markersize=4
        )
    rotation = 90 if len(places) > _MOST_LEVEL_LABELS else 0
    panel.set_xticks(places, [text(c.stratum, 10) for c in comparisons], rotation=rotation)
    panel.set_xlim(-1, len(places))
    panel.update_datalim([(0, 0)])
    panel.margins(y=0.1)


def _pairs(result: xr.Dataset, names: list[str], part: SubFigure) -> list[str]:
    shown = names[:_MOST_PARAMETERS]
    size = len(shown)
    axes = np.reshape(np.array(panels(part, size * size, size, sharex="col")), (size, size))
    draws = [result[name].values.ravel() for name in shown]
    dots = spaced(len(draws[0]), _DOTS)
    for (row, column), panel in np.ndenumerate(axes):
        if column > row:
            panel.remove()
        elif column == row:
            histogram(panel, draws[row], bin_edges(draws[row]))
            panel.set_yticks([])
            panel.spines["left"].set_visible(False)
        else:
            panel.plot(
                draws[column][dots],
                draws[row][dots],
                ".",
                color=BLUE,
                ms=2,
                alpha=0.3,
                rasterized=True,
            )
        panel.locator_params(axis="x", nbins=4)
    for i, name in enumerate(shown):
        name_axis(axes[-1, i], "x", result[name], LETTERS_ACROSS // size)
        axes[i, 0].set_ylabel(text(name, 20) if i > 0 else "")
    words = ["Each dot is a set of values that the data allow. A slant means that two trade off."]
    if size < len(names):
        words.append(f"Only the first {size} parameters are shown.")
    return words
