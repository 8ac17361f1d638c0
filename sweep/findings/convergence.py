"""A second opinion: how far the outputs move when another solver takes more care."""

import warnings
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from ..errors import InputError
from ..execution.bias import ALLOWED_BIAS
from ..execution.request import Runs
from ..execution.simulator import Simulator
from ..execution.trials import request_for, spread_boxes
from ..kernels.batch import Doubles
from ..kernels.staging import stage
from ..kernels.status import KEEPS_VALUES
from ..kernels.steppers.choice import first_choice
from ..kernels.steppers.matrices import can_be_factorised
from ..reading.document import from_python
from ..study.study import Study, read_study
from ..wording import counted, figure
from .forms import Section, Statement, Table

_BOXES, _RUNS_IN_A_BOX = 64, 8  # spread evenly over the design
_PARAMETER_SETS, _REPLICATES = 16, 512  # of a stochastic study
# Half the step takes away half of the bias.
_NOTABLE = {"ode": 0.001, "difference": 0.01, "binomial": ALLOWED_BIAS / 2}
_FALSE_ALARMS = 0.001  # the chance that chance alone moves some value of an output that far
_SHORT_STEPS = 2000  # at least, in a second run of differential equations
_FINEST_RTOL = 1e-14  # rounding allows no less
_TINY = 1e-300  # the size of an output that is all zeros, so that it can be divided by


@dataclass(frozen=True)
class _Change:
    """How one output differs between the usual solver and the finer one, at the worst."""

    largest: float
    share: float  # of the output's size
    is_notable: bool
    remark: str


def convergence(study: Study) -> Section:
    """Its last statement is a caution if the opinions differ."""
    method = study.settings.method
    if method == "gillespie":
        raise InputError("gillespie is exact, and has no step to check", None, "Leave out --step.")
    if method == "ode":
        heading, changes = _of_another_algorithm(study)
    elif method == "binomial":
        heading, changes = _of_means(study)
    else:
        usual, finer = _tried(study), _tried(_with_solver(study, _half_step(study)))
        heading = f"With half the step, over {counted(len(usual.status), 'run')}"
        changes = _changes(usual, finer, _NOTABLE[method])

    rows = [
        [name, figure(change.largest, 3), f"{figure(100 * change.share, 2)}%", change.remark]
        for name, change in changes.items()
    ]
    limit = f"{100 * _NOTABLE[method]:g}%"
    if method == "binomial":
        limit += ", beyond chance"
    verdict = Statement(f"No output moves by {limit}.")
    if notable := [change for change in changes.values() if change.is_notable]:
        text = f"That is more than {limit}: use the finer setting, and check again."
        if all(change.share <= _NOTABLE[method] for change in notable):
            text = "Some runs have a value in one opinion only. Run both, and compare the statuses."
        verdict = Statement(text, is_caution=True)
    return Section(heading, [Table(rows, ["", "largest change", "of its size", ""]), verdict])


def _of_another_algorithm(study: Study) -> tuple[str, dict[str, _Change]]:
    settings, usual = study.settings, _tried(study)
    careful = {
        "rtol": max(settings.rtol / 100, _FINEST_RTOL),
        "atol": settings.atol / 100,
        "max_step": min(settings.step / 2, (study.clock.stop - study.clock.start) / _SHORT_STEPS),
        "max_steps": 2 * settings.max_steps + _SHORT_STEPS,
    }
    algorithm = _other_algorithm(study, usual.used["algorithms"])
    finer = _tried(_with_solver(study, careful | {"algorithm": algorithm}))
    heading = (
        f"With algorithm: {algorithm}, rtol: {careful['rtol']:.3g} and "
        f"max_step: {careful['max_step']:.3g}, over {counted(len(usual.status), 'run')}"
    )
    # A stiff run may be beyond the other algorithm, which says nothing against the first.
    is_beyond = np.isin(usual.status, KEEPS_VALUES) & ~np.isin(finer.status, KEEPS_VALUES)
    if is_beyond.any():
        own = _tried(_with_solver(study, careful))
        for name, values in finer.values.items():
            values[is_beyond] = own.values[name][is_beyond]
        heading += f" ({is_beyond.sum():,} that it cannot solve keep the study's algorithm)"
    return heading, _changes(usual, finer, _NOTABLE["ode"])


def _other_algorithm(study: Study, used: set[str]) -> str:
    able = ["rk", first_choice(stage(study.program).program)]
    if can_be_factorised(study.program.slopes(), study.program.states):
        able.append("stiff")
    return next((algorithm for algorithm in able if algorithm not in used), "rk")


