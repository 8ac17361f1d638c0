"""Run a flat program on a batch of parameter values."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..kernels.arrays import evaluate
from ..kernels.batch import Batch, Doubles, Outcome, cancel_flag
from ..kernels.cpu import kernel_for
from ..kernels.linearised import Known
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

    def compile(self) -> None:
        kernel_for(self.staged.program)

    def __call__(self, errand: Errand) -> Outcome:
        wanted = self.staged.inputs
        inputs = dict(zip(wanted, evaluate(wanted.values(), errand.known), strict=True))
        batch = Batch.pack(inputs, errand.runs, errand.times, errand.cancelled, errand.into)
        return kernel_for(self.staged.program)(batch)


@functools.lru_cache(maxsize=8)
def solving(program: Program) -> Solving:
    return Solving(program)
