"""Which charts a result calls for."""

import xarray as xr

from ..analysis.labels import outputs_of, without_probes
from ..analysis.overview import extent
from ..errors import InputError, listing, nearest
from ..store.provenance import FIT, FORECAST
from . import comparison, fits, forecasts, indices, lines, maps, spreads
from .chart import Chart

_LEVEL = 1e-4  # relative: a smaller spread is what a search leaves over


def charts_for(
    result: xr.Dataset, output: str | None = None, kind: str | None = None
) -> list[Chart]:
    """In the order of the outputs, after those of the whole result."""
    if FORECAST in result.attrs:
        charts = list(forecasts.charts(result))
    elif FIT in result.attrs:
        charts = list(fits.charts(result))
    else:
        sources, shown = (fits, comparison, maps, lines, spreads), without_probes(result)
        charts = [chart for source in sources for chart in source.charts(shown)]
        charts += indices.charts(result)
    if output is not None:
        names = [chart.output for chart in charts if chart.output]
        if output not in names:
            cure = nearest(output, names, "The outputs with one") if names else "Name no output."
            raise InputError(f"there is no figure of '{output}'", None, cure)
        charts = [chart for chart in charts if chart.output == output]
    if kind is None:
        held = _held_level(result)
        charts = [c for c in charts if c.is_usual and c.output not in held] or charts[:1]
    elif kind in (kinds := list(dict.fromkeys(chart.kind for chart in charts))):
        charts = [chart for chart in charts if chart.kind == kind]
    else:
        raise InputError(
            f"this result has no figure of the kind '{kind}'", None, f"It has: {listing(kinds)}."
        )
    order = [None, *result.data_vars]
    return sorted(charts, key=lambda chart: order.index(chart.output))


def _held_level(result: xr.Dataset) -> list[str]:
    """The outputs that `find` has brought to one value. A chart of them would magnify its error."""
    others = [name for name in outputs_of(result) if not result[name].attrs.get("found")]
    if len(others) == len(outputs_of(result)) or result["status"].size == 1:
        return []
    ranges = {name: extent(result[name]) for name in others}
    return [name for name, x in ranges.items() if x.highest - x.lowest < _LEVEL * abs(x.highest)]
