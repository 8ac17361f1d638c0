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
from .lanes import DOUBLE, INT, WORD, LLVMValue


@dataclass(frozen=True)
class Place:
    """Where to read and write. Each of `outputs` is laid out (run, cell, time)."""

    lane: LLVMValue
    run: LLVMValue
    position: LLVMValue
    times: LLVMValue
    length: LLVMValue
    outputs: LLVMValue


class SeriesWriter(Emitter):
    def __init__(self, builder: ir.IRBuilder, frame: Frame, width: int, place: Place) -> None:
        super().__init__(builder, frame, width)
        self._place = place

    def write(self, saving: Saving, shapes: list[Shape]) -> LLVMValue:
        """Save at as many times as the segment covers and a vector holds; say how many."""
        self._covered = self.lanes.flag(self.value(saving.covered))
        targets = [read("series", number, shape) for number, shape in enumerate(shapes)]
        self.assign(dict(zip(targets, saving.values, strict=True)))
        return self.builder.ctpop(self.lanes.to_bits(self._covered))

    def load(self, leaf: Node, cell: LLVMValue) -> LLVMValue:
        builder, place = self.builder, self._place
        if leaf in (SAVED, SAVED_BEFORE):
            position = builder.add(place.position, WORD(int(leaf is SAVED)))
            return builder.load(self.vector(builder.gep(place.times, [position])), align=8)
        if leaf.detail[0] == SHARED:
            return super().load(leaf, cell)
        own = builder.gep(self.address(leaf, cell, self.frame.width), [place.lane], inbounds=True)
        return self.lanes.splat(builder.load(own))

    def store(self, leaf: Node, cell: LLVMValue, value: LLVMValue) -> None:
        builder, place = self.builder, self._place
        address = builder.load(builder.gep(place.outputs, [WORD(leaf.detail[1])]))
        row = builder.add(builder.mul(place.run, WORD(leaf.size)), cell)
        start = builder.add(builder.mul(row, place.length), place.position)
        pointer = self.vector(builder.gep(builder.inttoptr(address, DOUBLE.as_pointer()), [start]))
        name = f"llvm.masked.store.v{self.lanes.width}f64.p0"
        self.lanes.call(name, ir.VoidType(), value, pointer, INT(8), self._covered)
        # There are more runs and series in flight than the processor can follow by itself.
        ahead = builder.bitcast(
            builder.gep(pointer, [WORD(24 // self.lanes.width)]), DOUBLE.as_pointer()
        )
        self.lanes.call("llvm.prefetch.p0", ir.VoidType(), ahead, INT(1), INT(3), INT(1))
