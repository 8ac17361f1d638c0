"""What a result says, in plain sentences. Every number is computed from it."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..analysis.agreement import Ranges, agreement, least_allowed
from ..analysis.drivers import drivers
from ..analysis.estimates import estimates
from ..analysis.labels import grid_of, outputs_of, score_of, strata_of, unit_of
from ..analysis.overview import extent
from ..analysis.thinning import means, quantiles, thinned
from ..errors import InputError
from ..store.blocks import blocks, loaded
from ..store.provenance import FIT, Provenance
from ..wording import figure, settings, span

_DIGITS = 3
_MOST_OUTPUTS, _MOST_CELLS = 8, 2**22


def findings(result: xr.Dataset) -> list[str]:
    if FIT in result.attrs:
        return list(_of_fit(result))
    found = list(_of_data(result, score)) if (score := score_of(result)) else []
    sample = Provenance.read(result.attrs).sample
    for name in outputs_of(result)[:_MOST_OUTPUTS]:
        if score and "time" not in result[name].dims and not strata_of(result, name):
            found += _given_data(result, name, score)
        # Morris's levels are no draws, and draws beside data are only a search.
        if not sample or (sample.method != "morris" and (sample.checksum or not score)):
            found.append(_of_output(result, name))
        if sample and len(sample.parameters) > 1 and "time" not in result[name].dims:
            is_designed = sample.method in ("sobol", "morris", "fast")
            found += (
                _of_drivers(result, name) if is_designed or not (score or sample.checksum) else []
            )
    return [sentence[0].upper() + sentence[1:] for sentence in found]


def _called(variable: xr.DataArray) -> str:
    """As it stands in a sentence."""
    name, description = str(variable.name), variable.attrs.get("long_name")
    return f"“{description}” ({name})" if description and description != name else f"“{name}”"


def _amount(value: float, variable: xr.DataArray) -> str:
    return f"{figure(value, _DIGITS)} {unit_of(variable)}".strip()


def _percent(share: float) -> str:
    return (
        "over 99%"
        if 0.995 <= share < 1
        else f"{100 * share:.2g}%"
        if share < 0.1
        else f"{share:.0%}"
    )


def _of_fit(result: xr.Dataset) -> Iterator[str]:
    for found in estimates(result):
        variable = result[found.name]
        subject = _called(variable) + found.label.removeprefix(found.name)
        if (
            found.is_fitted
            and "identified" in result
            and not result.identified.sel(parameter=found.name)
        ):
            yield f"The data do not pin down {subject}: very different values fit about as well."
            continue
        sure = (
            f". With 95% confidence it lies from {span(found.interval, _DIGITS)}"
            if found.interval
            else ""
        )
        if "draw" in result.dims:
            sure = sure.replace("confidence", "probability")
        yield f"The data put {subject} at {_amount(found.value, variable)}{sure}."


def _of_data(result: xr.Dataset, score: str) -> Iterator[str]:
    found = agreement(result, score)
    if not found.best:
        yield "no run can have given the data."
        return
    if best := found.best[0][1]:
        rivals = f"{found.runs:,} runs fit the data, and " * (found.runs > 1)
        yield f"{rivals}the run closest to {'them' if rivals else 'the data'} has {settings(best, _DIGITS)}."

    def allowed(ranges: Ranges) -> str:
        words, free = [], []
        for name, (low, high) in ranges.items():
            tried = extent(result[name])
            if low == tried.lowest and high == tried.highest:
                free.append(name)
            else:
                words.append(
                    f"{name} {'from ' + span((low, high), _DIGITS) if low < high else '= ' + figure(low, _DIGITS)}"
                )
        return _joined(words + [f"all values tried of {_joined(free)}"] * bool(free))

    if found.by_scenario:
        axis, scenarios = found.by_scenario
        for value, ranges in scenarios.items():
            fits = (
                f"the data allow {allowed(ranges)}"
                if ranges
                else "nothing that was tried fits the data"
            )
            yield f"if {_called(result[axis])} is {_amount(value, result[axis])}, {fits}."
    elif found.allowed:
        yield f"the data allow {allowed(found.allowed)}, though not in every combination."


def _given_data(result: xr.Dataset, name: str, score: str) -> list[str]:
    least, lowest, highest = least_allowed(result), np.inf, -np.inf
    if result[score].size == 1:
        return []
    limit = extent(result[score]).lowest if score == "squared_error" else least
    for box, scores in blocks(result[score]) if limit is not None else ():
        good = scores <= limit if score == "squared_error" else scores >= limit
        values = loaded(result[name].variable[box], name)[good] if good.any() else np.zeros(0)
        lowest, highest = np.nanmin(values, initial=lowest), np.nanmax(values, initial=highest)
    if lowest >= highest:
        return [f"in that run, {_called(result[name])} is {_amount(lowest, result[name])}."] * bool(
            lowest == highest
        )
    return [
        f"in the runs that fit, {_called(result[name])} lies from {span((lowest, highest), _DIGITS)}."
    ]


def _of_output(result: xr.Dataset, name: str) -> str:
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
    shown, subject = thinned(result, name, most, 4000 if times > 1 else 10**6), _called(output)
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
    rest = f" It has no value in {_percent(gaps)} of the runs." * (gaps > 0)
    if centre.size > 1:
        return _across_scenarios(subject, centre, yes_no, is_drawn, shown.values) + rest
    if when is not None:
        rest = f" It {'typically ' * is_drawn}comes at {_amount(float(np.median(when)), result.time)}.{rest}"
    value = centre.item()
    if yes_no:
        answer = (
            f"holds in {_percent(value)} of the runs"
            if is_drawn
            else "holds"
            if value
            else "does not hold"
        )
        return f"{subject} {answer}.{rest}"
    if not is_drawn:
        return f"{subject} is {_amount(value, output)}.{rest}"
    ends = span(quantiles(shown.values, [0.025, 0.975]).ravel().tolist(), _DIGITS)
    return f"{subject} is typically {_amount(value, output)}. In 95 runs of 100 it lies from {ends}.{rest}"


def _across_scenarios(
    subject: str, centre: xr.DataArray, yes_no: bool, is_drawn: bool, values: np.ndarray
) -> str:
    dims = [str(dim) for dim in centre.dims if centre.sizes[dim] > 1]
    if yes_no and not is_drawn:
        share = _percent(float(means(values.ravel())))
        trends = _trends(centre, dims, "is favoured by higher", "is favoured by lower")
        return f"{subject} holds in {share} of the scenarios.{trends}"

    def at(place: np.intp) -> str:
        point = centre[np.unravel_index(place, centre.shape)]
        amount = _percent(point.item()) if yes_no else _amount(point.item(), centre)
        amount = "almost 0" if 0 < abs(point) < 1e-6 * abs(centre).max() else amount
        return f"{amount} (at {settings({dim: point[dim].item() for dim in dims}, _DIGITS)})"

    subject = f"the chance that {subject}" if yes_no else subject + ", in a typical run," * is_drawn
    if centre.min() == centre.max():
        return f"{subject} is {at(np.nanargmin(centre.values)).partition(' (at')[0]} in every scenario."
    ends = f"{at(np.nanargmin(centre.values))} to {at(np.nanargmax(centre.values))}"
    return f"{subject} ranges from {ends}.{_trends(centre, dims, 'rises with', 'falls with')}"


def _trends(centre: xr.DataArray, dims: list[str], rises: str, falls: str) -> str:
    """Only those that hold whatever the other axes are."""
    slack = 1e-6 * float(abs(centre).max())
    up, down = list[str](), list[str]()
    for dim in (dim for dim in dims if centre[dim].dtype.kind == "f"):
        steps = np.diff(centre.values, axis=centre.get_axis_num(dim))
        goes_up, goes_down = (steps > slack).any(), (steps < -slack).any()
        if goes_up != goes_down:
            (up if goes_up else down).append(dim)
    words = [f"{verb} {_joined(names)}" for verb, names in ((rises, up), (falls, down)) if names]
    return f" It {', and '.join(words)}." * bool(words)


def _of_drivers(result: xr.Dataset, name: str) -> list[str]:
    try:
        found = drivers(result, name)
    except InputError:
        return []
    sizes = found.indices[found.ranked_by]
    if sizes.isnull().all():
        return []
    leaders = sizes.sortby(-abs(sizes.fillna(0)))[:3]
    words = []
    for size in leaders[
        abs(leaders) >= max(0.1 * abs(leaders[0].item()), 0.1 * (found.method == "prcc"))
    ]:
        detail = ""
        if found.ranked_by == "ST":
            detail = f", behind {_percent(min(size.item(), 1))} of its variance"
        elif found.method == "prcc":
            detail = f", which {'raises' if size > 0 else 'lowers'} it"
        words.append(_called(result[size.parameter.item()]) + detail)
    where = f"at {found.scenario}, " * bool(found.scenario)
    return [f"{where}{_called(result[name])} depends most on {'; then on '.join(words)}."] * bool(
        words
    )


def _joined(words: list[str]) -> str:
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)
