"""Switches: the parts of an expression that jump or kink.

Each is held at one value between its own changes, and the solver stops at those. So a solver only
ever sees smooth equations, and cannot step over a short window. A switch that follows the clock has
its time worked out in advance; one that follows a compartment is a `Threshold`.
"""

import math
from collections.abc import Callable

from ..algebra.calculus import derivative
from ..algebra.graph import (
    ONE,
    ZERO,
    Node,
    equal,
    fold_all,
    lookup,
    rebuild,
    rewrite,
    smaller,
    substitute,
    where,
)
from ..algebra.intervals import bounds
from ..algebra.operations import COMPARISONS, LOGICAL
from ..algebra.routine import Code
from ..program import FLOW, STATE, TIME, Solver, follows_the_clock, moves
from ..status import Status
from .blending import Blender
from .thresholds import Ramp, Staircase, Threshold

_SWITCHES = ("less", "less_equal", "floor", "locate")
_KINKS = ("abs", "min", "max")
_MOST_TRIES = 400


class Switches:
    """Holds each switch and its variable, the inner ones before those that they are part of."""

    def __init__(self, code: Code, solver: Solver, kinks: bool, slides: bool) -> None:
        self._code, self._solver, self._kinks, self._slides = code, solver, kinks, slides
        self._held: dict[Node, Node] = {}  # also each table entry that they choose
        self._stops: list[Node] = []
        self._thresholds: dict[Node, Threshold] = {}

    def __bool__(self) -> bool:
        return bool(self._stops or self._thresholds)

    @property
    def thresholds(self) -> list[Threshold]:
        return list(self._thresholds.values())

    def hold(
        self,
        roots: list[Node],
        locates: Callable[[Node], bool] = lambda _: False,
        ending: Status = Status.CHATTERS,
    ) -> list[Node]:
        """`locates` says which thresholds to hold too. A run that chatters on one has this `ending`."""

        def rule(node: Node) -> Node:
            if STATE in node.reads and FLOW not in node.reads and locates(node):
                return self._holding_state(node, ending)
            return self._holding_time(node)

        return rewrite(roots, rule)

    def blend(self, roots: list[Node]) -> list[Node]:
        """The held roots as they are while a run slides."""
        ramps = [x for x in self.thresholds if isinstance(x, Ramp)]
        blender = Blender({ramp.side: ramp.value for ramp in ramps})
        blended = blender(roots) if ramps else roots
        for ramp in ramps:
            ramp.can_slide &= ramp.side not in blender.failed
            blended = [
                x if ramp.side.reads <= x.reads else ramp.without_residue(x) for x in blended
            ]
        return blended

    def renew(self, now: Node) -> None:
        """Set each switch as it is at `now`."""
        for switch, variable in self._held.items():
            if switch in self._thresholds:
                self._thresholds[switch].renew()
            else:
                self._code.set({variable: substitute(switch, {TIME: now})})

    def next_change(self, now: Node) -> Node:
        changes = (self._next_change(switch, now) for switch in self._stops)
        later = [where(time > now, time, math.inf) for time in changes]
        return fold_all("smaller", [math.inf * ONE, *later])

    def _holding_time(self, node: Node) -> Node:
        if node.op == "lookup" and not moves(node):
            return self._variable(node, stops=False)
        if not follows_the_clock(node):
            return node
        if node.op in _SWITCHES:
            return self._variable(node, stops=self._kinks or node.detail != "kink")
        if node.op in _KINKS:
            a, b = _branches(node)
            return _branched(node, self._variable(a < b, stops=self._kinks))
        return node

    def _holding_state(self, node: Node, ending: Status) -> Node:
        def differ(a: Node, b: Node) -> Node:
            return self._threshold(a < b, ending) | self._threshold(b < a, ending)

        if node.op in ("where", *LOGICAL):  # a number holds if it is not 0
            conditions = node.args[:1] if node.op == "where" else node.args
            tests = [differ(x, ZERO) if _is_number(x) else x for x in conditions]
            return rebuild(node, [*tests, *node.args[len(tests) :]])
        # Such a switch would chatter with the ramp in it. It is blended with the rest instead.
        ramps = (x for x in self.thresholds if isinstance(x, Ramp))
        if any(ramp.side.reads <= node.reads for ramp in ramps):
            return node
        if node.op in _KINKS:
            a, b = _branches(node)
            below = self._threshold(a < b, None)
            return _branched(node, below) + self._thresholds[a < b].undefined
        if node.op == "equal":
            return ~differ(*node.args)
        return self._threshold(node, ending) if node.op in _SWITCHES else node

    def _threshold(self, switch: Node, ending: Status | None) -> Node:
        if switch not in self._thresholds:
            kind = Ramp if self._slides and ending == Status.CHATTERS else Threshold
            new = (Staircase if switch.op == "floor" else kind)(self._code, self._solver, switch)
            self._thresholds[switch], self._held[switch] = new, new.side
        threshold = self._thresholds[switch]
        threshold.ending = ending or threshold.ending
        return threshold.side if isinstance(threshold, Ramp) else threshold.value

    def _variable(self, node: Node, stops: bool) -> Node:
        if node not in self._held:
            self._held[node] = self._code.variable(node.shape)
        if stops and node not in self._stops:
            self._stops.append(node)
            # Its time holds only as long as the switches inside it do.
            for inner, variable in list(self._held.items()):
                if variable.reads <= node.reads and follows_the_clock(inner):
                    self._variable(inner, stops=True)
        return self._held[node]

    def _next_change(self, switch: Node, now: Node) -> Node:
        held = self._held[switch]
        gap = switch.args[0] - switch.args[1] if switch.op.startswith("less") else switch.args[-1]
        slope = derivative(gap, {TIME: ONE})
        if TIME.reads <= slope.reads:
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


def _branches(kink: Node) -> tuple[Node, Node]:
    return (kink.args[0], -kink.args[0]) if kink.op == "abs" else (kink.args[0], kink.args[1])


def _branched(kink: Node, below: Node) -> Node:
    a, b = _branches(kink)
    return where(below, a, b) if kink.op == "min" else where(below, b, a)


def _is_number(condition: Node) -> bool:
    return STATE in condition.reads and condition.op not in COMPARISONS | LOGICAL
