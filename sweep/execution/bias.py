"""Whether the `binomial` solver's step biases a study, and which step would not.

Hazard x step does not tell: near R0 = 1, a bias of 2% in the rates is one of 20% in the cases. So the
bias is measured, on the same steps with each draw replaced by its mean.
"""

import math
from dataclasses import replace

import numpy as np

from ..errors import located
from ..kernels.algebra.graph import fold_all, where
from ..kernels.algebra.operations import COMPARISONS, LOGICAL
from ..kernels.batch import Doubles
from ..kernels.program import Summary
from ..kernels.status import KEEPS_VALUES
from ..study.study import Study
from ..wording import figure
from .trials import Probe, request_for, spread_boxes, summary_of

ALLOWED_BIAS = 0.05
_AIM = 0.04  # for the step that is named, since the bias is only estimated
_BOXES, _RUNS_IN_A_BOX = 32, 8
_DIVISORS = (2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10000)  # saved times stay on steps
_MOST_WORK = 2e7  # cells x steps x runs in one trial of a shorter step: a fraction of a second
_FEWEST_RUNS = 8  # fewer take as long, since they leave lanes empty
_SHORT_NUMBER = 8  # characters


def step_warnings(study: Study) -> list[str]:
    if study.settings.method != "binomial":
        return []
    means, step = _Means(study), study.settings.step
    bias, hazards = means.bias(step)
    if bias <= ALLOWED_BIAS:
        return []
    fastest = int(np.argmax(hazards))
    reason = "the rates change within a step"
    if hazards[fastest] > 0:
        reached = figure(hazards[fastest] * step, 2)
        reason = f"hazard x step reaches {reached} in {study.system.names[fastest]}"
    problem = (
        f"the binomial step of {step:g} biases the result by about {bias:.0%} or more: {reason}"
    )
    cure = "Use 'method: gillespie', or a far shorter step: none that was tried would do."
    if found := _divisor_that_does(means, step, bias):
        divisor, was_tried = found
        cure = (
            f"Use 'step: {_shorter_step(study, divisor)}', which "
            f"{'keeps' if was_tried else 'should keep'} the bias below {ALLOWED_BIAS:.0%}, "
            "or 'method: gillespie'."
        )
    return [located(problem, study.recipe.section("solver").where, cure)]


class _Means:
    """Holds the study without its chance, at parameter sets from all over its design."""

    def __init__(self, study: Study) -> None:
        program, design = study.program, replace(study.design, replicates=1)
        self._study, self._span = study, study.clock.stop - study.clock.start
        requests = [request_for(design, x) for x in spread_boxes(design, _BOXES, _RUNS_IN_A_BOX)]
        self._runs = sum(request.runs for request in requests)
        self._parameters = study.fixed | {
            leaf: np.concatenate([request.parameters[item.name] for request in requests])
            for leaf, item in study.varied.items()
        }
        # A mean over the replicates cannot show less than this, in heads.
        self._slack = 1 / math.sqrt(study.design.replicates or 1)
        solver = replace(program.solver, stepper="risks", seeds=())
        self._probe = Probe(replace(program, solver=solver), _hazards(study) + _counts(study))

    def is_allowed(self, step: float) -> bool:
        return self._span / step <= self._study.settings.max_steps

    def can_afford(self, step: float) -> bool:
        cell_steps = self._study.program.cells * self._span / step
        return cell_steps * max(self._runs, _FEWEST_RUNS) <= _MOST_WORK

    def bias(self, step: float) -> tuple[float, list[float]]:
        """The largest, as a share, and each compartment's highest hazard."""
        (counts, hazards), (finer, _) = self._at(step), self._at(step / 2)
        errors = 2 * abs(counts - finer)  # the method is of first order
        sizes = np.maximum(abs(finer), self._slack)
        shares = np.where(errors > self._slack, errors / sizes, 0.0)
        return float(shares.max()), hazards

    def _at(self, step: float) -> tuple[Doubles, list[float]]:
        program = self._study.program
        settings = {
            program.solver.step: np.array([step]),
            program.solver.max_steps: np.array([2.0 * self._study.settings.max_steps]),
        }
        status, found = self._probe(self._parameters | settings, self._runs)
        is_kept, count = np.isin(status, KEEPS_VALUES), len(program.states)
        hazards = [float(np.nanmax(x[is_kept], initial=0.0)) for x in found[:count]]
        counts = np.concatenate([x.reshape(-1, self._runs) for x in found[count:]])
        return np.where(is_kept & np.isfinite(counts), counts, np.nan), hazards


def _hazards(study: Study) -> list[Summary]:
    program = study.program
    exits = [tuple(c for c in flow.changes if c.count < 0) for flow in program.flows]
    losses = program.changed(zip(program.rates, exits, strict=True))
    return [
        summary_of("peak", fold_all("larger", [where(y > 0, -loss / y, 0.0)]))
        for y, loss in zip(program.states, losses, strict=True)
    ]


def _counts(study: Study) -> list[Summary]:
    """Times and yes-or-no outputs mean little without chance, so the compartments stand for them."""
    program = study.program
    span = program.solver.stop - program.solver.start
    own = [
        summary
        for summary in program.summaries
        if summary.kind in ("final", "at") and summary.value.op not in COMPARISONS | LOGICAL
    ]
    return [
        *own,
        *(summary_of("peak", y) for y in program.states),
        *(summary_of("total", y / span) for y in program.states),
        *(summary_of("total", flow.symbol) for flow in program.flows),
    ]


def _divisor_that_does(means: _Means, step: float, bias: float) -> tuple[int, bool] | None:
    """And whether it was tried. Past what can be afforded, the bias is taken to fall with the step."""
    last_tried = 1
    for divisor in _DIVISORS:
        if not means.is_allowed(step / divisor):
            break
        if means.can_afford(step / divisor):
            bias, last_tried = means.bias(step / divisor)[0], divisor
        if bias * last_tried / divisor <= _AIM:
            return divisor, divisor == last_tried
    return None


def _shorter_step(study: Study, divisor: int) -> str:
    """As a number, unless rounding it would move the steps off the saved times."""
    step = study.settings.step
    if len(number := f"{step / divisor:.12g}") <= _SHORT_NUMBER:
        return number
    return f"{step:.15g} / {divisor}"
