"""Where a kernel keeps its variables: small ones on the stack, large ones in a heap it is given."""

from collections.abc import Iterable

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from ..algebra.graph import Node
from ..staging import SHARED
from .lanes import BIT, DOUBLE, INT, POINTER, WORD, LLVMValue, call, offset

_STACK_BYTES = 256 * 1024  # safe on any thread
_LARGEST_ON_STACK = 8 * 1024
_LARGEST_BUILT_IN = 64  # entries of a table, which LLVM can read once it has unrolled a loop
_HEAP, _TABLES = "the heap", "the tables"
_BYTE = ir.IntType(8)
ALIGNMENT = 64
Space = tuple[LLVMValue, int]  # an address, and the cell there at which an array begins


class Frame:
    """Every buffer holds `width` doubles for each cell.

    The entry point places the buffers, and hands each routine a list of their addresses. Once the
    routines are inlined, LLVM keeps what it can of the stack in registers.
    """

    def __init__(self, leaves: Iterable[Node], width: int) -> None:
        self.width, self._vector = width, ir.VectorType(DOUBLE, width)
        self.cells: dict[str, int] = {}
        for leaf in leaves:
            buffer, first = leaf.detail
            self.cells[buffer] = max(self.cells.get(buffer, 0), first + leaf.size)
        self._stack_left = _STACK_BYTES
        self._listed = {SHARED: 0, _HEAP: 1, _TABLES: 2}  # places in the list of addresses
        self._in_heap: dict[str, int] = {}
        self._heap_cells = 0
        for buffer, cells in self.cells.items():
            if buffer == SHARED:
                continue
            if self._claims_stack(cells):
                self._listed[buffer] = len(self._listed)
            else:
                self._in_heap[buffer] = self._heap_cells
                self._heap_cells += cells | 1  # so that arrays do not share sets of the cache
        self._scratch = self._most_scratch = 0
        self.tables = bytearray()
        self._table_starts: dict[bytes, int] = {}
        self._built_in: dict[bytes, LLVMValue] = {}

    @property
    def heap_doubles(self) -> int:
        return (self._heap_cells + self._most_scratch) * self.width

    def open(self, function: ir.Function, *memory: LLVMValue) -> tuple[ir.IRBuilder, LLVMValue]:
        """Begin the entry point, given SHARED, the heap and the tables. Also returns the list."""
        builder = self.enter(function)
        self._addresses = _opaque(self._entry.alloca(POINTER, len(self._listed)))
        for buffer, place in self._listed.items():
            if place < len(memory):
                space = memory[place]
            else:
                space = self._on_stack(self.cells[buffer])
                size = WORD(8 * self.width * self.cells[buffer])
                call(builder, "llvm.memset.p0.i64", ir.VoidType(), space, _BYTE(0), size, BIT(0))
            builder.store(space, offset(builder, self._addresses, POINTER, WORD(place)))
            self._found[buffer] = space
        return builder, self._addresses

    def words_for_lanes(self) -> LLVMValue:
        return _opaque(self._entry.alloca(WORD, self.width))

    def enter(self, function: ir.Function) -> ir.IRBuilder:
        """Begin a routine, whose first argument is the list of addresses."""
        entry, body = function.append_basic_block(), function.append_basic_block()
        self._entry, self._addresses = ir.IRBuilder(entry), function.args[0]
        self._entry.position_before(self._entry.branch(body))
        self._found: dict[str, LLVMValue] = {}
        return ir.IRBuilder(body)

    def buffer(self, name: str) -> Space:
        if name in self._in_heap:
            return self._listed_address(_HEAP), self._in_heap[name]
        return self._listed_address(name), 0

    def scratch(self, cells: int) -> Space:
        """Room for an array, which lasts until `free_scratch`."""
        if self._claims_stack(cells):
            return self._on_stack(cells), 0
        first = self._heap_cells + self._scratch
        self._scratch += cells | 1
        self._most_scratch = max(self._most_scratch, self._scratch)
        return self._listed_address(_HEAP), first

    def free_scratch(self) -> None:
        self._scratch = 0

    def table(self, values: NDArray[np.generic], kind: ir.Type) -> LLVMValue:
        """A pointer to read-only values. A large table is data, so that the code does not hold it."""
        content = values.astype(np.int32 if kind is INT else np.float64).tobytes()
        if values.size <= _LARGEST_BUILT_IN:
            return self._built_in_table(content)
        if content not in self._table_starts:
            self._table_starts[content] = len(self.tables)
            self.tables += content + bytes(-len(content) % 8)
        tables = self._listed_address(_TABLES)
        return offset(self._entry, tables, _BYTE, WORD(self._table_starts[content]))

    def _built_in_table(self, content: bytes) -> LLVMValue:
        if content not in self._built_in:
            kind = ir.ArrayType(_BYTE, len(content))
            table = ir.GlobalVariable(self._entry.module, kind, f"table{len(self._built_in)}")
            table.linkage, table.global_constant, table.align = "private", True, 8
            table.initializer = kind(bytearray(content))
            self._built_in[content] = _opaque(table)
        return self._built_in[content]

    def _listed_address(self, name: str) -> LLVMValue:
        if name not in self._found:
            place = offset(self._entry, self._addresses, POINTER, WORD(self._listed[name]))
            self._found[name] = self._entry.load(place, typ=POINTER)
        return self._found[name]

    def _claims_stack(self, cells: int) -> bool:
        size = 8 * self.width * cells
        if size > min(_LARGEST_ON_STACK, self._stack_left):
            return False
        self._stack_left -= size if cells > 1 else 0
        return True

    def _on_stack(self, cells: int) -> LLVMValue:
        space = self._entry.alloca(ir.ArrayType(self._vector, cells) if cells > 1 else self._vector)
        space.align = ALIGNMENT
        return _opaque(space)


def _opaque(pointer: LLVMValue) -> LLVMValue:
    """llvmlite still gives some pointers the type of what they point to, which LLVM does not."""
    pointer.type = POINTER
    return pointer
