"""Stratified models of several shapes, each as episweep's text and as a loop written for it alone."""

import importlib.util
from collections.abc import Callable
from dataclasses import dataclass, field

import numba
import numpy as np
from timing import ROOT

from sweep.kernels.steppers.dormand_prince import ERROR, STAGES

SHARED = ROOT.parent / "shared"
compiled = numba.njit(fastmath=True, error_model="numpy")


@dataclass(frozen=True)
class Large:
    name: str
    model: str
    ranges: dict[str, tuple[float, float]]
    time: dict
    output: str
    population: float
    plain: Callable  # (parameters laid out (run, parameter), tolerance) -> (run, value)
    runs: int = 512
    extra: dict = field(default_factory=dict)

    def parameters(self, runs: int) -> np.ndarray:
        low, high = np.array(list(self.ranges.values())).T
        return np.random.default_rng(3).uniform(low, high, (runs, len(low)))

    def study(self, parameters: np.ndarray, **solver: object) -> dict:
        columns = dict(zip(self.ranges, parameters.T, strict=True))
        return {
            "model": self.model,
            "sample": {"method": "table", "from": columns},
            "time": self.time,
            "solver": solver,
            "outputs": {"x": self.output},
        }


def plain_loop(start, stops, values, slopes, at_stop, after_step):
    """Dormand-Prince, one run after another. The last three are compiled for one model."""
    weights = np.array([[*row, *[0] * (6 - len(row))] for _, row in STAGES])
    shares, errors, n = np.array([x for x, _ in STAGES], float), np.array(ERROR), len(start)

    @compiled
    def solve(parameters, tolerance):
        found, k, z = np.zeros((len(parameters), values)), np.empty((7, n)), np.empty(n)
        work = np.empty(n)
        for run, p in enumerate(parameters):
            y, t, h = start.copy(), 0.0, 0.1
            slopes(t, y, p, k[0], work)
            for stop in stops:
                while t < stop:
                    step = min(h, stop - t)
                    for stage in range(6):
                        for i in range(n):
                            z[i] = y[i] + step * weights[stage, 0] * k[0, i]
                        for j in range(1, stage + 1):
                            for i in range(n):
                                z[i] += step * weights[stage, j] * k[j, i]
                        slopes(t + shares[stage] * step, z, p, k[stage + 1], work)
                    error = 1e-30
                    for i in range(n):
                        gap = 0.0
                        for j in range(7):
                            gap += errors[j] * k[j, i]
                        error += (step * gap / (tolerance * (1 + abs(z[i])))) ** 2 / n
                    if error <= 1:
                        after_step(y, z, k[0], k[6], step, found[run])
                        t += step
                        for i in range(n):
                            y[i], k[0, i] = z[i], k[6, i]
                    if error > 1 or step == h:
                        h = step * min(5.0, max(0.2, 0.9 * error**-0.1))
                if at_stop(stop, y, p, found[run]):
                    slopes(t, y, p, k[0], work)
        return found

    return solve


@compiled
def nothing(*_):
    return False


TOWNS = """
dim town = 1..12
dim age = 1..5
dim strain = old, new
beta = 0.3
season = 0.2
advantage = 1.3
contact[a in age, b in age] = 1 / (1 + abs(a - b))
travel[p in town, q in town] = if(p == q, 0.9, 0.1 / 11)
spread[s in strain] = beta * if(s == new, advantage, 1)
S[p in town, a in age](0) = 40000 * (1 + a) / (1 + p)
E[p in town, a in age, s in strain](0) = 0
I[p in town, a in age, s in strain](0) = if(p == 1, 10 / (1 + 9 * s), 0)
R[p in town, a in age, s in strain](0) = 0
N[p in town, a in age] = S[p, a] + sum(E[p, a, s] + I[p, a, s] + R[p, a, s] for s in strain)
local[p in town, a in age, s in strain] = sum(contact[a, b] * I[p, b, s] / N[p, b] for b in age)
met[p in town, a in age, s in strain] = sum(travel[p, q] * local[q, a, s] for q in town)
force[p in town, a in age, s in strain] = spread[s] * (1 + season * cos(2 * pi * t / 365)) * met[p, a, s]
S[p in town, a in age] -> E[p, a, s in strain] = force[p, a, s] * S[p, a]
R[p in town, a in age, old] -> E[p, a, new] = 0.3 * force[p, a, new] * R[p, a, old]
E[p in town, a in age, s in strain] -> I[p, a, s] = E[p, a, s] / 3
I[p in town, a in age, s in strain] -> R[p, a, s] = I[p, a, s] / 4
R[p in town, a in age, s in strain] -> S[p, a] = R[p, a, s] / 365
"""


