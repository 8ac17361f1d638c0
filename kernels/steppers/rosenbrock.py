"""RODAS: a stiffly accurate Rosenbrock method of order 4, with six stages and an exact Jacobian.

From Hairer and Wanner, Solving Ordinary Differential Equations II, VI.4; its interpolant has order 3.
"""

from ..algebra.calculus import derivatives
from ..algebra.graph import ONE, by_precision, smaller
from ..program import TIME
from .adaptive import Adaptive
from .interpolant import Interpolant
from .matrices import factorised
from .segment import OFFSET, Segment
from .stage_table import StageTable

ORDER, GAMMA = 4, 0.25
_FIFTH = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950)
# For each stage: its time, its weight on df/dt, and those of the earlier stages in and beside f.
STAGES = (
    (0, 0.25, (), ()),
    (0.386, -0.1043, (1.544,), (-5.6688,)),
    (
        0.21,
        0.1035,
        (0.9466785280815826, 0.2557011698983284),
        (-2.430093356833875, -0.2063599157091915),
    ),
    (
        0.63,
        -0.0362,
        (3.314825187068521, 2.896124015972201, 0.9986419139977817),
        (-0.1073529058151375, -9.594562251023355, -20.47028614809616),
    ),
    (1, 0, _FIFTH, (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160)),
    (
        1,
        0,
        (*_FIFTH, 1),
        (
            8.083246795921522,
            -7.981132988064893,
            -31.52159432874371,
            16.31930543123136,
            -6.058818238834054,
        ),
    ),
)
DENSE = (
    (
        10.12623508344586,
        -7.487995877610167,
        -34.80091861555747,
        -7.992771707568823,
        1.025137723295662,
    ),
    (
        -0.6762803392801253,
        6.087714651680015,
        16.43084320892478,
        24.76722511418386,
        -6.594389125716872,
    ),
)
_STEP_AFTER_A_JUMP = by_precision(1e-8, 1e-5)  # of the run


class Rosenbrock(Adaptive):
    def restart(self) -> None:
        super().restart()
        self.first_step(self.equations, ORDER)

    def attempt(self) -> Segment:
        code, count = self.code, len(self.states)
        h, end = self.reach(self.step)
        pace = code.let(1 / h)
        matrix = factorised(code, self.equations[:count], self.states, pace / GAMMA)
        drifts = code.let_all(derivatives(self.equations, {TIME: ONE}))
        stages = StageTable(code, len(STAGES), self.shapes, self.program.is_packed)
        shares, drift_weights, inside, beside = zip(*STAGES, strict=True)
        for stage in stages.each(0):
            moved = stages.blend_earlier(inside, stage)
            point = code.let_all(y + k for y, k in zip(self.origins, moved, strict=True))
            slopes = self.slopes_at(TIME + stages.pick(shares, stage) * h, point)
            parts = zip(slopes, stages.blend_earlier(beside, stage), drifts, strict=True)
            drift_time = stages.pick(drift_weights, stage) * h
            sides = code.let_all(f + pace * k + drift_time * drift for f, k, drift in parts)
            moves = matrix.solve(sides[:count])
            # Integrals feed nothing, so their rows of the system solve themselves.
            carried = derivatives(
                self.equations[count:], dict(zip(self.states, moves, strict=True))
            )
            gains = (GAMMA * h * (side + x) for side, x in zip(sides[count:], carried, strict=True))
            stages.put(stage, [*moves, *gains])
        changes = code.let_all(stages.blend((*_FIFTH, 1, 1)))
        self.ends = code.let_all(
            y + change for y, change in zip(self.origins, changes, strict=True)
        )
        accepted = self.judge(h, self.ends, stages[len(STAGES) - 1], slopes, ORDER)

        bends = zip(self.origins, changes, *map(stages.blend, DENSE), strict=True)
        terms = self.stored([y, change + a, b - a, -b] for y, change, a, b in bends)
        return self.segment(accepted, h, end, Interpolant(terms, OFFSET * pace), slopes, probes=2)


class Sliding(Rosenbrock):
    """For runs that chatter on a threshold. Its jump becomes a narrow ramp, which is stiff."""

    slides = True

    def restart(self) -> None:
        """A jump may throw the run off its ramp at once, which a long step would notice late."""
        super().restart()
        span = self.solver.stop - self.solver.start
        self.code.set({self.step: smaller(self.step, _STEP_AFTER_A_JUMP * span)})
