"""Where a time axis ends: where the curves have come to rest."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from ..analysis.labels import unit_of
from ..analysis.thinning import quantiles, thinned
from ..store.dated import calendar_of
from ..wording import figure
from .chart import FAN_QUANTILES

_AT_REST = 0.01  # of the chart's height, from a curve's last value
_MARGIN = 1.15  # so that the rest itself is seen
_WORTH_CUTTING = 0.8  # of the whole span
_FEWEST_TIMES, _DRAWS = 10, 1000


def while_active(
    result: xr.Dataset, names: Sequence[str], most: Mapping[str, int]
) -> tuple[xr.Dataset, str]:
    """The result without its quiet end, and a sentence that says so."""
    times = np.sort(result.time.values)
    last = _FEWEST_TIMES
    for name in names:
        runs = thinned(result, name, {**most, "time": len(times)}, _DRAWS)
        curves = quantiles(runs.transpose(..., "time", "draw").values, FAN_QUANTILES)
        last = max(last, _last_move(curves.reshape(-1, len(times))))
    if last >= len(times):
        return result, ""
    end = times[0] + _MARGIN * (times[last] - times[0])
    if end - times[0] > _WORTH_CUTTING * (times[-1] - times[0]):
        return result, ""
    kept = result.isel(time=np.flatnonzero(result.time.values <= end))
    calendar = calendar_of(result.time)
    if calendar.origin:
        when = f"on {calendar.date_of(times[-1])}"
    else:
        when = f"at {figure(times[-1], 4)} {unit_of(result.time)}".strip()
    return kept, f"Little changes from here to the end, {when}."


def _last_move(curves: np.ndarray) -> int:
    """The first place from which all curves, laid out (curve, time), stay at rest."""
    known = curves[np.isfinite(curves)]
    height = np.ptp(known) if known.size else 0
    rests = np.isclose(curves, curves[:, -1:], rtol=0, atol=_AT_REST * height, equal_nan=True)
    moves = np.flatnonzero(~rests.all(axis=0))
    return int(moves[-1]) + 1 if moves.size else curves.shape[1]
