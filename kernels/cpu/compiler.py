"""From a program to machine code: write its routines, link them to the driver, and optimise."""

import llvmlite.binding as llvm

from ..program import Program
from .cache import ENTRY, MachineCode, cached
from .routines import Routines

_MOST_CELLS_FOR_UNROLLER = 200  # of a program that is not packed, such as a Gillespie model


def compile_kernel(
    program: Program, width: int, vector: int, machine: llvm.TargetMachine
) -> MachineCode:
    """Machine code that advances `width` runs at once, on a CPU with `vector` doubles a register."""
    routines = Routines(program, width, vector, machine.triple)
    module = optimised(routines, program, machine)
    frame = routines.frame
    return MachineCode(frame.heap_doubles, bytes(frame.tables), machine.emit_object(module))


def optimised(routines: Routines, program: Program, machine: llvm.TargetMachine) -> llvm.ModuleRef:
    context = llvm.create_context()  # a module of the shared one would never be freed
    module = llvm.parse_assembly(str(routines.module), context)
    driver = llvm.parse_assembly(cached(machine.triple, _driver, "drivers").decode(), context)
    for part in (module, driver):
        part.triple, part.data_layout = machine.triple, str(machine.target_data)
    module.link_in(driver)
    for function in module.functions:
        if not function.is_declaration and function.name != ENTRY:
            function.linkage = "internal"
    # The lanes are vectors already. Unrolling pays only where loops are few and short.
    options = llvm.create_pipeline_tuning_options(speed_level=1 if program.is_packed else 3)
    options.loop_vectorization = options.slp_vectorization = options.loop_interleaving = False
    options.loop_unrolling = not program.is_packed and program.cells <= _MOST_CELLS_FOR_UNROLLER
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    return module


def _driver() -> bytes:
    from .driver import driver_code  # only an empty cache pays for importing Numba

    return driver_code().encode()
