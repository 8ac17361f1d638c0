"""The benchmark problems, each written for episweep, for array libraries and for plain Numba."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from timing import ROOT

DATA = ROOT.parent / "shared" / "data"


@dataclass(frozen=True)
class Workload:
    """A model in each solver's form, with the ranges and the number of its runs."""

    name: str
    model: str
    ranges: dict[str, tuple[float, float]]
    slopes: Callable  # (t, y, p, math module) -> the slopes, as numbers or arrays
    in_place: Callable  # (t, y, p, out), for Numba
    start: np.ndarray
    stop: float
    population: float
    runs: int
    outputs: str = "SEIR"
    daily: bool = False
    stiff: bool = False
    relative: bool = False  # troughs matter, so solvers that can are given a negligible atol

    @property
    def times(self) -> np.ndarray:
        return np.arange(self.stop + 1.0) if self.daily else np.array([float(self.stop)])

    def parameters(self, runs: int) -> np.ndarray:
        """Laid out (run, parameter). Fewer runs are the first of more."""
        low, high = np.array(list(self.ranges.values())).T
        return np.random.default_rng(0).uniform(low, high, (runs, len(low)))


def seir(t, y, p, m):
    infection = p[0] * y[0] * y[2] * 1e-5
    return -infection, infection - p[1] * y[1], p[1] * y[1] - p[2] * y[2], p[2] * y[2]


def foxes(t, y, p, m):
    s, i, b = y[0], y[1], y[2]
    room, fed = 1 - (s + i) * 1e-3, 5e-5 * b
    infected = room * p[2] * ((0.25 + fed) * i + fed * p[1] * s)
    return (
        room * (0.25 + fed) * (s + i) - infected - 0.3 * s,
        infected - 0.3 * i,
        p[0] * (1 - b * 2.5e-5) - 0.1 * b - 1e-4 * b * (s + i),
    )


def measles(t, y, p, m):
    mu, infection = 1 / 18250, p[0] / 5e6 * (1 + p[1] * m.sin(2 * np.pi / 365 * t)) * y[0] * y[2]
    onset, recovery = 0.125 * y[1], 0.2 * y[2]
    return (
        mu * (1e6 - y[0]) - infection,
        infection - onset - mu * y[1],
        onset - recovery - mu * y[2],
    )


def robertson(t, y, p, m):
    first, second = p[0] * y[0] - p[1] * y[1] * y[2], 3e7 * y[1] * y[1]
    return -first, first - second, second


def filling(slopes: Callable) -> Callable:
    import numba

    inner = numba.njit(slopes, fastmath=True, inline="always")

    def in_place(t, y, p, out):
        for i, slope in enumerate(inner(t, y, p, np)):
            out[i] = slope

    return in_place


MEASLES = """
R0 = 13
amplitude = 0
S(0) = 75000
E(0) = 400
I(0) = 250
-> S = 1e6 / 50 years
S -> E = R0 / 5e6 * (1 + amplitude * sin(2 * pi * t / 1 year)) * S * I
E -> I = E / 8
I -> = I / 5
S -> = S / 50 years
E -> = E / 50 years
I -> = I / 50 years
"""
ROBERTSON = """
k1 = 1
k2 = 1
A(0) = 1
B(0) = 0
C(0) = 0
A -> B = k1 * A
B -> A = k2 * B * C
B -> C = 3e7 * B^2
"""
AGES = """
q = 0.05
sigma = 0.2
gamma = 0.2
S[a in age](0) = pop[a] - 10
E[a in age](0) = 0
I[a in age](0) = 10
R[a in age](0) = 0
S[a in age] -> E[a] = q * S[a] * sum(C[a, b] * I[b] / pop[b] for b in age)
E[a in age] -> I[a] = sigma * E[a]
I[a in age] -> R[a] = gamma * I[a]
"""
RATES = {"sigma": (1 / 12, 1 / 2), "gamma": (1 / 10, 1 / 3)}


def ages() -> Workload:
    people = np.loadtxt(DATA / "uk_population_2020.csv", delimiter=",", skiprows=1, usecols=1)
    contacts = np.loadtxt(
        DATA / "uk_prem2021_all.csv", delimiter=",", skiprows=1, usecols=range(1, 17)
    )
    mixing = contacts / people
    head = f'dim age = labels("{DATA}/uk_population_2020.csv")'
    head += f'\npop[a in age] = table("{DATA}/uk_population_2020.csv")'
    head += f'\nC[a in age, b in age] = table("{DATA}/uk_prem2021_all.csv")'

    def slopes(t, y, p, m):
        infection, onset, recovery = (
            y[:16] * (mixing @ y[32:48]) * p[0],
            y[16:32] * p[1],
            y[32:48] * p[2],
        )
        return -infection, infection - onset, onset - recovery, recovery

    def in_place(t, y, p, out):
        for a in range(16):
            force = 0.0
            for b in range(16):
                force += mixing[a, b] * y[32 + b]
            infection, onset, recovery = p[0] * y[a] * force, p[1] * y[16 + a], p[2] * y[32 + a]
            out[a], out[16 + a], out[32 + a], out[48 + a] = (
                -infection,
                infection - onset,
                onset - recovery,
                recovery,
            )

    start = np.concatenate([people - 10, np.repeat([0, 10, 0], 16)])
    ranges = {"q": (0.02, 0.15), **RATES}
    return Workload(
        "SEIR, 16 ages", head + AGES, ranges, slopes, in_place, start, 200, people.sum(), 2**13
    )


def workloads() -> list[Workload]:
    epidemic = (
        "seir",
        {"beta": (0.3, 2.5), **RATES},
        seir,
        filling(seir),
        np.array([99999.0, 0, 1, 0]),
        200,
        1e5,
    )
    birds = {"alpha": (0, 20000), "theta": (0, 1), "beta": (0.5, 0.95)}
    seasons = {"R0": (12, 18), "amplitude": (0, 0.05)}
    reactions = {"k1": (0.02, 0.08), "k2": (5e3, 2e4)}
    return [
        Workload("SEIR, final state", *epidemic, 2**18),
        Workload("SEIR, daily series", *epidemic, 2**15, daily=True),
        Workload(
            "toxoplasmosis",
            "toxoplasmosis",
            birds,
            foxes,
            filling(foxes),
            np.array([500.0, 0, 20000]),
            300,
            1e3,
            2**17,
            "SIB",
        ),
        Workload(
            "measles, 50 years",
            MEASLES,
            seasons,
            measles,
            filling(measles),
            np.array([75000.0, 400, 250]),
            18250,
            1e6,
            2**12,
            "SEI",
            relative=True,
        ),
        *([ages()] if DATA.is_dir() else []),
        Workload(
            "Robertson (stiff)",
            ROBERTSON,
            reactions,
            robertson,
            filling(robertson),
            np.array([1.0, 0, 0]),
            1e5,
            1,
            2**15,
            "ABC",
            stiff=True,
            relative=True,
        ),
    ]
