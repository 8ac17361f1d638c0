"""`sweep.forecast`: a posterior's draws run past the data, as means and with the fitted noise."""

import json
import os
import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .. import limits
from ..analysis.calibration import OBSERVED, PREDICTED, doubts_of
from ..analysis.thinning import spaced
from ..designs.design import SCENARIO
from ..errors import InputError, Source, SweepWarning
from ..kernels.batch import Doubles
from ..kernels.status import KEEPS_VALUES, Status
from ..reading.document import Entry, from_python, from_yaml
from ..reading.text import read_text
from ..store.dated import with_dates
from ..store.opening import result_of
from ..store.provenance import FIT, FORECAST, Provenance
from ..store.schema import ended
from ..store.whole import check_destination, save
from ..study.noise import NOISES
from .onward import Onward, Track, run_onward

DRAWS = 4000
Scenarios = Mapping[str, Any] | str | os.PathLike[str]


def forecast(
    posterior: xr.Dataset | str | os.PathLike[str],
    ahead: str | float,
    scenarios: Scenarios | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    draws: int = DRAWS,
    overwrite: bool = False,
) -> xr.Dataset:
    """For an observed `cases`: `cases`, `cases_predicted` and `cases_observed`, along `sample` and `time`.

    Args:
        posterior: The result of a fit by "mcmc" or "abc", or its path.
        ahead: How far past the last observation, such as "4 weeks"; or a date.
        scenarios: As in a study, or the path of a YAML file of them. They begin after the data.
        out: A Zarr store or a .nc file; or a .csv or .parquet file, for the hubverse's quantiles.
        draws: How many of the posterior's to run, at most.
        overwrite: Replace what `out` already holds.
    """
    path = None if out is None else Path(out).expanduser()
    if path:
        check_destination(path, overwrite)
    result = forecast_from(result_of(posterior), ahead, scenarios, draws)
    for note in Provenance.read(result.attrs).warnings:
        warnings.warn(note, SweepWarning, stacklevel=2)
    if path:
        save(result, path, overwrite)
    return result


def forecast_from(
    posterior: xr.Dataset, ahead: str | float, scenarios: Scenarios | None, draws: int
) -> xr.Dataset:
    _check(posterior, draws)
    provenance, names = Provenance.read(posterior.attrs), posterior.attrs["parameters"].split()
    picks = spaced(posterior[names[0]].size, draws)
    table = {name: posterior[name].values.ravel()[picks] for name in names}
    planned = _scenarios(scenarios)
    onward = run_onward(posterior, table, ahead, planned)
    result = _labelled(onward, provenance.seed or 0)
    result = result.assign_coords({x: ("sample", table[x], posterior[x].attrs) for x in names})
    notes = [
        note
        for note in provenance.warnings
        if re.search("not converged|stopped|too wide|not reliable", note)
    ]
    notes += _of_runs(onward)
    attrs = {
        key: posterior.attrs[key] for key in (FIT, "parameters", "noise_parameters", "observations")
    }
    result.attrs = attrs | {FORECAST: onward.last, "ahead": str(ahead)}
    result.attrs["scenarios"] = json.dumps(planned.bare() if planned else {}, ensure_ascii=False)
    notes += doubts_of(result)
    result.attrs |= replace(provenance, outputs=list(map(str, result)), warnings=notes).attrs()
    return with_dates(result)


def _check(posterior: xr.Dataset, draws: int) -> None:
    if FIT not in posterior.attrs or FORECAST in posterior.attrs:
        raise InputError(
            "a forecast starts from a posterior, and this is none",
            None,
            "Fit the study with 'mcmc'.",
        )
    if "draw" not in posterior.dims:
        cure = "Fit the study with the method 'mcmc' (--method mcmc)."
        raise InputError("a best fit has no posterior, and so no honest intervals", None, cure)
    if "log_likelihood" not in posterior:
        raise InputError(
            "this fit has no noise to predict", None, "Add 'noise' to 'observe', and use 'mcmc'."
        )
    if not hasattr(draws, "__index__") or draws < 2:
        raise InputError(f"draws must be a whole number of at least 2, not {draws!r}")


