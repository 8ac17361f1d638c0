"""Sentences on an output: its value, its spread, and how it goes from one grid point to the next."""

import math

import numpy as np
import xarray as xr

from ..analysis.comparison import spread_of_draws
from ..analysis.labels import draws_in_a_group, grid_of, strata_of, unit_of
from ..analysis.thinning import means, quantiles, thinned
from ..wording import percent, settings, span
from .phrases import DIGITS, amount, chance, estimate, joined, supported

_MOST_LISTED = 8
_LEVELS = [0.025, 0.5, 0.975]
_MOST_POINTS, _MOST_DRAWS = 2**22, 10**6
_MOST_SERIES, _MOST_SERIES_DRAWS, _MOST_TIMES = 2**12, 4000, 2000
_NEGLIGIBLE = 1e-6  # of the largest value


def output_sentence(result: xr.Dataset, name: str, subject: str) -> str:
    shown, group = _enough_of(result, name), draws_in_a_group(result)
    if not np.isfinite(shown.values).any():
        return f"{subject} has no value in any run."
    yes_no, is_drawn = bool(shown.attrs.get("yes_no")), shown.sizes["draw"] > 1
    timing = ""
    if "time" in shown.dims:
        shown, when = _peaks(shown)
        subject, yes_no = f"the highest saved value of {subject}", False
        timing = f" It comes at {amount(when[1], result.time)}."
        if is_drawn:
            timing = f" It typically comes at {estimate(when, unit_of(result.time))}."
    centres = means(shown.values) if yes_no else quantiles(shown.values, [0.5])[0]
    centre = shown.isel(draw=0).copy(data=centres)
    gaps = ""
    if missing := float(np.isnan(shown.values).mean()):
        why = "failed, unfinished or never reached"
        if shown.attrs.get("found"):
            why = "failed, unfinished or with no answer in the range searched"
        gaps = f" This leaves out the {percent(missing)} of runs with no value: {why}."
    if centre.size > 1:
        return _across_points(subject, shown, centre, yes_no, group) + gaps
    return f"{subject} {_at_one_point(shown, centre.item(), yes_no, group)}.{timing}{gaps}"


def _enough_of(result: xr.Dataset, name: str) -> xr.DataArray:
    """The output in memory, with the room for grid points shared out among its dimensions."""
    output, dims = result[name], grid_of(result) + strata_of(result, name)
    times = min(output.sizes.get("time", 1), _MOST_TIMES)
    points, draws = _MOST_POINTS, _MOST_DRAWS
    if times > 1:
        points, draws = _MOST_SERIES, _MOST_SERIES_DRAWS
    most: dict[str, int] = {}
    for dim in reversed(dims):
        room, dims_left = points / math.prod(most.values()), len(dims) - len(most)
        most[dim] = max(min(output.sizes[dim], int(room ** (1 / dims_left))), 2)
    return thinned(result, name, most | {"time": times}, draws)


def _peaks(series: xr.DataArray) -> tuple[xr.DataArray, list[float]]:
    """Each run's highest saved value, and the median time of those within its interval."""
    values = series.transpose(..., "time").values
    tops = np.nan_to_num(values, nan=-np.inf).argmax(axis=-1)
    times = series.time.values[tops[np.isfinite(values).any(axis=-1)]]
    highest = series.isel(time=0, drop=True).copy(data=np.fmax.reduce(values, axis=-1))
    return highest, np.quantile(times, _LEVELS).tolist()


def _at_one_point(shown: xr.DataArray, centre: float, yes_no: bool, group: int) -> str:
    is_drawn = shown.sizes["draw"] > 1
    if yes_no and is_drawn:
        low, high = map(percent, spread_of_draws(shown.values.ravel(), group, True).mean_interval)
        return f"holds in {percent(centre)} of the runs (95% interval: {low} to {high})"
    if yes_no:
        return "holds" if centre else "does not hold"
    if not is_drawn:
        return f"is {amount(centre, shown)}"
    low, median, high = supported(quantiles(shown.values, _LEVELS).ravel().tolist())
    typical = f"{median} {unit_of(shown)}".strip()
    return f"is typically {typical}. In 95 runs of 100 it lies from {low} to {high}"


