"""Runge-Kutta of order 5 with an error estimate of order 4: seven stages, the last reused.

The pair is from Dormand and Prince (1980), J. Comput. Appl. Math. 6:19-26; the interpolant of
order 4 is the one in Hairer, Norsett and Wanner, Solving Ordinary Differential Equations I, II.6.
"""

from collections.abc import Sequence

from ..algebra.graph import Node, add_up
from ..algebra.routine import Code
from ..program import TIME, Program
from .adaptive import Adaptive
from .segment import OFFSET, Segment

ORDER = 5
STAGES = (
    (1 / 5, (1 / 5,)),
    (3 / 10, (3 / 40, 9 / 40)),
    (4 / 5, (44 / 45, -56 / 15, 32 / 9)),
    (8 / 9, (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729)),
    (1, (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656)),
    (1, (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84)),
)
ERROR = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)
DENSE = (
    -12715105075 / 11282082432,
    0,
    87487479700 / 32700410799,
    -10690763975 / 1880347072,
    701980252875 / 199316789632,
    -1453857185 / 822651844,
    69997945 / 29380423,
)


class DormandPrince(Adaptive):
    def __init__(self, code: Code, program: Program, integrands: list[Node]) -> None:
        super().__init__(code, program, integrands)
        self.first = [code.variable(shape) for shape in self.shapes]

    def restart(self) -> None:
        super().restart()
        self.code.set(dict(zip(self.first, self.equations, strict=True)))
        self.first_step(self.first, ORDER)

    def attempt(self) -> Segment:
        code = self.code
        h, end = self.reach(self.step)
        slopes = [self.first]

        def blend(weights: Sequence[float]) -> list[Node]:
            return [
                add_up(weight * k for weight, k in zip(weights, stages, strict=True))
                for stages in zip(*slopes, strict=True)
            ]

        for share, weights in STAGES:
            ends = code.let_all(
                y + h * k for y, k in zip(self.origins, blend(weights), strict=True)
            )
            slopes.append(self.slopes_at(TIME + share * h, ends))
        self.ends, self.last = ends, slopes[-1]
        accepted = self.judge(h, ends, [h * error for error in blend(ERROR)], self.last, ORDER)
        self.notice_stiffness(self.step, ends, ORDER)

        theta = OFFSET * code.let(1 / h)
        curves = []
        for y, mean, first, last, bulge in zip(
            self.origins,
            blend((*STAGES[-1][1], 0)),
            self.first,
            self.last,
            blend(DENSE),
            strict=True,
        ):
            a, b = first - mean, 2 * mean - first - last
            c1, c2, c3 = code.let_all([b - a + bulge, -b - 2 * bulge, bulge])
            curves.append(y + OFFSET * (first + theta * (c1 + theta * (c2 + theta * c3))))
        return self.segment(accepted, h, end, curves, self.last, probes=2)

    def accept(self) -> None:
        self.code.set(dict(zip(self.first, self.last, strict=True)))
        super().accept()