def _of_means(study: Study) -> tuple[str, dict[str, _Change]]:
    many = {"replicates": _REPLICATES}
    usual, finer = (
        _tried(_with_solver(study, solver), _PARAMETER_SETS, _REPLICATES)
        for solver in (many, many | _half_step(study))
    )
    sets = counted(len(usual.status) // _REPLICATES, "parameter set")
    changes = {name: _change_of_mean(x, finer.values[name]) for name, x in usual.values.items()}
    return f"With half the step, in the means of {_REPLICATES} replicates at {sets}", changes


def _half_step(study: Study) -> dict[str, float]:
    return {"step": study.settings.step / 2, "max_steps": 2 * study.settings.max_steps}


def _with_solver(study: Study, changes: dict[str, Any]) -> Study:
    """Saved at the same times."""
    recipe, solver = study.recipe, {}
    if isinstance(written := recipe.section("solver").bare(), dict):
        solver = {key.lower(): value for key, value in written.items()}
    sections = {"solver": from_python(solver | {"method": study.settings.method} | changes)}
    if len(study.saved_times):
        clock = {"start": study.clock.start, "stop": study.clock.stop, "at": study.saved_times}
        sections["time"] = from_python(clock)
    return read_study(replace(recipe, sections=recipe.sections | sections))


def _tried(study: Study, boxes: int = _BOXES, runs_in_each: int = _RUNS_IN_A_BOX) -> Runs:
    """With each output laid out (run, value)."""
    design, simulator = study.design, Simulator(study)
    parts = [simulator(request_for(design, x)) for x in spread_boxes(design, boxes, runs_in_each)]
    status = np.concatenate([part.status for part in parts])
    values = {
        name: np.concatenate([part.values[name] for part in parts]).reshape(len(status), -1)
        for name in parts[0].values
    }
    algorithms = {algorithm for part in parts for algorithm in part.used["algorithms"]}
    steps = np.concatenate([part.steps for part in parts])
    return Runs(status, values, steps, {"algorithms": algorithms})


def _changes(usual: Runs, finer: Runs, notable: float) -> dict[str, _Change]:
    return {name: _change(x, finer.values[name], notable) for name, x in usual.values.items()}


def _change(usual: Doubles, finer: Doubles, notable: float) -> _Change:
    nan_in_one = int((np.isfinite(usual) != np.isfinite(finer)).any(axis=1).sum())
    both = np.isfinite(usual) & np.isfinite(finer)
    usual, finer = np.where(both, usual, 0), np.where(both, finer, 0)
    moves = abs(usual - finer).max(axis=1)
    share = float((moves / np.maximum(abs(finer).max(axis=1), _TINY)).max())
    remark = f"{nan_in_one} NaN in one only" if nan_in_one else ""
    return _Change(moves.max(), share, share > notable or nan_in_one > 0, remark)


def _change_of_mean(usual: Doubles, finer: Doubles) -> _Change:
    moves, chance, sizes = _difference_of_means(usual, finer)
    is_bias = (moves > chance) & (moves > _NOTABLE["binomial"] * sizes)
    remark = f"chance could make {figure(100 * (chance / sizes).max(), 2)}%"
    if is_bias.any():
        remark = "bias, and not chance"
    gaps, chance_of_gaps, _ = _difference_of_means(np.isnan(usual) * 1.0, np.isnan(finer) * 1.0)
    gaps_differ = (gaps > np.maximum(chance_of_gaps, _NOTABLE["binomial"])).any()
    if gaps_differ:
        remark = "NaN more often in one"
    return _Change(moves.max(), (moves / sizes).max(), bool(is_bias.any() or gaps_differ), remark)


def _difference_of_means(usual: Doubles, finer: Doubles) -> tuple[Doubles, Doubles, Doubles]:
    """For each parameter set and value: the difference, what chance could make, and the size."""
    both = np.stack([usual, finer]).reshape(2, -1, _REPLICATES, usual.shape[1])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of values that are NaN in every replicate
        means = np.nanmean(both, axis=2)
        variances = np.nanvar(both, axis=2, ddof=1) / np.isfinite(both).sum(axis=2)
    is_known = np.isfinite(variances).all(axis=0)
    means, variances = np.where(is_known, means, 0), np.where(is_known, variances, 0)
    deviations = -NormalDist().inv_cdf(_FALSE_ALARMS / 2 / is_known.size)
    sizes = np.maximum(abs(means).max(axis=(0, 2)), _TINY)[:, None]
    return abs(means[0] - means[1]), deviations * np.sqrt(variances.sum(axis=0)), sizes
