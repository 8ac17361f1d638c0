"""Large stratified models, on one core: the wait for a first answer, and the cost of a run.

Usage: python benchmarks/large.py [PART ...]    some of: runs heyoka jax size features start
"""

import re
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

from timing import best_seconds, one_core, print_table, process_cost

one_core()

import large_models
import numpy as np
import yaml
from large_models import SHARED, Large

import sweep

TARGET = 1e-6  # the worst error over all timed runs, as a share of the population
TOLERANCES = 10 ** -np.arange(2, 11.1, 0.5)
EXACT = 1e-11
BEDS = """bed = if(sum(H) < 20000, 1, 0)
C[a in age, v in vax] -> R[a, v] = (1 - bed) * C[a, v] / 4.5
admission[a in age, v in vax]: C[a, v] -> H[a, v] = bed * C[a, v] / 4.5"""


def ours(load: Large, parameters, tolerance=None, backend="numba", **solver):
    if tolerance is not None:
        solver |= {"rtol": tolerance, "atol": tolerance}
    result = sweep.run(load.study(parameters, **solver), threads=1, backend=backend)
    return result.x.values.reshape(len(parameters), -1)


def at_equal_accuracy(load: Large, solvers: dict, default: bool = False) -> dict:
    """For each solver, the µs for a run and the error, at the loosest tolerance that is enough."""
    parameters = load.parameters(load.runs)
    exact = load.plain(parameters, EXACT)
    calls, errors = {}, {}
    for name, solve in solvers.items():
        for tolerance in TOLERANCES:
            errors[name] = abs(solve(parameters, tolerance) - exact).max() / load.population
            if errors[name] < TARGET:
                break
        calls[name] = partial(solve, parameters, tolerance)
    if default:
        calls["default"] = partial(ours, load, parameters)
        errors["default"] = abs(calls["default"]() - exact).max() / load.population
    seconds = best_seconds(calls, 4)
    return {name: (1e6 * seconds[name] / load.runs, errors[name]) for name in calls}


def models() -> list[Large]:
    own = [large_models.towns(), large_models.patches(), large_models.ageing()]
    return [large_models.national(), *own] if SHARED.is_dir() else own


def runs() -> None:
    def row(load: Large) -> list[str]:
        solvers = {"plain": load.plain, "auto": partial(ours, load)}
        solvers |= {x: partial(ours, load, algorithm=x) for x in ("taylor", "rk")}
        found = at_equal_accuracy(load, solvers, default=True)
        (plain, _), (auto, error), (default, fine) = (
            found[x] for x in ("plain", "auto", "default")
        )
        fixed = min(found["taylor"][0], found["rk"][0])
        cells = [f"{plain:.0f}", f"{auto:.0f}", f"{error:.0e}", f"{plain / auto:.1f}"]
        cells += [f"{default:.0f}", f"{fine:.0e}", f"{plain / default:.1f}", f"{auto / fixed:.2f}"]
        return [load.name, *cells]

    header = ["Model", "plain loop, µs", "episweep, µs", "error", "ratio"]
    header += ["at the defaults, µs", "error", "ratio", "auto / best fixed"]
    print_table(header, map(row, models()))


def heyoka() -> None:
    """A third of the doses, which never reach the cap."""
    load = large_models.national()
    load = replace(
        load,
        model=re.sub(r"max\(10 \* doses, (.*)\)", r"\1", load.model),
        ranges=load.ranges | {"doses": (1e5 / 3, 4e5 / 3)},
    )
    solvers = {f"heyoka, {n} registers": large_models.national_by_heyoka(load, n) for n in (1, 2)}
    print_ratios(at_equal_accuracy(load, {"episweep": partial(ours, load), **solvers}))


def jax() -> None:
    load = replace(large_models.national(), runs=1000)
    on_jax = partial(ours, load, backend="jax")
    first, again = (seconds_of(on_jax, load.parameters(1), 1e-4) for _ in range(2))
    print(f"\nJAX compiles in {first - again:.1f} s.")
    print_ratios(at_equal_accuracy(load, {"episweep on JAX": on_jax, "plain loop": load.plain}))


