"""Difference equations: Euler's method (order 1), with rates or with competing risks."""

import functools

from ..algebra.graph import Node, smaller, where
from ..program import STEP
from .fixed_step import FixedStep, risk, sources


class Rates(FixedStep):
    """A flow moves rate * step, even if that is more than its source holds."""

    def amounts(self, rates: list[Node]) -> list[Node]:
        return [rate * STEP for rate in rates]


class Risks(FixedStep):
    """A share 1 - exp(-hazard * step) leaves each compartment, split among its exits by rate."""

    def amounts(self, rates: list[Node]) -> list[Node]:
        durations = self.code.let_all(
            where(out > 0, where(y > 0, y * risk(out / y) / out, 0.0), STEP)
            for y, out in zip(self.states, self.outflows(self.program.flows, rates), strict=True)
        )
        amounts = []
        for flow, rate in zip(self.program.flows, rates, strict=True):
            limits = [self.at_source(durations, source) for source in sources(flow)]
            amounts.append(rate * functools.reduce(smaller, limits or [STEP]))
        return amounts
