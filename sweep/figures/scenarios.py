"""How a chart makes room for every scenario."""

from collections.abc import Callable, Iterable

import xarray as xr
from matplotlib.figure import SubFigure

from ..analysis.labels import grid_of
from ..designs.design import SCENARIO
from ..store.schema import STATUS
from .chart import text


def scenarios_in(result: xr.Dataset) -> list[str]:
    """None if there is only one. A parameter or a model's dimension may have the same name."""
    if STATUS not in result or result[STATUS].sizes.get(SCENARIO, 1) == 1:
        return []
    if result[SCENARIO].dtype.kind == "f":
        return []
    return [str(label) for label in result[SCENARIO].values]


def numeric_axes(result: xr.Dataset) -> list[str]:
    """The axes along which a line may run, the longest first."""
    return [dim for dim in grid_of(result) if result[dim].dtype.kind == "f"]


def each_scenario(result: xr.Dataset) -> list[tuple[str, dict[str, int]]]:
    """Each name, with what `isel` takes. A result with no scenarios is one without a name."""
    return [(name, {SCENARIO: i}) for i, name in enumerate(scenarios_in(result))] or [("", {})]


def stacked(
    result: xr.Dataset, draw: Callable[[dict[str, int], SubFigure], Iterable[str]], part: SubFigure
) -> list[str]:
    """A whole chart for each scenario, one below another, each with its caption."""
    if not scenarios_in(result):
        return list(draw({}, part))
    scenarios = each_scenario(result)
    rows = part.subfigures(len(scenarios), squeeze=False)[:, 0]
    for (name, place), row in zip(scenarios, rows, strict=True):
        caption = " ".join(filter(None, draw(place, row)))
        row.suptitle(text(name, 95), size=10)
        row.supxlabel(text(caption, 145), size=8, color="#444444")
    return []
