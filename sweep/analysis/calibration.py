"""How well a forecast's intervals hold the observations that the model was fitted to."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..designs.design import SCENARIO
from .thinning import quantiles

PREDICTED, OBSERVED = "_predicted", "_observed"
_UNLIKELY = 0.01  # the chance of so few inside, if the model were right
_STRONG, _STANDARD_ERRORS = 0.5, 3  # of the correlation from one error to the next


@dataclass(frozen=True)
class Calibration:
    """The number of past observations, how many each interval holds, and how errors persist."""

    count: int
    inside: dict[float, int]
    persistence: float


def forecast_names(result: xr.Dataset) -> list[str]:
    """The observed outputs."""
    return [str(name) for name in result if f"{name}{PREDICTED}" in result]


def calibration(result: xr.Dataset, name: str) -> Calibration:
    predicted = result[name + PREDICTED].isel({SCENARIO: 0}, missing_dims="ignore")
    draws = predicted.transpose(..., "time", "sample").values
    data = result[name + OBSERVED].transpose(..., "time").values
    is_seen = np.isfinite(data)
    draws, data = draws[is_seen], data[is_seen]
    inside = {}
    for level in (0.5, 0.95):
        low, high = quantiles(draws, [(1 - level) / 2, (1 + level) / 2])
        inside[level] = int(((low <= data) & (data <= high)).sum())
    errors = ((draws < data[:, None]).mean(axis=1) - (draws > data[:, None]).mean(axis=1)) / 2
    persistence = errors[1:] @ errors[:-1] / max(errors @ errors, 1e-300)
    return Calibration(len(data), inside, float(persistence))


def doubts_of(result: xr.Dataset) -> list[str]:
    from scipy import stats

    notes = []
    for name in forecast_names(result):
        found = calibration(result, name)
        poor = [
            x
            for x, inside in found.inside.items()
            if stats.binom.cdf(inside, found.count, x) < _UNLIKELY
        ]
        if poor:
            notes.append(
                f"only {found.inside[poor[-1]]} of the {found.count} past values of '{name}' lie inside their "
                f"{poor[-1]:.0%} interval, so the model fits poorly, and the forecast is surer than it "
                "should be. Allow more noise, or let a rate change with time."
            )
        elif found.persistence > max(_STRONG, _STANDARD_ERRORS / math.sqrt(found.count)):
            notes.append(
                f"the past values of '{name}' lie on one side of the model for long stretches, so it fits "
                "poorly, and its noise hides a trend. Let a rate change with time."
            )
    return notes
