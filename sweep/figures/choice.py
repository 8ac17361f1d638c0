"""Which charts a result calls for."""

import xarray as xr

from ..errors import InputError, listing, nearest
from ..store.provenance import FIT
from . import comparison, fits, indices, lines, maps, spreads
from .chart import Chart


def charts_for(
    result: xr.Dataset, output: str | None = None, kind: str | None = None
) -> list[Chart]:
    """In the order of the outputs, after those of the whole result."""
    every = (fits, comparison, maps, lines, spreads, indices)
    sources = (fits,) if FIT in result.attrs else every
    charts = [chart for source in sources for chart in source.charts(result)]
    if output is not None:
        names = [chart.output for chart in charts if chart.output]
        if output not in names:
            cure = nearest(output, names, "The outputs with one") if names else "Name no output."
            raise InputError(f"there is no figure of '{output}'", None, cure)
        charts = [chart for chart in charts if chart.output == output]
    if kind is None:
        charts = [chart for chart in charts if chart.is_usual] or charts[:1]
    elif kind in (kinds := list(dict.fromkeys(chart.kind for chart in charts))):
        charts = [chart for chart in charts if chart.kind == kind]
    else:
        raise InputError(
            f"this result has no figure of the kind '{kind}'", None, f"It has: {listing(kinds)}."
        )
    order = [None, *result.data_vars]
    return sorted(charts, key=lambda chart: order.index(chart.output))
