"""What all charts share: their panels, colours and text."""

import io
import math
import re
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import FuncFormatter

from ..analysis.labels import description_of, grid_of, label_of, runs_per_point, unit_of
from ..colours import COLOURS
from ..designs.design import SCENARIO
from ..store.dated import calendar_of
from ..wording import figure, percent, settings
from .calendar_axis import date_axis

MOST_PANELS = 4
_WIDTH, HEIGHT, _FURTHER_ROW, _NOTE_LINE = 9.6, 3.7, 2.4, 0.17  # inches
LETTERS_ACROSS = 110  # of axis labels, shared among the panels of a row
FAN_QUANTILES = [0.025, 0.25, 0.5, 0.75, 0.975]
BAND_OPACITY = 0.18
CROSS_HEIGHT = 0.02  # of the panel: where a run without a value is marked
FITS = "fits the data"
_REPRODUCTION_NUMBERS = ("R0", "Rt", "Re", "Reff", "R_eff")
_NOTEBOOK_DPI = 100
_MOST_LINES = 8  # of any text
_TICKS_ACROSS, _FEWEST_TICKS = 9, 3
_LOG_RATIO, _LOG_MEDIAN = 30, 0.25  # a log axis needs a wide range, and a median low in it


@dataclass(frozen=True)
class Chart:
    """A chart that suits a result: its kind, its title, and how to draw it."""

    kind: str
    output: str | None
    title: str
    # Draws, and returns the caption's sentences.
    draw: Callable[[SubFigure], Iterable[str]] = field(repr=False)
    height: float = HEIGHT
    is_usual: bool = True  # else it is drawn only when its kind is asked for


