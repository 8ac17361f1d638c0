"""Seeded random stratified models, each as text and as NumPy code that shares nothing with it."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp

STOP, PULSE = 60, 25
SAVED = np.arange(0, STOP + 1, 20.0)
OUTPUTS = {
    "ill": "I",
    "exposed[p in place]": "sum(E[p, a] for a in age)",
    "top": "peak(sum(I))",
    "cases": "total(infection)",
    "dead": "final(D)",
}


def _shifted(x, by, axis):
    """What each cell gains if all move `by` places along the axis, where there is one to go to."""
    gain, moving = np.zeros_like(x), np.moveaxis(x, axis, 0)
    sources, targets = (slice(None, -1), slice(1, None))[::by]
    np.moveaxis(gain, axis, 0)[sources] -= moving[sources]
    np.moveaxis(gain, axis, 0)[targets] += moving[sources]
    return gain


def _to_hub(x):
    gain = -x
    gain[0] += x.sum(axis=0)
    return gain


# The force of infection: its text, and its value from I, N and the two matrices.
FORCES = [
    ("I[p, a] / N[p, a]", lambda i, n, c, m: i / n),
    ("sum(C[a, b] * I[p, b] / N[p, b] for b in age)", lambda i, n, c, m: (i / n) @ c.T),
    ("sum(M[p, q] * I[q, a] for q in place) / 1000", lambda i, n, c, m: m @ i / 1000),
    ("sum(I) / sum(N)", lambda i, n, c, m: i.sum() / n.sum() + 0 * i),
    ("(1 - exp(-3 * I[p, a] / N[p, a])) / 3", lambda i, n, c, m: -np.expm1(-3 * i / n) / 3),
    ("min(I[p, a], 40) / 1000", lambda i, n, c, m: np.minimum(i, 40) / 1000),
]
# Movement within one compartment: its text, and what each cell gains.
MOVES = [
    ("X[p in place, a in age] -> X[p, a + 1] = 0.02 * X[p, a]", lambda x: 0.02 * _shifted(x, 1, 1)),
    ("X[p in place, a in age] -> X[p - 1, a] = 0.1 * X[p, a]", lambda x: 0.1 * _shifted(x, -1, 0)),
    ("X[p in place, a in age] -> X[0, a] = 0.01 * X[p, a]", lambda x: 0.01 * _to_hub(x)),
    (
        "X[p in place, a in age] -> X[q in place, a] = 0.002 * X[p, a]",
        lambda x: 0.002 * (x.sum(axis=0) - len(x) * x),
    ),
]


@dataclass(frozen=True)
class Strata:
    places: int
    ages: int
    stages: int
    force: int
    moves: tuple[tuple[str, int], ...]  # a compartment, and one of MOVES
    has_seasons: bool
    has_pulse: bool

    @staticmethod
    def drawn(seed):
        chance = np.random.default_rng(seed)
        sizes = [(1, 7), (2, 4), (3, 9), (7, 1), (13, 2), (11, 5), (5, 5), (4, 3)]
        moves = {
            (str(chance.choice([*"SEIR"])), int(chance.integers(len(MOVES)))) for _ in range(4)
        }
        return Strata(
            *sizes[chance.integers(len(sizes))],
            int(chance.choice([1, 2, 6])),
            seed % len(FORCES),
            tuple(sorted(moves)),
            *(chance.random(2) < 0.5),
        )

    def text(self):
        seasons = "(1 + 0.3 * sin(t / 5)) * " if self.has_seasons else ""
        stages = f" in {self.stages} stages" if self.stages > 1 else ""
        moves = "\n".join(MOVES[number][0].replace("X", name) for name, number in self.moves)
        pulse = f"at {PULSE}: S[p in place, a in age] -> R[p, a] = 0.2 * S[p, a]"
        return f"""
dim place = 0..{self.places - 1}
dim age = 0..{self.ages - 1}
beta = 1
C[a in age, b in age] = 1 / (1 + a + 2 * b)
M[p in place, q in place] = 0.5^abs(p - q) / (1 + p / 9)
S[p in place, a in age](0) = 1000 + 50 * p - 20 * a
E[p in place, a in age](0) = 0
I[p in place, a in age](0) = if(p == 0, 5 + a, 0.1)
R[p in place, a in age](0) = 0
D[p in place](0) = 0
N[p in place, a in age] = S[p, a] + E[p, a] + I[p, a] + R[p, a]
infection[p in place, a in age]: S[p, a] -> E[p, a] = beta * {seasons}{FORCES[self.force][0]} * S[p, a]
E[p in place, a in age] -> I[p, a] = E[p, a] / 3{stages}
E[p in place, a in age] -> = 0.01 * E[p, a]
I[p in place, a in age] -> R[p, a] = I[p, a] / 4
I[p in place, a in age] -> D[p] = 0.003 * (1 + a) * I[p, a]
S[p in place, 0] -> R[p, 0] = 0.01 * S[p, 0]
-> S[0, 0] = 2
{moves}
{pulse if self.has_pulse else ""}
"""

    def solution(self, beta):
        """The value of each of OUTPUTS. The state is S, each stage of E, I, R, the dead and the cases."""
        p, a = np.indices((self.places, self.ages))
        contacts = 1 / (1 + a[0, :, None] + 2 * a[0])
        mixing = 0.5 ** abs(p[:, :1] - p[:, 0]) / (1 + p[:, :1] / 9)
        start = np.zeros((self.stages + 5, *p.shape))
        start[0], start[-4] = 1000 + 50 * p - 20 * a, np.where(p == 0, 5 + a, 0.1)
        rows = {"S": [0], "E": range(1, self.stages + 1), "I": [-4], "R": [-3]}

        def slopes(t, y):
            y = y.reshape(start.shape)
            d, rate = np.zeros_like(y), beta * (1 + 0.3 * self.has_seasons * np.sin(t / 5))
            d[-1] = rate * FORCES[self.force][1](y[-4], y[:-2].sum(axis=0), contacts, mixing) * y[0]
            d[0], d[1] = -d[-1], d[-1]
            d[1:-4] -= (self.stages / 3 + 0.01) * y[1:-4]
            d[2:-3] += self.stages / 3 * y[1:-4]
            d[-3], d[-2] = y[-4] / 4, 0.003 * (1 + a) * y[-4]
            d[-4] -= d[-3] + d[-2]
            d[0, :, 0] -= 0.01 * y[0, :, 0]
            d[-3, :, 0] += 0.01 * y[0, :, 0]
            d[0, 0, 0] += 2
            for name, number in self.moves:
                for row in rows[name]:
                    d[row] += MOVES[number][1](y[row])
            return d.ravel()

        times, parts = np.arange(200 * STOP + 1) / 200, []
        for span, is_inside in (((0, PULSE), times < PULSE), ((PULSE, STOP), times >= PULSE)):
            options = {"method": "DOP853", "rtol": 1e-11, "atol": 1e-12, "dense_output": True}
            part = solve_ivp(slopes, span, start.ravel(), **options)
            parts.append(part.sol(times[is_inside]).T.reshape(-1, *start.shape))
            start = part.y[:, -1].reshape(start.shape).copy()
            start[-3] += 0.2 * self.has_pulse * start[0]
            start[0] *= 1 - 0.2 * self.has_pulse
        path = np.concatenate(parts)
        saved = path[np.isin(times, SAVED)]
        return {
            "ill": saved[:, -4],
            "exposed": saved[:, 1:-4].sum(axis=(1, 3)),
            "top": path[:, -4].sum(axis=(1, 2)).max(),
            "cases": path[-1, -1],
            "dead": path[-1, -2].sum(axis=1),
        }
