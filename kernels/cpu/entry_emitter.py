"""Instructions for a kernel of one lane, whose routines read and write single cells of arrays."""

import math
from collections.abc import Mapping

from numba.core import cgutils

from ..algebra.entries import BY_POSITION
from ..algebra.graph import Node, Shape, walk
from .elementary import expanded
from .emitter import Emitter, Index
from .lanes import DOUBLE, INT, WORD, LLVMValue

Values = dict[Node, LLVMValue]  # those computed so far, at one index


class EntryEmitter(Emitter):
    def assign(self, values: Mapping[Node, Node]) -> None:
        if not any(node.op in BY_POSITION for node in walk([*values, *values.values()])):
            super().assign(values)
            return
        known: Values = {}
        results = [self.lanes.number(self._one(value, (), known)) for value in values.values()]
        places = [self._whole(x.args[1], (), known) if x.args else WORD(0) for x in values]
        for target, place, result in zip(values, places, results, strict=True):
            if target.op == "tree_leaf":
                self._set_leaf(target.args[0], place, result)
            else:
                self.store(target.args[0] if target.args else target, place, result)

    def _one(self, root: Node, index: Index, known: Values) -> LLVMValue:
        """One cell, from only those cells of the operands that it needs."""
        for node in walk([root], lambda x: x in known or _moves_cells(x)):
            if node not in known:
                known[node] = self._computed(node, index, known)
        return known[root]

    def _computed(self, node: Node, index: Index, known: Values) -> LLVMValue:
        match node.op:
            case "read":
                return self.load(node, self._flat(node.shape, index))
            case "constant":
                return self._fetch(node, self._flat(node.shape, index))
            case "take":
                return self._in_cell(node.args[0], self._position(node.detail, index))
            case "entry":
                return self._in_cell(node.args[0], self._whole(node.args[1], (), known))
            case "lookup":
                table, position = node.args
                place = self._one(position, index, known)
                place = self.lanes.operate("smaller", place, self.lanes.constant(table.size - 1))
                place = self.lanes.operate("larger", place, self.lanes.constant(0.0))
                return self._in_cell(table, self._to_word(place))
            case "fold":
                return self._folded(node, index)
            case "tree_leaf":
                tree, position = node.args
                place = self._whole(position, (), known)
                return self.load(tree, self.builder.add(place, WORD(tree.size // 2)))
            case "tree_search":
                return self._search(node.args[0], self._one(node.args[1], (), known))
        if (plain := expanded(node)) is not node:
            return self._one(plain, index, known)
        return self.lanes.operate(node.op, *(known[arg] for arg in node.args))

    def _in_cell(self, node: Node, cell: LLVMValue) -> LLVMValue:
        if node.op == "constant" and node.shape and (node.detail == node.detail.astype("i4")).all():
            # LLVM sees that a position which was never a double need not become one.
            table = self.frame.table(node.detail.astype("i4"), INT)
            return self._to_double(self.builder.load(self.builder.gep(table, [cell])))
        if node.op == "read":
            return self.load(node, cell)
        return self._one(node, self._index(node.shape, cell), {})

    def _index(self, shape: Shape, cell: LLVMValue) -> Index:
        index = []
        for axis in range(len(shape)):
            stride = WORD(math.prod(shape[axis + 1 :]))
            index.append(self.builder.udiv(cell, stride))
            cell = self.builder.urem(cell, stride)
        return tuple(index)

    def _folded(self, node: Node, index: Index) -> LLVMValue:
        op, length, rank = node.detail
        inner = ((WORD(0),) * rank + index)[len(index) :]
        total = cgutils.alloca_once(self.builder, self.lanes.doubles)
        self.builder.store(self.lanes.number(self._one(node.args[0], (WORD(0), *inner), {})), total)
        with cgutils.for_range(self.builder, WORD(length), start=WORD(1)) as loop:
            term = self._one(node.args[0], (loop.index, *inner), {})
            combined = self.lanes.operate(op, self.builder.load(total), term)
            self.builder.store(self.lanes.number(combined), total)
        return self.builder.load(total)

    def _set_leaf(self, tree: Node, position: LLVMValue, value: LLVMValue) -> None:
        builder = self.builder
        cell = builder.add(position, WORD(tree.size // 2))
        self.store(tree, cell, value)
        for _ in range(_depth(tree)):
            value = builder.fadd(value, self.load(tree, builder.xor(cell, WORD(1))))
            cell = builder.lshr(cell, WORD(1))
            self.store(tree, cell, value)

    def _search(self, tree: Node, target: LLVMValue) -> LLVMValue:
        """Without branches, which would be mispredicted half of the time."""
        builder, cell = self.builder, WORD(1)
        for _ in range(_depth(tree)):
            cell = builder.shl(cell, WORD(1))
            left = self.load(tree, cell)
            goes_right = builder.fcmp_ordered(">=", target, left)
            passed = builder.and_(
                builder.bitcast(left, self.lanes.words), builder.sext(goes_right, self.lanes.words)
            )
            target = builder.fsub(target, builder.bitcast(passed, self.lanes.doubles))
            cell = builder.add(cell, self.lanes.to_bits(goes_right))
        return self._to_double(builder.trunc(builder.sub(cell, WORD(tree.size // 2)), INT))

    def _whole(self, position: Node, index: Index, known: Values) -> LLVMValue:
        return self._to_word(self._one(position, index, known))

    def _to_word(self, number: LLVMValue) -> LLVMValue:
        return self.builder.fptosi(self.builder.extract_element(number, INT(0)), WORD)

    def _to_double(self, whole: LLVMValue) -> LLVMValue:
        return self.lanes.splat(self.builder.sitofp(whole, DOUBLE))


def _moves_cells(node: Node) -> bool:
    """Whether it reads its operands at other indices than its own, or not as they stand."""
    return node.op in ("take", "fold", "lookup", *BY_POSITION) or expanded(node) is not node


def _depth(tree: Node) -> int:
    return (tree.size // 2).bit_length() - 1
