"""Runge-Kutta of order 5 with an error estimate of order 4: seven stages, the last reused.

The pair is from Dormand and Prince (1980), J. Comput. Appl. Math. 6:19-26; the interpolant of
order 4 is the one in Hairer, Norsett and Wanner, Solving Ordinary Differential Equations I, II.6.
"""

from ..algebra.graph import Node
from ..algebra.routine import Code
from ..program import TIME, Program
from .adaptive import Adaptive
from .interpolant import Interpolant
from .segment import OFFSET, Segment
from .stage_table import StageTable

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
        self.slopes = StageTable(code, len(STAGES) + 1, self.shapes, program.is_packed)
        self.first, self.last = self.slopes[0], self.slopes[len(STAGES)]

    def restart(self) -> None:
        super().restart()
        self.slopes.put(0, self.equations)
        self.first_step(self.first, ORDER)

    def attempt(self) -> Segment:
        code, slopes = self.code, self.slopes
        h, end = self.reach(self.step)
        shares, weights = zip((0, ()), *STAGES, strict=True)
        for stage in slopes.each(1):
            blends = slopes.blend_earlier(weights, stage)
            self.ends = code.let_all(y + h * k for y, k in zip(self.origins, blends, strict=True))
            time = TIME + slopes.pick(shares, stage) * h
            slopes.put(stage, self.moved_to(self.quick_equations, time, self.ends))
        errors = [h * error for error in slopes.blend(ERROR)]
        accepted = self.judge(h, self.ends, errors, self.last, ORDER)
        self.notice_stiffness(self.step, self.ends, ORDER)

        terms = []
        means, bulges = slopes.blend(weights[-1]), slopes.blend(DENSE)
        for y, mean, first, last, bulge in zip(
            self.origins, means, self.first, self.last, bulges, strict=True
        ):
            a, b = first - mean, 2 * mean - first - last
            terms.append([y, h * first, h * (b - a + bulge), h * (-b - 2 * bulge), h * bulge])
        interpolant = Interpolant(self.stored(terms), OFFSET * code.let(1 / h))
        return self.segment(accepted, h, end, interpolant, self.last, probes=2)

    def accept(self) -> None:
        self.slopes.put(0, self.last)
        super().accept()
