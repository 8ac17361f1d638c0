"""Summaries: what each remembers, how a segment updates it, and what it reports."""

import functools
import math
from collections.abc import Callable
from typing import Any

from ..algebra.calculus import derivative
from ..algebra.graph import ONE, ZERO, Node, equal, larger, rewrite, smaller, where
from ..algebra.routine import Code
from ..program import TIME, Solver, Summary
from ..steppers.segment import OFFSET, Segment, at, just_after
from .plateaus import PeakTime
from .roots import crests, first_offset


class Watcher:
    """Follows one value through a run. Summaries that need the same watching share one."""

    def __init__(self, code: Code, summary: Summary, solver: Solver) -> None:
        self.code, self.summary, self.solver = code, summary, solver
        self.value = summary.value
        self.found = code.variable(summary.shape)

    def start(self) -> None:
        self.code.set({self.found: math.nan})

    def watch(self, segment: Segment) -> None:
        """Take in one step."""

    def close(self, instant: Segment) -> None:
        """Take in the last instant of the run, which no step covers."""
        self.watch(instant)

    def window(self, segment: Segment) -> tuple[Node, Node, Node]:
        """Whether the segment meets the summary's window, and between which offsets."""
        meets, first, last = ONE, ZERO, segment.length
        if (since := self.summary.since) is not None:
            meets &= ~self.ends_by(segment, since)
            first = larger(since - TIME, 0.0)
        if (until := self.summary.until) is not None:
            meets &= just_after(until, self.solver.start) >= TIME
            last = larger(smaller(until - TIME, last), first)
        return meets, first, last

    def ends_by(self, segment: Segment, time: Node) -> Node:
        return segment.end <= just_after(time, self.solver.start)


class Final(Watcher):
    def close(self, instant: Segment) -> None:
        self.code.set({self.found: self.value})


class At(Watcher):
    def watch(self, segment: Segment) -> None:
        meets, first, _ = self.window(segment)
        with self.code.when(meets):
            self.code.set({self.found: at(segment.curve(self.value), self.code.let(first))})


class Total(Watcher):
    def start(self) -> None:
        self.code.set({self.found: 0.0})

    def watch(self, segment: Segment) -> None:
        meets, first, last = self.window(segment)
        jump = segment.jump(self.value)
        if self.summary.until is not None:
            jump = where(self.ends_by(segment, self.summary.until), jump, 0.0)
        gain = segment.integral(self.value, first, last) + jump
        self.code.set({self.found: self.found + where(meets, gain, 0.0)})

    def close(self, instant: Segment) -> None:
        pass


class Highest(Watcher):
    def __init__(self, code: Code, summary: Summary, solver: Solver) -> None:
        super().__init__(code, summary, solver)
        self._timer: PeakTime | None = None

    def time(self) -> Node:
        """The time of the peak, which is kept only once this has asked for it."""
        self._timer = self._timer or PeakTime(self.code, self.solver, self.summary.shape)
        return self._timer.moment

    def start(self) -> None:
        self.code.set({self.found: -math.inf})
        if self._timer:
            self._timer.start()

    def watch(self, segment: Segment) -> None:
        code, curve = self.code, segment.curve(self.value)
        meets, first, last = self.window(segment)
        curve, since = segment.highs.get(self.value, (curve, None))
        slope = derivative(curve, {OFFSET: ONE})

        def consider(offset: Node, is_first: bool = False) -> None:
            value = code.let(at(curve, offset))
            time = TIME + offset if since is None else larger(since, TIME + offset)
            better = (value > self.found) | ~equal(value, value)  # once undefined, it stays so
            code.set({self.found: where(better, value, self.found)})
            if self._timer:
                self._timer.consider(time, value, at(slope, offset), last - first, is_first)

        with code.only(meets):
            consider(first, is_first=True)
            if slope is not ZERO:
                shape = self.found.shape
                with crests(code, curve, shape, first, last, segment.probes, self.found) as crest:
                    consider(crest)
            if OFFSET.reads <= curve.reads:
                consider(last)

    def close(self, instant: Segment) -> None:
        super().close(instant)
        if self._timer:
            self._timer.close()


class FirstTime(Watcher):
    def watch(self, segment: Segment) -> None:
        code, found = self.code, self.found
        if (is_true := ~equal(self.value, 0.0)) in segment.highs:
            height, moment = segment.highs[is_true]
            code.set({found: where(~equal(found, found) & (height > 0), moment, found)})
            return
        holds = _crossable(segment.curve(self.value))
        code.set({found: where(~equal(found, found) & at(holds, ZERO), TIME, found)})
        if not OFFSET.reads <= holds.reads:
            return
        with code.when(~equal(found, found)):
            offset = first_offset(code, holds, _margin(holds), found.shape, segment)
            code.set({found: where(offset < math.inf, TIME + offset, found)})


def _crossable(condition: Node) -> Node:
    """A moving value is never equal to the last bit: `a == b` holds once the sides have crossed."""

    def rule(node: Node) -> Node:
        if node.op != "equal" or not OFFSET.reads <= node.reads:
            return node
        gap = node.args[0] - node.args[1]
        return where(at(gap, ZERO) < 0, -gap, gap) <= 0

    return rewrite([condition], rule)[0]


def _margin(condition: Node) -> Node:
    """A value that is positive where the condition holds, and continuous where that can be had."""
    match condition.op:
        case "less" | "less_equal":
            return condition.args[1] - condition.args[0]
        case "and":
            return functools.reduce(smaller, map(_margin, condition.args))
        case "or":
            return functools.reduce(larger, map(_margin, condition.args))
        case "not":
            return -_margin(condition.args[0])
    return where(condition, 1e30, -1e30)


# For each kind of summary: who watches, and what is reported.
SUMMARIES: dict[str, tuple[type[Watcher], Callable[[Any], Node]]] = {
    "final": (Final, lambda watcher: watcher.found),
    "at": (At, lambda watcher: watcher.found),
    "total": (Total, lambda watcher: watcher.found),
    "peak": (Highest, lambda watcher: watcher.found),
    "peak_time": (Highest, Highest.time),
    "first_time": (FirstTime, lambda watcher: watcher.found),
}
