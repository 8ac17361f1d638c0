"""The Numba kernel: it keeps the lanes full of runs, and saves what they produce."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numba
from numba import types

from ..algebra.graph import leaves
from ..program import Program
from ..run.assembly import RESULTS, assemble
from ..run.recording import LAST_SAVED, NEVER
from ..staging import OWN
from ..steppers.segment import NEXT_SAVED
from ..steppers.stepper import RUNNING
from .cache import MachineCode
from .intrinsics import (
    DOUBLES,
    WORDS,
    Intrinsics,
    count_lanes,
    first_lane,
    flush_denormals,
    is_raised,
    restore_mode,
    word_per_lane,
)

Pointer = Any
_COUNT = types.int64
_SIGNATURE = types.none(
    DOUBLES,
    DOUBLES,
    DOUBLES,
    WORDS,
    _COUNT,
    DOUBLES,
    _COUNT,
    DOUBLES,
    _COUNT,
    WORDS,
    DOUBLES,
    WORDS,
)
_OPTIONS: Any = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def compile_kernel(program: Program, width: int, vector: int) -> MachineCode:
    """Machine code that advances `width` runs at once, on a CPU with `vector` doubles a register."""
    compiled, heap_doubles = numba_kernel(program, width, vector)
    _, _, (object_code, _) = compiled.library.serialize_using_object_code()
    return MachineCode(compiled.fndesc.mangled_name, heap_doubles, object_code)


@contextlib.contextmanager
def _jit_enabled() -> Iterator[None]:
    """NUMBA_DISABLE_JIT is for stepping through one's own code: a kernel has no form in Python."""
    config: Any = numba.config
    disabled, config.DISABLE_JIT = config.DISABLE_JIT, 0
    try:
        yield
    finally:
        config.DISABLE_JIT = disabled


def numba_kernel(program: Program, width: int, vector: int) -> tuple[Any, int]:
    assembly = assemble(program)
    inputs = leaves(program.nodes())
    code = Intrinsics(assembly, inputs, width)
    open_frame = code.open
    start, finish = code.routine(assembly.start), code.routine(assembly.finish)
    attempt = code.routine(assembly.attempt, assembly.due)
    advance = code.routine(assembly.advance, RUNNING)
    shapes = [series.shape for series in program.series]
    save = code.saver(assembly.saving, shapes, vector)
    save_last = code.saver(assembly.last_saving, shapes, vector)
    own_values, result_values = code.buffer(OWN), code.buffer(RESULTS)
    last_saved, next_saved = code.buffer(LAST_SAVED.detail[0]), code.buffer(NEXT_SAVED.detail[0])
    own_cells, result_cells = code.frame.cells[OWN], code.frame.cells[RESULTS]
    has_series, all_lanes = bool(shapes), (1 << width) - 1
    # A refill costs about as much as this many idle lane-steps. A discrete step is a cheap one.
    patience = width // 2 if program.solver.is_continuous else 2 * width

    def kernel(
        heap: Pointer,
        shared: Pointer,
        common: Pointer,  # OWN, as far as it is the same for all runs
        varied_cells: Pointer,  # the cells of OWN that are not,
        varied_count: int,
        varied: Pointer,  # and their values, laid out (cell, run)
        runs: int,
        times: Pointer,  # the saved times, between -NEVER and a vector of NEVER
        time_count: int,
        series: Pointer,
        results: Pointer,  # laid out (cell, run)
        cancelled: Pointer,
    ) -> None:
        mode = flush_denormals()
        open_frame(heap, shared)
        own, result = own_values(), result_values()
        run_in, position = word_per_lane(), word_per_lane()
        for i in range(own_cells * width):
            own[i] = common[i // width]

        next_run = occupied = 0
        while (occupied or next_run < runs) and not is_raised(cancelled):
            empty, fresh = all_lanes & ~occupied, 0
            while empty and next_run < runs:
                lane = first_lane(empty)
                for i in range(varied_count):
                    own[varied_cells[i] * width + lane] = varied[i * runs + next_run]
                if has_series:
                    position[lane], last_saved()[lane], next_saved()[lane] = 0, -NEVER, times[1]
                run_in[lane] = next_run
                next_run += 1
                fresh |= 1 << lane
                empty &= empty - 1
            start(fresh)
            occupied |= fresh

            running, idle = occupied, 0
            while running and idle < patience and not is_raised(cancelled):
                due = attempt()
                while due:
                    lane = first_lane(due)
                    saved = save(lane, run_in[lane], position[lane], times, time_count, series)
                    at = position[lane] + saved
                    position[lane], last_saved()[lane] = at, times[at]
                    next_saved()[lane] = times[at + 1]
                    # One flat loop: in a nested one, LLVM would spill every coefficient first.
                    due &= due - (saved < vector)
                running = advance()
                if next_run < runs:
                    idle += width - count_lanes(running)

            done = occupied & ~running
            finish(done)
            occupied &= running
            while done:
                lane = first_lane(done)
                for i in range(result_cells):
                    results[i * runs + run_in[lane]] = result[i * width + lane]
                at = position[lane]
                while has_series and at < time_count:
                    at += save_last(lane, run_in[lane], at, times, time_count, series)
                done &= done - 1
        restore_mode(mode)

    with _jit_enabled():
        compiled: Any = numba.njit(_SIGNATURE, **_OPTIONS)(kernel).overloads[_SIGNATURE.args]
    return compiled, code.frame.heap_doubles
