"""Switches: the parts of an expression that jump or kink at times known in advance.

Each is held at one value between its own changes, and the solver stops at those. So a solver only
ever sees smooth equations, and cannot step over a short window.
"""

import math

from ..algebra.calculus import derivative
from ..algebra.graph import (
    ONE,
    ZERO,
    Node,
    equal,
    fold_all,
    lookup,
    rewrite,
    smaller,
    substitute,
    where,
)
from ..algebra.intervals import bounds
from ..algebra.routine import Code
from ..program import STATE, TIME, Solver, follows_the_clock

_SWITCHES = ("less", "less_equal", "floor", "locate")
_PULSE_LEVELS = (-25.0, -1.0)  # of the exponent: a narrow pulse has begun, and is near its top
_MOST_TRIES = 400


class Switches:
    def __init__(self, code: Code, solver: Solver, kinks: bool) -> None:
        self._code, self._solver, self._kinks = code, solver, kinks
        self._held: dict[Node, Node] = {}  # each switch or table entry, and its variable
        self._stops: list[Node] = []

    def __bool__(self) -> bool:
        return bool(self._stops)

    def hold(self, roots: list[Node]) -> list[Node]:
        return rewrite(roots, self._holding)

    def renew(self, now: Node) -> Node:
        """Set each switch as it is at `now`, and return the time of the next change."""
        for switch, variable in self._held.items():
            self._code.set({variable: substitute(switch, {TIME: now})})
        changes = (self._next_change(switch, now) for switch in self._stops)
        later = [where(time > now, time, math.inf) for time in changes]
        return fold_all("smaller", [math.inf * ONE, *later])

    def _holding(self, node: Node) -> Node:
        if node.op == "lookup" and not node.reads & {STATE, *TIME.reads}:
            return self._variable(node, stops=False)
        if not follows_the_clock(node):
            return node
        if node.op in _SWITCHES:
            return self._variable(node, stops=self._kinks or node.detail != "kink")
        if node.op in ("abs", "min", "max"):
            a, b = (node.args[0], -node.args[0]) if node.op == "abs" else node.args
            below = self._variable(a < b, stops=self._kinks)
            return where(below, a, b) if node.op == "min" else where(below, b, a)
        if node.op == "exp" and self._kinks and _slope(node.args[0]) is None:
            for level in _PULSE_LEVELS:
                self._variable(node.args[0] < level, stops=True)
        return node

    def _variable(self, node: Node, stops: bool) -> Node:
        if node not in self._held:
            self._held[node] = self._code.variable(node.shape)
        if stops and node not in self._stops:
            self._stops.append(node)
            for inner, variable in list(
                self._held.items()
            ):  # its time holds only as long as they do
                if variable.reads <= node.reads and inner.op != "lookup":
                    self._variable(inner, stops=True)
        return self._held[node]

    def _next_change(self, switch: Node, now: Node) -> Node:
        held = self._held[switch]
        gap = switch.args[0] - switch.args[1] if switch.op.startswith("less") else switch.args[-1]
        if (slope := _slope(gap)) is None:
            return self._search(switch, now)
        level = ZERO
        if switch.op == "floor":
            level = held + (slope > 0)
        elif switch.op == "locate":
            level = lookup(switch.args[0], held + 1)
        return (level - substitute(gap, {TIME: ZERO})) / slope

    def _search(self, switch: Node, now: Node) -> Node:
        """Advance over stretches in which the switch provably stays as it is."""
        code, solver = self._code, self._solver
        reach, width, tries = (code.variable(switch.shape) for _ in range(3))
        finest = 0.25 * (now - TIME)
        code.set({reach: now, width: (solver.stop - solver.start) / 64, tries: 0.0})
        with code.repeat_while((reach < solver.stop) & (width > finest) & (tries < _MOST_TRIES)):
            steady = code.let(equal(*bounds([switch], {TIME: (reach, reach + width)})[0]))
            ahead = where(steady, reach + width, reach)
            code.set({reach: ahead, width: width * where(steady, 2.0, 0.25), tries: tries + 1})
        return reach + smaller(width, finest)


def _slope(gap: Node) -> Node | None:
    """How fast it changes, if that is constant."""
    slope = derivative(gap, {TIME: ONE})
    return None if TIME.reads <= slope.reads else slope
