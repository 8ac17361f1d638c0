"""Loops over cells, and the arithmetic that finds a cell from their counters."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field

import numpy as np
from llvmlite import ir

from ..algebra.graph import Cells, Node, Shape
from .frame import Frame
from .lanes import INT, WORD, LLVMValue, offset


@dataclass(frozen=True)
class Place:
    """A cell: a part that is known now, and a part that the kernel computes."""

    fixed: int = 0
    moving: LLVMValue | None = None


@dataclass
class Turn:
    """One turn of a nest of loops, and what has been computed in it."""

    counters: tuple[Place, ...] = ()  # which meet a node's axes from the right
    values: dict[Node, LLVMValue] = field(default_factory=dict)
    words: dict[object, LLVMValue] = field(default_factory=dict)  # parts of places

    def folding(self, counter: LLVMValue | None, rank: int) -> tuple[Place, ...]:
        """The counters inside a fold, whose axis stands before the last `rank`."""
        padded = (Place(),) * rank + self.counters
        return (Place(0, counter), *padded[len(self.counters) :])


class Indexer:
    """Writes whole-number arithmetic. Holds the present value of each counter node."""

    def __init__(self, builder: ir.IRBuilder, frame: Frame) -> None:
        self._builder, self._frame = builder, frame
        self.counters: dict[Node, LLVMValue] = {}

    @contextmanager
    def loops(self, shape: Shape) -> Iterator[Turn]:
        with ExitStack() as stack:
            loops = [stack.enter_context(self.loop(WORD(0), WORD(n))) for n in shape if n > 1]
            counters = iter(counter for counter, _ in loops)
            yield Turn(tuple(Place(0, next(counters) if n > 1 else None) for n in shape))

    def batches(self, shape: Shape, most: int) -> Iterator[list[Turn]]:
        """Write loops over `shape` that take up to `most` neighbouring turns at once."""
        if most < 2 or not shape:
            with self.loops(shape) as turn:
                yield [turn]
            return
        axis = max(range(len(shape)), key=lambda axis: (min(shape[axis], most), axis))
        length, most = shape[axis], min(most, shape[axis])
        size = next((n for n in range(most, most // 2, -1) if length % n == 0), most)
        whole, left = divmod(length, size)
        for first, count, together in [(0, whole, size), (whole * size, left, 1)][: 1 + bool(left)]:
            with self.loops((*shape[:axis], count, *shape[axis + 1 :])) as turn:
                before, after = turn.counters[:axis], turn.counters[axis + 1 :]
                counter = turn.counters[axis].moving
                start = None if counter is None else self._times(counter, together)
                places = (Place(first + n, start) for n in range(together))
                yield [Turn((*before, place, *after), {}, turn.words) for place in places]

    @contextmanager
    def loop(
        self, first: LLVMValue, stop: LLVMValue, carried: Sequence[LLVMValue] = ()
    ) -> Iterator[tuple[LLVMValue, list[LLVMValue]]]:
        """Gives the counter, and a list of the values that one turn hands to the next.

        The body replaces the items of that list. After the loop it holds the last ones.
        """
        builder, before = self._builder, self._builder.block
        body, after = builder.append_basic_block(), builder.append_basic_block()
        is_known = isinstance(first, ir.Constant) and isinstance(stop, ir.Constant)
        may_be_empty = not (is_known and first.constant < stop.constant)
        if may_be_empty:
            builder.cbranch(builder.icmp_signed("<", first, stop), body, after)
        else:
            builder.branch(body)
        builder.position_at_end(body)
        starts = [first, *carried]
        phis = [builder.phi(start.type) for start in starts]
        values = phis[1:]
        yield phis[0], values
        last, following = builder.block, builder.add(phis[0], WORD(1), flags=["nsw"])
        builder.cbranch(builder.icmp_signed("<", following, stop), body, after)
        for phi, start, end in zip(phis, starts, [following, *values], strict=True):
            phi.add_incoming(start, before)
            phi.add_incoming(end, last)
        builder.position_at_end(after)
        for number, start in enumerate(carried if may_be_empty else ()):
            result = builder.phi(start.type)
            result.add_incoming(start, before)
            result.add_incoming(values[number], last)
            values[number] = result

    def position(self, node: Node) -> LLVMValue:
        """The value of a position, as algebra/loops.py defines one."""
        if node.op == "constant":
            return WORD(int(node.detail))
        if node.op == "counter":
            return self.counters[node]
        if node.op == "row":
            return self.entry(node.args[0].detail, self.position(node.args[1]))
        return getattr(self._builder, node.op)(*map(self.position, node.args))

    def entry(self, table: Cells, place: LLVMValue) -> LLVMValue:
        address = offset(self._builder, self._frame.table(table, INT), INT, place)
        return self._builder.sext(self._builder.load(address, typ=INT), WORD)

    def flat(self, shape: Shape, turn: Turn) -> Place:
        """The cell of an array of `shape` that this turn is at."""
        strides = [math.prod(shape[axis + 1 :]) if n > 1 else 0 for axis, n in enumerate(shape)]
        return self._strided(0, strides, turn)

    def picked(self, cells: Cells, turn: Turn) -> Place:
        """The entry of `cells` that this turn is at: by arithmetic where they are regular."""
        first = int(cells.flat[0])
        rest, strides = cells - first, []
        for axis, length in enumerate(cells.shape):
            steps = np.diff(rest, axis=axis)
            is_regular = length > 1 and (steps == steps.flat[0]).all()
            strides.append(int(steps.flat[0]) if is_regular else 0)
            if is_regular:
                rest = rest.take([0], axis)
        place = self._strided(first, strides, turn)
        if rest.size == 1:
            return place
        within = self.flat(rest.shape, turn)
        key = (rest.tobytes(), within.fixed, id(within.moving))
        if key not in turn.words:
            turn.words[key] = self.entry(rest, self.word(within))
        return self.moved(place, Place(0, turn.words[key]), turn)

    def row_start(self, row: Node, turn: Turn) -> Place:
        position, stride = row.args[1], row.detail[2]
        if position.op == "constant":
            return Place(int(position.detail) * stride)
        key = (position, stride)
        if key not in turn.words:
            turn.words[key] = self._times(self.position(position), stride)
        return Place(0, turn.words[key])

    def moved(self, place: Place, by: Place, turn: Turn) -> Place:
        return Place(place.fixed + by.fixed, self._sum(place.moving, by.moving, turn))

    def word(self, place: Place) -> LLVMValue:
        if place.moving is None:
            return WORD(place.fixed)
        return self._builder.add(place.moving, WORD(place.fixed)) if place.fixed else place.moving

    def address(self, base: LLVMValue, kind: ir.Type, place: Place, turn: Turn) -> LLVMValue:
        """The fixed part comes last, so that it ends up inside the instruction."""
        if place.moving is not None:
            key = (id(base), id(place.moving), id(kind))
            if key not in turn.words:
                turn.words[key] = self._builder.gep(base, [place.moving], source_etype=kind)
            base = turn.words[key]
        return (
            self._builder.gep(base, [WORD(place.fixed)], source_etype=kind) if place.fixed else base
        )

    def _strided(self, first: int, strides: list[int], turn: Turn) -> Place:
        total = None
        counters = (Place(),) * len(strides) + turn.counters
        for stride, counter in zip(strides, counters[len(turn.counters) :], strict=True):
            first += stride * counter.fixed
            if stride and counter.moving is not None:
                key = (id(counter.moving), stride)
                if key not in turn.words:
                    turn.words[key] = self._times(counter.moving, stride)
                total = self._sum(total, turn.words[key], turn)
        return Place(first, total)

    def _times(self, word: LLVMValue, factor: int) -> LLVMValue:
        return word if factor == 1 else self._builder.mul(word, WORD(factor), flags=["nsw"])

    def _sum(self, a: LLVMValue | None, b: LLVMValue | None, turn: Turn) -> LLVMValue | None:
        if a is None or b is None:
            return b if a is None else a
        key = ("sum", id(a), id(b))
        if key not in turn.words:
            turn.words[key] = self._builder.add(a, b, flags=["nsw"])
        return turn.words[key]
