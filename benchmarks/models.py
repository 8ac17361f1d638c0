"""Compiling large models, and the analysis outputs."""

import os
import tempfile
import time

from timing import best_seconds, print_table
from workloads import AGES, DATA, ages

import sweep


def seconds_to_compile(model: str) -> str:
    began = time.perf_counter()
    sweep.run({"model": model, "time": {"stop": 200}, "outputs": {"top": "peak(sum(I))", "I": "I"}})
    return f"{time.perf_counter() - began:.1f}"


if __name__ == "__main__":
    groups = "dim age = " + ", ".join(f"g{i}" for i in range(250))
    large = (
        f"{groups}\npop[a in age] = 1000 + a\nC[a in age, b in age] = exp(-abs(a - b) / 5)" + AGES
    )
    analysed = {
        "model": "measles",
        "set": {"amplitude": 0},
        "vary": {"R0": "uniform(5, 18)", "coverage": "uniform(0, 0.5)"},
        "sample": {"method": "random", "n": 100_000},
        "seed": 1,
        "time": {"stop": "10 years"},
        "outputs": {
            "r": "basic_reproduction_number()",
            "cases": "equilibrium(I)",
            "period": "equilibrium_period()",
        },
    }
    with tempfile.TemporaryDirectory() as os.environ["SWEEP_CACHE"]:
        rows = (
            [("compile and run 64 compartments", seconds_to_compile(ages().model))]
            if DATA.is_dir()
            else []
        )
        rows.append(("compile and run 1,000 compartments", seconds_to_compile(large)))
        seconds = best_seconds({"": lambda: sweep.run(analysed)}, 1)[""]
    rows.append(("R0, equilibrium and period of measles, 100,000 times", f"{seconds:.1f}"))
    print_table(["Task", "seconds"], rows)