def towns() -> Large:
    """The state is (town, age, 7): S, and then E, I and R of each strain."""
    contact = 1 / (1 + abs(np.subtract.outer(np.arange(5), np.arange(5))))
    travel = np.where(np.eye(12, dtype=bool), 0.9, 0.1 / 11)
    start = np.zeros((12, 5, 7))
    start[..., 0] = 40000 * np.outer(1 / np.arange(1, 13), np.arange(1, 6))
    start[0, :, 3:5] = 10, 1

    @compiled
    def slopes(t, y, p, out, work):
        share, local = work[:120], work[120:240]
        for g in range(60):
            people = 0.0
            for c in range(7):
                people += y[7 * g + c]
            share[2 * g], share[2 * g + 1] = y[7 * g + 3] / people, y[7 * g + 4] / people
        for town in range(12):
            for a in range(5):
                old = new = 0.0
                for b in range(5):
                    old += contact[a, b] * share[10 * town + 2 * b]
                    new += contact[a, b] * share[10 * town + 2 * b + 1]
                local[10 * town + 2 * a], local[10 * town + 2 * a + 1] = old, new
        rate = p[0] * (1 + p[1] * np.cos(2 * np.pi * t / 365))
        for town in range(12):
            for a in range(5):
                old = new = 0.0
                for other in range(12):
                    old += travel[town, other] * local[10 * other + 2 * a]
                    new += travel[town, other] * local[10 * other + 2 * a + 1]
                old, new, i = old * rate, new * rate * p[2], 7 * (5 * town + a)
                again = 0.3 * new * y[i + 5]
                out[i] = (y[i + 5] + y[i + 6]) / 365 - (old + new) * y[i]
                out[i + 1] = old * y[i] - y[i + 1] / 3
                out[i + 2] = new * y[i] + again - y[i + 2] / 3
                out[i + 3] = y[i + 1] / 3 - y[i + 3] / 4
                out[i + 4] = y[i + 2] / 3 - y[i + 4] / 4
                out[i + 5] = y[i + 3] / 4 - y[i + 5] / 365 - again
                out[i + 6] = y[i + 4] / 4 - y[i + 6] / 365

    @compiled
    def infectious(y):
        return y[3::7].sum() + y[4::7].sum()

    @compiled
    def after_step(y, z, first, last, step, found):
        """The crest of the cubic through both ends, if the sum turns within the step."""
        rise, fall = step * infectious(first), step * infectious(last)
        if rise > 0 >= fall:
            height, gain = infectious(y), infectious(z) - infectious(y)
            a, b = 3 * gain - 2 * rise - fall, rise + fall - 2 * gain
            x = rise / (np.sqrt(a * a - 3 * b * rise) - a)
            found[0] = max(found[0], height + x * (rise + x * (a + x * b)))

    plain = plain_loop(start.ravel(), np.array([730.0]), 1, slopes, nothing, after_step)
    ranges = {"beta": (0.15, 0.3), "season": (0, 0.3), "advantage": (1, 1.5)}
    name = "12 towns by 5 ages by 2 strains, with seasons (420): a peak of a sum"
    return Large(name, TOWNS, ranges, {"stop": 730}, "peak(sum(I))", start.sum(), plain)


PATCHES = """
dim patch = 1..200
beta = 0.4
move = 0.05
cover = 0.1
S[p in patch](0) = 10000
I[p in patch](0) = if(p == 1, 10, 0.01)
R[p in patch](0) = 0
S[p in patch] -> I[p] = beta * S[p] * I[p] / (S[p] + I[p] + R[p])
I[p in patch] -> R[p] = I[p] / 5
R[p in patch] -> S[p] = R[p] / 200
I[p in patch] -> I[p + 1] = move * I[p]
I[p in patch] -> I[p - 1] = move * I[p]
every 91 days: S[p in patch] -> R[p] = cover * S[p]
"""


