"""Sentences on what the data allow."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..analysis.agreement import Ranges, agreement, least_allowed
from ..analysis.estimates import estimates
from ..analysis.overview import extent
from ..findings.phrases import DIGITS, amount, called, joined
from ..store.blocks import blocks, loaded
from ..wording import figure, settings, span


def of_fit(result: xr.Dataset) -> Iterator[str]:
    for found in estimates(result):
        variable = result[found.name]
        subject = called(variable) + found.label.removeprefix(found.name)
        if (
            found.is_fitted
            and "identified" in result
            and not result.identified.sel(parameter=found.name)
        ):
            yield f"The data do not pin down {subject}: very different values fit about as well."
            continue
        sure = (
            f". With 95% confidence it lies from {span(found.interval, DIGITS)}"
            if found.interval
            else ""
        )
        if "draw" in result.dims:
            sure = sure.replace("confidence", "probability")
        if (
            found.is_fitted
            and "reaches_bound" in result
            and result.reaches_bound.sel(parameter=found.name)
        ):
            sure += ", where the range that was searched ends: the data may allow more"
        if not found.is_fitted and "identified" in result and not result.identified.all():
            sure = ", but other fits that are as good may give other values"
        yield f"The data put {subject} at {amount(found.value, variable)}{sure}."


def of_data(result: xr.Dataset, score: str) -> Iterator[str]:
    found = agreement(result, score)
    if not found.best:
        yield "no run can have given the data."
        return
    if best := found.best[0][1]:
        rivals = f"{found.runs:,} runs fit the data, and " * (found.runs > 1)
        yield f"{rivals}the run closest to {'them' if rivals else 'the data'} has {settings(best, DIGITS)}."

    def allowed(ranges: Ranges) -> str:
        words, free = [], []
        for name, (low, high) in ranges.items():
            tried = extent(result[name])
            if low == tried.lowest and high == tried.highest:
                free.append(name)
            else:
                beyond = " (reaching the end of what was tried)" * (
                    low == tried.lowest or high == tried.highest
                )
                words.append(
                    f"{name} from {span((low, high), DIGITS)}{beyond}"
                    if low < high
                    else f"{name} = {figure(low, DIGITS)}{beyond}"
                )
        return joined(words + [f"all values tried of {joined(free)}"] * bool(free))

    if found.by_scenario:
        axis, scenarios = found.by_scenario
        for value, ranges in scenarios.items():
            fits = (
                f"the data allow {allowed(ranges)}"
                if ranges
                else "nothing that was tried fits the data"
            )
            yield f"if {called(result[axis])} is {amount(value, result[axis])}, {fits}."
    elif found.allowed:
        yield f"the data allow {allowed(found.allowed)}, though not in every combination."


def given_data(result: xr.Dataset, name: str, score: str) -> list[str]:
    least, lowest, highest = least_allowed(result), np.inf, -np.inf
    if result[score].size == 1:
        return []
    limit = extent(result[score]).lowest if score == "squared_error" else least
    for box, scores in blocks(result[score]) if limit is not None else ():
        good = scores <= limit if score == "squared_error" else scores >= limit
        values = loaded(result[name].variable[box], name)[good] if good.any() else np.zeros(0)
        lowest, highest = np.nanmin(values, initial=lowest), np.nanmax(values, initial=highest)
    if lowest >= highest:
        return [f"in that run, {called(result[name])} is {amount(lowest, result[name])}."] * bool(
            lowest == highest
        )
    return [
        f"in the runs that fit, {called(result[name])} lies from {span((lowest, highest), DIGITS)}."
    ]
