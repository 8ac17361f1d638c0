"""Where a kernel keeps its variables: small ones on the stack, large ones in a heap it is given."""

from collections.abc import Iterable

import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numpy.typing import NDArray

from ..algebra.graph import Node
from ..staging import SHARED
from .lanes import DOUBLE, WORD, LLVMValue

_STACK_BYTES = 256 * 1024  # safe on any thread
_LARGEST_ON_STACK = 8 * 1024
ALIGNMENT = 64


class Frame:
    """Every buffer holds `width` doubles per cell. LLVM keeps what it can in registers."""

    def __init__(self, leaves: Iterable[Node], width: int) -> None:
        self.width = width
        self.cells: dict[str, int] = {}
        for leaf in leaves:
            buffer, offset = leaf.detail
            self.cells[buffer] = max(self.cells.get(buffer, 0), offset + leaf.size)
        self.heap_doubles = self._stack_bytes = 0
        self._buffers: dict[str, LLVMValue] = {}

    def open(self, builder: ir.IRBuilder, heap: LLVMValue, shared: LLVMValue) -> None:
        """Place all variables, zeroed, at the start of the kernel."""
        self._builder, self._heap = builder, heap
        self._tables: dict[tuple[str, bytes], LLVMValue] = {}
        for buffer, cells in self.cells.items():
            self._buffers[buffer] = shared if buffer == SHARED else self.allocate(cells, zero=True)

    def buffer(self, name: str) -> LLVMValue:
        return self._buffers[name]

    def allocate(self, cells: int, zero: bool = False) -> LLVMValue:
        builder, doubles = self._builder, cells * self.width
        small = 8 * doubles <= _LARGEST_ON_STACK and self._stack_bytes < _STACK_BYTES
        if cells > 1 and not small:
            self.heap_doubles += doubles
            return builder.gep(self._heap, [WORD(self.heap_doubles - doubles)], inbounds=True)
        self._stack_bytes += 8 * doubles if cells > 1 else 0
        vector = ir.VectorType(DOUBLE, self.width)
        kind = ir.ArrayType(vector, cells) if cells > 1 else vector
        with builder.goto_entry_block():
            space = builder.alloca(kind)
            space.align = ALIGNMENT
        if zero and cells > 1:
            cgutils.memset(builder, space, WORD(8 * doubles), 0)
        elif zero:
            builder.store(kind(None), space, align=8)
        return builder.bitcast(space, DOUBLE.as_pointer())

    def table(self, values: NDArray[np.generic], kind: ir.Type) -> LLVMValue:
        """A pointer to read-only values, built into the kernel."""
        key = (str(kind), values.tobytes())
        if key not in self._tables:
            content = ir.ArrayType(kind, values.size)(values.ravel().tolist())
            self._tables[key] = cgutils.global_constant(self._builder.module, "table", content)
        return self._builder.bitcast(self._tables[key], kind.as_pointer())
