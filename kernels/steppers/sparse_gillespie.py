"""Gillespie's direct method for large models: a transition recomputes only the rates that it changes.

The rates are the leaves of a tree of sums (Gibson and Bruck 2000, J. Phys. Chem. A 104:1876-1889).
Where they move with time the leaves are upper bounds, and candidates are thinned.

The rest of a run reads whole arrays at each step, so there are two kinds of step. A busy one fires
transitions in place, up to the next time that an output looks at, and tallies what the outputs would
have seen. A quiet one covers that time, and ends where the next transition is due.
"""

import math

from ..algebra.entries import entry, tree_leaf, tree_search
from ..algebra.graph import (
    ONE,
    ZERO,
    Node,
    apply,
    cells_of,
    equal,
    finite,
    fold_all,
    larger,
    make,
    read,
    smaller,
    substitute,
    take,
    walk,
    where,
)
from ..algebra.intervals import bounds
from ..algebra.routine import Code
from ..program import FLOW, STATE, TIME, Program
from ..status import Status
from .random import Streams
from .segment import NEXT_SAVED, OFFSET, Segment, just_after
from .stepper import HORIZON, RUNNING, STEPS, Stepper, counted, fail
from .tallies import Lookout, Tally
from .upkeep import Upkeep

_TREE, _FIRED = "tree of rates", "times fired"
_MOST_AT_ONCE = 2**16  # transitions in a step: a run can be cancelled only between steps
_CANDIDATES_PER_BOUND = 2  # then a window is sized again, since the compartments have moved on
# Measured costs of a transition, in operations on one cell of one run.
_OWN_WORK, _WORK_PER_LOOP = 100, 15
_WORK_PER_RATE_IN_LANES, _SHARE_IN_LANES = 3, 0.125
FEWEST_TRANSITIONS = 64  # a smaller model is faster in lanes


