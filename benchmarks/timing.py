"""Timing and reporting, shared by the benchmarks."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

ROOT = Path(__file__).parents[1]


def best_seconds(calls: Mapping[str, Callable[[], object]], rounds: int = 5) -> dict[str, float]:
    """The best time of each call after a warm-up. Taking turns spreads the machine's drift evenly."""
    best = dict.fromkeys(calls, float("inf"))
    for turn in range(rounds + 1):
        for name, call in calls.items():
            began = time.perf_counter()
            call()
            if turn:
                best[name] = min(best[name], time.perf_counter() - began)
    return best


def process_cost(*arguments: object, **environment: str) -> tuple[float, float]:
    """The seconds and the peak megabytes of a new Python process with these arguments."""
    # A child's peak starts from its parent's size, so a small go-between starts it.
    between = (
        "import resource, subprocess, sys, time; began = time.perf_counter();"
        "subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True);"
        "print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", between, sys.executable, *map(str, arguments)]
    seconds, kilobytes = subprocess.check_output(command, env=os.environ | environment).split()
    return float(seconds), float(kilobytes) / 1e3


def one_core() -> None:
    """Call before importing libraries that start their own threads."""
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
