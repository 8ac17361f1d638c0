"""Each scenario against the baseline, run by run: they share their draws, so differences are paired."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from .uncertainty import Spread, spread

_TIE = 1e-6  # of the larger value: a smaller difference may be the solver's error


@dataclass(frozen=True)
class Compared:
    """One scenario's values, their differences from the baseline's, and how often each way."""

    value: Spread
    difference: Spread
    lower: float  # shares of the pairs in which both have a value
    higher: float


def compared(values: np.ndarray, baseline: np.ndarray, group: int, yes_no: bool) -> Compared:
    """Both hold one value for each draw, and `group` draws in a row share their luck."""
    with np.errstate(invalid="ignore"):
        difference = values - baseline
    difference[abs(difference) < _TIE * np.maximum(abs(values), abs(baseline))] = 0
    pairs = difference[np.isfinite(difference)]
    lower = higher = np.nan
    if pairs.size:
        lower, higher = float((pairs < 0).mean()), float((pairs > 0).mean())
    return Compared(
        spread_of_draws(values, group, yes_no), spread_of_draws(difference, group), lower, higher
    )


def spread_of_draws(values: np.ndarray, group: int, yes_no: bool = False) -> Spread:
    """A last group that is not whole is left out."""
    group = min(group, len(values))
    whole = values[: len(values) // group * group]
    return spread(xr.DataArray(whole, dims="sample"), group, yes_no)