def patches() -> Large:
    start = np.repeat([10000, 0.01, 0], 200)
    start[200] = 10

    @compiled
    def slopes(t, y, p, out, work):
        for i in range(200):
            s, ill, r = y[i], y[200 + i], y[400 + i]
            new = p[0] * s * ill / (s + ill + r)
            out[i], out[200 + i], out[400 + i] = r / 200 - new, new - ill / 5, ill / 5 - r / 200
        for i in range(200, 399):
            work[i] = p[1] * (y[i] - y[i + 1])
            out[i] -= work[i]
        for i in range(200, 399):
            out[i + 1] += work[i]

    @compiled
    def at_stop(t, y, p, found):
        if t % 10 == 0:
            for i in range(200):
                found[20 * int(t) + i] = y[200 + i]
        if t == 0 or t % 91:
            return False
        for i in range(200):
            y[i], y[400 + i] = (1 - p[2]) * y[i], y[400 + i] + p[2] * y[i]
        return True

    stops = np.union1d(np.arange(0.0, 361, 10), [91, 182, 273])
    plain = plain_loop(start, stops, 37 * 200, slopes, at_stop, nothing)
    ranges = {"beta": (0.3, 0.6), "move": (0.01, 0.1), "cover": (0, 0.3)}
    name = "200 neighbours, with events on every cell (600): a series for each"
    # Each series is one patch's, and so is held to a share of that patch.
    return Large(name, PATCHES, ranges, {"stop": 360, "every": 10}, "I", 10000, plain)


AGEING = """
dim age = 0..74
q = 0.04
season = 0.1
cover = 0.3
contact[a in age, b in age] = exp(-abs(a - b) / 8)
S[a in age](0) = 100000 * exp(-a / 8)
E[a in age](0) = 0
I[a in age](0) = 10
R[a in age](0) = 100000 - S[a](0)
-> S[0] = (1 - cover) * 100000 / 365
-> R[0] = cover * 100000 / 365
force[a in age] = q * (1 + season * cos(2 * pi * t / 365)) * sum(contact[a, b] * I[b] for b in age) / 100000
infection[a in age]: S[a] -> E[a] = force[a] * S[a]
E[a in age] -> I[a] = E[a] / 8 in 6 stages
I[a in age] -> R[a] = I[a] / 7 in 2 stages
""" + "".join(
    f"{x}[a in age] -> {x}[a + 1] = {x}[a] / 365\n{x}[74] -> = {x}[74] / 365\n" for x in "SEIR"
)


def ageing() -> Large:
    """The state is (11, age): S, six of E, two of I, R, and the count of infections."""
    ages = np.arange(75)
    contact = np.exp(-abs(np.subtract.outer(ages, ages)) / 8)
    start = np.zeros((11, 75))
    start[0], start[7] = 1e5 * np.exp(-ages / 8), 10
    start[9] = 1e5 - start[0]
    exits = np.array([0, *[6 / 8] * 6, 2 / 7, 2 / 7, 0])

    @compiled
    def slopes(t, y, p, out, work):
        rate = p[0] * (1 + p[1] * np.cos(2 * np.pi * t / 365)) / 1e5
        for a in range(75):
            work[a] = y[525 + a] + y[600 + a]
        for a in range(75):
            force = 0.0
            for b in range(75):
                force += contact[a, b] * work[b]
            out[750 + a] = rate * force * y[a]
        for c in range(10):
            out[75 * c] = -(exits[c] + 1 / 365) * y[75 * c]
            for i in range(75 * c + 1, 75 * c + 75):
                out[i] = y[i - 1] / 365 - (exits[c] + 1 / 365) * y[i]
        for c in range(1, 9):
            for i in range(75 * c, 75 * c + 75):
                out[i + 75] += exits[c] * y[i]
        for a in range(75):
            out[a] -= out[750 + a]
            out[75 + a] += out[750 + a]
        out[0] += (1 - p[2]) * 1e5 / 365
        out[675] += p[2] * 1e5 / 365

    @compiled
    def at_stop(t, y, p, found):
        for a in range(75):
            found[a] = y[750 + a]
        return False

    plain = plain_loop(start.ravel(), np.array([1825.0]), 75, slopes, at_stop, nothing)
    ranges = {"q": (0.03, 0.05), "season": (0, 0.1), "cover": (0, 0.3)}
    name = "75 ages that age, with 8 stages and seasons (750): totals by age"
    return Large(name, AGEING, ranges, {"stop": 1825}, "total(infection)", 1e5, plain, runs=128)