class Picture(Figure):
    """A figure that a notebook shows, even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        content = io.BytesIO()
        self.savefig(content, format="png", dpi=_NOTEBOOK_DPI)
        return content.getvalue()


def render(charts: Sequence[Chart], notes: Sequence[str] = ()) -> Figure:
    heights = [chart.height for chart in charts]
    warning = text("\n".join(notes), 120)
    room = _NOTE_LINE * len(warning.splitlines())
    whole = Picture(figsize=(_WIDTH, sum(heights) + room), layout="constrained")
    parts = whole.subfigures(len(charts), squeeze=False, height_ratios=heights, hspace=0.04)[:, 0]
    for chart, part in zip(charts, parts, strict=True):
        caption = " ".join(filter(None, chart.draw(part)))
        part.suptitle(text(chart.title, 95), x=0.01, ha="left", weight="bold", size=11)
        part.supxlabel(text(caption, 145), x=0.01, ha="left", size=8, color="#444444")
    if warning:
        whole.suptitle(warning, x=0.01, ha="left", size=9, color="#a33c00")
    return whole


def text(words: object, width: int = 45) -> str:
    """Wrapped, and with no dollar that Matplotlib would take for mathematics."""
    lines = (textwrap.fill(line, width, max_lines=_MOST_LINES) for line in str(words).split("\n"))
    return "\n".join(lines).replace("$", r"\$")


def panels(part: SubFigure, count: int = 1, rows: int = 1, **options: Any) -> list[Axes]:
    axes = part.subplots(rows, -(-count // rows), squeeze=False, **options).ravel()
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize=8)
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_formatter(FuncFormatter(tick))
            axis.label.set_size(9)
        panel.locator_params(axis="x", nbins=max(_TICKS_ACROSS * rows // len(axes), _FEWEST_TICKS))
    for spare in axes[count:]:
        spare.remove()
    return list(axes[:count])


def rows_for(count: int) -> int:
    return math.ceil(count / MOST_PANELS)


def height_for(count: int, one_row: float = HEIGHT) -> float:
    """Of a chart with so many panels."""
    return one_row + _FURTHER_ROW * max(rows_for(count) - 1, 0)


def letters_for(count: int) -> int:
    """How wide the label of each of so many panels may be."""
    return LETTERS_ACROSS // math.ceil(count / rows_for(count))


def tick(value: float, _: object) -> str:
    return f"{value:,.10g}" if 1 <= abs(value) < 1e9 else figure(value, 8)


def title_of(output: xr.DataArray) -> str:
    """Its description or formula, after its name unless that would say the name twice."""
    name, description = str(output.name), description_of(output)
    formula = str(output.attrs.get("formula", name))
    if output.attrs.get("found"):
        return formula
    words = description or formula
    if re.search(rf"\b{re.escape(name)}\b", words, re.IGNORECASE if len(name) > 1 else 0):
        return words
    return f"{name}: {description}" if description else f"{name} = {formula}"


def axis_label(variable: xr.DataArray) -> str:
    """An output is described in the title already."""
    if "formula" not in variable.attrs:
        return label_of(variable)
    unit = unit_of(variable)
    name = str(variable.name)
    if variable.attrs.get("found") and (description := description_of(variable)):
        name = f"{name}: {description}"
    return f"{name} ({unit})" if unit else name


def name_axis(panel: Axes, which: str, variable: xr.DataArray, width: int = 42) -> None:
    getattr(panel, f"set_{which}label")(text(axis_label(variable), width))
    if which == "x" and (calendar := calendar_of(variable)).origin:
        date_axis(panel, calendar)


def is_reproduction_number(output: xr.DataArray) -> bool:
    formula = str(output.attrs.get("formula")).removesuffix("()")
    is_named_so = output.name in _REPRODUCTION_NUMBERS or formula in _REPRODUCTION_NUMBERS
    return is_named_so and not output.attrs.get("yes_no")


def mark_threshold(panel: Axes, which: str, output: xr.DataArray) -> None:
    """A reproduction number is read against 1."""
    if is_reproduction_number(output):
        rule = panel.axhline if which == "y" else panel.axvline
        rule(1, color="black", linestyle=":", linewidth=1)


def scale_axis(panel: Axes, which: str, values: np.ndarray) -> None:
    """Logarithmic if the values were spaced that way."""
    low, middle, high = np.quantile(values, [0, 0.5, 1])
    if low > 0 and high > _LOG_RATIO * low and middle < _LOG_MEDIAN * high:
        getattr(panel, f"set_{which}scale")("log")
        getattr(panel, f"{which}axis").set_major_formatter(FuncFormatter(tick))


def facets(array: xr.DataArray, dim: str | None) -> list[tuple[str, xr.DataArray]]:
    """The array at each place along a dimension, with a label."""
    if dim is None:
        return [("", array)]
    if dim == SCENARIO and array[dim].dtype.kind != "f":
        return [(str(x), array.isel({dim: i})) for i, x in enumerate(array[dim].values)]
    return [(settings({dim: x}, 4), array.isel({dim: i})) for i, x in enumerate(array[dim].values)]


def colours(array: xr.DataArray, dim: str | None) -> list[Any]:
    """Numbers run from dark to light; labels have no order."""
    count = array.sizes[dim] if dim else 1
    if dim and count > 3 and (array[dim].dtype.kind == "f" or count > len(COLOURS)):
        return list(colormaps["viridis"](np.linspace(0, 0.9, count)))
    return list(COLOURS[:count])


def legend(part: SubFigure, entries: dict[str, Any]) -> None:
    """To the right of the panels."""
    if entries := {label: handle for label, handle in entries.items() if label}:
        labels = [text(label, 28) for label in entries]
        place: Any = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
        last = max(part.axes, key=lambda panel: panel.get_position().x1)
        last.legend(entries.values(), labels, frameon=False, fontsize=8, **place)


def left_out(result: xr.Dataset, shown: xr.DataArray, drawn: Iterable[str | None]) -> str:
    """What the chart does not show of the output."""
    dims = [
        str(dim) for dim in shown.dims if dim != "draw" and result.sizes[dim] > shown.sizes[dim]
    ]
    fixed = {dim: shown[dim].item() for dim in dims if dim not in drawn}
    fixed |= {str(name): x.item() for name, x in result.coords.items() if not x.ndim}
    words = [f"At {settings(fixed, 4)}."] if fixed else []
    words += [
        f"Shown: {shown.sizes[dim]:,} of the {result.sizes[dim]:,} values of {dim}."
        for dim in dims
        if dim not in fixed
    ]
    draws = runs_per_point(result)
    if shown.sizes["draw"] < draws:
        where = " at each setting" if grid_of(result) else ""
        words.append(f"From {shown.sizes['draw']:,} of the {draws:,} runs{where}.")
    if gaps := float(np.isnan(shown.values).mean()):
        words.append(
            f"Left out: {percent(gaps)} of the values, which are failed, unfinished, undefined or "
            "not found."
        )
    return " ".join(words)
