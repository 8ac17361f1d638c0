"""A program's machine code, loaded and called on a batch of runs."""

import ctypes
import functools
import os
import threading
from collections.abc import Mapping

import llvmlite.binding as llvm
import numpy as np

from ..algebra.graph import Node
from ..batch import Batch, Doubles, Outcome, scored
from ..program import Program
from ..run.recording import NEVER
from ..run.sparsity import as_sparse, is_sparse
from ..staging import OWN, SHARED
from .cache import ENTRY, MachineCode, cached

_PADDING = 8  # doubles in the widest vector, and in a cache line
_MOST_SMALL_CELLS = 16  # a larger model has enough independent work in one register
_DEVICES = frozenset({"numba:cpu"})
_compiling = threading.Lock()
_kernels: dict[str, "Kernel"] = {}


def kernel_for(program: Program) -> "Kernel":
    with _compiling:
        if program.digest not in _kernels:
            _kernels[program.digest] = Kernel(program)
        return _kernels[program.digest]


@functools.cache
def _processor() -> tuple[str, str]:
    """The CPU that Numba compiles for, and its features."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
    features = os.environ.get("NUMBA_CPU_FEATURES")
    return name, llvm.get_host_cpu_features().flatten() if features is None else features


def _machine() -> llvm.TargetMachine:
    name, features = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"  # as Numba has it
    return target.create_target_machine(name, features, opt=3, reloc=relocation, jit=True)


def _widths(program: Program) -> tuple[int, int]:
    """Runs in flight, and doubles in a register. Small models need several to hide latency."""
    features = _processor()[1].split(",")
    vector = _register_doubles(set(features))
    if program.cells > _MOST_SMALL_CELLS:
        return vector, vector
    # A Taylor step has parallel work of its own, series in flight compete for the cache, and
    # Runge-Kutta's stages overflow the 16 registers of a CPU without AVX-512.
    stepper = program.solver.stepper
    is_crowded = stepper == "taylor" or program.series or (stepper == "rk" and vector == 4)
    # A binomial draw is tried again until every lane has one.
    registers = 2 if is_crowded or stepper == "binomial" else 4
    return registers * vector, vector


def _register_doubles(features: set[str]) -> int:
    if "+avx512f" in features:
        return 8
    return 4 if {"+avx", "+avx2"} & features else 2


class Kernel:
    """Holds a program's machine code. A call brings its own memory, so threads may share one."""

    def __init__(self, program: Program) -> None:
        self._program = program
        widths = _widths(program)

        def build() -> bytes:
            from .compiler import compile_kernel  # a warm cache needs none of it

            if is_sparse(program):
                return compile_kernel(as_sparse(program), 1, 1, _machine()).to_bytes()
            return compile_kernel(program, *widths, _machine()).to_bytes()

        code = MachineCode.from_bytes(cached(f"{program.digest} {widths} {_processor()}", build))
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_code))
        self._engine.finalize_object()
        prototype = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 13)
        self._function = prototype(self._engine.get_function_address(ENTRY))
        self._heap_doubles = code.heap_doubles
        self._tables = np.frombuffer(code.tables, dtype=np.uint8).copy()  # a copy is aligned

    def __call__(self, inputs: Mapping[Node, Doubles], batch: Batch) -> Outcome:
        program, runs = self._program, batch.runs
        heap = np.zeros(self._heap_doubles + _PADDING)
        heap = heap[-heap.ctypes.data // 8 % _PADDING :]
        times = np.concatenate([[-NEVER], batch.times, np.full(_PADDING + 1, NEVER)])
        outcome = Outcome.empty(program, batch)
        series = np.array([array.ctypes.data for array in outcome.series], dtype=np.int64)
        shared, common, varied_cells, varied = _packed(inputs, runs)
        arguments = (
            *(heap, shared, self._tables, common),
            *(varied_cells, len(varied_cells), varied, runs),
            *(times, len(batch.times), series, outcome.results, batch.cancelled),
        )
        self._function(*(x.ctypes.data if isinstance(x, np.ndarray) else x for x in arguments))
        score = None
        if batch.score is not None:
            score = scored(batch.score, program, batch.known, outcome.results, outcome.series)
        return Outcome(outcome.results, outcome.series, score, _DEVICES)


def _packed(inputs: Mapping[Node, Doubles], runs: int) -> tuple[np.ndarray, ...]:
    """SHARED; OWN where it is the same for every run; its other cells, and their values."""
    buffers = {
        name: np.zeros(1 + sum(leaf.size for leaf in inputs if name in leaf.reads))
        for name in (OWN, SHARED)
    }
    cells: list[int] = []
    rows = [np.empty((0, runs))]
    for leaf, values in inputs.items():
        name, offset = leaf.detail
        if values.shape[-1] == 1:
            buffers[name][offset : offset + leaf.size] = values.ravel()
        else:
            cells += range(offset, offset + leaf.size)
            rows.append(values.reshape(leaf.size, runs))
    varied = np.ascontiguousarray(np.concatenate(rows))
    return buffers[SHARED], buffers[OWN], np.array(cells, dtype=np.int64), varied
