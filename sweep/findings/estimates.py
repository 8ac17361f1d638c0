"""What a fit found: as a table, and in sentences."""

from collections.abc import Iterator

import xarray as xr

from ..analysis.estimates import Estimated, estimates, method_name
from ..analysis.labels import score_of, unit_of
from ..store.provenance import FIT
from ..wording import counted, figure, span
from .forms import Section, Statement, Table
from .phrases import amount, called, supported


def fit_line(result: xr.Dataset) -> Statement:
    data, runs = counted(result.attrs["observations"], "value"), result.attrs["runs"]
    return Statement(f"Fitted to {data} by {method_name(result)}, in {runs:,} runs.")


def estimate_table(result: xr.Dataset) -> Section:
    header = ["", "mean" if "draw" in result.dims else "best", "95% interval"]
    if "r_hat" in result.attrs:
        header += ["R-hat", "effective draws"]
    rows = []
    for found in estimates(result):
        row = [found.label, figure(found.value), span(found.interval) if found.interval else ""]
        if "r_hat" in (own := result[found.name].attrs):
            row += [f"{own['r_hat']:.3f}", f"{own['ess']:,.0f}"]
        rows.append(row)
    return Section("Estimates", [Table(rows, header), *map(Statement, _quality(result))])


def _quality(result: xr.Dataset) -> Iterator[str]:
    facts = result.attrs
    if "aic" in result:
        score = score_of(result)
        yield f"{score} = {figure(float(result[score]))}, AIC = {figure(float(result.aic))}"
    if facts[FIT] == "abc":
        yield f"{result.sizes['draw']:,} draws, worth {facts['ess']:,.0f} independent ones."
    if "tolerance" in facts:
        tolerance = figure(facts["tolerance"])
        yield f"The squared error of each is within {tolerance}; the spread depends on that."


def estimate_sentences(result: xr.Dataset) -> Iterator[str]:
    for found in estimates(result):
        variable = result[found.name]
        subject = called(variable) + found.label.removeprefix(found.name)
        if found.is_fitted and not _flag(result, "identified", found.name, default=True):
            yield f"The data do not pin down {subject}: very different values fit about as well."
        else:
            value = amount(found.value, variable)
            if found.interval:
                value = f"{_figures(found)[1]} {unit_of(variable)}".strip()
            yield f"The data put {subject} at {value}{_certainty(result, found)}."


def _certainty(result: xr.Dataset, found: Estimated) -> str:
    if not found.is_fitted and "identified" in result and not result.identified.all():
        return ", but other fits that are as good may give other values"
    words = ""
    if not found.is_fitted and "draw" not in result.dims:
        words = ". That is the best fit's value: for its interval, fit by 'mcmc'"
    if found.interval:
        kind = "probability" if "draw" in result.dims else "confidence"
        low, _, high = _figures(found)
        ends = f"{low} to {high}" if low != high else span(found.interval)
        words = f". With 95% {kind} it lies from {ends}"
    if found.is_fitted and _flag(result, "reaches_bound", found.name, default=False):
        words += ", where the range that was searched ends: the data may allow more"
    return words


def _figures(found: Estimated) -> list[str]:
    assert found.interval
    return supported([found.interval[0], found.value, found.interval[1]])


def _flag(result: xr.Dataset, flag: str, parameter: str, default: bool) -> bool:
    """Not every way to fit gives every flag."""
    return bool(result[flag].sel(parameter=parameter)) if flag in result else default
