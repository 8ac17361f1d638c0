"""Turn routines into LLVM instructions. Expressions with cells stay loops, fused where they can."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from ..algebra.graph import Cells, Node, Shape, fold_all, leaves, rewrite, walk
from ..algebra.routine import Assign, Block, Routine
from ..staging import SHARED
from .elementary import expanded
from .frame import Frame
from .lanes import DOUBLE, INT, WORD, Lanes, LLVMValue

Index = tuple[LLVMValue, ...]  # the loop counters, which meet a node's axes from the right
_IN_PLACE = ("read", "constant", "take")  # nodes that need no computing, only an address


class Emitter:
    """Holds the function being written, and the values that the present statement has computed."""

    def __init__(self, builder: ir.IRBuilder, frame: Frame, width: int) -> None:
        self.builder, self.frame, self.lanes = builder, frame, Lanes(builder, width)
        self._numbers: dict[Node, LLVMValue] = {}
        self._arrays: dict[Node, LLVMValue] = {}

    def run(self, routine: Routine) -> None:
        for statement in routine:
            if isinstance(statement, Assign):
                self.assign(statement.values)
            else:
                self._block(statement)

    def value(self, node: Node) -> LLVMValue:
        """A node without cells."""
        (root,) = self._prepare([node])
        return self._numbers[root]

    def assign(self, values: Mapping[Node, Node]) -> None:
        roots = self._prepare(list(values.values()))
        by_shape: dict[Shape, dict[Node, Node]] = defaultdict(dict)
        for target, root in zip(values, roots, strict=True):
            by_shape[target.shape][target] = root
        if self._overlapping(by_shape):
            for root in roots:
                if root.shape:
                    self._keep(root)
        for shape, group in by_shape.items():
            with self._loops(shape) as index:
                results = self._cells(list(group.values()), index)
                for target, result in zip(group, results, strict=True):
                    self.store(target, self._flat(shape, index), self.lanes.number(result))

    def load(self, leaf: Node, cell: LLVMValue) -> LLVMValue:
        if leaf.detail[0] == SHARED:
            return self.lanes.splat(self.builder.load(self.address(leaf, cell, 1)))
        return self.builder.load(self.vector(self.address(leaf, cell, self.frame.width)), align=8)

    def store(self, leaf: Node, cell: LLVMValue, value: LLVMValue) -> None:
        self.builder.store(value, self.vector(self.address(leaf, cell, self.frame.width)), align=8)

    def address(self, leaf: Node, cell: LLVMValue, stride: int) -> LLVMValue:
        buffer, offset = leaf.detail
        return self._at(self.frame.buffer(buffer), self.builder.add(cell, WORD(offset)), stride)

    def vector(self, pointer: LLVMValue) -> LLVMValue:
        return self.builder.bitcast(pointer, self.lanes.doubles.as_pointer())

    def _at(self, pointer: LLVMValue, cell: LLVMValue, stride: int) -> LLVMValue:
        return self.builder.gep(pointer, [self.builder.mul(cell, WORD(stride))], inbounds=True)

    def _block(self, block: Block) -> None:
        builder = self.builder
        test, body, after = (builder.append_basic_block(name) for name in ("if", "do", "done"))
        builder.branch(test)
        builder.position_at_end(test)
        bits = self.lanes.to_bits(self.value(fold_all("or", [block.mask])))
        builder.cbranch(builder.icmp_unsigned("!=", bits, WORD(0)), body, after).set_weights([1, 9])
        builder.position_at_end(body)
        self.run(block.body)
        builder.branch(test if block.repeats else after)
        builder.position_at_end(after)

    def _prepare(self, roots: list[Node]) -> list[Node]:
        """Compute all that a loop over the roots' cells would otherwise compute again and again."""
        roots = rewrite(roots, expanded)
        self._numbers, self._arrays = {}, {}
        order = walk(roots)
        uses = Counter(arg for node in order for arg in node.args)
        reused = {
            arg
            for node in order
            for arg in node.args
            if node.op == "take"
            or (arg.shape != node.shape and node.op != "fold")
            or (arg.op == "fold" and uses[arg] > 1)
        }
        for node in order:
            if not node.shape:
                self._numbers[node] = self._cell(node, (), self._numbers)
            elif node in reused and node.op not in _IN_PLACE:
                self._keep(node)
        return roots

    def _overlapping(self, by_shape: dict[Shape, dict[Node, Node]]) -> bool:
        """Whether one cell's store could come before another cell's load of the same place."""
        targets = {target for shape, group in by_shape.items() if shape for target in group}
        buffers = {target.detail[0] for target in targets}
        for shape, group in by_shape.items():
            for node in walk(group.values(), lambda x: self._ready(x) or not x.reads & buffers):
                if not node.reads & buffers:
                    continue
                crosswise = node.op in ("take", "fold") or node.shape != shape
                if crosswise and not self._ready(node) and targets.intersection(leaves([node])):
                    return True
        return False

    def _ready(self, node: Node) -> bool:
        return node in self._numbers or node in self._arrays

    def _keep(self, node: Node) -> None:
        space = self.frame.allocate(node.size)
        with self._loops(node.shape) as index:
            place = self._at(space, self._flat(node.shape, index), self.lanes.width)
            value = self.lanes.number(self._cells([node], index)[0])
            self.builder.store(value, self.vector(place), align=8)
        self._arrays[node] = space

    def _cells(self, roots: list[Node], index: Index) -> list[LLVMValue]:
        values: dict[Node, LLVMValue] = {}
        for node in walk(roots, lambda n: self._ready(n) or n.op in ("take", "fold", "lookup")):
            known = self._numbers.get(node)
            values[node] = self._cell(node, index, values) if known is None else known
        return [values[root] for root in roots]

    def _cell(self, node: Node, index: Index, values: dict[Node, LLVMValue]) -> LLVMValue:
        if node in self._arrays or node.op in ("read", "constant"):
            return self._fetch(node, self._flat(node.shape, index))
        match node.op:
            case "take":
                return self._fetch(node.args[0], self._position(node.detail, index))
            case "fold":
                return self._fold(node, index)
            case "lookup":
                table, position = node.args
                last = self.lanes.constant(table.size - 1)
                place = self.lanes.operate("smaller", self._cells([position], index)[0], last)
                place = self.lanes.operate("larger", place, self.lanes.constant(0.0))
                return self.lanes.gather(self.address(table, WORD(0), 1), place)
        return self.lanes.operate(node.op, *(values[arg] for arg in node.args))

    def _fetch(self, node: Node, cell: LLVMValue) -> LLVMValue:
        if node in self._arrays:
            place = self._at(self._arrays[node], cell, self.lanes.width)
            return self.builder.load(self.vector(place), align=8)
        if node.op == "read":
            return self.load(node, cell)
        if not node.shape:
            return self.lanes.constant(float(node.detail))
        table = self.frame.table(node.detail, DOUBLE)
        return self.lanes.splat(self.builder.load(self._at(table, cell, 1)))

    def _fold(self, node: Node, index: Index) -> LLVMValue:
        op, length, rank = node.detail
        neutral = {"add": -0.0, "or": 0.0, "and": 1.0, "larger": -math.inf, "smaller": math.inf}
        total = self.vector(self.frame.allocate(1))
        self.builder.store(self.lanes.constant(neutral[op]), total, align=8)
        with self._loops((length,)) as counter:
            inner = counter + ((WORD(0),) * rank + index)[len(index) :]
            term = self._cells([node.args[0]], inner)[0]
            combined = self.lanes.operate(op, self.builder.load(total, align=8), term)
            self.builder.store(self.lanes.number(combined), total, align=8)
        return self.builder.load(total, align=8)

    def _position(self, cells: Cells, index: Index) -> LLVMValue:
        """The entry of `cells` at `index`: by arithmetic if it is regular, else from a table."""
        first = int(cells.flat[0])
        strides = [
            int(np.diff(cells, axis=a).flat[0]) if n > 1 else 0 for a, n in enumerate(cells.shape)
        ]
        if np.array_equal(cells, first + np.tensordot(strides, np.indices(cells.shape), 1)):
            return self._combine(first, strides, index)
        entry = self._at(self.frame.table(cells, INT), self._flat(cells.shape, index), 1)
        return self.builder.zext(self.builder.load(entry), WORD)

    def _flat(self, shape: Shape, index: Index) -> LLVMValue:
        strides = [math.prod(shape[axis + 1 :]) if n > 1 else 0 for axis, n in enumerate(shape)]
        return self._combine(0, strides, index)

    def _combine(self, first: int, strides: list[int], index: Index) -> LLVMValue:
        position = WORD(first)
        for stride, counter in zip(reversed(strides), reversed(index), strict=False):
            position = self.builder.add(position, self.builder.mul(counter, WORD(stride)))
        return position

    @contextmanager
    def _loops(self, shape: Shape) -> Iterator[Index]:
        with ExitStack() as stack:
            loops = [stack.enter_context(cgutils.for_range(self.builder, WORD(n))) for n in shape]
            yield tuple(loop.index for loop in loops)