class SparseGillespie(Stepper):
    can_go_negative = False
    counts_heads = True

    def __init__(self, code: Code, program: Program, integrands: list[Node]) -> None:
        super().__init__(code, program, integrands)
        self.streams = Streams(code, self.solver.seeds, [()])
        self.upkeep = upkeep = Upkeep(code, program)
        self.opened, self.until, self.window = (code.variable() for _ in range(3))  # of the bounds
        self.due = code.variable()  # the time of the next candidate
        self.tried = code.variable()  # candidates since the window was opened
        self.is_moving = any(map(_is_timed, program.rates))
        self.ranges = bounds(program.rates, {TIME: (self.opened, self.until)})
        self.ceilings = [
            upkeep.with_sums_kept(high if _is_timed(rate) else rate)
            for rate, (_, high) in zip(program.rates, self.ranges, strict=True)
        ]
        self.work = self._work()

        self.leaves = 1 << (upkeep.transitions - 1).bit_length()
        self.tree, self.total = read(_TREE, 0, (2 * self.leaves,)), read(_TREE, 1)
        self.fired = self._by_flow(_FIRED, 0)
        self.steady, self.jumps = counted(program, integrands, self.fired)
        self.searched = [s.value for s in program.summaries if s.kind in ("peak", "peak_time")]
        self.searched += [~equal(s.value, 0.0) for s in program.summaries if s.kind == "first_time"]
        followed = [*self.steady.values(), *self.searched]
        self.tallies = {x: Tally(code, upkeep, x) for x in dict.fromkeys(followed)}
        self.lookout = Lookout(code, upkeep, [trigger.condition for trigger in program.triggers])

    @property
    def is_exact(self) -> bool:
        """Whether the tallies hold all that the outputs need."""
        is_weighted = any(jump.reads & {STATE, FLOW} for jump in self.jumps.values())
        return not is_weighted and not any(map(_is_timed, self.integrands + self.searched))

    @property
    def is_faster(self) -> bool:
        """Than recomputing every rate. Only the flows count, so that outputs do not change draws."""
        cells = sum(node.size for node in walk(self.program.rates) if node.args)
        in_lanes = _SHARE_IN_LANES * cells + _WORK_PER_RATE_IN_LANES * self.upkeep.transitions
        return bool(self.work < in_lanes)

    def start(self) -> None:
        self.streams.start()
        self.code.set({self.window: self.solver.step})

    def restart(self) -> None:
        self.code.set({self.until: TIME})

    def uniform(self) -> Node:
        return self.streams.uniform()

    def attempt(self) -> Segment:
        code = self.code
        with code.when(self.until <= TIME):
            self._renew()
        limit = code.let(self._next_look())
        is_busy = code.let((self.due <= limit) & (self.due < self.until))
        code.set(dict.fromkeys(self.fired, 0.0))
        for tally in self.tallies.values():
            tally.open()
        self.lookout.open()

        now, count, has_news = (code.variable() for _ in range(3))
        code.set({now: TIME, count: 0.0, has_news: 0.0})
        most = code.let(smaller(self.solver.max_steps - STEPS, _MOST_AT_ONCE))
        is_free = (self.due <= limit) & (self.due < self.until) & (count < most)
        with code.repeat_while(is_free & ~has_news & RUNNING):
            code.set({now: self.due, count: count + 1})
            self._try_candidate(now, has_news)
            self._draw_due(now)

        end = code.let(where(is_busy, now, smaller(self.due, self.until)))
        # Saved times must not count towards max_steps. The run itself adds one for this step.
        code.set({STEPS: STEPS + count + (self.until <= end) - 1, TIME: where(RUNNING, TIME, now)})
        return self._segment(is_busy, end)

    def _segment(self, is_busy: Node, end: Node) -> Segment:
        for tally in self.tallies.values():
            tally.settle(end)
        integrals, jumps = {}, {}
        for integrand, steady in self.steady.items():
            area = ZERO if steady is ZERO else self.tallies[steady].area
            integrals[integrand] = where(is_busy, 0.0, OFFSET * steady)
            jumps[integrand] = where(is_busy, area + self.jumps[integrand], 0.0)
        highs = {x: (self.tallies[x].height, self.tallies[x].moment) for x in self.searched}
        return Segment(ONE, end, self.states, {TIME: TIME + OFFSET}, integrals, jumps, highs=highs)

    def _next_look(self) -> Node:
        """The next saved time, or edge of a summary's window."""
        edges = [x for s in self.program.summaries for x in (s.since, s.until) if x is not None]
        if self.program.series:
            edges.append(NEXT_SAVED)
        times = (just_after(edge, self.solver.start) for edge in edges)
        return fold_all("smaller", [HORIZON, *(where(x >= TIME, x, math.inf) for x in times)])

    def _renew(self) -> None:
        """Compute every rate, and draw the next candidate afresh."""
        code = self.code
        code.set({self.opened: TIME, self.until: HORIZON})
        if self.is_moving:
            self._open_window()
        else:
            self._fill_tree()
        least = fold_all("smaller", self.program.rates)
        fail(code, ~finite(self.total), Status.NOT_FINITE)
        fail(code, least < 0, Status.NEGATIVE_RATE)
        self._draw_due(TIME)

    def _open_window(self) -> None:
        """The longest whose vain candidates cost no more than bounding every rate again."""
        code, is_loose = self.code, self.code.variable()
        floors = (
            fold_all("add", [larger(0.0, low)]) * (flow.symbol.size / low.size)
            for flow, (low, _) in zip(self.program.flows, self.ranges, strict=True)
        )
        in_vain = (self.total - sum(floors, ZERO)) * self.window
        # A rate that may turn negative is looked at as often as in lanes.
        least = fold_all("smaller", [low for low, _ in self.ranges])
        is_tight = (in_vain < self.upkeep.transitions) & (
            (least >= 0) | (self.window <= self.solver.step)
        )
        longer = smaller(2 * self.window, self.solver.stop - self.solver.start)
        code.set({is_loose: 1.0, self.window: longer, self.tried: 0.0})
        with code.repeat_while(is_loose):
            code.set({self.until: smaller(TIME + self.window, HORIZON)})
            self._fill_tree()
            code.set({is_loose: ~is_tight & (self.until > TIME)})
            code.set({self.window: where(is_loose, 0.5 * self.window, self.window)})

    def _fill_tree(self) -> None:
        self.upkeep.renew()
        self.code.set(dict(zip(self._by_flow(_TREE, self.leaves), self.ceilings, strict=True)))
        for depth in reversed(range(self.leaves.bit_length() - 1)):
            width = 2**depth
            below = read(_TREE, 2 * width, (2 * width,))
            left, right = (take(below, below.shape, 2 * cells_of((width,)) + i) for i in (0, 1))
            self.code.set({read(_TREE, width, (width,)): left + right})

    def _draw_due(self, now: Node) -> None:
        wait = -apply("positive_log", self.uniform()) / abs(self.total)
        self.code.set({self.due: now + wait})

    def _try_candidate(self, now: Node, has_news: Node) -> None:
        code = self.code
        transition = code.let(tree_search(self.tree, self.uniform() * self.total))
        ceiling = code.let(entry(read(_TREE, self.leaves, (self.leaves,)), transition))
        fires = ceiling > 0  # round-off can lead the search to an empty leaf
        if self.is_moving:
            fires = self.uniform() * ceiling < self._rate(transition, ceiling, now)
            is_stale = self.tried >= _CANDIDATES_PER_BOUND * self.upkeep.transitions
            code.set({self.tried: self.tried + 1, self.until: where(is_stale, now, self.until)})
        with code.when(fires):
            times = entry(read(_FIRED, 0, (self.upkeep.transitions,)), transition)
            code.set({times: times + 1})
            counts = self.upkeep.fire(transition)
            least_count, least_rate = fold_all("smaller", counts), self._update_tree(transition)
            with code.when(~((smaller(least_count, least_rate) >= 0) & finite(self.total))):
                fail(code, least_count < 0, Status.OVERDRAWN)
                code.set({self.until: now})  # to look at all the rates, and for tighter bounds
            for tally in self.tallies.values():
                tally.follow(transition, now)
            self.lookout.follow(transition, has_news)

    def _rate(self, transition: Node, ceiling: Node, now: Node) -> Node:
        code, rate = self.code, self.code.variable()
        code.set({rate: ceiling})
        for flow, first in zip(self.program.flows, self.upkeep.firsts, strict=True):
            if _is_timed(flow.rate):
                with code.when((first <= transition) & (transition < first + flow.symbol.size)):
                    value = _in_shape(substitute(flow.rate, {TIME: now}), flow.symbol)
                    code.set({rate: entry(value, transition - first)})
        fail(code, ~finite(rate), Status.NOT_FINITE)
        fail(code, rate < 0, Status.NEGATIVE_RATE)
        return rate

    def _update_tree(self, transition: Node) -> Node:
        """Returns the least of 0 and the new leaves."""
        code, least = self.code, self.code.variable()
        code.set({least: 0.0})
        for ceiling, first in zip(self._full_ceilings(), self.upkeep.firsts, strict=True):
            reach = self.upkeep.influence(ceiling)
            if reach is not None and reach.nnz:
                for cell in self.upkeep.cells(reach, transition):
                    rate = code.let(entry(ceiling, cell))
                    code.set({tree_leaf(self.tree, cell + first): rate})
                    code.set({least: smaller(rate, least)})
        return least

    def _work(self) -> float:
        upkeep, depth = self.upkeep, self.upkeep.transitions.bit_length()
        loops = [upkeep.work(ceiling, depth) for ceiling in self._full_ceilings()]
        loops += [upkeep.work(kept.value) for kept in upkeep.sums]
        return _OWN_WORK + sum(work + _WORK_PER_LOOP for work in loops if work)

    def _full_ceilings(self) -> list[Node]:
        pairs = zip(self.ceilings, self.program.flows, strict=True)
        return [_in_shape(ceiling, flow.symbol) for ceiling, flow in pairs]

    def _by_flow(self, buffer: str, offset: int) -> list[Node]:
        """Each flow's part of a buffer that has a cell for every transition."""
        pairs = zip(self.program.flows, self.upkeep.firsts, strict=True)
        return [read(buffer, offset + first, flow.symbol.shape) for flow, first in pairs]


def _is_timed(node: Node) -> bool:
    return TIME.reads <= node.reads


def _in_shape(rate: Node, flow: Node) -> Node:
    """With a cell for each of the flow's, even if some are always equal."""
    return rate if rate.shape == flow.shape else make("frozen", (rate,), flow.shape)
