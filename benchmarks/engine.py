"""The general engine beside a kernel written by hand for one model, and the main job's cost."""

import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from timing import ROOT, best_seconds, print_table, process_cost

import sweep

YARDSTICK = ROOT.parent / "shared" / "yardstick"
RUNS, TOLERANCE = 262_144, 1e-6


def beside_the_yardstick() -> None:
    sys.dont_write_bytecode = True
    sys.path.insert(0, str(YARDSTICK))
    import seir

    parameters = seir.workload(RUNS)
    study = {
        "model": "seir",
        "sample": {
            "method": "table",
            "from": dict(zip(("beta", "sigma", "gamma"), parameters, strict=True)),
        },
        "time": {"stop": seir.STOP},
        "solver": {"algorithm": "rk", "rtol": TOLERANCE, "atol": TOLERANCE},
        "outputs": {name: f"final({name})" for name in "SEIR"},
    }

    def by_hand(parts: list[np.ndarray], tolerance: float = TOLERANCE) -> np.ndarray:
        finals = [np.empty((4, part.shape[1])) for part in parts]
        with ThreadPoolExecutor(len(parts)) as pool:
            list(pool.map(lambda p, f: seir.dormand_prince(p, tolerance, f), parts, finals))
        return finals[0]

    halves = [np.ascontiguousarray(half) for half in np.split(parameters, 2, axis=1)]
    seconds = best_seconds(
        {
            "yardstick 1": lambda: by_hand([parameters]),
            "yardstick 2": lambda: by_hand(halves),
            "sweep 1": lambda: sweep.run(study, threads=1),
            "sweep 2": lambda: sweep.run(study, threads=2),
        },
        rounds=10,
    )
    exact, result = by_hand([parameters], 1e-12), sweep.run(study)
    finals = {
        "yardstick": by_hand([parameters]),
        "sweep": np.array([result[name] for name in "SEIR"]),
    }
    rows = [
        (
            name,
            f"{RUNS / seconds[f'{name} 1']:,.0f}",
            f"{seconds['yardstick 1'] / seconds[f'{name} 1']:.2f}",
            f"{seconds[f'{name} 1'] / seconds[f'{name} 2']:.2f}",
            f"{abs(final - exact).max() / seir.POPULATION:.1e}",
        )
        for name, final in finals.items()
    ]
    print_table(
        ["Runge-Kutta", "runs/s, one thread", "ratio", "gain from a second", "worst error"], rows
    )


def from_the_shell(folder: Path) -> None:
    (folder / "small.yaml").write_text(
        "model: seir\ntime: {stop: 200}\noutputs: {I: I, peak: peak(I)}"
    )
    main = (ROOT / "configs" / "svalbard.yaml", "--out", folder / "main.zarr", "--overwrite")
    rows = []
    for name, arguments in [("a small study", [folder / "small.yaml"]), ("the main job", main)]:
        for cache in ("cold", "warm"):
            seconds, megabytes = process_cost(
                "-m", "sweep", "run", *arguments, SWEEP_CACHE=str(folder)
            )
            rows.append((f"{name}, {cache} cache", f"{seconds:.2f}", f"{megabytes:.0f}"))
    seconds, megabytes = process_cost("-m", "sweep", "--help")
    rows.append(("`sweep --help`", f"{seconds:.2f}", f"{megabytes:.0f}"))
    again = best_seconds({"": lambda: sweep.run(folder / "small.yaml")}, rounds=50)[""]
    rows.append(("the small study again, in Python", f"{again:.4f}", ""))
    print_table(["Whole process", "seconds", "MB"], rows)


if __name__ == "__main__":
    if YARDSTICK.is_dir():
        beside_the_yardstick()
    else:
        print(f"Skipping the yardstick: {YARDSTICK} is absent.")
    with tempfile.TemporaryDirectory() as scratch:
        from_the_shell(Path(scratch))
