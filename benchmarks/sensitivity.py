"""Sobol indices beside SALib and Shapley effects beside those, on one core; a stored analysis."""

import itertools
import os
import tempfile
from functools import partial
from pathlib import Path

from timing import best_seconds, one_core, print_table, process_cost

one_core()
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from SALib.analyze.sobol import analyze
from SALib.sample.sobol import sample

import sweep

NAMES = [f"x{i}" for i in range(10)]
PROBLEM = {"num_vars": 10, "names": NAMES, "bounds": [[0, 1]] * 10}
MODEL = (
    "".join(f"{name} = 0\n" for name in NAMES) + "X(0) = 1\ny = " + " + ".join(NAMES) + " + x0 * x1"
)
RANGES = {
    "R0": "uniform(1.8, 3)",
    "latent": "lognormal(3, 0.2)",
    "infectious": "lognormal(5, 0.2)",
    "life": "uniform(20000, 30000)",
    "immunity": "uniform(300, 900)",
    "doses": "uniform(0, 0.004)",
    "efficacy": "uniform(0.5, 0.9)",
    "immune": "uniform(0, 0.2)",
    "seeded": "loguniform(1e-6, 1e-4)",
    "isolated": "uniform(0, 0.2)",
}
CORRELATIONS = [[one, other, 0.4] for one, other in itertools.pairwise(RANGES)]
SEIR = (
    "".join(f"{name} = 1\n" for name in RANGES)
    + """
S(0) = 1 - immune - seeded
E(0) = 0
I(0) = seeded
R(0) = immune
S -> E = R0 / infectious * (1 - isolated) * S * I
E -> I = E / latent
I -> R = I / infectious
S -> R = doses * efficacy * S
R -> S = R / immunity + R / life
"""
)
WANTED = 0.02


def study(n: int, output: str) -> dict:
    return {
        "model": MODEL,
        "vary": dict.fromkeys(NAMES, "uniform(0, 1)"),
        "sample": {"method": "sobol", "n": n},
        "seed": 1,
        "time": {"stop": 200, "at": "range(1, 200, 1)"},
        "solver": {"method": "difference", "step": 1 if "t" in output else 200},
        "outputs": {"value": output},
    }


def compare(name: str, ours, theirs, rounds: int) -> tuple[str, ...]:
    seconds = best_seconds({"ours": ours}, 5) | best_seconds({"theirs": theirs}, rounds)
    return (
        name,
        f"{seconds['theirs']:.2f}",
        f"{seconds['ours']:.3f}",
        f"{seconds['theirs'] / seconds['ours']:.0f}",
    )


def analysis(name: str, n: int, output: str) -> tuple[str, ...]:
    result = sweep.run(study(n, output))
    columns = np.ascontiguousarray(result.value.values.reshape(result.sizes["sample"], -1).T)
    return compare(
        name,
        lambda: sweep.sensitivity(result, "value", resamples=100),
        lambda: [
            analyze(PROBLEM, y, calc_second_order=False, num_resamples=100, seed=1) for y in columns
        ],
        rounds=1,
    )


def seir_analysis(method: str, n: int) -> float:
    """The widest half-width, from the study to the indices. Only `shapley` takes the correlations."""
    content = {
        "model": SEIR,
        "vary": RANGES,
        "correlate": CORRELATIONS if method == "shapley" else [],
        "sample": {"method": method, "n": n},
        "seed": 1,
        "time": {"stop": 365},
        "outputs": {"peak": "peak(I)"},
    }
    indices = sweep.sensitivity(sweep.run(content, threads=1), "peak")
    return max(float(x.max()) for name, x in indices.items() if name.endswith("_conf"))


def shapley_beside_sobol() -> list[tuple[str, ...]]:
    sizes, widths = {"sobol": 256, "shapley": 256}, {}
    for method in sizes:
        while (width := seir_analysis(method, sizes[method])) > WANTED:
            sizes[method] *= 2
        widths[method] = width
    seconds = best_seconds({x: partial(seir_analysis, x, n) for x, n in sizes.items()})
    # Only powers of two were tried, so the ratio is brought to equal widths.
    costs = {method: seconds[method] * widths[method] ** 2 for method in sizes}
    return [
        (x, f"{n:,}", f"{widths[x]:.3f}", f"{seconds[x]:.2f}", f"{costs[x] / costs['sobol']:.1f}")
        for x, n in sizes.items()
    ]


if __name__ == "__main__":
    rows = [
        compare(
            "sampling, n = 65,536 (ours is a whole `sweep.run`)",
            lambda: sweep.run(study(2**16, "y"), threads=1),
            lambda: sample(PROBLEM, 2**16, calc_second_order=False, seed=1),
            rounds=1,
        ),
        analysis("one output, n = 65,536", 2**16, "y"),
        analysis("200 times, n = 4,096", 2**12, "y + x2 * t"),
    ]
    print_table(["Sobol, 10 parameters", "SALib, s", "sweep, s", "ratio"], rows)
    print_table(["SEIR, 10 parameters", "n", "±", "s", "ratio at equal ±"], shapley_beside_sobol())
    with tempfile.TemporaryDirectory() as scratch:
        store = Path(scratch, "r.zarr")
        sweep.run(study(2**20, "y"), store)
        code = "import sys, sweep; sweep.sensitivity(sweep.open(sys.argv[1]), 'value')"
        seconds, megabytes = process_cost("-c", code, store)
    print(f"\nFrom a store, n = 1,048,576: {seconds:.1f} s and {megabytes:.0f} MB.")
