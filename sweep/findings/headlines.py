"""What a result says, in plain sentences for a reader who skips the tables."""

from collections.abc import Iterator
from dataclasses import replace

import xarray as xr

from ..analysis.indices.methods import METHODS, SENSITIVITY_DESIGNS, suited
from ..analysis.labels import grid_of, outputs_of, scenarios_of, score_of, strata_of, without_probes
from ..designs.design import SCENARIO
from ..store.provenance import FIT, FORECAST, Provenance
from .agreement import agreement_sentences, sentences_given_data
from .drivers import driver_statements
from .estimates import estimate_sentences
from .forecasts import forecast_sentences
from .forms import Statement
from .outputs import output_sentence
from .phrases import stands_for_belief, subject_of

_MOST_OUTPUTS = 8


def headlines(result: xr.Dataset) -> list[Statement]:
    if FORECAST in result.attrs:
        return list(forecast_sentences(result))
    found = map(Statement, estimate_sentences(result)) if FIT in result.attrs else _of_sweep(result)
    return [replace(x, text=x.text[0].upper() + x.text[1:]) for x in found]


def _of_sweep(result: xr.Dataset) -> Iterator[Statement]:
    score, sample = score_of(result), Provenance.read(result.attrs).sample
    has_spread, has_drivers, ranks_series = stands_for_belief(result), False, False
    if sample:
        can_rank = sample.method in SENSITIVITY_DESIGNS or not (score or sample.checksum)
        has_drivers = can_rank and len(sample.factors) > 1
        ranks_series = METHODS[suited(None, sample.method)].adds_up

    told = without_probes(result)
    if score:
        yield from map(Statement, agreement_sentences(told, score))
    for name in outputs_of(result)[:_MOST_OUTPUTS]:
        is_series = "time" in result[name].dims
        if score and not is_series and not strata_of(result, name):
            yield from map(Statement, sentences_given_data(told, name, score))
        if has_spread:
            yield from _of_output(told, name)
        if has_drivers and (ranks_series or not is_series):
            yield from driver_statements(result, name)


def _of_output(result: xr.Dataset, name: str) -> Iterator[Statement]:
    """Of scenarios, only what their tables leave unsaid."""
    if not (scenarios := scenarios_of(result)):
        yield Statement(output_sentence(result, name, subject_of(result[name])))
    elif set(grid_of(result)) - {SCENARIO} or result[name].ndim > result.status.ndim:
        details = [
            Statement(f"{label}: {output_sentence(result.isel({SCENARIO: i}), name, f'“{name}”')}")
            for i, label in enumerate(scenarios)
        ]
        yield Statement(f"{subject_of(result[name])}, in each scenario:", details)
