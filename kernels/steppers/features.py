"""No step may pass over a pulse or an edge, which error control misses if no stage falls on it.

Each function in the equations has a scale of its own: `exp` and `tanh` change when their operand
moves by about 1, and a divisor or a base when it changes by a factor. Interval arithmetic bounds the
operands over the step. The step stands if each kept within its scale, so that the stages see whatever
it does, or else if all that it can have done is below the tolerance.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from ..algebra.calculus import derivatives
from ..algebra.graph import (
    ACROSS_CELLS,
    ONE,
    ZERO,
    Node,
    apply,
    by_precision,
    fold_all,
    for_bounds,
    larger,
    rewrite,
    smaller,
    walk,
    where,
)
from ..algebra.intervals import Interval, bounds, hull, magnitudes
from ..algebra.propagation import passed_on
from ..algebra.routine import Code
from ..program import STATE, TIME, moves
from .expansion import is_linear, with_fixed_exponents

# How far an operand may move in a step. What is hidden between two stages is then at most e^1.5
# times what they see.
_SCALES = {"exp": 3.0, "expm1": 3.0, "tanh": 2.0, "erf": 1.5, "sin": 2.0, "cos": 2.0}
_LOG_SCALE = 3.0  # the same, for the logarithm of a divisor or a base
_NOTHING = by_precision(1e-270, 1e-28)  # a size below which ratios are noise
_SAFETY, _LEAST_SHRINKING = 0.8, 0.25
_BINDING = 0.5  # of its scale: a function that moves further is what limits the step
_HIGHEST_PLAIN_DEGREE = 5


@dataclass(frozen=True)
class Stride:
    """A step's length, and each compartment's value at its end and slopes at both ends."""

    length: Node
    ends: dict[Node, Node]
    first_slopes: dict[Node, Node]
    last_slopes: dict[Node, Node]


class Lookout:
    """Holds the equations' functions, and the longest step that they allow next."""

    def __init__(self, code: Code, equations: list[Node]) -> None:
        self._code = code
        self._equations = with_fixed_exponents(for_bounds(equations))
        self._nodes = walk(self._equations, lambda node: not moves(node))
        self.functions = [node for node in self._nodes if _operand(node) is not None]
        self.limit = code.variable()

    def clears(self, stride: Stride, allowed: list[Node]) -> Node:
        """Whether the step can have missed nothing. Also sets the limit for the next."""
        code, h = self._code, stride.length
        if not self.functions:
            code.set({self.limit: math.inf})
            return ONE
        intervals = dict(zip(self._nodes, bounds(self._nodes, self._ranges(stride)), strict=True))
        strains = {node: _strain(node, intervals) for node in self.functions}
        worst, is_harmless = code.let(fold_all("larger", strains.values())), code.variable()
        shrunk = h * larger(_SAFETY / worst, _LEAST_SHRINKING)
        code.set({is_harmless: 0.0})
        # A function that only just keeps its scale is asked too: past an edge it may have gone flat,
        # and would else hold the steps to the edge's width for ever.
        with code.when(worst > _BINDING):
            bearable = where(worst > 1, 1.0, _BINDING)
            unseen = self._unseen({node: x > bearable for node, x in strains.items()}, intervals)
            pairs = zip(unseen, allowed, strict=True)
            code.set({is_harmless: ~fold_all("or", (h * x > limit for x, limit in pairs))})
        code.set({self.limit: where(is_harmless, larger(self.limit, 2 * h), shrunk)})
        return is_harmless | (worst <= 1)

    def _ranges(self, stride: Stride) -> dict[Node, Interval]:
        """Sums are bounded whole, since their terms often move against each other."""
        sums: dict[Node, None] = {}
        for node in filter(moves, self._nodes):
            if is_linear(node) and all(arg in sums for arg in node.args if moves(arg)):
                sums[node] = None
        at_end = {TIME: TIME + stride.length, **stride.ends}
        lasts = rewrite(sums, replacements=at_end)
        leaving = derivatives(sums, {TIME: ONE, **stride.first_slopes})
        arriving = derivatives(sums, {TIME: ONE, **stride.last_slopes})
        ranges = {}
        for first, last, rise, fall in zip(sums, lasts, leaving, arriving, strict=True):
            values = [first, last]
            if STATE in first.reads:  # an arc that turns stays within its tangents
                half = where(
                    (rise < 0) & (fall > 0) | (rise > 0) & (fall < 0), stride.length / 2, 0.0
                )
                values += [first + half * rise, last - half * fall]
            ranges[first] = hull(values)
        return ranges

    def _unseen(self, strained: dict[Node, Node], intervals: dict[Node, Interval]) -> list[Node]:
        """How much each equation can have varied through the functions that left their scale."""
        unseen: dict[Node, Node] = {}

        def size(node: Node) -> Interval:
            return magnitudes(*intervals[node])

        for node in self._nodes:
            unseen[node] = ZERO
            is_reached = moves(node) and any(unseen[arg] is not ZERO for arg in node.args)
            if is_reached and node.op in ACROSS_CELLS:  # which vary by no more than their terms do
                unseen[node] = passed_on(node, unseen, size)
            elif node in strained or is_reached:
                low, high = intervals[node]
                width = where(high <= low, 0.0, smaller(high - low, math.inf))
                passed = smaller(passed_on(node, unseen, size), width) if is_reached else ZERO
                unseen[node] = where(strained[node], width, passed) if node in strained else passed
        return [unseen[equation] for equation in self._equations]


