"""`sweep.fit`: from a study with data to estimates, or to draws from the posterior."""

import importlib
import math
import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError, RunError, SweepWarning, nearest
from ..execution.backend import Backend
from ..execution.options import Listener, Options
from ..execution.progress import notebook_progress
from ..execution.simulator import Simulator
from ..store.provenance import FIT, Provenance
from ..store.rerun import recipe_of
from ..store.schema import schema_of
from ..store.whole import check_destination, save
from ..study.checks import check
from ..study.recipe import Recipe, StudyLike
from .estimate import Effort, Estimate, advice
from .problem import Problem, read_problem
from .target import Runner, Target

# Each is a function in the module of the same name, with the options that it takes.
METHODS = {"mle": (), "mcmc": ("chains", "draws"), "abc": ("draws", "tolerance")}
_TAKEN = (
    "chain",
    "draw",
    "parameter",
    "lower",
    "upper",
    "identified",
    "on_bound",
    "reaches_bound",
    "aic",
)
_FEWEST, _MOST = 4, 10**6  # chains or draws


def fit(
    study: StudyLike | xr.Dataset,
    method: str = "mle",
    out: str | os.PathLike[str] | None = None,
    backend: str = "numba",
    threads: int | None = None,
    *,
    chains: int | None = None,
    draws: int | None = None,
    tolerance: float | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Fit the parameters in a study's `vary` to the data in its `observe`.

    Args:
        study: As for `run`. The distributions are the priors; "mle" takes only their bounds.
        method: "mle" (least squares if there is no noise), "mcmc" or "abc".
        out: Where to save the result as well: a Zarr store, or a .nc, .csv or .parquet file.
        backend: As for `run`.
        threads: How many; by default, one for each core.
        chains: How many, for "mcmc".
        draws: For each chain. By default "mcmc" goes on until it has converged.
        tolerance: The squared error at which "abc" stops, if there is no noise.
        overwrite: Replace a result that `out` already holds.
    """
    path = None if out is None else Path(out).expanduser()
    options = Options(path, Backend(backend), threads, overwrite=overwrite)
    effort = {"chains": chains, "draws": draws, "tolerance": tolerance}
    with notebook_progress() as progress:
        listener = Listener(lambda note: warnings.warn(note, SweepWarning, stacklevel=4), progress)
        result = fit_recipe(recipe_of(study), method, effort, options, listener)
    try:
        if path:
            save(result, path, overwrite)
    except RunError as error:  # to raise it would throw the estimates away
        warnings.warn(str(error), SweepWarning, stacklevel=2)
    return result


def fit_recipe(
    recipe: Recipe, method: str, effort: dict[str, Any], options: Options, listener: Listener
) -> xr.Dataset:
    """It checks that `options.out` can be written, and leaves the saving to its caller."""
    effort = {key: value for key, value in effort.items() if value is not None}
    problem = read_problem(recipe)
    _check(problem, method, effort)
    notes = check(problem.whole)
    if options.out:
        check_destination(options.out, options.overwrite)
    threads = options.backend.threads(options.threads)
    simulator = Simulator(problem.lean, options.backend)
    target = Target(simulator, problem.space, threads, lambda runs: listener.progress(runs, 0))
    search = getattr(importlib.import_module(f".{method}", __package__), method)
    estimate: Estimate = search(target, Effort(np.random.default_rng(recipe.seed), **effort))

    notes += estimate.notes
    for status, count in sorted(target.failures.items()):
        share = f"{count:,} of {target.runner.runs:,} candidates"
        notes.append(f"{share} ended '{status.name.lower()}', and were ruled out: {advice(status)}")
    result = _labelled(problem, estimate, target, options.backend, threads)
    provenance = Provenance.of(problem.whole, list(map(str, result.data_vars)), notes, "double")
    written = {key: entry.bare() for key, entry in recipe.sections.items() if key != "model"}
    result.attrs = {
        **replace(provenance, study=written, sample=None, sizes={}).attrs(),
        **target.runner.used,
        FIT: method,
        "parameters": " ".join(problem.space.names),
        "noise_parameters": " ".join(problem.whole.model.noise_parameters),
        "observations": len(target.data),
        "runs": target.runner.runs,
        "failed_runs": target.failures.total(),
        **{key: np.asarray(value).item() for key, value in estimate.attrs.items()},
    }
    for note in notes:
        listener.warn(note)
    return result


def _check(problem: Problem, method: str, effort: dict[str, Any]) -> None:
    study = problem.whole
    if method not in METHODS:
        raise InputError(
            f"unknown method '{method}'", None, nearest(str(method), METHODS, "The methods")
        )
    for key, value in effort.items():
        if key not in METHODS[method] or (key == "tolerance" and study.score != "squared_error"):
            raise InputError(
                f"'{key}' does not apply to this fit by '{method}'", None, "Leave it out."
            )
        if key == "tolerance" and not value >= 0:
            raise InputError(f"the tolerance cannot be {value}", None, "Give a squared error.")
        if key != "tolerance" and not (hasattr(value, "__index__") and _FEWEST <= value <= _MOST):
            raise InputError(
                f"{key} must be a whole number from {_FEWEST} to {_MOST:,}, not {value!r}"
            )
    if study.design.replicates and method != "abc":
        fault = f"'{method}' needs a likelihood, and one '{study.settings.method}' run gives none"
        cure = "Use the method 'abc' (--method abc), or a deterministic solver."
        raise InputError(fault, study.recipe.section("solver").where, cure)
    if method == "mcmc" and study.score != "log_likelihood":
        cure = "Add 'noise', such as poisson or normal(sd). Without it, use 'mle' or 'abc'."
        raise InputError("'mcmc' needs a likelihood", study.recipe.section("observe").where, cure)
    names = {x.name: x.span for x in study.varied.values()} | {
        x.name: x.span for x in study.outputs
    }
    for name, span in names.items():
        if name.casefold() in _TAKEN:
            raise InputError(f"a fit's result has its own '{name}'", span, "Rename it.")


def _labelled(
    problem: Problem, estimate: Estimate, target: Target, backend: Backend, threads: int
) -> xr.Dataset:
    """The parameters, the outputs at them that are no series, and the score."""
    space, shape = problem.space, np.shape(estimate.misfits)
    dims, values = (
        ("chain", "draw")[: len(shape)],
        {x: y.ravel() for x, y in estimate.values.items()},
    )
    study = replace(problem.whole, outputs=[o for o in problem.whole.outputs if not o.is_series])
    schema = schema_of(study, [])
    variables: dict[str, Any] = {}
    for i, name in enumerate(space.names):
        own = {key: float(each[i]) for key, each in estimate.of_each.items()}
        variables[name] = dims, values[name].reshape(shape), schema.drawn[name].attrs | own
    if study.outputs:
        runner = Runner(Simulator(replace(study, observations=[]), backend), threads)
        pieces = runner(values, math.prod(shape))
        for output in study.outputs:
            found = np.concatenate([runs.values[output.name] for runs in pieces])
            found = found.reshape(shape + found.shape[1:])
            variables[output.name] = dims + output.axes, found, schema.variables[output.name].attrs
    variables[str(study.score)] = dims, target.score(estimate.misfits)
    labels = {dim: np.arange(size) for dim, size in zip(dims, shape, strict=True)}
    labels = labels or {"parameter": np.array(space.names, dtype=object)}
    labels |= {dim: values for dim, (values, _) in schema.labels.items()}
    return xr.Dataset(variables | estimate.variables, labels)
