"""Chain-binomial steps (order 1). A compartment's exits are one multinomial draw; inflows are Poisson."""

from contextlib import nullcontext
from dataclasses import replace

from ..algebra.graph import (
    ZERO,
    Node,
    apply,
    constant,
    equal,
    finite,
    fold_all,
    larger,
    smaller,
    where,
)
from ..algebra.routine import Code
from ..algebra.scatter import net_change
from ..program import STEP, Change, Flow, Program
from ..status import Status
from .fixed_step import FixedStep, risk, sources
from .random import Streams, drawn_shapes
from .samplers import binomial, poisson
from .stepper import RUNNING, fail


class Binomial(FixedStep):
    can_go_negative = False
    counts_heads = True

    def __init__(self, code: Code, program: Program, integrands: list[Node]) -> None:
        super().__init__(code, program, integrands)
        self.streams = Streams(
            code, self.solver.seeds, drawn_shapes(program.compartments, program.flows)
        )
        # While a step is drawn: who has not left yet, and the chance of that.
        self.heads, self.staying = ([code.variable(y.shape) for y in self.states] for _ in range(2))

    def start(self) -> None:
        super().start()
        self.streams.start()

    def uniform(self) -> Node:
        return self.streams.uniform()

    def amounts(self, rates: list[Node]) -> list[Node]:
        code, flows = self.code, self.program.flows
        fail(code, ~finite(fold_all("add", [ZERO, *rates])), Status.NOT_FINITE)
        fail(code, fold_all("smaller", [ZERO, *rates]) < 0, Status.NEGATIVE_RATE)
        # A flow with several sources is drawn from the first, and limited by the others.
        outflows = code.let_all(
            self.outflows([replace(f, changes=tuple(sources(f)[:1])) for f in flows], rates)
        )
        pairs = list(zip(self.states, outflows, strict=True))
        fail(code, fold_all("or", ((y <= 0) & (out > 0) for y, out in pairs)), Status.OVERDRAWN)
        per_rate = code.let_all(where(out > 0, risk(out / y) / out, 0.0) for y, out in pairs)
        code.set(dict(zip(self.heads, self.states, strict=True)) | dict.fromkeys(self.staying, 1.0))
        amounts = [code.variable(flow.symbol.shape) for flow in flows]
        for flow, rate, amount in zip(flows, rates, amounts, strict=True):
            rate = where(RUNNING, rate, 0.0)  # cheaper than masking every statement
            if sources(flow):
                self._leave(flow, rate, per_rate, amount)
            else:
                poisson(code, self.streams, rate * STEP, amount)
        return amounts

    def _leave(self, flow: Flow, rate: Node, per_rate: list[Node], amount: Node) -> None:
        """Cells of the flow that leave the same cell take turns."""
        code, (first, *others) = self.code, sources(flow)
        index, turns = first.compartment, first.turns
        turn, drawn = code.variable(), code.variable(self.states[index].shape)
        code.set({turn: 0.0, amount: 0.0})
        last = int(turns.max())
        exits = [x.compartment for other in self.program.flows for x in sources(other)[:1]]
        is_only_exit = not last and exits.count(index) == 1
        with code.repeat_while(turn <= last) if last else nullcontext():
            now = equal(constant(turns), turn)
            chance = code.let(self._taken(first, where(now, rate, 0.0)) * per_rate[index])
            groups = apply("floor", self.heads[index] / -first.count)
            share = chance if is_only_exit else chance / larger(self.staying[index], chance)
            binomial(code, self.streams, groups, where(chance > 0, smaller(share, 1.0), 0.0), drawn)
            moved = where(now, self.at_source([drawn] * len(self.states), first), 0.0)
            for other in others:
                claims = -other.count * (int(other.turns.max()) + 1)
                moved = smaller(moved, apply("floor", self.at_source(self.heads, other) / claims))
            moved = code.let(moved)
            for source in (first, *others):
                heads = self.heads[source.compartment]
                code.set({heads: heads - self._taken(source, moved)})
            code.set(
                {
                    self.staying[index]: self.staying[index] - chance,
                    amount: amount + moved,
                    turn: turn + 1,
                }
            )

    def _taken(self, source: Change, amount: Node) -> Node:
        shape = self.program.compartments[source.compartment].shape
        return net_change([(amount, source.cells, -source.count)], shape)
