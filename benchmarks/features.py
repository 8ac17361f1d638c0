"""What a cap costs beside the plain model, and a long run beside a short one, on one core."""

from timing import best_seconds, one_core, print_table

one_core()

import solvers
from workloads import Workload, workloads

import sweep
from sweep.language.model import built_in_models

RUNS = 2**15


def at_defaults(load: Workload, **changes: object) -> dict:
    study = solvers.study(load, load.parameters(RUNS), 1.0)
    return study | {"solver": {}} | changes


def row(name: str, plain: dict, other: dict) -> tuple:
    calls = {
        "plain": lambda: sweep.run(plain, threads=1),
        name: lambda: sweep.run(other, threads=1),
    }
    first, second = best_seconds(calls).values()
    return name, f"{1e6 * first / RUNS:.2f}", f"{1e6 * second / RUNS:.2f}", f"{second / first:.2f}"


if __name__ == "__main__":
    loads = {load.name: load for load in workloads()}
    seir, foxes = loads["SEIR, final state"], loads["toxoplasmosis"]
    capped = built_in_models()["seir"].read_text("utf-8") + "\nS -> R = min(200, S)"
    rows = [
        row("SEIR with min(200, S)", at_defaults(seir), at_defaults(seir, model=capped)),
        row(
            "Toxoplasmosis over 3,000 years",
            at_defaults(foxes),
            at_defaults(foxes, time={"stop": 3000}),
        ),
    ]
    for load, algorithm in [(seir, "rk"), (foxes, "taylor"), (foxes, "rk"), (foxes, "stiff")]:
        fixed = at_defaults(load, solver={"algorithm": algorithm})
        rows.append(row(f"{load.name}, `{algorithm}` for `auto`", at_defaults(load), fixed))
    print_table(["At default settings", "plain, µs per run", "changed", "ratio"], rows)
