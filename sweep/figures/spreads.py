"""One output's values: as a histogram, as bars, or scattered against the drawn parameters."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.patches import Patch

from ..analysis.agreement import least_allowed
from ..analysis.labels import outputs_of, runs_per_point, score_of, strata_of
from ..analysis.thinning import means, spaced, thinned
from ..colours import BLUE, FAILED, ORANGE
from ..designs.design import SCENARIO
from ..store.blocks import loaded
from ..store.provenance import Provenance
from ..wording import figure, settings
from .chart import (
    CROSS_HEIGHT,
    FITS,
    LETTERS_ACROSS,
    MOST_PANELS,
    Chart,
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
from .scenarios import each_scenario, numeric_axes, scenarios_in, stacked

_BINS, _DOTS, _MOST_BARS, _MOST_PARAMETERS = 50, 5000, 24, 8
_MOST_HISTOGRAMS = 2 * MOST_PANELS  # two rows
_MOST_VALUES = 10**6  # read for one chart
_HISTOGRAM_HEIGHT, _BARS_HEIGHT, _ONE_ROW_HEIGHT, _TWO_ROWS_HEIGHT = 3.2, 2.6, 3.4, 5.4  # inches
_WIDEST_COUNTS = 1e12  # over a wider range, being whole says nothing of a value
_LEAST_RANGE = 1e-6  # relative: equal values still need bins of some width


def charts(result: xr.Dataset) -> Iterator[Chart]:
    sample, grid, names = (
        Provenance.read(result.attrs).sample,
        numeric_axes(result),
        outputs_of(result),
    )
    is_drawn = runs_per_point(result) > 1
    scenarios = scenarios_in(result)
    for name in (name for name in names if "time" not in result[name].dims):
        title, yes_no = title_of(result[name]), result[name].attrs.get("yes_no")
        if is_drawn and not yes_no:
            is_usual = ("replicate" in result.dims or not grid) and not score_of(result)
            is_usual &= not sample or sample.method != "morris"  # its levels are no draws
            is_usual &= not scenarios  # their comparison says the same
            draw = partial(_histogram, result, name)
            height = height_for(_histogram_panels(result, name)[1], _HISTOGRAM_HEIGHT)
            yield Chart("histogram", name, f"{title}, from run to run", draw, height, is_usual)
        elif not grid and not scenarios:
            is_usual = bool(strata_of(result, name)) or len(names) == 1 or "time" not in result.dims
            is_usual &= not sample or bool(strata_of(result, name))  # a tornado shows the value
            yield Chart("bars", name, title, partial(_bars, result, name), _BARS_HEIGHT, is_usual)
        if sample and "sample" in result.dims:
            one = partial(_scatter, result, name, sample.parameters[:_MOST_PARAMETERS])
            draw = partial(stacked, result, one)
            height = _TWO_ROWS_HEIGHT if len(sample.parameters) > MOST_PANELS else _ONE_ROW_HEIGHT
            is_threshold = result[name].attrs.get("found") and not scenarios
            height *= len(each_scenario(result))
            is_usual = bool(score_of(result) or is_threshold) and not grid
            yield Chart("scatter", name, f"{title}, against each parameter", draw, height, is_usual)


def histogram(panel: Axes, values: np.ndarray, edges: np.ndarray) -> None:
    counts = np.histogram(values, edges)[0]
    panel.stairs(100 * counts / max(values.size, 1), edges, fill=True, color=BLUE)


def bin_edges(values: np.ndarray) -> np.ndarray:
    """Counts get bins of whole numbers, or some would hold more values than others."""
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if known.size else (0, 1)
    if (known % 1 == 0).all() and high - low < _WIDEST_COUNTS:
        width = np.ceil((high - low + 1) / _BINS)
        return np.asarray(np.arange(low - 0.5, high + width, width))
    reach = max(_LEAST_RANGE * abs(high) - (high - low), 0)
    return np.linspace(low - reach, high + reach, _BINS + 1)


def _histogram_panels(result: xr.Dataset, name: str) -> tuple[str | None, int]:
    """The dimension that gives the panels, and how many they are."""
    if scenarios := scenarios_in(result):
        return SCENARIO, len(scenarios)
    if dims := numeric_axes(result) + strata_of(result, name):
        return dims[0], min(result.sizes[dims[0]], _MOST_HISTOGRAMS)
    return None, 1


def _histogram(result: xr.Dataset, name: str, part: SubFigure) -> list[str]:
    split, count = _histogram_panels(result, name)
    shown = thinned(result, name, {str(split): count}, _MOST_VALUES)
    edges = bin_edges(shown.values)
    axes = panels(part, count, rows_for(count), sharey=True)
    for panel, (title, facet) in zip(axes, facets(shown, split), strict=True):
        histogram(panel, facet.values.ravel(), edges)
        panel.set_title(text(title, 30), size=9)
        name_axis(panel, "x", result[name], letters_for(count))
        mark_threshold(panel, "x", shown)
    axes[0].set_ylabel("% of runs")
    return [left_out(result, shown, [split])]


def _bars(result: xr.Dataset, name: str, part: SubFigure) -> list[str]:
    strata = strata_of(result, name)
    shown = thinned(result, name, dict.fromkeys(strata[:1], _MOST_BARS), _MOST_VALUES)
    (panel,), heights = panels(part), means(shown.values).ravel()
    labels = shown[strata[0]].values if strata else [""]
    bars = panel.bar(range(len(heights)), np.nan_to_num(heights), color=BLUE)
    panel.bar_label(bars, ["no value" if x != x else figure(x, 3) for x in heights], size=8)
    panel.set_xticks(range(len(heights)), [text(label, 12) for label in labels])
    panel.set(xlabel=text("".join(strata[:1])), xlim=(-1, max(len(heights), 4)))
    panel.margins(y=0.15)
    name_axis(panel, "y", result[name], 28)
    share = "The bar is the share of runs in which it holds." if shown.sizes["draw"] > 1 else ""
    return [share, left_out(result, shown, strata[:1])]


def _scatter(
    result: xr.Dataset, name: str, parameters: list[str], scenario: dict[str, int], part: SubFigure
) -> list[str]:
    fixed = {str(dim): size // 2 for dim, size in result[name].sizes.items() if dim != "sample"}
    rows, least = spaced(result.sizes["sample"], _DOTS), least_allowed(result)
    some, good = result.isel(fixed | scenario), np.zeros(0, dtype=int)
    if least is not None:
        good = np.flatnonzero(loaded(some.log_likelihood.variable, "log_likelihood") >= least)
        good = good[spaced(len(good), _DOTS // 5)]
    axes = panels(part, len(parameters), 2 if len(parameters) > MOST_PANELS else 1, sharey=True)
    for picks, colour, size in ((rows, BLUE, 2), (good, ORANGE, 5)):
        values = loaded(some[name].variable[picks], name)
        if picks is rows and np.isfinite(values).any():
            scale_axis(axes[0], "y", values[np.isfinite(values)])
        for panel, parameter in zip(axes, parameters, strict=True):
            x, gaps = loaded(some[parameter].variable[picks], parameter), np.isnan(values)
            panel.plot(x, values, ".", color=colour, markersize=size, alpha=0.5, rasterized=True)
            low = panel.get_xaxis_transform()
            panel.plot(x[gaps], [CROSS_HEIGHT] * gaps.sum(), "x", color=FAILED, transform=low)
            if picks is rows and np.isfinite(x).any():
                scale_axis(panel, "x", x[np.isfinite(x)])
                name_axis(
                    panel, "x", result[parameter], LETTERS_ACROSS // min(len(axes), MOST_PANELS)
                )
    name_axis(axes[0], "y", result[name], 32)
    if least is not None:
        legend(part, {FITS: Patch(color=ORANGE)})
    held = [dim for dim in fixed if dim in some.coords and dim not in scenario]
    at = settings({dim: some[dim].item() for dim in held}, 4)
    return [
        f"Each dot is one of {len(rows):,} runs; a grey cross has no value.",
        f"At {at}." if at else "",
    ]
