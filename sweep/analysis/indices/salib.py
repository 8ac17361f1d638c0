"""The estimators that SALib provides, called for one cell at a time."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ...designs.morris import unit_problem
from ...kernels.batch import Doubles
from .responses import Bootstrap, Indices, Responses

Estimate = Callable[[dict[str, Any], Doubles, Doubles], Mapping[str, Any]]
_MOST_CHOICES = 20  # a parameter with no more values than this is taken as a choice


def morris(responses: Responses, bootstrap: Bootstrap) -> Indices:
    from SALib.analyze.morris import analyze

    def estimate(problem: dict[str, Any], x: Doubles, y: Doubles) -> Any:
        resampling = bootstrap.resamples, bootstrap.confidence
        return analyze(problem, x, y, *resampling, num_levels=responses.levels, seed=bootstrap.seed)

    return _by_cell(
        responses, bootstrap, estimate, {k: k for k in ("mu_star", "mu_star_conf", "mu", "sigma")}
    )


def fast(responses: Responses, bootstrap: Bootstrap) -> Indices:
    """SALib itself calls its eFAST intervals unreliable, so they are left out."""
    from SALib.analyze.fast import analyze

    names = {"S1": "S1", "ST": "ST"}
    return _by_cell(
        responses, bootstrap, lambda problem, _, y: analyze(problem, y, num_resamples=2), names
    )


def pawn(responses: Responses, bootstrap: Bootstrap) -> Indices:
    from SALib.analyze.pawn import analyze

    def estimate(problem: dict[str, Any], x: Doubles, y: Doubles) -> Any:
        # SALib leaves out each parameter's largest value, which for a choice is a whole class.
        few = [len(np.unique(column)) <= _MOST_CHOICES for column in x.T]
        return analyze(
            problem, np.where(few, x.argsort(axis=0, kind="stable").argsort(axis=0), x), y
        )

    return _by_cell(
        responses,
        bootstrap,
        estimate,
        {k: k for k in ("median", "mean", "minimum", "maximum", "CV")},
    )


def delta(responses: Responses, bootstrap: Bootstrap) -> Indices:
    from SALib.analyze.delta import analyze

    def estimate(problem: dict[str, Any], x: Doubles, y: Doubles) -> Any:
        return analyze(problem, x, y, bootstrap.resamples, bootstrap.confidence, method="delta")

    return _by_cell(
        responses, bootstrap, estimate, {"delta": "delta_raw", "delta_conf": "delta_raw_conf"}
    )


def _by_cell(
    responses: Responses, bootstrap: Bootstrap, estimate: Estimate, names: dict[str, str]
) -> Indices:
    indices = responses.empty(*names)
    for x, y, cells in responses.by_pattern():
        for cell, values in zip(cells, y.T, strict=True):
            with _contained(bootstrap.seed):
                found = estimate(unit_problem(x.shape[1]), x, values)
            for ours, theirs in names.items():
                indices[ours][:, cell] = found[theirs]
    return indices


@contextlib.contextmanager
def _contained(seed: int) -> Iterator[None]:
    """SALib draws from NumPy's global generator, and changes how warnings are shown."""
    state, formatter = np.random.get_state(), warnings.formatwarning
    np.random.seed(seed % 2**32)
    try:
        with warnings.catch_warnings(record=True):
            yield
    finally:
        np.random.set_state(state)
        warnings.formatwarning = formatter
