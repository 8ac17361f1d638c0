"""episweep beside the best peers, on one core and at equal accuracy: a table and a plot.

Usage: python benchmarks/peers.py [WORD ...]    only the workloads or solvers that hold a word
"""

import sys
import time
from dataclasses import dataclass

from timing import ROOT, best_seconds, one_core, print_table

one_core()

import jax
import numpy as np
import solvers
from arithmetic import flops_per_run, peak_flops
from matplotlib.figure import Figure
from workloads import Workload, workloads

TARGET = 1e-6  # the worst error, as a share of the population
TOLERANCES = 10 ** -np.arange(3, 11.5, 0.5)
CHECKED, SECONDS = 256, 0.25


@dataclass
class Entry:
    """One solver in the comparison, and what was measured of it."""

    name: str
    solve: solvers.Solve
    runs: int = CHECKED  # a whole number of its batches
    tolerance: float = np.nan
    start_up: float = np.nan
    curve: tuple[tuple[float, float], ...] = ()  # error, and seconds per run


def diffrax_batches(small: bool) -> tuple[int, ...]:
    if jax.default_backend() == "cpu":
        return (64, 256, 1024) if small else (16, 64)
    return (2**12, 2**15) if small else (2**10, 2**12)


def entries(load: Workload) -> list[Entry]:
    found = [
        Entry("episweep", solvers.episweep(load)),
        Entry("SciPy", solvers.scipy_loop(load), 16),
    ]
    if not load.stiff:
        small = len(load.start) <= 16
        found += [
            Entry(f"heyoka, {n} registers", solvers.heyoka(load, n))
            for n in ((1, 2, 4) if small else (1,))
        ]
        found += [
            Entry(f"diffrax, batch {n}", solvers.diffrax(load, n), max(n, CHECKED))
            for n in diffrax_batches(small)
        ]
        found.append(Entry("episweep on JAX", solvers.episweep(load, backend="jax"), 4096))
        found.append(Entry("scalar Numba", solvers.scalar_numba(load)))
    return found


def array(answer: object) -> np.ndarray:
    return answer() if callable(answer) else answer


def calibrate(entry: Entry, load: Workload, exact: np.ndarray) -> None:
    """Find the loosest tolerance that meets the target, and go on to two beyond it for the plot."""
    parameters, beyond = load.parameters(entry.runs), 0
    for tolerance in TOLERANCES:
        began = time.perf_counter()
        found = array(entry.solve(parameters, tolerance))[:CHECKED]
        if not entry.curve:
            entry.start_up = time.perf_counter() - began
        error = abs(found - exact[: len(found)]).max() / load.population
        if error < TARGET and not beyond:
            entry.tolerance = tolerance
        many = load.parameters(load.runs // 4) if entry.name == "episweep" else parameters
        began = time.perf_counter()
        entry.solve(many, tolerance)
        entry.curve += ((error, (time.perf_counter() - began) / len(many)),)
        if error < TARGET or beyond:
            beyond += 1
        if beyond > 1:
            return


def compare(load: Workload, peak: float, words: list[str]) -> tuple[list[Entry], list[tuple]]:
    oracle = solvers.scipy_loop(load) if load.stiff else solvers.heyoka(load, 1)
    exact = array(oracle(load.parameters(CHECKED), 1e-11 if load.stiff else 1e-15))
    field = entries(load)
    field = (
        [e for e in field if e.name == "episweep" or any(word in e.name for word in words)]
        if words
        else field
    )
    calls, sizes = {}, {}
    for entry in field:
        calibrate(entry, load, exact)
        batches = max(int(SECONDS / entry.curve[-2][1] / entry.runs), 1)
        sizes[entry.name] = (
            load.runs
            if entry.name == "episweep"
            else max(min(batches * entry.runs, load.runs), entry.runs)
        )
        parameters = load.parameters(sizes[entry.name])
        calls[entry.name] = lambda e=entry, p=parameters: e.solve(p, e.tolerance)
    cost = {name: seconds / sizes[name] for name, seconds in best_seconds(calls, 4).items()}
    # The fastest of each peer's sizes comes last, and so stays.
    best = {e.name.split(",")[0]: e for e in sorted(field, key=lambda e: -cost[e.name])}
    flops = flops_per_run(solvers.study(load, load.parameters(CHECKED), field[0].tolerance))
    rows = [
        (
            load.name,
            e.name,
            f"{e.start_up:.1f}",
            f"{1e6 * cost[e.name]:.3g}",
            f"{e.curve[-2][0]:.0e}",
            f"{cost[e.name] / cost['episweep']:.1f}",
            f"{flops / cost[e.name] / peak:.0%}"
            if e.name == "episweep" and flops and not load.stiff
            else "",
        )
        for e in sorted(best.values(), key=lambda e: cost[e.name])
    ]
    return list(best.values()), rows


def main(words: list[str]) -> None:
    every = workloads()
    chosen = [load for load in every if any(word in load.name for word in words)] or every
    peers = [word for word in words if not any(word in load.name for load in every)]
    peak, figure = peak_flops(), Figure(figsize=(12, 7), layout="constrained")
    print(f"The core's peak: {peak / 1e9:.0f} GFLOP/s. JAX runs on {jax.devices()[0]}.")
    colours = {
        "episweep": "#0072b2",
        "episweep on JAX": "#56b4e9",
        "heyoka": "#e69f00",
        "diffrax": "#009e73",
        "scalar Numba": "#cc79a7",
        "SciPy": "black",
    }

    def rows():
        for number, load in enumerate(chosen, 1):
            best, lines = compare(load, peak, peers)
            panel = figure.add_subplot(
                2,
                3,
                number,
                title=load.name,
                xlabel="worst error / population",
                ylabel="µs per run",
            )
            for entry in best:
                errors, seconds = np.array(entry.curve).T
                panel.loglog(
                    errors,
                    1e6 * seconds,
                    ".-",
                    label=entry.name,
                    color=colours[entry.name.split(",")[0]],
                )
            panel.axvline(TARGET, color="grey", linestyle=":")
            panel.legend(fontsize=7)
            yield from lines

    print_table(
        ["Workload", "Solver", "start-up, s", "µs per run", "error", "ratio", "of peak"], rows()
    )
    (ROOT / "results").mkdir(exist_ok=True)
    figure.savefig(ROOT / "results" / "work_precision.png", dpi=90)


if __name__ == "__main__":
    main(sys.argv[1:])