def size() -> None:
    """The national model once for each of ten regions, which gives the same answer ten times."""
    one = large_models.national()
    text = re.sub(
        r"\b([SEMCHR]|admission|ill|foi)\[a in age", r"\1[r in region, a in age", one.model
    )
    text = re.sub(r"\b([SEMCHR]|ill|foi)\[([ab])([,\]])", r"\1[r, \2\3", text)
    text = text.replace("uptake =", "uptake[r in region] =").replace("uptake *", "uptake[r] *")
    ten = replace(one, model=f"dim region = 1..10\n{text}", output="final(sum(R)) / 10", runs=256)
    found = {}
    for name, load in {"576 cells": one, "5,760 cells": ten}.items():
        study = load.study(load.parameters(1))
        compiling = min(compile_seconds(study) for _ in range(3))
        found[name] = compiling, partial(ours, load, load.parameters(load.runs), 1e-4), load.runs
    np.testing.assert_allclose(found["5,760 cells"][1](), found["576 cells"][1]()[:256], rtol=1e-6)
    seconds = best_seconds({name: call for name, (_, call, _) in found.items()}, 3)
    rows = [(x, f"{s:.2f}", f"{1e6 * seconds[x] / n:.0f}") for x, (s, _, n) in found.items()]
    print_table(["Model", "compiling, s", "µs a run"], rows)


def features() -> None:
    load = large_models.national()
    with_r0 = replace(load, model=load.model + "\ninfected E, M, C")
    capped = replace(load, model=re.sub("admission.*", BEDS, load.model))
    variants = {
        "A run": (load, load.runs, {}),
        "A run and its R0": (replace(with_r0, output="basic_reproduction_number()"), load.runs, {}),
        "A run that slides along a cap on beds": (capped, 16, {}),
        "A run under `stiff`": (load, 16, {"algorithm": "stiff"}),
    }
    calls = {x: partial(ours, y, y.parameters(n), **more) for x, (y, n, more) in variants.items()}
    seconds = best_seconds(calls, 2)
    rows = [(name, f"{1e3 * seconds[name] / n:.2f}") for name, (_, n, _) in variants.items()]
    print_table(["At the defaults", "ms"], rows)


def start() -> None:
    """From the shell, with an empty cache, and with one that holds only another model."""
    seir = {"model": "seir", "time": {"stop": 360}, "outputs": {"x": "final(R)"}}
    studies = {"SEIR": seir}
    studies |= {
        x.name: {"model": x.model, "time": x.time, "outputs": {"x": x.output}} for x in models()
    }
    for name in list(studies)[:2]:
        studies[f"{name}, binomial"] = studies[name] | {"solver": "binomial", "seed": 1}
    if (rollout := SHARED / "cases" / "size" / "priority_rollout" / "m.model").exists():
        outputs = {"x": "final(sum(D))"}
        studies["A roll-out that slides (111)"] = seir | {"model": str(rollout), "outputs": outputs}
    best = {name: np.full(2, np.inf) for name in studies}
    for _ in range(3):
        for name, study in studies.items():
            empty = shell_seconds(study, tempfile.mkdtemp())
            shell_seconds(seir | {"model": "sir"}, cache := tempfile.mkdtemp())
            best[name] = np.minimum(best[name], [empty, shell_seconds(study, cache)])
    rows = [(name, *(f"{x:.1f}" for x in seconds)) for name, seconds in best.items()]
    print_table(["First answer, s", "empty cache", "after another model"], rows)


def shell_seconds(study: dict, cache: str) -> float:
    path = Path(tempfile.mkdtemp(), "study.yaml")
    path.write_text(yaml.safe_dump(study))
    out = path.with_suffix(".zarr")
    return process_cost("-m", "sweep", "run", path, "--out", out, SWEEP_CACHE=cache)[0]


def compile_seconds(study: dict) -> float:
    """How much longer the first call takes than the second, with the driver in the cache."""
    study = {key: value for key, value in study.items() if key not in ("sample", "solver")}
    shell_seconds({"model": "sir", "time": {"stop": 1}}, cache := tempfile.mkdtemp())
    return shell_seconds(study, cache) - shell_seconds(study, cache)


def seconds_of(call, *arguments) -> float:
    began = time.perf_counter()
    call(*arguments)
    return time.perf_counter() - began


def print_ratios(found: dict) -> None:
    own = next(iter(found.values()))[0]
    rows = [
        (x, f"{cost:.0f}", f"{error:.0e}", f"{cost / own:.1f}")
        for x, (cost, error) in found.items()
    ]
    print_table(["Solver", "µs a run", "error", "ratio"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sweep.SweepWarning)
    parts = [runs, heyoka, jax, size, features, start] if SHARED.is_dir() else [runs, start]
    for part in parts:
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
