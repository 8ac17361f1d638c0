"""Sensitivity indices for a figure or a sentence: of one scenario, from enough of the sample."""

from dataclasses import dataclass

import xarray as xr

from ..wording import settings
from .cells import ACROSS
from .indices.responses import Bootstrap
from .sensitivity import Analysis
from .thinning import spaced

BOOTSTRAP = Bootstrap(resamples=100, confidence=0.95, seed=0)
_MOST_TIMES, _MOST_ROWS, _MOST_VALUES = 100, 2**20, 2**23


@dataclass(frozen=True)
class Drivers:
    indices: xr.Dataset  # along `parameter`, and `time` for a series
    method: str
    ranked_by: str
    scenario: str
    notes: list[str]


def drivers(result: xr.Dataset, output: str) -> Drivers:
    array = result[output]
    fixed = {str(d): array.sizes[d] // 2 for d in array.dims if d not in (*ACROSS, "time")}
    times = spaced(array.sizes.get("time", 1), _MOST_TIMES)
    part = result.isel(fixed).isel(time=times, missing_dims="ignore")
    analysis = Analysis(part, output)
    rows = min(_MOST_ROWS, _MOST_VALUES // (len(times) * array.sizes.get("replicate", 1)))
    rows //= 1 if analysis.method.streams else 8  # ranking takes longer than summing
    share = 1 if analysis.name == "fast" else min(max(rows, 2**12) / array.sizes["sample"], 1)
    indices, notes = analysis.indices(BOOTSTRAP, 0.25, share)
    notes += [f"From the first {share:.2%} of the sample."] * (share < 1)
    scenario = settings({dim: part[dim].item() for dim in fixed}, 4)
    return Drivers(indices, analysis.name, analysis.method.ranked_by, scenario, notes)
