"""Sensitivity indices for a figure or a sentence: of one grid point, from enough of the sample."""

from dataclasses import dataclass

import xarray as xr

from ..wording import settings
from .indices.responses import Bootstrap
from .labels import ACROSS
from .resolution import UNRESOLVED
from .sensitivity import MAX_DROPPED, IndexEstimator
from .thinning import spaced

BOOTSTRAP = Bootstrap(resamples=100, confidence=0.95, seed=0)
_MOST_TIMES, _MOST_ROWS, _MOST_VALUES = 100, 2**20, 2**23
_FEWEST_ROWS = 2**12
_COST_OF_RANKING = 8  # against summing, which is all that the others do


@dataclass(frozen=True)
class Drivers:
    """One output's indices at one grid point, how they were made, and their warnings."""

    indices: xr.Dataset  # along `parameter`, and `time` for a series
    method: str
    ranked_by: str
    point: str  # of the grid and the strata, in words
    notes: list[str]


def drivers(result: xr.Dataset, output: str, over: str | None = None) -> Drivers:
    """At the times that are not resolved, the indices are NaN."""
    array = result[output]
    fixed = {str(d): array.sizes[d] // 2 for d in array.dims if d not in (*ACROSS, "time")}
    part = result.isel(fixed)
    if "time" in array.dims and not over:
        part = part.isel(time=spaced(array.sizes["time"], _MOST_TIMES))
    estimator = IndexEstimator(part, output, over=over)
    rows = min(_MOST_ROWS, _MOST_VALUES * array.sizes["sample"] // part[output].size)
    if not estimator.method.adds_up:
        rows //= _COST_OF_RANKING
    share = min(max(rows, _FEWEST_ROWS) / array.sizes["sample"], 1)
    if estimator.method.needs_all_rows:
        share = 1
    indices, notes = estimator.indices(BOOTSTRAP, MAX_DROPPED, share)
    if share < 1:
        notes.append(f"From the first {share:.2%} of the sample.")
    if "resolved" in indices.coords and indices[estimator.method.ranked_by].notnull().any():
        if left_out := int((~indices.resolved).sum()):
            notes.append(f"Left out: {left_out} of {indices.resolved.size} times, {UNRESOLVED}.")
        indices = indices.where(indices.resolved)
    point = settings({dim: part[dim].item() for dim in fixed}, 4)
    return Drivers(indices, estimator.name, estimator.method.ranked_by, point, notes)
