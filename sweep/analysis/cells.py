"""Every scenario of an output, at a few grid points, times and strata that stand for all."""

import functools
import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..designs.design import SCENARIO
from ..store.dated import dates_at
from ..wording import day, settings
from .labels import ACROSS, scenarios_of
from .thinning import means, thinned

MOST_CELLS = 6
_DRAWS = 4000  # enough to see the shape of a mean curve
_NOTABLE = 0.01  # of a curve's range


def some_cells(
    result: xr.Dataset, name: str, most: int = MOST_CELLS
) -> Iterator[tuple[str, dict[str, int]]]:
    """Evenly spaced grid points and strata, each at its own telling times, and with a label."""
    output = result[name]
    if scenarios := len(scenarios_of(result)):
        counts = {SCENARIO: scenarios} | _counts(output[0], max(most // scenarios, 1))
    else:
        counts = _counts(output, most)
    others = [dim for dim in counts if dim != "time"]
    picks = {
        dim: np.linspace(output.sizes[dim] - 1, 0, counts[dim]).round()[::-1] for dim in others
    }

    @functools.cache
    def times_at(*point: int) -> list[int]:
        one = result.isel(dict(zip(others, point, strict=True)))
        series = thinned(one, name, {"time": output.sizes["time"]}, _DRAWS)
        order = np.argsort(output["time"].values)  # as `thinned` has them
        return [int(order[i]) for i in telling_times(means(series.values), counts["time"])]

    for place in np.ndindex(*counts.values()):
        turn = dict(zip(counts, place, strict=True))
        cell = {dim: int(picks[dim][turn[dim]]) for dim in others}
        if "time" in counts:
            cell["time"] = times_at(*cell.values())[turn["time"]]
        where = settings({dim: output[dim].values[cell[dim]] for dim in counts})
        if "time" in counts and (dates := dates_at(output["time"])) is not None:
            where += f" ({day(dates[cell['time']])})"
        yield (f"{name} at {where}" if where else name), cell


def some_points(
    result: xr.Dataset, name: str, most: int = MOST_CELLS
) -> Iterator[tuple[str, dict[str, int]]]:
    """The same, but a series is left whole."""
    return some_cells(result.isel(time=0, missing_dims="ignore"), name, most)


def _counts(output: xr.DataArray, most: int) -> dict[str, int]:
    """How many places to take along each dimension. The longest gives way, an eighth at a time."""
    counts = {str(dim): size for dim, size in output.sizes.items() if dim not in ACROSS}
    while math.prod(counts.values()) > most:
        longest = max(counts, key=counts.__getitem__)
        counts[longest] -= max(counts[longest] // 8, 1)
    return counts


def telling_times(curve: np.ndarray, count: int) -> list[int]:
    """So many places on a curve, in order: its landmarks, and others where it moves.

    Even steps in time would miss a wave that is over in the first weeks of a year. So the steps are
    even in the distance that the curve rises and falls.
    """
    places, known = np.arange(len(curve)), np.isfinite(curve)
    if not known.any() or np.ptp(curve[known]) == 0:
        chosen, travelled = [len(curve) - 1], places.astype(float)
    else:
        curve = np.interp(places, places[known], curve[known])
        chosen = _landmarks(curve, last=int(places[known][-1]))[:count]
        travelled = np.cumsum(abs(np.diff(curve, prepend=curve[0])))
    while len(chosen) < count:
        taken = travelled[[0, -1, *chosen]]
        room = abs(travelled[:, None] - taken).min(axis=1)
        room[chosen] = -1
        chosen.append(int(room.argmax()))
    return sorted(chosen)


def _landmarks(curve: np.ndarray, last: int) -> list[int]:
    """The peak, the trough and the end, where each says something. The weightiest comes first."""
    margin, ends = _NOTABLE * np.ptp(curve), curve[[0, -1]]
    found = []
    if curve.max() > ends.max() + margin:
        found.append(int(curve.argmax()))
    if curve.min() < ends.min() - margin:
        found.append(int(curve.argmin()))
    has_died_out = abs(curve[-1]) < margin
    if not has_died_out:
        found.append(last)
    return found
