"""Sobol sampling and analysis beside SALib, on one core, and the memory of a stored analysis."""

import os
import tempfile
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
    with tempfile.TemporaryDirectory() as scratch:
        store = Path(scratch, "r.zarr")
        sweep.run(study(2**20, "y"), store)
        code = "import sys, sweep; sweep.sensitivity(sweep.open(sys.argv[1]), 'value')"
        seconds, megabytes = process_cost("-c", code, store)
    print(f"\nFrom a store, n = 1,048,576: {seconds:.1f} s and {megabytes:.0f} MB.")
