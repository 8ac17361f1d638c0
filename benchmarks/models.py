"""Compiling large models."""

import os
import tempfile
import time

from timing import print_table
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
    with tempfile.TemporaryDirectory() as os.environ["SWEEP_CACHE"]:
        rows = (
            [("compile and run 64 compartments", seconds_to_compile(ages().model))]
            if DATA.is_dir()
            else []
        )
        rows.append(("compile and run 1,000 compartments", seconds_to_compile(large)))
    print_table(["Task", "seconds"], rows)
