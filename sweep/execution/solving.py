"""Run a flat program on a batch of parameter values, with a second stepper for runs that need one."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ..kernels.arrays import evaluate
from ..kernels.batch import Batch, Doubles, Outcome, cancel_flag
from ..kernels.choice import first_choice, second_chances
from ..kernels.cpu import kernel_for
from ..kernels.linearised import Known, subset
from ..kernels.program import Program
from ..kernels.staging import stage


@dataclass(frozen=True)
class Errand:
    known: Known
    runs: int
    times: Doubles = field(default_factory=lambda: np.zeros(0))
    cancelled: NDArray[np.int64] = field(default_factory=cancel_flag)
    into: Mapping[int, Doubles] = field(default_factory=dict)


class Solving:
    def __init__(self, program: Program) -> None:
        self.staged = stage(program)
        is_auto = program.solver.stepper == "auto"
        self.first = first_choice(self.staged.program) if is_auto else program.solver.stepper
        self._chances = second_chances(program, self.first) if is_auto else []
        yields = "stiff" in dict(self._chances)
        self.programs = {
            name: replace(
                self.staged.program,
                solver=replace(self.staged.program.solver, stepper=name, yields=yields),
            )
            for name in (self.first, *dict(self._chances))
        }

    def compile(self) -> None:
        kernel_for(self.programs[self.first])

    def __call__(self, errand: Errand) -> tuple[Outcome, set[str]]:
        """Also says which steppers were used."""
        outcome, used = self._attempt(self.first, errand), {self.first}
        for stepper, endings in self._chances if outcome.status.any() else ():
            if (again := np.flatnonzero(np.isin(outcome.status, endings))).size:
                retry = replace(errand, known=subset(errand.known, again), runs=len(again), into={})
                better = self._attempt(stepper, retry)
                outcome.results[:, again] = better.results
                for whole, part in zip(outcome.series, better.series, strict=True):
                    whole[again] = part
                used.add(stepper)
        return outcome, used

    def _attempt(self, stepper: str, errand: Errand) -> Outcome:
        wanted = self.staged.inputs
        inputs = dict(zip(wanted, evaluate(wanted.values(), errand.known), strict=True))
        batch = Batch.pack(inputs, errand.runs, errand.times, errand.cancelled, errand.into)
        return kernel_for(self.programs[stepper])(batch)


@functools.lru_cache(maxsize=8)
def solving(program: Program) -> Solving:
    return Solving(program)
