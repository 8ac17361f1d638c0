"""Which runs agree with the observed data."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..designs.design import SCENARIO
from ..store.blocks import blocks, loaded, place_in, point
from ..store.provenance import Provenance
from .labels import scenarios_of, score_of
from .overview import extent

DROP = 1.92  # half the 95% point of chi-squared with one degree of freedom
_BEST = 3
_FEW = 8  # an axis this short has its values listed one by one

Ranges = dict[str, tuple[float, float]]


@dataclass(frozen=True)
class Agreement:
    """The runs closest to the data, and the range of each parameter over those that fit."""

    score: str
    best: list[tuple[float, dict[str, float | str]]]  # the best score first
    runs: int = 0  # within DROP of the best log-likelihood
    allowed: Ranges | None = None
    by_axis: tuple[str, dict[float | str, Ranges | None]] | None = None


def best_runs(result: xr.Dataset, score: str) -> list[tuple[float, dict[str, float | str]]]:
    sign = 1 if score == "log_likelihood" else -1
    leaders: list[tuple[float, tuple[int, ...]]] = []
    for box, block in blocks(result[score]):
        merit = np.where(np.isnan(block), -np.inf, sign * block).ravel()
        top = np.argpartition(-merit, min(_BEST, merit.size) - 1)[:_BEST]
        leaders += [(merit[i], place_in(box, block, int(i))) for i in top if merit[i] > -np.inf]
    leaders.sort(key=lambda leader: (-leader[0], leader[1]))
    return [(sign * merit, point(result, place)) for merit, place in leaders[:_BEST]]


def least_allowed(result: xr.Dataset) -> float | None:
    """The lowest log-likelihood that fits.

    A slice may not hold the best run, and its own best may fit badly. So it has no such region.
    """
    if score_of(result) != "log_likelihood":
        return None
    if dict(result["status"].sizes) != Provenance.read(result.attrs).sizes:
        return None
    best = extent(result.log_likelihood).highest
    return best - DROP if np.isfinite(best) else None


def agreement(result: xr.Dataset, score: str) -> Agreement:
    best = best_runs(result, score)
    if score != "log_likelihood" or not best:
        return Agreement(score, best)

    scores, least = result[score], best[0][0] - DROP
    runs, allowed = _region(scores, least)
    grid = [
        str(dim) for dim in scores.dims if dim in scores.coords and 1 < scores.sizes[dim] <= _FEW
    ]
    if scenarios_of(result):
        axis = SCENARIO
    elif grid and len(allowed) > 1:
        axis = min(grid, key=lambda dim: scores.sizes[dim])
    else:
        return Agreement(score, best, runs, allowed)
    along: dict[float | str, Ranges | None] = {}
    for place, value in enumerate(scores[axis].values.tolist()):
        fitting, ranges = _region(scores.isel({axis: place}, drop=True), least)
        along[value] = ranges if fitting else None
    return Agreement(score, best, runs, allowed, (axis, along))


def range_given_data(result: xr.Dataset, name: str, score: str) -> tuple[float, float]:
    """An output's lowest and highest value in the runs that fit; (inf, -inf) if there is none."""
    lowest, highest = np.inf, -np.inf
    is_error = score == "squared_error"
    limit = extent(result[score]).lowest if is_error else least_allowed(result)
    if limit is None:
        return lowest, highest
    for box, scores in blocks(result[score]):
        fits = scores <= limit if is_error else scores >= limit
        if fits.any():
            values = loaded(result[name].variable[box], name)[fits]
            lowest, highest = np.nanmin(values, initial=lowest), np.nanmax(values, initial=highest)
    return lowest, highest


def _region(scores: xr.DataArray, least: float) -> tuple[int, Ranges]:
    runs, ranges = 0, Ranges()
    for box, block in blocks(scores):
        if not (inside := block >= least).any():
            continue
        runs += int(inside.sum())
        for name, coordinate in scores.coords.items():
            if not coordinate.ndim or coordinate.dtype.kind != "f":
                continue
            axis = scores.get_axis_num(coordinate.dims[0])
            reached = inside.any(axis=tuple(other for other in range(block.ndim) if other != axis))
            values = [
                *loaded(coordinate.variable[box[axis]], str(name))[reached],
                *ranges.get(str(name), ()),
            ]
            ranges[str(name)] = float(np.min(values)), float(np.max(values))
    return runs, ranges
