"""Run a flat program on a batch of parameter values, with a second stepper for runs that need one."""

import functools
from dataclasses import replace

import numpy as np

from ..kernels.algebra.arrays import evaluate
from ..kernels.batch import Batch, Outcome
from ..kernels.program import Program
from ..kernels.stability.linearised import subset
from ..kernels.staging import stage
from ..kernels.steppers.choice import first_choice, second_chances
from .backend import NUMBA, Backend, Kernel


class Solving:
    def __init__(self, program: Program, backend: Backend = NUMBA) -> None:
        self.staged, self._backend = stage(backend.within_reach(program)), backend
        self.first, self._chances = program.solver.stepper, []
        if self.first == "auto":
            self.first = first_choice(self.staged.program)
            self._chances = second_chances(program, self.first)
        yields = "stiff" in dict(self._chances)
        self.programs = {
            name: replace(
                self.staged.program,
                solver=replace(self.staged.program.solver, stepper=name, yields=yields),
            )
            for name in (self.first, *dict(self._chances))
        }

    def kernel(self, stepper: str) -> Kernel:
        return self._backend.kernel(self.programs[stepper], self.staged.inputs)

    def __call__(self, batch: Batch) -> tuple[Outcome, set[str]]:
        """Also says which steppers were used."""
        outcome, used = self._attempt(self.first, batch), {self.first}
        for stepper, endings in self._chances if outcome.status.any() else ():
            if (again := np.flatnonzero(np.isin(outcome.status, endings))).size:
                retry = replace(batch, known=subset(batch.known, again), runs=len(again), into={})
                outcome.put(again, self._attempt(stepper, retry))
                used.add(stepper)
        return outcome, used

    def _attempt(self, stepper: str, batch: Batch) -> Outcome:
        wanted = self.staged.inputs
        inputs = dict(zip(wanted, evaluate(wanted.values(), batch.known), strict=True))
        return self.kernel(stepper)(inputs, batch)


@functools.lru_cache(maxsize=8)
def solving(program: Program) -> Solving:
    return Solving(program)
