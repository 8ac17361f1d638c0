"""Turn routines into LLVM instructions. schedule.py says which loops each statement becomes."""

import itertools
import math
from collections.abc import Hashable, Mapping

import numpy as np
from llvmlite import ir

from ..algebra.graph import OVER_TERMS, TERM, Node, cells_of, fold_all, rewrite, walk
from ..algebra.loops import term_weights
from ..algebra.routine import Assign, Block, EachCell, Loop, Routine
from ..staging import SHARED
from .elementary import expanded
from .frame import Frame, Space
from .indexing import Indexer, Place, Turn
from .lanes import DOUBLE, WORD, Lanes, LLVMValue
from .schedule import IN_PLACE, Nest, Store, nests_for

_NEUTRAL = {"add": -0.0, "or": 0.0, "and": 1.0, "larger": -math.inf, "smaller": math.inf}
_REDUCTIONS = ("fold", *OVER_TERMS)
_SUMS_AT_ONCE, _MOST_BATCHED_NODES = 8, 128


class Emitter:
    """Holds the function being written, and the values that the present statement has computed."""

    def __init__(self, builder: ir.IRBuilder, frame: Frame, width: int) -> None:
        self.builder, self.frame, self.lanes = builder, frame, Lanes(builder, width)
        self.indexer = Indexer(builder, frame)
        self._numbers: dict[Node, LLVMValue] = {}
        self._arrays: dict[Node, Space] = {}

    def run(self, routine: Routine) -> None:
        for statement in routine:
            match statement:
                case Assign():
                    self.assign(statement.values)
                case Block():
                    self._block(statement)
                case Loop():
                    self._loop(statement)
                case EachCell():
                    self._each_cell(statement)

    def value(self, node: Node) -> LLVMValue:
        """A node without cells."""
        (root,) = rewrite([node], expanded)
        self._emit(nests_for({}, wanted=root))
        return self._numbers[root]

    def assign(self, values: Mapping[Node, Node]) -> None:
        roots = rewrite(values.values(), expanded)
        self._emit(nests_for(dict(zip(values, roots, strict=True))))

    def load(self, leaf: Node, place: Place, turn: Turn) -> LLVMValue:
        if leaf.detail[0] == SHARED:
            return self.number_at(self.address(leaf, DOUBLE, place, turn))
        return self.vector_at(self.address(leaf, self.lanes.doubles, place, turn))

    def store(self, leaf: Node, place: Place, turn: Turn, value: LLVMValue) -> None:
        self.builder.store(value, self.address(leaf, self.lanes.doubles, place, turn), align=8)

    def address(self, leaf: Node, kind: ir.Type, place: Place, turn: Turn) -> LLVMValue:
        """`kind` is the type of one of the leaf's cells."""
        base, first = self.frame.buffer(leaf.detail[0])
        place = Place(first + leaf.detail[1] + place.fixed, place.moving)
        return self.indexer.address(base, kind, place, turn)

    def fetch(self, node: Node, place: Place, turn: Turn) -> LLVMValue:
        """A cell of a node that is in memory."""
        if node in self._arrays:
            return self.vector_at(self._scratch_address(self._arrays[node], place, turn))
        if node.op == "row":
            place = self.indexer.moved(self.indexer.row_start(node, turn), place, turn)
            return self.fetch(node.args[0], place, turn)
        if node.op == "read":
            return self.load(node, place, turn)
        if not node.shape:
            return self.lanes.constant(float(node.detail))
        return self._from_table(node.detail, place, turn)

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

    def _loop(self, loop: Loop) -> None:
        first, stop = map(self.indexer.position, (loop.first, loop.stop))
        with self.indexer.loop(first, stop) as (counter, _):
            self.indexer.counters[loop.counter] = counter
            self.run(loop.body)

    def _each_cell(self, each: EachCell) -> None:
        with self.indexer.loops(each.shape) as turn:
            for one, array in each.cells.items():
                value = self.load(array, self.indexer.flat(array.shape, turn), turn)
                self.store(one, Place(), turn, value)
            self.run(each.body)
            for one, array in each.assigned.items():
                value = self.load(one, Place(), turn)
                self.store(array, self.indexer.flat(array.shape, turn), turn, value)

    def _emit(self, nests: list[Nest]) -> None:
        self._numbers, self._arrays = {}, {}
        self.frame.free_scratch()
        for nest in nests:
            kept = (x.target for x in nest.stores if x.target.op not in IN_PLACE)
            spaces = {
                x: self._arrays.get(x) or self.frame.scratch(x.size) for x in dict.fromkeys(kept)
            }
            for turns in self.indexer.batches(nest.shape, self._turns_at_once(nest)):
                numbers = nest.numbers[::-1]
                self._compute(numbers, turns)
                self._numbers.update({node: turns[0].values[node] for node in numbers})
                self._compute([store.value for store in nest.stores], turns)
                for turn, store in itertools.product(turns, nest.stores):
                    self._put(store, turn, spaces.get(store.target))
            self._arrays |= spaces

    def _turns_at_once(self, nest: Nest) -> int:
        """A short body with a sum in it waits on that sum, unless several cells share its loop."""
        body = walk((store.value for store in nest.stores), self._is_at_hand)
        sums = sum(node.op in _REDUCTIONS and not self._is_at_hand(node) for node in body)
        return min(_SUMS_AT_ONCE // sums, _MOST_BATCHED_NODES // len(body)) if sums else 1

    def _put(self, store: Store, turn: Turn, space: Space | None) -> None:
        indexer, target = self.indexer, store.target
        value = self.lanes.number(turn.values[store.value])
        place = indexer.picked(cells_of(target.shape) if store.cells is None else store.cells, turn)
        if store.adds:
            value = self.lanes.operate("add", self.fetch(target, place, turn), value)
        if space is not None:
            self.builder.store(value, self._scratch_address(space, place, turn), align=8)
        elif target.op == "row":
            place = indexer.moved(indexer.row_start(target, turn), place, turn)
            self.store(target.args[0], place, turn, value)
        else:
            self.store(target, place, turn, value)

    def _compute(self, roots: list[Node], turns: list[Turn]) -> None:
        """Give each of the turns its cell of each root."""
        known = turns[0].values

        def is_closed(node: Node) -> bool:
            return node in known or self._is_at_hand(node) or node.op in (*_REDUCTIONS, "lookup")

        order = walk(roots, is_closed)
        reductions = [x for x in order if x.op in _REDUCTIONS and not self._is_at_hand(x)]
        for node in order:
            if node in known:
                continue
            if node.op in _REDUCTIONS and not self._is_at_hand(node):
                self._reduce(self._alike(node, reductions, turns[0]), turns)
                continue
            for turn in turns:
                turn.values[node] = self._cell(node, turn)

    def _is_at_hand(self, node: Node) -> bool:
        return node in self._numbers or node in self._arrays or node.op in IN_PLACE

    def _cell(self, node: Node, turn: Turn) -> LLVMValue:
        if node in self._numbers:
            return self._numbers[node]
        if node.op == "take" and node not in self._arrays:
            return self.fetch(node.args[0], self.indexer.picked(node.detail, turn), turn)
        if self._is_at_hand(node):
            return self.fetch(node, self.indexer.flat(node.shape, turn), turn)
        if node.op == "counter":
            return self.lanes.splat(self.builder.sitofp(self.indexer.position(node), DOUBLE))
        if node.op == "lookup":
            table, position = node.args
            last = self.lanes.constant(table.size - 1)
            self._compute([position], [turn])
            place = self.lanes.operate("smaller", turn.values[position], last)
            place = self.lanes.operate("larger", place, self.lanes.constant(0.0))
            return self.lanes.gather(self.address(table, DOUBLE, Place(), turn), place)
        return self.lanes.operate(node.op, *(turn.values[arg] for arg in node.args))

    def _alike(self, node: Node, reductions: list[Node], turn: Turn) -> list[Node]:
        """The node, and the other reductions that can share its loop."""

        def is_ready(other: Node) -> bool:
            inside = walk(other.args[:1], lambda x: x.op in IN_PLACE or not TERM.reads <= x.reads)
            outside = (x for x in inside if not TERM.reads <= x.reads)
            return other.op == "fold" or all(
                x in turn.values or self._is_at_hand(x) for x in outside
            )

        same = (x for x in reductions if _range(x) == _range(node) and x not in turn.values)
        return [x for x in same if x is node or is_ready(x)]

    def _reduce(self, nodes: list[Node], turns: list[Turn]) -> None:
        write = {"fold": self._folds, "sum": self._sums, "polynomial": self._polynomials}
        totals = write[nodes[0].op](nodes, turns)
        for (turn, node), total in zip(itertools.product(turns, nodes), totals, strict=True):
            turn.values[node] = total

    def _folds(self, nodes: list[Node], turns: list[Turn]) -> list[LLVMValue]:
        lanes, (_, length, rank) = self.lanes, nodes[0].detail
        ops = [node.detail[0] for node in nodes] * len(turns)
        starts = [lanes.constant(_NEUTRAL[op]) for op in ops]
        starts = [
            lanes.flag(x) if op in ("or", "and") else x for op, x in zip(ops, starts, strict=True)
        ]
        with self.indexer.loop(WORD(0), WORD(length), starts) as (counter, totals):
            words = dict(turns[0].words)
            inner = [Turn(turn.folding(counter, rank), {}, words) for turn in turns]
            totals[:] = map(lanes.operate, ops, list(totals), self._operands(nodes, inner))
        return totals

    def _sums(self, nodes: list[Node], turns: list[Turn]) -> list[LLVMValue]:
        first, stop = map(self.indexer.position, nodes[0].args[1:])
        starts = [self.lanes.constant(0.0)] * len(nodes) * len(turns)
        with self.indexer.loop(first, stop, starts) as (counter, totals):
            terms = self._terms(nodes, counter, turns)
            totals[:] = (
                self.lanes.operate("add", *x) for x in zip(list(totals), terms, strict=True)
            )
        return totals

    def _polynomials(self, nodes: list[Node], turns: list[Turn]) -> list[LLVMValue]:
        """By Horner's rule, from the highest power down."""
        lanes, (count, derivatives) = self.lanes, nodes[0].detail
        self._compute([nodes[0].args[1]], turns)
        points = [turn.values[node.args[1]] for turn in turns for node in nodes]
        starts = [lanes.constant(0.0)] * len(points)
        with self.indexer.loop(WORD(1), WORD(count - derivatives + 1), starts) as (counter, totals):
            power = self.builder.sub(WORD(count), counter, flags=["nsw"])
            terms = self._terms(nodes, power, turns)
            if derivatives:
                weight = self._from_table(np.array(term_weights(nodes[0])), Place(0, power), Turn())
                terms = [lanes.operate("mul", term, weight) for term in terms]
            raised = [lanes.operate("mul", *pair) for pair in zip(totals, points, strict=True)]
            totals[:] = (lanes.operate("add", *pair) for pair in zip(raised, terms, strict=True))
        return totals

    def _terms(self, nodes: list[Node], term: LLVMValue, turns: list[Turn]) -> list[LLVMValue]:
        self.indexer.counters[TERM], words = term, dict(turns[0].words)
        return self._operands(nodes, [Turn(x.counters, dict(x.values), words) for x in turns])

    def _operands(self, reductions: list[Node], turns: list[Turn]) -> list[LLVMValue]:
        operands = [node.args[0] for node in reductions]
        self._compute(operands, turns)
        return [turn.values[operand] for turn in turns for operand in operands]

    def _scratch_address(self, space: Space, place: Place, turn: Turn) -> LLVMValue:
        base, first = space
        place = Place(first + place.fixed, place.moving)
        return self.indexer.address(base, self.lanes.doubles, place, turn)

    def _from_table(self, values: np.ndarray, place: Place, turn: Turn) -> LLVMValue:
        table = self.frame.table(values, DOUBLE)
        return self.number_at(self.indexer.address(table, DOUBLE, place, turn))

    def vector_at(self, address: LLVMValue) -> LLVMValue:
        return self.builder.load(address, align=8, typ=self.lanes.doubles)

    def number_at(self, address: LLVMValue) -> LLVMValue:
        """One double, in every lane."""
        return self.lanes.splat(self.builder.load(address, typ=DOUBLE))


def _range(reduction: Node) -> Hashable:
    """What two reductions must have in common to share a loop."""
    if reduction.op == "fold":
        return reduction.args[0].shape
    return reduction.op, reduction.shape, reduction.args[1:], reduction.detail
