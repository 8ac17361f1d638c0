"""What the data allow of a sweep's runs: as tables, and in sentences."""

from collections.abc import Iterator
from dataclasses import dataclass

import xarray as xr

from ..analysis.agreement import DROP, Ranges, agreement, range_given_data
from ..analysis.overview import extent
from ..wording import counted, figure, settings, span
from .forms import Section, Statement, Table
from .phrases import DIGITS, amount, called, joined


@dataclass(frozen=True)
class _Allowed:
    """The range of one parameter that fits, and whether each end is the last value tried."""

    low: float
    high: float
    is_open_below: bool
    is_open_above: bool

    @property
    def starred(self) -> str:
        low = figure(self.low) + ("*" if self.is_open_below else "")
        high = figure(self.high) + ("*" if self.is_open_above else "")
        if self.low < self.high:
            return f"{low} to {high}"
        return low if self.is_open_below else high


def _allowed(result: xr.Dataset, ranges: Ranges) -> dict[str, _Allowed]:
    found = {}
    for name, (low, high) in ranges.items():
        tried = extent(result[name])
        found[name] = _Allowed(low, high, low == tried.lowest, high == tried.highest)
    return found


def agreement_tables(result: xr.Dataset, score: str) -> Iterator[Section]:
    found = agreement(result, score)
    if not found.best:
        yield Section(f"No run can have given the data: {score} is nowhere finite.", [])
        return
    best = [[value, *point.values()] for value, point in found.best]
    yield Section("Best fits", [Table(best, [score, *found.best[0][1]])])
    if not found.allowed:
        return

    runs = counted(found.runs, "run")
    heading = f"What the data allow: {runs} within {DROP} of the best log-likelihood"
    overall = Table([(name, x.starred) for name, x in _allowed(result, found.allowed).items()])
    key = Statement("* the end of the values tried: the data may allow more")
    if not found.by_axis:
        yield Section(heading, [overall, key])
        return
    axis, along = found.by_axis
    names = [name for name in found.allowed if name != axis]
    rows: list[list[str | float]] = []
    for value, ranges in along.items():
        allowed = _allowed(result, ranges or {})
        rows.append([value, *(allowed[name].starred if allowed else "none" for name in names)])
    yield Section(heading, [overall])
    yield Section("", [Table(rows, [f"at {axis}", *names]), key])


def agreement_sentences(result: xr.Dataset, score: str) -> Iterator[str]:
    found = agreement(result, score)
    if not found.best:
        yield "no run can have given the data."
        return
    best = settings(found.best[0][1], DIGITS)
    if best and found.runs > 1:
        yield (
            f"{found.runs:,} runs fit the data, which cannot choose among them. "
            f"The closest has {best}."
        )
    elif best:
        yield f"the run closest to the data has {best}."

    if found.by_axis:
        axis, along = found.by_axis
        for value, ranges in along.items():
            if isinstance(value, str):
                condition = f"in the scenario “{value}”"
            else:
                condition = f"if {called(result[axis])} is {amount(value, result[axis])}"
            if ranges:
                yield f"{condition}, the data allow {_in_words(result, ranges)}."
            elif ranges is not None:
                yield f"{condition}, the model fits the data."
            else:
                yield f"{condition}, nothing that was tried fits the data."
    elif found.allowed:
        yield f"the data allow {_in_words(result, found.allowed)}."


def _in_words(result: xr.Dataset, ranges: Ranges) -> str:
    words, free = [], []
    for name, allowed in _allowed(result, ranges).items():
        if allowed.is_open_below and allowed.is_open_above:
            free.append(name)
            continue
        if allowed.low < allowed.high:
            phrase = f"{name} from {span((allowed.low, allowed.high), DIGITS)}"
        else:
            phrase = f"{name} = {figure(allowed.low, DIGITS)}"
        if allowed.is_open_below or allowed.is_open_above:
            phrase += " (reaching the end of what was tried)"
        words.append(phrase)
    if free:
        words.append(f"all values tried of {joined(free)}")
    if len(ranges) > 1:
        return f"{joined(words)}, though not necessarily in every combination"
    return joined(words)


def sentences_given_data(result: xr.Dataset, name: str, score: str) -> Iterator[str]:
    """An output in the runs that fit."""
    if result[score].size == 1:
        return
    output = result[name]
    lowest, highest = range_given_data(result, name, score)
    if lowest == highest:
        yield f"in that run, {called(output)} is {amount(lowest, output)}."
    elif lowest < highest:
        ends = span((lowest, highest), DIGITS)
        yield f"in the runs that fit, {called(output)} lies from {ends}."
