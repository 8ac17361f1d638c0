"""Compiling large models."""

import os
import tempfile
import time

from long_models import events, flows, outputs, unlike_flows
from timing import print_table
from workloads import AGES, DATA, ages

import sweep


def seconds_to_run(study: dict) -> str:
    began = time.perf_counter()
    sweep.run(study)
    return f"{time.perf_counter() - began:.1f}"


def seconds_to_compile(model: str) -> str:
    wanted = {"top": "peak(sum(I))", "I": "I"}
    return seconds_to_run({"model": model, "time": {"stop": 200}, "outputs": wanted})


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
        long_studies = {
            "500 separate flows": flows(500),
            "5,000 separate flows": flows(5000),
            "500 flows of four forms": flows(500, forms=4),
            "500 flows, hardly any two alike": unlike_flows(500),
            "1,000 events": events(1000),
            "1,000 events of four forms": events(1000, forms=4),
            "1,000 outputs": outputs(1000),
            "1,000 outputs of six forms": outputs(1000, forms=6),
        }
        rows += [(f"compile and run {name}", seconds_to_run(x)) for name, x in long_studies.items()]
    print_table(["Task", "seconds"], rows)
