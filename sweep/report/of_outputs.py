"""Sentences on an output: its value, its spread, and how it goes from scenario to scenario."""

import numpy as np
import xarray as xr

from ..analysis.labels import grid_of, strata_of, unit_of
from ..analysis.thinning import means, quantiles, thinned
from ..findings.phrases import DIGITS, amount, called, joined
from ..wording import percent, settings, span

_MOST_CELLS, _MOST_LISTED = 2**22, 8


def of_output(result: xr.Dataset, name: str) -> str:
    output, dims = result[name], grid_of(result) + strata_of(result, name)
    times = min(output.sizes.get("time", 1), 2000)
    most = {"time": times}
    for count, dim in zip(range(len(dims), 0, -1), reversed(dims), strict=True):
        room = (
            _MOST_CELLS
            // (1 + 1023 * (times > 1))
            / np.prod([v for k, v in most.items() if k != "time"])
        )
        most[dim] = max(min(output.sizes[dim], int(room ** (1 / count))), 2)
    shown, subject = thinned(result, name, most, 4000 if times > 1 else 10**6), called(output)
    if not np.isfinite(shown.values).any():
        return f"{subject} has no value in any run."
    yes_no, is_drawn = bool(output.attrs.get("yes_no")), shown.sizes["draw"] > 1
    when = None
    if "time" in shown.dims:
        values = shown.transpose(..., "time").values
        tops = np.nan_to_num(values, nan=-np.inf).argmax(axis=-1)
        when, yes_no = shown.time.values[tops[np.isfinite(values).any(axis=-1)]], False
        shown = shown.isel(time=0, drop=True).copy(data=np.fmax.reduce(values, axis=-1))
        subject = f"the highest saved value of {subject}"
    centre = shown.isel(draw=0).copy(
        data=means(shown.values) if yes_no else quantiles(shown.values, [0.5])[0]
    )
    gaps = float(np.isnan(shown.values).mean())
    rest = (
        f" This leaves out the {percent(gaps)} of runs with no value: failed, unfinished or never reached."
        * (gaps > 0)
    )
    if centre.size > 1:
        return _across_scenarios(subject, centre, yes_no, is_drawn) + rest
    if when is not None:
        rest = f" It {'typically ' * is_drawn}comes at {amount(float(np.median(when)), result.time)}.{rest}"
    value = centre.item()
    if yes_no:
        answer = (
            f"holds in {percent(value)} of the runs"
            if is_drawn
            else "holds"
            if value
            else "does not hold"
        )
        return f"{subject} {answer}.{rest}"
    if not is_drawn:
        return f"{subject} is {amount(value, output)}.{rest}"
    ends = span(quantiles(shown.values, [0.025, 0.975]).ravel().tolist(), DIGITS)
    return f"{subject} is typically {amount(value, output)}. In 95 runs of 100 it lies from {ends}.{rest}"


def _across_scenarios(subject: str, centre: xr.DataArray, yes_no: bool, is_drawn: bool) -> str:
    dims = [str(dim) for dim in centre.dims if centre.sizes[dim] > 1]
    centre = centre.squeeze()
    if yes_no and not is_drawn:
        return _where_it_holds(subject, centre)

    def value(x: float) -> str:
        if 0 < abs(x) < 1e-6 * abs(centre).max():
            return "almost 0"
        return percent(x) if yes_no else amount(x, centre)

    def at(place: int) -> str:
        point = centre[np.unravel_index(place, centre.shape)]
        return (
            f"{value(point.item())} at {settings({dim: point[dim].item() for dim in dims}, DIGITS)}"
        )

    subject = (
        f"the share of runs in which {subject} holds"
        if yes_no
        else subject + ", in a typical run," * is_drawn
    )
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
        words.append(f"for {where.strip()}" + f" at {scenario}" * bool(scenario))
    return f"{subject} holds {'; '.join(words)}."


def _trends(centre: xr.DataArray, dims: list[str], rises: str, falls: str) -> str:
    """Only those that hold whatever the other axes are."""
    slack = 1e-6 * float(abs(centre).max())
    up, down = list[str](), list[str]()
    for dim in (dim for dim in dims if centre[dim].dtype.kind == "f"):
        steps = np.diff(centre.values, axis=centre.get_axis_num(dim))
        goes_up, goes_down = (steps > slack).any(), (steps < -slack).any()
        if goes_up != goes_down:
            (up if goes_up else down).append(dim)
    words = [f"{verb} {joined(names)}" for verb, names in ((rises, up), (falls, down)) if names]
    return f" It {', and '.join(words)}." * bool(words)
