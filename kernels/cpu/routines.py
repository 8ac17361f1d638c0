"""A program's LLVM module: the functions that driver.py calls, and the entry point that calls it."""

from collections.abc import Callable

from llvmlite import ir

from ..algebra.graph import ZERO, Node, leaves, read
from ..algebra.routine import Routine, assignments
from ..program import Program
from ..run.assembly import CHOSEN, RESULTS, Assembly, Saving, assemble
from ..run.recording import LAST_SAVED
from ..staging import OWN, SHARED
from ..steppers.segment import NEXT_SAVED
from ..steppers.stepper import RUNNING
from .cache import ENTRY
from .emitter import Emitter
from .entry_emitter import EntryEmitter
from .frame import Frame
from .indexing import Indexer, Place, Turn
from .lanes import BIT, DOUBLE, INT, POINTER, WORD, Lanes, LLVMValue, call, offset
from .series_writer import Cursor, SeriesWriter

# The heap, SHARED, the tables, and OWN as far as it is the same for all runs.
_MEMORY = [POINTER] * 4
_BATCH = [POINTER, WORD, POINTER, WORD, POINTER, WORD, POINTER, POINTER, POINTER]  # as in driver.py
_CURSOR = [WORD, WORD, WORD, POINTER, WORD, POINTER]
_FLUSH_TO_ZERO = 0x8040  # the x86 control bits for results and for operands


class Routines:
    """Holds the module, and the frame that its functions share.

    It advances `width` runs at once, on a CPU with `vector` doubles in a register.
    """

    def __init__(self, program: Program, width: int, vector: int, triple: str) -> None:
        self._program, self._vector = program, vector
        self.module = ir.Module()
        self.module.triple = triple
        assembly = assemble(program)
        self.frame = Frame(_variables(program, assembly), width)
        self._routine("start", assembly.start, is_for_chosen=True)
        self._routine("attempt", assembly.attempt, answer=assembly.due)
        self._routine("advance", assembly.advance, answer=RUNNING)
        self._routine("finish", assembly.finish, is_for_chosen=True)
        self._saver("save", assembly.saving)
        self._saver("save_last", assembly.last_saving)
        self._helper("count_lanes", WORD, lambda builder, bits: builder.ctpop(bits))
        self._helper("first_lane", WORD, lambda builder, bits: builder.cttz(bits, BIT(1)))
        self._helper("is_raised", POINTER, _atomic_word)
        self._entry_point()

    def _function(self, name: str, arguments: list[ir.Type]) -> ir.Function:
        function = ir.Function(self.module, ir.FunctionType(WORD, arguments), f"sweep_{name}")
        function.attributes.add("alwaysinline")
        function.attributes.add("nounwind")
        return function

    def _routine(
        self, name: str, routine: Routine, answer: Node = ZERO, is_for_chosen: bool = False
    ) -> None:
        """The function returns the lanes in which `answer` holds."""
        arguments = [POINTER, WORD] if is_for_chosen else [POINTER]
        function = self._function(name, arguments)
        kind = EntryEmitter if self.frame.width == 1 else Emitter
        emitter = kind(self.frame.enter(function), self.frame, self.frame.width)
        lanes = emitter.lanes
        if is_for_chosen:
            emitter.store(CHOSEN, Place(), Turn(), lanes.number(lanes.from_bits(function.args[1])))
        emitter.run(routine)
        emitter.builder.ret(lanes.to_bits(emitter.value(answer)))

    def _saver(self, name: str, saving: Saving) -> None:
        function = self._function(name, [POINTER, *_CURSOR])
        builder = self.frame.enter(function)
        writer = SeriesWriter(builder, self.frame, self._vector, Cursor(*function.args[1:]))
        builder.ret(writer.write(saving, [series.shape for series in self._program.series]))

    def _helper(self, name: str, argument: ir.Type, body: Callable[..., LLVMValue]) -> None:
        function = self._function(name, [argument])
        builder = ir.IRBuilder(function.append_basic_block())
        builder.ret(body(builder, *function.args))

    def _entry_point(self) -> None:
        frame, width = self.frame, self.frame.width
        function = ir.Function(self.module, ir.FunctionType(WORD, _MEMORY + _BATCH), ENTRY)
        heap, shared, tables, common, *batch = function.args
        builder, addresses = frame.open(function, shared, heap, tables)
        run_in, position = (frame.words_for_lanes() for _ in range(2))
        names = (OWN, RESULTS, LAST_SAVED.detail[0], NEXT_SAVED.detail[0])
        lanes = Lanes(builder, width)
        own, *others = (
            offset(builder, base, lanes.doubles, WORD(first))
            for base, first in map(frame.buffer, names)
        )
        with Indexer(builder, frame).loop(WORD(0), WORD(frame.cells[OWN])) as (cell, _):
            value = builder.load(offset(builder, common, DOUBLE, cell), typ=DOUBLE)
            builder.store(lanes.splat(value), offset(builder, own, lanes.doubles, cell), align=8)
        # A refill costs about as much as this many idle lane-steps. A discrete step is a cheap one.
        patience = width // 2 if self._program.solver.is_continuous else 2 * width
        has_series = int(bool(self._program.series))
        constants = (width, self._vector, frame.cells[RESULTS], has_series, max(patience, 1))
        memory = (addresses, own, *others, run_in, position)
        # A dying epidemic reaches the denormals, which cost a hundred cycles each.
        mode = _set_control(builder, lambda old: builder.or_(old, INT(_FLUSH_TO_ZERO)))
        call(builder, "sweep_drive", POINTER, *batch, *memory, *map(WORD, constants))
        _set_control(builder, lambda _: mode)
        builder.ret(WORD(0))


def _variables(program: Program, assembly: Assembly) -> list[Node]:
    everything = assembly.start + assembly.attempt + assembly.advance + assembly.finish
    nodes = [node for pair in assignments(everything) for node in pair]
    nodes += [*assembly.saving.values, *assembly.last_saving.values, *program.nodes()]
    return leaves([*nodes, read(OWN), read(SHARED), LAST_SAVED, NEXT_SAVED])


def _atomic_word(builder: ir.IRBuilder, address: LLVMValue) -> LLVMValue:
    return builder.load_atomic(address, "monotonic", 8, typ=WORD)


def _set_control(builder: ir.IRBuilder, new: Callable[[LLVMValue], LLVMValue]) -> LLVMValue:
    """Change the x86 floating-point mode, and return the old one. Other CPUs need no change."""
    if not builder.module.triple.startswith("x86_64"):
        return INT(0)
    with builder.goto_entry_block():
        word = builder.alloca(INT)
    call(builder, "llvm.x86.sse.stmxcsr", ir.VoidType(), word)
    old = builder.load(word)
    builder.store(new(old), word)
    call(builder, "llvm.x86.sse.ldmxcsr", ir.VoidType(), word)
    return old