def _scenarios(given: Scenarios | None) -> Entry | None:
    if not given:
        return None
    if not isinstance(given, str | os.PathLike):
        return from_python(given, "scenarios")
    root = from_yaml(
        Source(str(given), read_text(Path(given), limits.TEXT_BYTES), Path(given).parent)
    )
    return root.items().get("scenarios", root)


def _of_runs(onward: Onward) -> list[str]:
    codes, counts = np.unique(onward.status, return_counts=True)
    failures = [
        (Status(x), int(n)) for x, n in zip(codes, counts, strict=True) if x not in KEEPS_VALUES
    ]
    notes = [ended(status, count, onward.status.size) for status, count in failures]
    if onward.study.design.replicates:
        notes.append(
            "each draw of this stochastic model is run afresh from the start, and not from the state "
            "that the data show, so the intervals are too wide"
        )
    return notes


def _labelled(onward: Onward, seed: int) -> xr.Dataset:
    study, variables = onward.study, dict[str, Any]()
    runs = (SCENARIO, "sample")
    for number, track in enumerate(onward.tracks):
        output, seen = track.seen.output, track.seen
        name = re.sub(r"\W+", "_", output.name).strip("_")
        name += f"_{number + 1}" if name in variables else ""
        data = _as_shares(seen.values, seen.tested)
        attrs = {"long_name": output.description} if output.description else {}
        dims = ("time", *output.axes)
        predicted = _with_noise(track, [seed, number])
        variables[name] = (
            (*runs, *dims),
            _placed(track.mean, track, onward.times),
            attrs | {"formula": output.formula},
        )
        variables[name + PREDICTED] = (
            (*runs, *dims),
            _placed(predicted, track, onward.times),
            attrs | {"noise": seen.noise},
        )
        variables[name + OBSERVED] = dims, _placed(data, track, onward.times), attrs
        if seen.since is not None:
            variables[f"{name}_from"] = (
                dims,
                _placed(seen.since, track, onward.times),
                {"long_name": "start of the period"},
            )
    for rate, values in onward.rates:
        values = np.moveaxis(values, -1, 2).reshape(
            *values.shape[:2], -1, *study.model.dimensions.shape(rate.axes)
        )
        attrs = {"formula": rate.formula} | (
            {"long_name": rate.description} if rate.description else {}
        )
        variables.setdefault(rate.name, ((*runs, "time", *rate.axes), values, attrs))

    dated = {"start_date": study.clock.date_of(0)} if study.clock.origin else {}
    result = xr.Dataset(
        variables,
        {
            "time": (
                "time",
                onward.times,
                {"long_name": "time", "time_unit": study.model.unit, **dated},
            )
        },
    )
    labels = {**study.model.dimensions, SCENARIO: study.design.scenarios}
    result = result.assign_coords(
        {x: np.array(labels[str(x)], dtype=object) for x in result.dims if labels.get(str(x))}
    )
    return result if study.design.scenarios else result.squeeze(SCENARIO)


def _with_noise(track: Track, seed: list[int]) -> Doubles:
    """Every scenario starts the same stream, and all share their past."""
    seen = track.seen
    assert seen.noise
    tested = [] if seen.tested is None else [seen.tested]
    drawn = np.full(track.mean.shape, np.nan)
    for scenario, mean in enumerate(track.mean):
        arguments = np.broadcast_arrays(mean, *(x[scenario] for x in track.arguments), *tested)
        is_sound = np.isfinite(arguments).all(axis=0)
        draw = NOISES[seen.noise].draw
        drawn[scenario][is_sound] = draw(
            np.random.default_rng(seed), *(x[is_sound] for x in arguments)
        )
    is_past = ~np.isnan(seen.values)
    drawn[1:, :, is_past] = drawn[:1, :, is_past]
    return _as_shares(drawn, seen.tested)


def _as_shares(counts: Doubles, tested: Doubles | None) -> Doubles:
    return counts if tested is None else counts / np.where(tested > 0, tested, np.nan)


def _placed(rows: Doubles, track: Track, times: Doubles) -> Doubles:
    """From a last axis of rows to the times and the model's dimensions. The rest is NaN."""
    seen = track.seen
    assert seen.times is not None
    whole = np.full((*rows.shape[:-1], len(times), int(np.prod(seen.shape))), np.nan)
    whole[..., np.searchsorted(times, seen.times), seen.cells] = rows
    return whole.reshape(*rows.shape[:-1], len(times), *seen.shape)
