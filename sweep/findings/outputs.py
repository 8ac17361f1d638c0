"""Sentences on an output: its value, its spread, and how it goes from scenario to scenario."""

import math

import numpy as np
import xarray as xr

from ..analysis.labels import grid_of, strata_of, unit_of
from ..analysis.thinning import means, quantiles, thinned
from ..wording import percent, settings, span
from .phrases import DIGITS, amount, called, joined

_MOST_LISTED = 8
_MOST_SCENARIOS, _MOST_DRAWS = 2**22, 10**6
_MOST_SERIES, _MOST_SERIES_DRAWS, _MOST_TIMES = 2**12, 4000, 2000
_NEGLIGIBLE = 1e-6  # of the largest value


def output_sentence(result: xr.Dataset, name: str) -> str:
    shown, subject = _enough_of(result, name), called(result[name])
    if not np.isfinite(shown.values).any():
        return f"{subject} has no value in any run."
    yes_no, is_drawn = bool(shown.attrs.get("yes_no")), shown.sizes["draw"] > 1
    timing = ""
    if "time" in shown.dims:
        shown, when = _peaks(shown)
        subject, yes_no = f"the highest saved value of {subject}", False
        verb = "typically comes" if is_drawn else "comes"
        timing = f" It {verb} at {amount(when, result.time)}."
    centres = means(shown.values) if yes_no else quantiles(shown.values, [0.5])[0]
    centre = shown.isel(draw=0).copy(data=centres)
    gaps = ""
    if missing := float(np.isnan(shown.values).mean()):
        why = "failed, unfinished or never reached"
        gaps = f" This leaves out the {percent(missing)} of runs with no value: {why}."
    if centre.size > 1:
        return _across_scenarios(subject, centre, yes_no, is_drawn) + gaps
    return f"{subject} {_in_one_scenario(shown, centre.item(), yes_no)}.{timing}{gaps}"


def _enough_of(result: xr.Dataset, name: str) -> xr.DataArray:
    """The output in memory, with the room for scenarios shared out among its dimensions."""
    output, dims = result[name], grid_of(result) + strata_of(result, name)
    times = min(output.sizes.get("time", 1), _MOST_TIMES)
    scenarios, draws = _MOST_SCENARIOS, _MOST_DRAWS
    if times > 1:
        scenarios, draws = _MOST_SERIES, _MOST_SERIES_DRAWS
    most: dict[str, int] = {}
    for dim in reversed(dims):
        room, dims_left = scenarios / math.prod(most.values()), len(dims) - len(most)
        most[dim] = max(min(output.sizes[dim], int(room ** (1 / dims_left))), 2)
    return thinned(result, name, most | {"time": times}, draws)


def _peaks(series: xr.DataArray) -> tuple[xr.DataArray, float]:
    """Each run's highest saved value, and the median time of those."""
    values = series.transpose(..., "time").values
    tops = np.nan_to_num(values, nan=-np.inf).argmax(axis=-1)
    times = series.time.values[tops[np.isfinite(values).any(axis=-1)]]
    highest = series.isel(time=0, drop=True).copy(data=np.fmax.reduce(values, axis=-1))
    return highest, float(np.median(times))


def _in_one_scenario(shown: xr.DataArray, centre: float, yes_no: bool) -> str:
    is_drawn = shown.sizes["draw"] > 1
    if yes_no and is_drawn:
        return f"holds in {percent(centre)} of the runs"
    if yes_no:
        return "holds" if centre else "does not hold"
    if not is_drawn:
        return f"is {amount(centre, shown)}"
    ends = span(quantiles(shown.values, [0.025, 0.975]).ravel().tolist(), DIGITS)
    return f"is typically {amount(centre, shown)}. In 95 runs of 100 it lies from {ends}"


def _across_scenarios(subject: str, centre: xr.DataArray, yes_no: bool, is_drawn: bool) -> str:
    dims = [str(dim) for dim in centre.dims if centre.sizes[dim] > 1]
    centre = centre.squeeze()
    if yes_no and not is_drawn:
        return _where_it_holds(subject, centre)

    def value(x: float) -> str:
        if 0 < abs(x) < _NEGLIGIBLE * abs(centre).max():
            return "almost 0"
        return percent(x) if yes_no else amount(x, centre)

    def at(place: int) -> str:
        point = centre[np.unravel_index(place, centre.shape)]
        return (
            f"{value(point.item())} at {settings({dim: point[dim].item() for dim in dims}, DIGITS)}"
        )

    if yes_no:
        subject = f"the share of runs in which {subject} holds"
    elif is_drawn:
        subject += ", in a typical run,"
    lowest, highest = int(np.nanargmin(centre.values)), int(np.nanargmax(centre.values))
    if centre.min() == centre.max():
        return f"{subject} is {value(centre.min().item())} in every scenario."
    if centre.size <= _MOST_LISTED:
        return f"{subject} is {'; '.join(map(at, np.flatnonzero(centre.notnull()).tolist()))}."
    trends = _trends(centre, dims, "rises with", "falls with")
    return f"{subject} ranges from {at(lowest)}, to {at(highest)}.{trends}"


def _where_it_holds(subject: str, holds: xr.DataArray) -> str:
    """Along the longest axis, for each of a few scenarios; else as a share of them."""
    dims = sorted(map(str, holds.dims), key=lambda dim: holds.sizes[dim])
    lines, along = holds.transpose(*dims), holds[dims[-1]]
    stretches = [np.flatnonzero(line == 1) for line in lines.values.reshape(-1, along.size)]
    is_simple = along.dtype.kind == "f" and all((np.diff(x) == 1).all() for x in stretches)
    if len(stretches) > _MOST_LISTED or not is_simple or holds.isnull().any():
        trends = _trends(holds, dims, "is favoured by higher", "is favoured by lower")
        return f"{subject} holds in {percent(float(holds.mean()))} of the scenarios.{trends}"
    words = []
    for place, inside in zip(np.ndindex(lines.shape[:-1]), stretches, strict=True):
        scenario = settings({dim: lines[place][dim].item() for dim in dims[:-1]}, DIGITS)
        where = f"no {along.name} that was tried"
        if inside.size:
            where = (
                f"{along.name} from {span(along.values[inside].tolist(), DIGITS)} {unit_of(along)}"
            )
        phrase = f"for {where.strip()}"
        words.append(f"{phrase} at {scenario}" if scenario else phrase)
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
