"""Save one run's series, with a saved time in each lane.

Runs are at different times, so saving across runs would scatter single numbers over memory. Along
one run's times every store is a whole vector.
"""

from dataclasses import dataclass

from llvmlite import ir

from ..algebra.graph import Node, Shape, read
from ..run.assembly import Saving
from ..run.recording import SAVED, SAVED_BEFORE
from ..staging import SHARED
from .emitter import Emitter
from .frame import Frame
from .indexing import Place, Turn
from .lanes import DOUBLE, INT, POINTER, WORD, LLVMValue, call, offset

_DOUBLES_AHEAD = 24


@dataclass(frozen=True)
class Cursor:
    """Where to read and write. Each of `outputs` is laid out (run, cell, time)."""

    lane: LLVMValue
    run: LLVMValue
    position: LLVMValue
    times: LLVMValue
    length: LLVMValue
    outputs: LLVMValue


class SeriesWriter(Emitter):
    def __init__(self, builder: ir.IRBuilder, frame: Frame, width: int, cursor: Cursor) -> None:
        super().__init__(builder, frame, width)
        self._cursor, self._cell_type = cursor, ir.ArrayType(DOUBLE, frame.width)

    def write(self, saving: Saving, shapes: list[Shape]) -> LLVMValue:
        """Save at as many times as the segment covers and a vector holds; say how many."""
        self._covered = self.lanes.flag(self.value(saving.covered))
        targets = [read("series", number, shape) for number, shape in enumerate(shapes)]
        self.assign(dict(zip(targets, saving.values, strict=True)))
        return self.builder.ctpop(self.lanes.to_bits(self._covered))

    def load(self, leaf: Node, place: Place, turn: Turn) -> LLVMValue:
        builder, cursor = self.builder, self._cursor
        if leaf in (SAVED, SAVED_BEFORE):
            position = builder.add(cursor.position, WORD(int(leaf is SAVED)))
            return self.vector_at(offset(builder, cursor.times, DOUBLE, position))
        if leaf.detail[0] == SHARED:
            return super().load(leaf, place, turn)
        cell = self.address(leaf, self._cell_type, place, turn)
        return self.number_at(offset(builder, cell, DOUBLE, cursor.lane))

    def store(self, leaf: Node, place: Place, turn: Turn, value: LLVMValue) -> None:
        builder, cursor = self.builder, self._cursor
        output = offset(builder, cursor.outputs, POINTER, WORD(leaf.detail[1]))
        row = builder.add(builder.mul(cursor.run, WORD(leaf.size)), self.indexer.word(place))
        start = builder.add(builder.mul(row, cursor.length), cursor.position)
        pointer = builder.gep(builder.load(output, typ=POINTER), [start], source_etype=DOUBLE)
        name = f"llvm.masked.store.v{self.lanes.width}f64.p0"
        call(builder, name, ir.VoidType(), value, pointer, INT(8), self._covered)
        # There are more runs and series in flight than the processor can follow by itself.
        ahead = builder.gep(pointer, [WORD(_DOUBLES_AHEAD)], source_etype=DOUBLE)
        call(builder, "llvm.prefetch.p0", ir.VoidType(), ahead, INT(1), INT(3), INT(1))
