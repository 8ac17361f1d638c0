"""Solvers that hold the compartments still for a fixed step, and then move them all at once."""

import abc
from collections.abc import Iterable
from dataclasses import replace

from ..algebra.graph import (
    ONE,
    Node,
    apply,
    finite,
    fold_all,
    rewrite,
    take,
    where,
)
from ..algebra.routine import Code
from ..program import STEP, TIME, Change, Flow, Program, follows_the_clock
from ..status import Status
from .segment import OFFSET, ROUND_OFF, Segment, clear_of, just_after
from .stepper import HORIZON, Stepper, counted, fail


class FixedStep(Stepper):
    """A step that meets an event or a jump in the rates is split there."""

    has_fixed_step = True

    def __init__(self, code: Code, program: Program, integrands: list[Node]) -> None:
        super().__init__(code, program, integrands)
        self.taken, self.is_split = code.variable(), code.variable()

    @abc.abstractmethod
    def amounts(self, rates: list[Node]) -> list[Node]:
        """What each flow moves in a step of length STEP."""

    def start(self) -> None:
        self.code.set({self.taken: 0.0, self.is_split: 0.0, STEP: self.solver.step})

    def attempt(self) -> Segment:
        code, program, solver = self.code, self.program, self.solver
        # Counting steps keeps round-off from piling up, and 3 / 10 is 0.3 where 3 * 0.1 is not.
        number = self.taken + 1
        tick = solver.start + where(
            solver.step < 1, number / (1 / solver.step), number * solver.step
        )
        fits = code.let(tick <= just_after(HORIZON, solver.start))
        end = code.let(where(just_after(tick, solver.start) < HORIZON, tick, HORIZON))

        self.reaches_tick, moves = fits, code.let(fits | (end < solver.stop))
        whole = ~moves | (fits & ~self.is_split)
        code.set({STEP: where(whole, solver.step, end - TIME)})
        now = {TIME: code.let(where(whole, TIME, clear_of(TIME, solver)))}
        equations = program.equations()
        program = program.replaced(
            dict(zip(equations, rewrite(forgiving(equations), replacements=now), strict=True))
        )
        amounts = code.let_all(
            where(moves, x, 0.0) for x in self.amounts(code.let_all(program.rates))
        )
        arrival = []
        for compartment, gain in zip(program.compartments, program.gains(amounts), strict=True):
            new = compartment.state + gain
            if compartment.derivative is not None:
                new = where(moves, new + STEP * compartment.derivative, new)
            if compartment.update is not None:
                new = where(moves, compartment.update, new)
            arrival.append(new)
        arrival = code.let_all(arrival)
        fail(code, ~finite(fold_all("add", arrival)), Status.NOT_FINITE)

        steady, jumps = counted(program, self.integrands, amounts)
        integrals = {integrand: OFFSET * value for integrand, value in steady.items()}
        return Segment(ONE, end, arrival, {}, integrals, jumps)

    def accept(self) -> None:
        reached = self.reaches_tick
        self.code.set(
            {self.taken: self.taken + reached, self.is_split: ~reached, STEP: self.solver.step}
        )

    def outflows(self, flows: Iterable[Flow], rates: list[Node]) -> list[Node]:
        """The total rate at which each compartment is left."""
        exits = [tuple(replace(x, count=-x.count) for x in sources(flow)) for flow in flows]
        return self.program.changed(zip(rates, exits, strict=True))

    def at_source(self, values: list[Node], source: Change) -> Node:
        """For each cell of a flow, the value that belongs to the cell it leaves."""
        shape = self.program.compartments[source.compartment].shape
        return take(values[source.compartment], shape, source.cells.clip(0))


def sources(flow: Flow) -> list[Change]:
    return [change for change in flow.changes if change.count < 0]


def risk(hazard: Node) -> Node:
    """The chance of leaving within a step, at a constant rate per head."""
    return -apply("expm1", -hazard * STEP)


def forgiving(roots: list[Node]) -> list[Node]:
    """A switch that is due at a step, but for round-off, is due exactly then."""

    def rule(node: Node) -> Node:
        if not follows_the_clock(node) or not node.args:
            return node
        a, b = node.args[0], node.args[-1]
        match node.op:
            case "floor":
                return apply("floor", a + ROUND_OFF * abs(a))
            case "less":
                return a < b - ROUND_OFF * abs(b)
            case "less_equal":
                return a <= b + ROUND_OFF * abs(b)
            case "equal":
                return abs(a - b) <= ROUND_OFF * abs(b)
        return node

    return rewrite(roots, rule)
