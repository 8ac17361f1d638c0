"""Instructions for a kernel of one lane, whose routines read and write single cells of arrays."""

import math
from collections.abc import Mapping

from ..algebra.entries import BY_POSITION
from ..algebra.graph import Node, Shape, walk
from .elementary import expanded
from .emitter import Emitter
from .indexing import Place, Turn
from .lanes import DOUBLE, INT, WORD, LLVMValue


class EntryEmitter(Emitter):
    def assign(self, values: Mapping[Node, Node]) -> None:
        if not any(node.op in BY_POSITION for node in walk([*values, *values.values()])):
            super().assign(values)
            return
        turn = Turn()
        results = [self.lanes.number(self._one(value, turn)) for value in values.values()]
        cells = [self._whole(x.args[1], turn) if x.args else WORD(0) for x in values]
        for target, cell, result in zip(values, cells, results, strict=True):
            if target.op == "tree_leaf":
                self._set_leaf(target.args[0], cell, result)
            else:
                self._write(target.args[0] if target.args else target, cell, result)

    def _one(self, root: Node, turn: Turn) -> LLVMValue:
        """One cell, from only those cells of the operands that it needs."""
        for node in walk([root], lambda x: x in turn.values or _moves_cells(x)):
            if node not in turn.values:
                turn.values[node] = self._computed(node, turn)
        return turn.values[root]

    def _computed(self, node: Node, turn: Turn) -> LLVMValue:
        match node.op:
            case "read" | "constant":
                return self.fetch(node, self.indexer.flat(node.shape, turn), turn)
            case "take":
                cell = self.indexer.word(self.indexer.picked(node.detail, turn))
                return self._in_cell(node.args[0], cell)
            case "entry":
                return self._in_cell(node.args[0], self._whole(node.args[1], turn))
            case "lookup":
                table, position = node.args
                place = self._one(position, turn)
                place = self.lanes.operate("smaller", place, self.lanes.constant(table.size - 1))
                place = self.lanes.operate("larger", place, self.lanes.constant(0.0))
                return self._in_cell(table, self._to_word(place))
            case "fold":
                return self._folded(node, turn)
            case "tree_leaf":
                tree, position = node.args
                cell = self._whole(position, turn)
                return self._read(tree, self.builder.add(cell, WORD(tree.size // 2)))
            case "tree_search":
                return self._search(node.args[0], self._one(node.args[1], turn))
        if (plain := expanded(node)) is not node:
            return self._one(plain, turn)
        return self.lanes.operate(node.op, *(turn.values[arg] for arg in node.args))

    def _in_cell(self, node: Node, cell: LLVMValue) -> LLVMValue:
        if node.op == "constant" and node.shape and (node.detail == node.detail.astype("i4")).all():
            # LLVM sees that a position which was never a double need not become one.
            return self._to_double(self.builder.trunc(self.indexer.entry(node.detail, cell), INT))
        if node.op == "read":
            return self._read(node, cell)
        return self._one(node, self._turn_at(node.shape, cell))

    def _turn_at(self, shape: Shape, cell: LLVMValue) -> Turn:
        counters = []
        for axis in range(len(shape)):
            stride = WORD(math.prod(shape[axis + 1 :]))
            counters.append(Place(0, self.builder.udiv(cell, stride)))
            cell = self.builder.urem(cell, stride)
        return Turn(tuple(counters))

    def _folded(self, node: Node, turn: Turn) -> LLVMValue:
        op, length, rank = node.detail
        first = self.lanes.number(self._one(node.args[0], Turn(turn.folding(None, rank))))
        with self.indexer.loop(WORD(1), WORD(length), [first]) as (counter, totals):
            term = self._one(node.args[0], Turn(turn.folding(counter, rank)))
            totals[0] = self.lanes.number(self.lanes.operate(op, totals[0], term))
        return totals[0]

    def _set_leaf(self, tree: Node, position: LLVMValue, value: LLVMValue) -> None:
        builder = self.builder
        cell = builder.add(position, WORD(tree.size // 2))
        self._write(tree, cell, value)
        for _ in range(_depth(tree)):
            value = builder.fadd(value, self._read(tree, builder.xor(cell, WORD(1))))
            cell = builder.lshr(cell, WORD(1))
            self._write(tree, cell, value)

    def _search(self, tree: Node, target: LLVMValue) -> LLVMValue:
        """Without branches, which would be mispredicted half of the time."""
        builder, cell = self.builder, WORD(1)
        for _ in range(_depth(tree)):
            cell = builder.shl(cell, WORD(1))
            left = self._read(tree, cell)
            goes_right = builder.fcmp_ordered(">=", target, left)
            passed = builder.and_(
                builder.bitcast(left, self.lanes.words), builder.sext(goes_right, self.lanes.words)
            )
            target = builder.fsub(target, builder.bitcast(passed, self.lanes.doubles))
            cell = builder.add(cell, self.lanes.to_bits(goes_right))
        return self._to_double(builder.trunc(builder.sub(cell, WORD(tree.size // 2)), INT))

    def _read(self, leaf: Node, cell: LLVMValue) -> LLVMValue:
        return self.load(leaf, Place(0, cell), Turn())

    def _write(self, leaf: Node, cell: LLVMValue, value: LLVMValue) -> None:
        self.store(leaf, Place(0, cell), Turn(), value)

    def _whole(self, position: Node, turn: Turn) -> LLVMValue:
        return self._to_word(self._one(position, turn))

    def _to_word(self, number: LLVMValue) -> LLVMValue:
        return self.builder.fptosi(self.builder.extract_element(number, INT(0)), WORD)

    def _to_double(self, whole: LLVMValue) -> LLVMValue:
        return self.lanes.splat(self.builder.sitofp(whole, DOUBLE))


def _moves_cells(node: Node) -> bool:
    """Whether it reads its operands at other indices than its own, or not as they stand."""
    return node.op in ("take", "fold", "lookup", *BY_POSITION) or expanded(node) is not node


def _depth(tree: Node) -> int:
    return (tree.size // 2).bit_length() - 1
