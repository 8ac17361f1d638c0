"""What a result says, in plain sentences for a reader who skips the tables."""

from collections.abc import Iterator

import xarray as xr

from ..analysis.labels import outputs_of, score_of, strata_of
from ..analysis.sensitivity import SENSITIVITY_DESIGNS
from ..store.provenance import FIT, Provenance
from .agreement import agreement_sentences, sentences_given_data
from .drivers import driver_sentences
from .estimates import estimate_sentences
from .forms import Statement
from .outputs import output_sentence

_MOST_OUTPUTS = 8


def headlines(result: xr.Dataset) -> list[Statement]:
    sentences = estimate_sentences(result) if FIT in result.attrs else _of_sweep(result)
    return [Statement(sentence[0].upper() + sentence[1:]) for sentence in sentences]


def _of_sweep(result: xr.Dataset) -> Iterator[str]:
    score, sample = score_of(result), Provenance.read(result.attrs).sample
    has_spread, has_drivers = True, False
    if sample:
        is_table = bool(sample.checksum)
        is_search = bool(score) and not is_table  # draws beside data stand for no belief
        has_spread = sample.method != "morris" and not is_search  # Morris's levels are no draws
        can_rank = sample.method in SENSITIVITY_DESIGNS or not (is_search or is_table)
        has_drivers = can_rank and len(sample.parameters) > 1

    if score:
        yield from agreement_sentences(result, score)
    for name in outputs_of(result)[:_MOST_OUTPUTS]:
        is_series = "time" in result[name].dims
        if score and not is_series and not strata_of(result, name):
            yield from sentences_given_data(result, name, score)
        if has_spread:
            yield output_sentence(result, name)
        if has_drivers and not is_series:
            yield from driver_sentences(result, name)
