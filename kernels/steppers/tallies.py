"""What the outputs and the triggers need to know of a step that holds many transitions."""

import math

from ..algebra.graph import ZERO, Node, equal, fold_all, walk, where
from ..algebra.operations import COMPARISONS
from ..algebra.routine import Code
from ..program import STATE, TIME
from .upkeep import Upkeep, View, whole

_TIE = 1e-9  # sides this close may compare either way, by the order in which they were added up


class Tally:
    """Follows a value, one cell at a time. Holds each cell's value, and since when it has had it."""

    def __init__(self, code: Code, upkeep: Upkeep, value: Node) -> None:
        self._code, self._upkeep, self._value = code, upkeep, upkeep.with_sums_kept(value)
        self._held, self._since, self.area, self.height, self.moment = (
            code.variable(value.shape) for _ in range(5)
        )

    def open(self) -> None:
        """Begin a step."""
        self._code.set({self._held: self._value, self._since: TIME, self.moment: TIME})
        self._code.set({self.area: 0.0, self.height: -math.inf})

    def follow(self, transition: Node, now: Node) -> None:
        for view in self._upkeep.reached(self._value, transition):
            self.settle(now, view)
            self._code.set({view(self._held): view(self._value), view(self._since): now})

    def settle(self, now: Node, view: View = whole) -> None:
        """Take in the values that have held until `now`."""
        held, since, area, height, moment = map(
            view, (self._held, self._since, self.area, self.height, self.moment)
        )
        lasted = since < now
        is_higher = lasted & ((held > height) | ~equal(held, held))  # once undefined, it stays so
        self._code.set(
            {
                area: area + where(lasted, held * (now - since), 0.0),
                height: where(is_higher, held, height),
                moment: where(is_higher, since, moment),
            }
        )


class Lookout:
    """Notices when a trigger's condition may have changed. The run then looks for itself."""

    def __init__(self, code: Code, upkeep: Upkeep, conditions: list[Node]) -> None:
        self._code, self._upkeep = code, upkeep
        signs = [~equal(condition, 0.0) for condition in conditions]
        signs += [_side(*x.args) for x in walk(conditions) if x.op in COMPARISONS]
        self._seen = {
            upkeep.with_sums_kept(x): code.variable(x.shape) for x in signs if STATE in x.reads
        }

    def open(self) -> None:
        self._code.set({seen: sign for sign, seen in self._seen.items()})

    def follow(self, transition: Node, has_news: Node) -> None:
        for sign, seen in self._seen.items():
            for view in self._upkeep.reached(sign, transition):
                differs = fold_all("or", [~equal(view(sign), view(seen))])
                self._code.set({has_news: has_news | differs})


def _side(a: Node, b: Node) -> Node:
    """1 or -1 if `a` is clearly above or below `b`, and else 0."""
    margin = _TIE * (abs(a) + abs(b))
    return where(a - b > margin, 1.0, where(b - a > margin, -1.0, ZERO))