def _across_points(
    subject: str, shown: xr.DataArray, centre: xr.DataArray, yes_no: bool, group: int
) -> str:
    is_drawn, draws = shown.sizes["draw"] > 1, shown.values.reshape(centre.size, -1)
    dims = [str(dim) for dim in centre.dims if centre.sizes[dim] > 1]
    centre = centre.squeeze()
    if yes_no and not is_drawn:
        return _where_it_holds(subject, centre)

    def value(place: int) -> str:
        x = centre.values.flat[place]
        if np.isnan(x):
            return "unknown"
        if yes_no:
            return chance(spread_of_draws(draws[place], group, yes_no))
        if is_drawn:
            return estimate(quantiles(draws[place], _LEVELS).tolist(), unit_of(centre))
        return "almost 0" if 0 < abs(x) < _NEGLIGIBLE * abs(centre).max() else amount(x, centre)

    def at(place: int) -> str:
        point = centre[np.unravel_index(place, centre.shape)]
        return f"{value(place)} at {settings({dim: point[dim].item() for dim in dims}, DIGITS)}"

    if yes_no:
        subject = f"the share of runs in which {subject} holds"
    elif is_drawn:
        subject += ", in a typical run (and in 95 of 100),"
    lowest, highest = int(np.nanargmin(centre.values)), int(np.nanargmax(centre.values))
    if not is_drawn and value(lowest) == value(highest):
        where = "wherever it has a value" if centre.isnull().any() else "at every setting"
        return f"{subject} is {value(lowest)} {where}."
    if centre.size <= _MOST_LISTED:
        return f"{subject} is {'; '.join(map(at, range(centre.size)))}."
    trends = _trends(centre, dims, "rises with", "falls with")
    return f"{subject} ranges from {at(lowest)}, to {at(highest)}.{trends}"


def _where_it_holds(subject: str, holds: xr.DataArray) -> str:
    """Along the longest axis, for each of a few grid points; else as a share of them."""
    dims = sorted(map(str, holds.dims), key=lambda dim: holds.sizes[dim])
    lines, along = holds.transpose(*dims), holds[dims[-1]]
    stretches = [np.flatnonzero(line == 1) for line in lines.values.reshape(-1, along.size)]
    is_simple = along.dtype.kind == "f" and all((np.diff(x) == 1).all() for x in stretches)
    if len(stretches) > _MOST_LISTED or not is_simple or holds.isnull().any():
        trends = _trends(holds, dims, "is favoured by higher", "is favoured by lower")
        return f"{subject} holds in {percent(float(holds.mean()))} of the settings tried.{trends}"
    words = []
    for place, inside in zip(np.ndindex(lines.shape[:-1]), stretches, strict=True):
        others = settings({dim: lines[place][dim].item() for dim in dims[:-1]}, DIGITS)
        where = f"no {along.name} that was tried"
        if inside.size:
            where = (
                f"{along.name} from {span(along.values[inside].tolist(), DIGITS)} {unit_of(along)}"
            )
        phrase = f"for {where.strip()}"
        words.append(f"{phrase} at {others}" if others else phrase)
    return f"{subject} holds {'; '.join(words)}."


def _trends(centre: xr.DataArray, dims: list[str], rises: str, falls: str) -> str:
    """Only those that hold whatever the other axes are."""
    slack = _NEGLIGIBLE * float(abs(centre).max())
    up, down = list[str](), list[str]()
    for dim in (dim for dim in dims if centre[dim].dtype.kind == "f"):
        steps = np.diff(centre.values, axis=centre.get_axis_num(dim))
        goes_up, goes_down = (steps > slack).any(), (steps < -slack).any()
        if goes_up != goes_down:
            (up if goes_up else down).append(dim)
    words = [f"{verb} {joined(names)}" for verb, names in ((rises, up), (falls, down)) if names]
    return f" It {', and '.join(words)}." if words else ""
