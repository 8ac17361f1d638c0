"""Taylor series, of an order that suits the tolerance. The polynomial is the interpolant.

The step is the one at which the last two terms reach the tolerance, so error control rejects none.
Unless the equations are plain, they are checked against the polynomial at the step's end.
"""

import math

from ..algebra.graph import ONE, Node, by_precision, finite, fold_all, larger, smaller
from ..program import TIME
from ..status import Status
from .adaptive import SHORTEST_STEP, Adaptive, rough_power
from .expansion import UnrolledExpansion
from .interpolant import Interpolant, value_at
from .looped_expansion import LoopedExpansion
from .segment import OFFSET, Segment
from .stepper import RUNNING, fail

# A defect that grows as the 12th power adds 1/13 of itself. Only a gross one rejects a step.
_DEFECT_WEIGHT = 0.01
_MOMENT = 1e-9  # of the run


class Taylor(Adaptive):
    steps_to_rest = 10
    expands = True

    def restart(self) -> None:
        super().restart()
        # A series that starts from exact zeros can have gaps, which hide how short a step must be.
        self.code.set({self.step: 1e-3 * (self.solver.stop - self.solver.start)})

    def attempt(self) -> Segment:
        code, count, order = self.code, len(self.states), self.solver.order
        kind = LoopedExpansion if self.program.is_packed else UnrolledExpansion
        expansion = kind(code, self.origins, self.quick_equations, order)
        series = expansion.solution
        slopes = [terms[1] for terms in series]
        # A compartment that is all but empty, and filling fast, is about to have a size.
        moment = code.let(_MOMENT * (self.solver.stop - self.solver.start))
        allowed = self.tolerances(
            [moment * slope for slope in slopes[:count]] + self.origins[count:], slopes
        )
        weights = [1 / x for x in allowed]
        step = self.step
        for k in (order - 1, order):
            sizes = [abs(terms[k]) * weight for terms, weight in zip(series, weights, strict=True)]
            # An undefined output must not stop the run.
            worst = fold_all(
                "larger",
                [
                    by_precision(1e-300, 1e-37),
                    *sizes[:count],
                    *(larger(x, 0.0) for x in sizes[count:]),
                ],
            )
            step = smaller(0.9 * rough_power(worst, -1 / k), step)
        for base in expansion.radicands:  # a root's series goes on smoothly past its branch point
            step = smaller(
                fold_all(
                    "smaller", [0.25 * abs(expansion.term(base, 0) / expansion.term(base, 1))]
                ),
                step,
            )
        step = code.let(step)
        h, end = self.reach(step)
        self.ends = code.let_all(value_at(terms, h) for terms in series)
        code.set({self.step: math.inf})

        sound = finite(fold_all("add", self.ends[:count]))
        if expansion.radicands:  # an integrand may have a value but no series, as t^1.5 at 0
            for terms, gain in zip(series[count:], self.ends[count:], strict=True):
                sound &= fold_all("and", [finite(gain) | ~finite(terms[1])])
        sound = code.let(sound)
        with code.when(RUNNING & ~(sound & (step >= self.shortest(SHORTEST_STEP)))):
            fail(code, ~sound, Status.NOT_FINITE)
            fail(code, ONE, Status.STEP_TOO_SMALL)
        self.notice_stiffness(step, self.ends, order)
        return self.segment(ONE, h, end, Interpolant(series, OFFSET), slopes, probes=4)

    def has_features(self) -> bool:
        return not self.is_plain or any(node.op == "div" for node in self.lookout.functions)

    def is_faithful(self, h: Node, last_slopes: list[Node], allowed: list[Node]) -> Node:
        """Terms past the last can matter, as on the flat top of exp(-t^16)."""
        if self.is_plain:
            return ONE
        slopes = self.slopes_at(TIME + h, self.ends)
        errors = [(f - p) * h * _DEFECT_WEIGHT for f, p in zip(slopes, last_slopes, strict=True)]
        worst, is_sound = self.worst(h, errors, allowed)
        return is_sound & (worst <= 1)