def national() -> Large:
    """The model and its plain loop are those of the shared yardstick, which reads public data."""
    spec = importlib.util.spec_from_file_location("national", SHARED / "yardstick" / "national.py")
    spec.loader.exec_module(yardstick := importlib.util.module_from_spec(spec))

    def plain(parameters, tolerance):
        return yardstick.solve(*parameters.T.copy(), tolerance)[:, None]

    return Large(
        "16 ages by 4 vaccine classes (576): a final sum",
        yardstick.model(),
        {"q": (0.04, 0.1), "efficacy": (0.5, 0.95), "doses": (1e5, 4e5)},
        {"stop": yardstick.STOP},
        "final(sum(R))",
        yardstick.PEOPLE.sum(),
        plain,
        runs=2048,
        extra={"yardstick": yardstick},
    )


def national_by_heyoka(load: Large, registers: int = 1) -> Callable:
    """With no cap on the uptake of doses, which heyoka would need an event for."""
    import heyoka as hy

    yardstick, width = load.extra["yardstick"], registers * hy.recommended_simd_size()
    y = np.array(hy.make_vars(*(f"y{i}" for i in range(576)))).reshape(16, 4, 9)
    rate, efficacy, doses = (hy.par[i] for i in range(3))
    severe, onward = 0.002 * np.exp(0.3 * np.arange(16)), [0, 1 / 14, 1 / 365, 0]
    ill = [hy.sum(list(y[a, :, 3:5].flat)) / yardstick.PEOPLE[a] for a in range(16)]
    uptake = doses / hy.sum(list(y[:, 0, [0, 7, 8]].flat))
    terms = {cell: [] for cell in np.ndindex(y.shape)}

    def flow(source, target, amount):
        terms[source].append(-amount)
        terms[target].append(amount)

    for a in range(16):
        force = rate * hy.sum([yardstick.CONTACTS[a, b] * ill[b] for b in range(16)])
        exits = [(1, 2, 2 / 4.6), (2, 3, (1 - severe[a]) * 2 / 4.6), (2, 4, severe[a] * 2 / 4.6)]
        exits += [(3, 7, 1 / 3), (4, 5, 1 / 4.5), (5, 6, 2 / 9), (6, 7, 2 / 9)]
        exits += [(7, 8, 2 / 365), (8, 0, 2 / 365)]
        for v in range(4):
            flow((a, v, 0), (a, v, 1), (force * (1 - efficacy) if v == 2 else force) * y[a, v, 0])
            for source, target, per_head in exits:
                flow((a, v, source), (a, v, target), per_head * y[a, v, source])
            for state in range(9) if onward[v] else ():
                flow((a, v, state), (a, v + 1, state), onward[v] * y[a, v, state])
        for state in (0, 7, 8):
            flow((a, 0, state), (a, 1, state), uptake * y[a, 0, state])
    system = [(y[cell], hy.sum(parts)) for cell, parts in terms.items()]
    start = np.zeros((16, 4, 9, width))
    start[:, 0, 0], start[:, 0, 3] = yardstick.PEOPLE[:, None] - 100, 100
    start, integrators = start.reshape(576, width), {}

    def solve(parameters, tolerance):
        if tolerance not in integrators:
            options = {"tol": tolerance, "fast_math": True, "compact_mode": True}
            integrators[tolerance] = hy.taylor_adaptive_batch(system, start, **options)
        taylor, found = integrators[tolerance], []
        for block in parameters.reshape(-1, width, 3).swapaxes(1, 2):
            taylor.set_time(0.0)
            taylor.state[:], taylor.pars[:] = start, block
            for level in yardstick.LEVELS:
                taylor.pars[0] = block[0] * level
                taylor.propagate_for(30.0)
            found.append(taylor.state.reshape(64, 9, width)[:, 7:].sum(axis=(0, 1)))
        return np.concatenate(found)[:, None]

    return solve
