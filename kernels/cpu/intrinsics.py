"""A program's routines, as functions that Numba code can call. Sets of lanes are bits of an int."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..algebra.graph import ZERO, Node, Shape, leaves, read
from ..algebra.routine import Routine, assignments
from ..run.assembly import CHOSEN, Assembly, Saving
from ..run.recording import LAST_SAVED
from ..staging import OWN, SHARED
from ..steppers.segment import NEXT_SAVED
from .emitter import Emitter
from .entry_emitter import EntryEmitter
from .frame import Frame
from .lanes import INT, WORD, Lanes, LLVMValue
from .series_writer import Place, SeriesWriter

DOUBLES, WORDS = types.CPointer(types.float64), types.CPointer(types.int64)
_FLUSH_TO_ZERO = 0x8040  # the x86 control bits for results and for operands


def _inline(result: types.Type, emit: Callable[..., LLVMValue]) -> Any:
    """A Numba function whose body is what `emit(builder, *arguments)` writes."""

    def typed(_: Any, *args: types.Type) -> Any:
        def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> LLVMValue:
            value = emit(builder, *cgutils.unpack_tuple(builder, values[0]))
            return context.get_dummy_value() if value is None else value

        return result(types.StarArgTuple.from_types(args)), generate

    return intrinsic(typed)


class Intrinsics:
    """Holds the frame that all of one kernel's routines share."""

    def __init__(self, assembly: Assembly, inputs: list[Node], width: int) -> None:
        everything = assembly.start + assembly.attempt + assembly.advance + assembly.finish
        nodes = [node for pair in assignments(everything) for node in pair]
        nodes += [*assembly.saving.values, *assembly.last_saving.values, *inputs]
        nodes += [read(OWN), read(SHARED), LAST_SAVED, NEXT_SAVED]
        self.frame = Frame(leaves(nodes), width)
        self.open = _inline(types.none, self.frame.open)

    def routine(self, routine: Routine, answer: Node = ZERO) -> Any:
        """`f(chosen)` runs the routine, and returns the lanes in which `answer` holds."""

        def emit(builder: ir.IRBuilder, *chosen: LLVMValue) -> LLVMValue:
            kind = EntryEmitter if self.frame.width == 1 else Emitter
            emitter = kind(builder, self.frame, self.frame.width)
            for bits in chosen:
                emitter.store(CHOSEN, WORD(0), emitter.lanes.number(emitter.lanes.from_bits(bits)))
            emitter.run(routine)
            return emitter.lanes.to_bits(emitter.value(answer))

        return _inline(types.int64, emit)

    def saver(self, saving: Saving, shapes: list[Shape], width: int) -> Any:
        """`f(*place)` saves one run's series at up to `width` times, and returns how many."""

        def emit(builder: ir.IRBuilder, *place: LLVMValue) -> LLVMValue:
            return SeriesWriter(builder, self.frame, width, Place(*place)).write(saving, shapes)

        return _inline(types.int64, emit)

    def buffer(self, name: str) -> Any:
        """`f()` points to the buffer's doubles, laid out (cell, lane)."""
        return _inline(DOUBLES, lambda _: self.frame.buffer(name))


def _has_slow_denormals(module: ir.Module) -> bool:
    return str(module.triple).startswith("x86_64")


def _set_control(builder: ir.IRBuilder, new: Callable[[LLVMValue], LLVMValue]) -> LLVMValue:
    """Change the x86 floating-point mode, and return the old one."""
    if not _has_slow_denormals(builder.module):
        return INT(0)
    word, lanes = cgutils.alloca_once(builder, INT), Lanes(builder, 1)
    lanes.call("llvm.x86.sse.stmxcsr", ir.VoidType(), word)
    old = builder.load(word)
    builder.store(new(old), word)
    lanes.call("llvm.x86.sse.ldmxcsr", ir.VoidType(), word)
    return old


word_per_lane = _inline(WORDS, lambda builder: cgutils.alloca_once(builder, WORD, size=64))
count_lanes = _inline(types.int64, lambda builder, bits: builder.ctpop(bits))
first_lane = _inline(types.int64, lambda builder, bits: builder.cttz(bits, cgutils.true_bit))
is_raised = _inline(types.int64, lambda builder, flag: builder.load_atomic(flag, "monotonic", 8))
# A dying epidemic reaches the denormals, which cost a hundred cycles each.
flush_denormals = _inline(
    types.int32,
    lambda builder: _set_control(builder, lambda m: builder.or_(m, INT(_FLUSH_TO_ZERO))),
)
restore_mode = _inline(types.int32, lambda builder, mode: _set_control(builder, lambda _: mode))
