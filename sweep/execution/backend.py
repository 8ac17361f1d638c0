"""The back end: which compiler, on which devices, in which precision."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ..designs.one_at_a_time import OneAtATime
from ..errors import InputError, nearest
from ..extras import require
from ..kernels.algebra.graph import Node, larger, smaller
from ..kernels.batch import Batch, Doubles, Outcome
from ..kernels.cpu import kernel as cpu
from ..kernels.program import VARIED, Program
from ..machine import available_cores
from ..study.study import Study

Kernel = Callable[[Mapping[Node, Doubles], Batch], Outcome]

_NAMES = ("numba", "jax", "jax:cpu", "jax:gpu")
_PRECISIONS = ("double", "single")
_SINGLE_RTOL, _SINGLE_ATOL, _SINGLE_STEPS = 1e-5, 1e-30, 2**24 - 1
_THREADS_PER_GPU = 2  # one stores a chunk while the other keeps the device busy
_kernels: dict[tuple[object, ...], Kernel] = {}


@dataclass(frozen=True)
class Backend:
    """Where kernels run, Numba or JAX, and in which precision."""

    name: str = "numba"
    precision: str = "double"
    slot: int | None = None  # a Dask worker takes one device: its number among its host's workers

    def __post_init__(self) -> None:
        if self.name not in _NAMES:
            cure = nearest(str(self.name), _NAMES, "The back ends")
            raise InputError(f"unknown back end '{self.name}'", None, cure)
        if self.precision not in _PRECISIONS:
            cure = nearest(str(self.precision), _PRECISIONS, "The precisions")
            raise InputError(f"unknown precision '{self.precision}'", None, cure)
        if self.precision == "single" and not self.is_jax:
            raise InputError("only JAX runs in single precision", None, "Add --backend jax.")

    @property
    def is_jax(self) -> bool:
        return self.name != "numba"

    @property
    def is_accelerated(self) -> bool:
        """A GPU that was asked for is not looked for here: a login node has none."""
        return self.name == "jax:gpu" or (self.is_jax and self.devices[0].platform != "cpu")

    @functools.cached_property
    def devices(self) -> list[Any]:
        jax = require("jax", "jax")
        try:
            found = list(jax.local_devices(backend=self.name.partition(":")[2] or None))
        except RuntimeError:
            cure = (
                'For an NVIDIA card, run: pip install --upgrade "jax[cuda13]" (or cuda12, as '
                "nvidia-smi says). To use whatever is here, ask for the back end 'jax'."
            )
            raise InputError("JAX finds no such device on this machine", None, cure) from None
        return found if self.slot is None else [found[self.slot % len(found)]]

    def threads(self, wanted: int | None) -> int:
        """Threads that feed a GPU mostly wait for it, so each gets its own however few the cores."""
        if self.is_accelerated:
            return max(wanted or 0, _THREADS_PER_GPU * len(self.devices))
        if wanted:
            return wanted
        return max(available_cores(), len(self.devices)) if self.is_jax else available_cores()

    def check(self, study: Study) -> list[str]:
        """Refuse what the precision cannot do, and return the warnings."""
        if self.precision == "double":
            return []
        if study.design.replicates:
            problem = f"'{study.settings.method}' cannot run in single precision"
            raise InputError(problem, None, "Use double precision: counts must be exact.")
        if isinstance(study.design.sample, OneAtATime):
            raise InputError("'oat' cannot run in single precision", None, "Use double precision.")
        if abs(study.clock.start) > study.clock.stop - study.clock.start:
            problem = f"single precision has too few digits for times near {study.clock.start:g}"
            cure = "Count time from 0, or use double precision."
            raise InputError(problem, study.recipe.section("time").where, cure)
        written = study.recipe.section("solver").value
        if isinstance(written, dict) and "rtol" in written and study.settings.rtol < _SINGLE_RTOL:
            return [f"single precision cannot reach this rtol, and uses {_SINGLE_RTOL:g}"]
        return []

    def within_reach(self, program: Program) -> Program:
        """The program with no tolerance that the precision cannot meet."""
        if self.precision == "double":
            return program
        solver = replace(
            program.solver,
            rtol=larger(program.solver.rtol, _SINGLE_RTOL),
            atol=larger(program.solver.atol, _SINGLE_ATOL),
            max_steps=smaller(program.solver.max_steps, _SINGLE_STEPS),
        )
        return replace(program, solver=solver)

    def kernel(self, program: Program, inputs: Mapping[Node, Node]) -> Kernel:
        if not self.is_jax:
            return cpu.kernel_for(program)
        key = (self, program.digest, *(VARIED in node.reads for node in inputs.values()))
        if key not in _kernels:
            devices = self.devices
            from ..kernels.device import kernel as device

            new = device.Kernel(program, inputs, devices, self.precision == "double")
            _kernels.setdefault(key, new)
        return _kernels[key]


NUMBA = Backend()
