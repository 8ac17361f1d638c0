"""The floor: below about 1e-280 a compartment's size is no longer under error control.

That does no harm to a number that is as good as zero. It does if the compartment grows back, or if an
output divides by it or takes its logarithm.
"""

from collections.abc import Iterable

from ..algebra.graph import (
    ZERO,
    Node,
    by_precision,
    equal,
    fold_all,
    for_bounds,
    larger,
    walk,
    where,
)
from ..algebra.operations import COMPARISONS
from ..algebra.routine import Code
from ..program import STATE, Program
from ..staging import is_static

_FLOOR = by_precision(1e-270, 1e-27)  # where the least atol begins to tell
_WATCHED = by_precision(1e-240, 1e-20)
_RISEN = by_precision(1e-255, 1e-23)  # further than noise could
_AFLOAT = by_precision(1e-290, 1e-34)  # else it would underflow, and could never show a return


class Floor:
    """Holds which cells have sunk through the floor, and whether that `matters` to the run."""

    def __init__(self, code: Code, program: Program) -> None:
        self._code = code
        states = program.states if program.solver.is_continuous else []
        self._before = {y: code.variable(y.shape) for y in states}  # at the last look
        self._has_sunk = {y: code.variable(y.shape) for y in states}
        watched = [s.value for s in program.summaries] + [s.value for s in program.series]
        self._delicate = [x for x in delicate(map(program.at_rates, watched)) if STATE in x.reads]
        self.matters, self._any_sunk = code.variable(), code.variable()

    def start(self) -> None:
        variables = [self.matters, self._any_sunk, *self._before.values(), *self._has_sunk.values()]
        self._code.set(dict.fromkeys(variables, 0.0))

    def watch(self, least: Node) -> None:
        """After a step, at whose end `least` is the smallest compartment."""
        code = self._code
        if not self._before:
            return
        with code.when((least < _WATCHED) | self._any_sunk):
            returns = []
            for y, before in self._before.items():
                has_sunk = self._has_sunk[y]
                is_low = (abs(y) < _WATCHED) & ~equal(y, 0.0)  # an event may empty it for good
                sinks = (y < _FLOOR) & (before >= _FLOOR) & (before < _WATCHED)
                code.set({has_sunk: is_low & (has_sunk | sinks), before: y})
                code.set({y: where(has_sunk & (y < _AFLOAT), _AFLOAT, y)})
                returns.append(has_sunk & (y > _RISEN))
            is_used = fold_all("or", [ZERO, *map(is_below_floor, self._delicate)])
            code.set({self._any_sunk: fold_all("or", self._has_sunk.values())})
            is_used &= self._any_sunk
            code.set({self.matters: fold_all("or", [self.matters, is_used, *returns])})


def delicate(roots: Iterable[Node]) -> list[Node]:
    """The values whose every digit matters to the roots, however small they are."""
    found = []
    for node in walk(for_bounds(roots)):
        if node.op in ("div", "log"):
            found.append(node.args[-1])
        elif node.op == "pow":  # only a root of high order lifts its base off the floor
            found.append(where(node.args[1] < 0.1, node.args[0], 1.0))
        elif node.op in COMPARISONS and not any(map(is_static, node.args)):
            found.append(larger(*map(abs, node.args)))
    return [value for value in dict.fromkeys(found) if not is_static(value)]


def is_below_floor(value: Node) -> Node:
    return (abs(value) < _FLOOR) & ~equal(value, 0.0)
