"""The Numba driver: it keeps the lanes full of runs, and saves what they produce.

It is the same for every model, so Numba compiles it once, to LLVM's own language. The functions that
it calls are written for each program by routines.py, and linked to it by compiler.py. Sets of lanes
are the bits of an integer.
"""

import ctypes
from typing import Any

import llvmlite.binding as llvm
import numba
from numba import types

Pointer = Any
_DOUBLES, _WORDS = types.CPointer(types.float64), types.CPointer(types.int64)
_FRAME, _WORD = types.voidptr, types.int64
_PLACEHOLDER = ctypes.c_char()


def _routine(name: str, result: types.Type, *arguments: types.Type) -> Any:
    # Numba wants an address for every function, though this copy of the driver never runs.
    llvm.add_symbol(f"sweep_{name}", ctypes.addressof(_PLACEHOLDER))
    return types.ExternalFunction(f"sweep_{name}", result(*arguments))


start = _routine("start", _WORD, _FRAME, _WORD)
attempt = _routine("attempt", _WORD, _FRAME)  # returns the lanes that have series to save
advance = _routine("advance", _WORD, _FRAME)  # returns the lanes that are still running
finish = _routine("finish", _WORD, _FRAME, _WORD)
# These two save one run's series at up to a vector of times, and return at how many.
save = _routine("save", _WORD, _FRAME, _WORD, _WORD, _WORD, _DOUBLES, _WORD, _WORDS)
save_last = _routine("save_last", _WORD, _FRAME, _WORD, _WORD, _WORD, _DOUBLES, _WORD, _WORDS)
first_lane = _routine("first_lane", _WORD, _WORD)
count_lanes = _routine("count_lanes", _WORD, _WORD)
is_raised = _routine("is_raised", _WORD, _WORDS)


def drive(
    # The batch:
    varied_cells: Pointer,  # the cells of OWN that differ from run to run,
    varied_count: int,
    varied: Pointer,  # and their values, laid out (cell, run)
    runs: int,
    times: Pointer,  # the saved times, between -NEVER and a vector of NEVER
    time_count: int,
    series: Pointer,
    results: Pointer,  # laid out (cell, run)
    cancelled: Pointer,
    # The kernel's memory, laid out (cell, lane):
    frame: Pointer,
    own: Pointer,
    result: Pointer,
    last_saved: Pointer,
    next_saved: Pointer,
    run_in: Pointer,
    position: Pointer,
    # The kernel's constants:
    width: int,
    vector: int,
    result_cells: int,
    has_series: int,
    patience: int,
) -> None:
    next_run = occupied = 0
    while (occupied or next_run < runs) and not is_raised(cancelled):
        empty, fresh = ((1 << width) - 1) & ~occupied, 0
        while empty and next_run < runs:
            lane = first_lane(empty)
            for i in range(varied_count):
                own[varied_cells[i] * width + lane] = varied[i * runs + next_run]
            if has_series:
                position[lane], last_saved[lane], next_saved[lane] = 0, times[0], times[1]
            run_in[lane] = next_run
            next_run += 1
            fresh |= 1 << lane
            empty &= empty - 1
        start(frame, fresh)
        occupied |= fresh

        running, idle = occupied, 0
        while running and idle < patience and not is_raised(cancelled):
            due = attempt(frame)
            while due:
                lane = first_lane(due)
                saved = save(frame, lane, run_in[lane], position[lane], times, time_count, series)
                at = position[lane] + saved
                position[lane], last_saved[lane], next_saved[lane] = at, times[at], times[at + 1]
                # One flat loop: in a nested one, LLVM would spill every coefficient first.
                due &= due - (saved < vector)
            running = advance(frame)
            if next_run < runs:
                idle += width - count_lanes(running)

        done = occupied & ~running
        finish(frame, done)
        occupied &= running
        while done:
            lane = first_lane(done)
            for i in range(result_cells):
                results[i * runs + run_in[lane]] = result[i * width + lane]
            at = position[lane]
            while has_series and at < time_count:
                at += save_last(frame, lane, run_in[lane], at, times, time_count, series)
            done &= done - 1


def driver_code() -> str:
    """The driver in LLVM's language, as the function `sweep_drive`."""
    batch = (_WORDS, _WORD, _DOUBLES, _WORD, _DOUBLES, _WORD, _WORDS, _DOUBLES, _WORDS)
    memory = (_FRAME, *[_DOUBLES] * 4, _WORDS, _WORDS)
    compiled = numba.cfunc(types.none(*batch, *memory, *[_WORD] * 5), error_model="numpy")(drive)
    module = llvm.parse_assembly(compiled.inspect_llvm())
    module.get_function(compiled.native_name).name = "sweep_drive"
    # Only once it is inlined does the driver see its constants, and the routines their variables.
    return str(module).replace("noinline", "alwaysinline")
