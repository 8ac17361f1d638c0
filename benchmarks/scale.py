"""Large sweeps into a store, and Dask workers beside threads."""

import tempfile
import time
from pathlib import Path

import yaml
from timing import print_table, process_cost

import sweep
from sweep.execution.clusters import local_client


def study(n: int) -> dict:
    return {
        "model": "seir",
        "vary": {
            "beta": "uniform(0.3, 2.5)",
            "sigma": "uniform(0.08, 0.5)",
            "gamma": "uniform(0.1, 0.33)",
        },
        "sample": {"method": "random", "n": n},
        "seed": 1,
        "time": {"stop": 200},
        "outputs": {"peak": "peak(I)", "peak_day": "peak_time(I)", "cases": "total(infection)"},
    }


def command_cost(folder: Path, n: int, *options: object) -> tuple[float, float]:
    (folder / "s.yaml").write_text(yaml.safe_dump(study(n)))
    with tempfile.TemporaryDirectory(dir=folder) as store:
        return process_cost("-m", "sweep", "run", folder / "s.yaml", "--out", store, *options)


def scheduler_cost(chunks: int = 2000) -> float:
    """Processor seconds per chunk in the process that holds the scheduler and the client."""
    with local_client(2, 1) as (client, _), tempfile.TemporaryDirectory() as store:
        sweep.run(study(100), client=client)
        began = time.process_time()
        sweep.run(study(chunks), store, client=client, chunk_size=1)
        return (time.process_time() - began) / chunks


if __name__ == "__main__":
    sweep.run(study(1))
    with tempfile.TemporaryDirectory() as scratch:
        jobs = [(10**7, "--threads"), (10**8, "--threads"), (10**8, "--workers")]
        costs = [command_cost(Path(scratch), n, option, 2) for n, option in jobs]
    rows = [
        (
            f"{n:,}",
            f"`{option} 2`",
            f"{seconds:.1f}",
            f"{1e9 * seconds / n:.0f}",
            f"{megabytes:.0f}",
        )
        for (n, option), (seconds, megabytes) in zip(jobs, costs, strict=True)
    ]
    print_table(["SEIR runs", "on", "seconds", "ns per run", "MB, largest process"], rows)
    print(f"\nWorkers reach {costs[1][0] / costs[2][0]:.2f} of the rate of threads.")
    print(f"The scheduler and the client spend {1e3 * scheduler_cost():.1f} ms on a chunk.")
