"""The spread of an output over the sample and the replicates."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..store.blocks import loaded

MOST_DRAWS = 2**22  # the first of a larger sample stand for all of it
_Z = 1.959964  # the normal distribution's 97.5% point


@dataclass(frozen=True)
class Spread:
    """One cell of an output over its runs: the mean, how well that is known, and quantiles."""

    mean: float
    mean_interval: tuple[float, float]  # 95%, from the size of the sample
    quantiles: tuple[float, ...]  # at 2.5%, 50% and 97.5%
    missing: int
    draws: int

    @property
    def error(self) -> float:
        return self.mean_interval[1] - self.mean

    @property
    def relative_error(self) -> float:
        """Not finite where the error is unknown, or where the runs differ around a mean of 0."""
        if self.mean:
            return self.error / abs(self.mean)
        return 0.0 if self.error == 0 else math.inf


def spread(output: xr.DataArray, group: int = 1, yes_no: bool = False) -> Spread:
    """`output` has only the dimensions `sample` and `replicate`; `group` rows share their luck."""
    rows = max(MOST_DRAWS * output.shape[0] // output.size // group, 1) * group
    values = loaded(output.variable[:rows], str(output.name)).reshape(-1)
    group *= output.size // output.shape[0]
    known = np.isfinite(values)
    if not known.any():
        return Spread(math.nan, (math.nan, math.nan), (math.nan,) * 3, values.size, values.size)
    mean, count = float(values[known].mean()), int(known.sum())
    deviations = np.where(known, values - mean, 0.0).reshape(-1, group).sum(axis=1)
    units = len(deviations)
    error = math.nan  # unless two groups have values to compare
    if known.reshape(-1, group).any(axis=1).sum() > 1:
        error = math.sqrt((deviations**2).sum() * units / (units - 1)) / count
    interval = mean - _Z * error, mean + _Z * error
    if yes_no:
        interval = _wilson(
            mean, mean * (1 - mean) / error**2 if group > 1 and error > 0 else min(count, units)
        )
    quantiles = tuple(np.quantile(values[known], [0.025, 0.5, 0.975]).tolist())
    return Spread(mean, interval, quantiles, values.size - count, values.size)


def _wilson(share: float, trials: float) -> tuple[float, float]:
    """Wilson's score interval, which stays sound at 0 and at 1."""
    centre = share + _Z**2 / (2 * trials)
    reach = _Z * math.sqrt(share * (1 - share) / trials + _Z**2 / (4 * trials**2))
    scale = 1 + _Z**2 / trials
    return (centre - reach) / scale if share else 0.0, min((centre + reach) / scale, 1.0)
