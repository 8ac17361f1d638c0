"""Send a batch to a program's kernel, and the runs that need it on to those of other steppers."""

import functools
from dataclasses import replace

import numpy as np

from ..kernels.algebra.arrays import evaluate
from ..kernels.algebra.elimination import TooDenseError
from ..kernels.algebra.graph import Node
from ..kernels.batch import Batch, Doubles, Known, Outcome, cancel_flag, subset
from ..kernels.packing import packed
from ..kernels.program import Program
from ..kernels.run.handover import Handover
from ..kernels.staging import stage
from ..kernels.status import AT_REST
from ..kernels.steppers.choice import first_choice, is_handed_over, second_chances
from .backend import NUMBA, Backend, Kernel
from .compiling import compiled


class Dispatcher:
    """Holds a staged program once for each stepper that may run it. Kernels compile on first use."""

    def __init__(self, program: Program, backend: Backend = NUMBA) -> None:
        self._backend = backend
        self._kernels: dict[Program, Kernel] = {}
        self.staged = staged = stage(backend.within_reach(program))
        is_auto = program.solver.stepper == "auto"
        self.first = first_choice(staged.program) if is_auto else program.solver.stepper
        self._chances = dict(second_chances(program, self.first))
        self._programs: dict[tuple[str, bool], Program] = {}
        self._too_dense: set[str] = set()
        self.program, self._handover = self._program(self.first), None
        # On a device a batch is not refilled, so a run that ends early saves nothing.
        if not backend.is_jax and is_handed_over(staged.program):
            self._handover = Handover(self.program, list(staged.inputs))
            self.program = self._handover.first

    def compile(self) -> None:
        """Of the kernel that every run begins in."""
        self._kernel(self.program, cancel_flag())

    def __call__(self, batch: Batch) -> tuple[Outcome, set[str]]:
        """Also says which steppers were used."""
        rolled = self.staged.rolled
        if not rolled.joins_outputs:
            return self._solve(batch)
        outcome, used = self._solve(replace(batch, into={}, score=None, keeps_series=True))
        return rolled.as_written(outcome, batch), used

    def _kernel(self, program: Program, cancelled: np.ndarray) -> Kernel:
        if program not in self._kernels:
            build = functools.partial(self._backend.kernel, program, self.staged.inputs)
            self._kernels[program] = compiled(build, lambda: bool(cancelled.any()))
        return self._kernels[program]

    def _run(self, program: Program, inputs: Known, batch: Batch) -> Outcome:
        return self._kernel(program, batch.cancelled)(inputs, batch)

    def _solve(self, batch: Batch) -> tuple[Outcome, set[str]]:
        used = {self.first}
        if self._handover:
            batch = replace(batch, score=None, keeps_series=True)  # a score needs whole series
            outcome, has_rested = self._in_two_parts(self._handover, batch)
            used |= {"stiff"} if has_rested else set()
        else:
            outcome = self._run(self.program, self._inputs(batch), batch)
        if not outcome.status.any():
            return outcome, used
        for stepper, endings in self._chances.items():
            again = np.flatnonzero(np.isin(outcome.status, endings))
            if again.size and (program := self._able(stepper, batch.cancelled)):
                retry = _part(batch, again)
                outcome.put(again, self._run(program, self._inputs(retry), retry))
                used.add(program.solver.stepper)
        return outcome, used

    def _able(self, stepper: str, cancelled: np.ndarray) -> Program | None:
        """The stepper's program, unless the model is too densely coupled for the stiff method.

        Runs that gave up early in favour of that method are then solved to their end without it.
        """
        if stepper not in self._too_dense:
            try:
                self._kernel(self._program(stepper), cancelled)
                return self._program(stepper)
            except TooDenseError:
                self._too_dense.add(stepper)
        return self._program(self.first, yields=False) if stepper == "stiff" else None

    def _in_two_parts(self, handover: Handover, batch: Batch) -> tuple[Outcome, bool]:
        inputs = self._inputs(batch)
        outcome, variables = handover.split(self._run(handover.first, inputs, batch))
        resting = np.flatnonzero(outcome.status == AT_REST)
        if resting.size:
            runs = slice(None) if resting.size == batch.runs else resting
            given = subset(inputs, runs) | handover.given(variables[:, runs])
            rest = replace(batch, runs=len(resting), into={})
            second = self._run(handover.second, given, rest)
            handover.keep_earlier(outcome, runs, second, given, batch.times)
            outcome.put(runs, second)
        return outcome, bool(resting.size)

    def _program(self, stepper: str, yields: bool = True) -> Program:
        if (stepper, yields) not in self._programs:
            program = self.staged.program
            gives_up = yields and "stiff" in self._chances
            solver = replace(program.solver, stepper=stepper, yields=gives_up)
            program = packed(replace(program, solver=solver), in_lanes=not self._backend.is_jax)
            self._programs.setdefault((stepper, yields), program)
        return self._programs[stepper, yields]

    def _inputs(self, batch: Batch) -> dict[Node, Doubles]:
        wanted = self.staged.inputs
        return dict(zip(wanted, evaluate(wanted.values(), batch.known), strict=True))


def _part(batch: Batch, runs: np.ndarray) -> Batch:
    return replace(batch, known=subset(batch.known, runs), runs=len(runs), into={})


@functools.lru_cache(maxsize=8)
def dispatcher_for(program: Program) -> Dispatcher:
    return Dispatcher(program)