def is_plain(equations: Iterable[Node]) -> bool:
    """Whether these are low polynomials in the compartments, the time and its sinusoids, or such
    polynomials over sums, as `S * I / N` is. A Taylor series of those shows in its last terms all that
    is to come, unless a divisor is about to vanish.
    """
    return all(degree <= _HIGHEST_PLAIN_DEGREE for degree in degrees(equations, is_lenient=True))


def degrees(roots: Iterable[Node], is_lenient: bool = False) -> list[float]:
    """As polynomials; infinite for what is none. Leniently, a sinusoid or a divisor counts as 1."""
    roots, found = list(roots), dict[Node, float]()
    for node in walk(roots, lambda node: not moves(node)):
        if not moves(node):
            found[node] = 0
            continue
        inner = [found[arg] for arg in node.args]
        if is_linear(node):
            found[node] = max(inner, default=1)
        elif node.op == "mul" or (is_lenient and node.op == "div" and inner[1] == 1):
            found[node] = sum(inner)
        elif is_lenient and node.op in ("sin", "cos") and inner[0] == 1 and STATE not in node.reads:
            found[node] = 1
        else:
            found[node] = math.inf
    return [found[root] for root in roots]


def _operand(node: Node) -> Node | None:
    """The moving operand on which a function can be steep."""
    if node.op in (*_SCALES, "atan", "log", "log1p", "sqrt", "pow", "div"):
        operand = node.args[-1] if node.op == "div" else node.args[0]
        return operand if moves(operand) else None
    return None


def _strain(node: Node, intervals: dict[Node, Interval]) -> Node:
    """How far the operand moves, as a share of the function's scale; 0 if that is undefined."""
    low, high = intervals[node.args[-1] if node.op == "div" else node.args[0]]
    if node.op in _SCALES:
        return larger((high - low) * (1 / _SCALES[node.op]), 0.0)
    if node.op == "atan":  # its scale grows with the distance from its edge
        return larger((high - low) / (1 + magnitudes(low, high)[0]), 0.0)
    if node.op == "log1p":
        low, high = 1 + low, 1 + high
    least, most = magnitudes(low, high)
    ratio = larger((most + _NOTHING) / (least + _NOTHING), 1.0)
    # The rough logarithm is too rough near 1 for a high power, where this bound is close.
    logarithm = smaller(ratio - 1, math.log(2) * apply("rough_log2", ratio))
    power = larger(abs(node.args[1]), 1.0) if node.op == "pow" else ONE
    return power * logarithm * (1 / _LOG_SCALE)
