"""Gillespie's direct method (1977, J. Phys. Chem. 81:2340-2361): one event a step, exact.

Where rates move with time, candidates arrive at a rate that interval arithmetic proves to be an
upper bound, and are thinned (Lewis and Shedler 1979). Nothing is frozen and nothing integrated.
"""

import math

import numpy as np

from ..algebra.graph import (
    ONE,
    ZERO,
    Node,
    apply,
    cells_of,
    constant,
    finite,
    fold,
    fold_all,
    larger,
    rewrite,
    smaller,
    take,
    where,
)
from ..algebra.intervals import bounds
from ..algebra.routine import Code
from ..program import TIME, Program
from ..status import Status
from .random import Streams
from .segment import OFFSET, Segment
from .stepper import HORIZON, RUNNING, Stepper, counted, fail

_GAUSS = ((0.5 - 0.15**0.5, 5 / 18), (0.5, 8 / 18), (0.5 + 0.15**0.5, 5 / 18))


class Gillespie(Stepper):
    can_go_negative = False
    counts_heads = True

    def __init__(self, code: Code, program: Program, integrands: list[Node]) -> None:
        super().__init__(code, program, integrands)
        self.streams = Streams(code, self.solver.seeds, [()])
        self.window = code.variable()  # how far ahead the rates are bounded

    def start(self) -> None:
        self.streams.start()
        self.code.set({self.window: self.solver.step})

    def uniform(self) -> Node:
        return self.streams.uniform()

    def attempt(self) -> Segment:
        code, program = self.code, self.program
        rates, until, accepted = program.rates, HORIZON, ONE
        if any(TIME.reads <= x.reads for x in rates + self.integrands):
            until = code.let(smaller(TIME + self.window, HORIZON))
        moving = any(TIME.reads <= rate.reads for rate in rates)
        if moving:
            ceiling = self._ceiling(until)
            accepted = finite(ceiling)
        else:
            rates = code.let_all(rates)
            ceiling = code.let(self._running_totals(rates)[-1])
        due = code.let(TIME - apply("positive_log", self.streams.uniform()) / abs(ceiling))
        end = code.let(smaller(due, until))
        if moving:
            rates = code.let_all(rewrite(rates, replacements={TIME: end}))
        target = code.let(where(due < until, self.streams.uniform() * ceiling, -1.0))
        totals = code.let_all(self._running_totals(rates))
        fired = code.let_all(
            self._fired(rate, flow.symbol, target, low, high)
            for flow, rate, low, high in zip(program.flows, rates, totals, totals[1:], strict=False)
        )
        arrival = code.let_all(
            y + gain for y, gain in zip(self.states, program.gains(fired), strict=True)
        )

        least_rate, least_count = fold_all("smaller", [ZERO, *rates]), fold_all("smaller", arrival)
        with code.when(RUNNING & ~((smaller(least_rate, least_count) >= 0) & finite(totals[-1]))):
            fail(code, ~finite(totals[-1]), Status.NOT_FINITE)
            fail(code, least_rate < 0, Status.NEGATIVE_RATE)
            fail(code, ONE, Status.OVERDRAWN)
        steady, jumps = counted(program, self.integrands, fired)
        integrals = {integrand: _integral(value) for integrand, value in steady.items()}
        return Segment(accepted, end, arrival, {TIME: TIME + OFFSET}, integrals, jumps)

    def _ceiling(self, until: Node) -> Node:
        """Also sizes the next window, so that about one candidate in each is in vain."""
        lows, highs = zip(*bounds(self.program.rates, {TIME: (TIME, until)}), strict=True)
        floor, ceiling = self.code.let_all(
            self._running_totals([larger(0.0, x) for x in side])[-1] for side in (lows, highs)
        )
        tight = (ceiling - floor) * self.window < 1
        self.code.set(
            {self.window: smaller(self.window * where(tight, 1.5, 0.5), self.solver.step)}
        )
        fail(self.code, ~finite(ceiling) & (until <= TIME), Status.NOT_FINITE)
        return ceiling

    def _running_totals(self, rates: list[Node] | tuple[Node, ...]) -> list[Node]:
        totals = [ZERO]
        for flow, rate in zip(self.program.flows, rates, strict=True):
            totals.append(totals[-1] + fold_all("add", [rate]) * (flow.symbol.size / rate.size))
        return totals

    def _fired(self, rate: Node, flow: Node, target: Node, low: Node, high: Node) -> Node:
        """1 in the cell whose stretch of the total rate holds `target`: by row, then by column."""
        chosen = (low <= target) & (target < high)
        if not flow.shape:
            return chosen
        width = math.isqrt(flow.size - 1) + 1
        grid = cells_of((-(-flow.size // width), width))
        rates = where(
            constant(grid < flow.size), take(rate, flow.shape, grid.clip(max=flow.size - 1)), 0.0
        )
        by_row = fold("add", take(rates, grid.shape, grid.T), width, 1)
        row, left = self._pick(by_row, len(grid), where(chosen, target - low, -1.0))
        in_row = fold("add", take(row, (len(grid),), grid // width) * rates, len(grid), 1)
        column, _ = self._pick(in_row, width, left)
        cells = cells_of(flow.shape)
        return take(row, (len(grid),), cells // width) * take(column, (width,), cells % width)

    def _pick(self, rates: Node, count: int, target: Node) -> tuple[Node, Node]:
        """Which of the rates holds `target`, and how far into that one it lies."""
        places = np.arange(count)
        terms = take(self.code.let(rates), (count,), places[:, None])
        earlier = constant(places[:, None] < np.arange(count + 1))
        totals = self.code.let(fold("add", where(earlier, terms, 0.0), count, 1))
        low, high = (take(totals, (count + 1,), places + shift) for shift in (0, 1))
        picked = self.code.let((low <= target) & (target < high))
        return picked, self.code.let(fold_all("add", [picked * (target - low)]))


def _integral(value: Node) -> Node:
    if not TIME.reads <= value.reads:
        return OFFSET * value
    points = (
        (rewrite([value], replacements={TIME: TIME + share * OFFSET})[0], w) for share, w in _GAUSS
    )
    return OFFSET * sum((weight * point for point, weight in points), ZERO)
