"""The estimators that SALib provides, called for one cell at a time."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...designs.fast import least_points
from ...designs.morris import unit_problem
from ...errors import InputError
from ...kernels.batch import Doubles
from .responses import DUMMIES, Bootstrap, Indices, Responses

Estimate = Callable[[Doubles, Doubles], Mapping[str, Any]]
_MOST_OF_ONE_VALUE = 0.05  # of the rows: a parameter with a commoner value is taken as a choice
_UNEVEN = 0.1  # each of eFAST's curves should see the same variance, to this share of it
_FEW_VALUES = 20  # so few make jumps, which four harmonics cannot follow
_PAWN = ("median", "mean", "minimum", "maximum", "CV")


def morris(responses: Responses, bootstrap: Bootstrap) -> Indices:
    from SALib.analyze.morris import analyze

    sample = responses.sample

    def estimate(x: Doubles, y: Doubles) -> Any:
        problem = unit_problem(len(sample.parameters), sample.groups)
        resampling = bootstrap.resamples, bootstrap.confidence
        return analyze(problem, x, y, *resampling, num_levels=sample.levels, seed=bootstrap.seed)

    names = ("mu_star", "mu_star_conf", "mu", "sigma")
    return _by_cell(responses, bootstrap, estimate, names, len(sample.factors))


def fast(responses: Responses, bootstrap: Bootstrap) -> Indices:
    """SALib itself calls its eFAST intervals unreliable, so they are left out."""
    from SALib.analyze.fast import analyze

    count = len(responses.parameters)
    if responses.groups < count * least_points(count):  # an older result
        problem = f"eFAST cannot tell {count} parameters apart with n = {responses.groups // count}"
        raise InputError(problem, None, f"Run it again with n = {least_points(count)} or more.")

    def estimate(x: Doubles, y: Doubles) -> Any:
        variances = (y / abs(y).max()).reshape(count, -1).var(axis=1)
        is_uneven = np.ptp(variances) > _UNEVEN * variances.mean()
        has_jumps = any(len(np.unique(values)) <= _FEW_VALUES for values in (y, *x.T))
        found = analyze(unit_problem(count), y, num_resamples=2)
        return {**found, "is_rough": is_uneven or has_jumps}

    indices = _by_cell(responses, bootstrap, estimate, ("S1", "ST", "is_rough"), count)
    return indices | {"is_rough": indices["is_rough"][0]}


def pawn(responses: Responses, bootstrap: Bootstrap) -> Indices:
    from SALib.analyze.pawn import analyze

    def estimate(x: Doubles, y: Doubles) -> Any:
        random = np.random.default_rng(bootstrap.seed)
        x = np.column_stack([_untied(column, random) for column in x.T])
        found = analyze(unit_problem(x.shape[1]), x, y)
        level = bootstrap.ceiling(found["median"][-DUMMIES:])
        return {name: found[name][:-DUMMIES] for name in _PAWN} | {"dummy": level}

    return _by_cell(responses, bootstrap, estimate, (*_PAWN, "dummy"), len(responses.parameters))


def _untied(column: Doubles, random: np.random.Generator) -> Doubles:
    """SALib leaves out a parameter's largest value, which for a choice is a whole class."""
    commonest = np.unique(column, return_counts=True)[1].max()
    if commonest == 1 or commonest < _MOST_OF_ONE_VALUE * len(column):
        return column
    return np.lexsort([random.random(len(column)), column]).argsort().astype(float)


def _by_cell(
    responses: Responses, bootstrap: Bootstrap, estimate: Estimate, names: Sequence[str], count: int
) -> Indices:
    indices = {name: np.full((count, responses.cells), np.nan) for name in names}
    for x, y, cells in responses.by_pattern(with_dummies="dummy" in names):
        for cell, values in zip(cells, y.T, strict=True):
            with _contained(bootstrap.seed):
                found = estimate(x, values)
            for name in names:
                indices[name][:, cell] = found[name]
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
