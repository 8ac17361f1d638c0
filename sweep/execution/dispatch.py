"""Send a batch to a program's kernel, and the runs that fail there to those of other steppers."""

import functools
from dataclasses import replace

import numpy as np

from ..kernels.algebra.arrays import evaluate
from ..kernels.batch import Batch, Outcome, subset
from ..kernels.program import Program
from ..kernels.staging import stage
from ..kernels.steppers.choice import first_choice, second_chances
from .backend import NUMBA, Backend, Kernel


class Dispatcher:
    """Holds a staged program once for each stepper that may run it. Kernels compile on first use."""

    def __init__(self, program: Program, backend: Backend = NUMBA) -> None:
        self._backend = backend
        self.staged = stage(backend.within_reach(program))
        self.first = program.solver.stepper
        if self.first == "auto":
            self.first = first_choice(self.staged.program)
        self._chances = dict(second_chances(program, self.first))
        self.programs = {name: self._with_stepper(name) for name in (self.first, *self._chances)}

    def kernel(self, stepper: str) -> Kernel:
        return self._backend.kernel(self.programs[stepper], self.staged.inputs)

    def __call__(self, batch: Batch) -> tuple[Outcome, set[str]]:
        """Also says which steppers were used."""
        outcome, used = self._attempt(self.first, batch), {self.first}
        if not outcome.status.any():
            return outcome, used
        for stepper, endings in self._chances.items():
            again = np.flatnonzero(np.isin(outcome.status, endings))
            if again.size:
                retry = replace(batch, known=subset(batch.known, again), runs=len(again), into={})
                outcome.put(again, self._attempt(stepper, retry))
                used.add(stepper)
        return outcome, used

    def _with_stepper(self, stepper: str) -> Program:
        program = self.staged.program
        solver = replace(program.solver, stepper=stepper, yields="stiff" in self._chances)
        return replace(program, solver=solver)

    def _attempt(self, stepper: str, batch: Batch) -> Outcome:
        wanted = self.staged.inputs
        inputs = dict(zip(wanted, evaluate(wanted.values(), batch.known), strict=True))
        return self.kernel(stepper)(inputs, batch)


@functools.lru_cache(maxsize=8)
def dispatcher_for(program: Program) -> Dispatcher:
    return Dispatcher(program)
