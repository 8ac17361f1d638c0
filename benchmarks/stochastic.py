"""Gillespie runs beside rebop and a tree of sums, and binomial runs beside NumPy, on one core."""

from timing import ROOT, best_seconds, one_core, print_table

one_core()

import sys
import warnings

import numpy as np
import rebop

import sweep

YARDSTICK = ROOT.parent / "shared" / "yardstick"
N, GAMMA = 1_000_000, 0.1


def ours(r0: float, infectious: int, stop: float, solver: dict) -> int:
    """The number of events."""
    study = {
        "model": "sir",
        "set": {"N": N, "I0": infectious, "beta": r0 * GAMMA, "gamma": GAMMA},
        "time": {"stop": stop},
        "solver": solver,
        "seed": 1,
        "outputs": {"S": "final(S)", "R": "final(R)"},
    }
    with warnings.catch_warnings():  # NumPy takes the same long step
        warnings.filterwarnings("ignore", ".*the binomial step of", sweep.SweepWarning)
        result = sweep.run(study, threads=1)
    return int((N - infectious - result.S + result.R).sum())


def with_rebop(replicates: int = 8) -> int:
    model = rebop.Gillespie()
    model.add_reaction(3 * GAMMA / N, ["S", "I"], ["I", "I"])
    model.add_reaction(GAMMA, ["I"], ["R"])
    ends = [
        model.run({"S": N - 100, "I": 100}, tmax=400, nb_steps=1, rng=i) for i in range(replicates)
    ]
    return sum(int(N - 100 - end.S[-1] + end.R[-1]) for end in ends)


def with_numpy(replicates: int = 16384) -> None:
    random, s, i = np.random.default_rng(1), np.full(replicates, N - 100), np.full(replicates, 100)
    for _ in range(200):
        infected = random.binomial(s, -np.expm1(-3 * GAMMA / N * i))
        s, i = s - infected, i + infected - random.binomial(i, -np.expm1(-GAMMA))


def on_patches(count: int) -> tuple[str, ...]:
    """A row of the table: the yardstick is written by hand for this one chain of patches."""
    sys.dont_write_bytecode = True
    sys.path.insert(0, str(YARDSTICK))
    import patches

    replicates = 4000 // count
    study = {
        "model": patches.model(count),
        "time": {"stop": patches.STOP},
        "solver": {"method": "gillespie", "replicates": replicates},
        "seed": 1,
        "outputs": {"events": "total(sum(infection) + sum(recovery))"},
    }
    calls = {
        "yardstick": lambda: sum(patches.events(count) for _ in range(replicates)),
        "sweep": lambda: int(sweep.run(study, threads=1).events.sum()),
    }
    theirs, own = (calls[name]() / seconds for name, seconds in best_seconds(calls, 3).items())
    return f"{count:,}", f"{theirs / 1e6:.1f}", f"{own / 1e6:.1f}", f"{own / theirs:.2f}"


if __name__ == "__main__":
    exact = {
        "rebop, R0 = 3": with_rebop,
        "sweep, R0 = 3": lambda: ours(3, 100, 400, {"method": "gillespie", "replicates": 128}),
        "sweep, R0 = 1.2, one case": lambda: ours(
            1.2, 1, 5000, {"method": "gillespie", "replicates": 4096}
        ),
    }
    rates = {name: exact[name]() / seconds for name, seconds in best_seconds(exact, 4).items()}
    rows = [
        (name, f"{rate / 1e6:.0f}", f"{rate / rates['rebop, R0 = 3']:.1f}")
        for name, rate in rates.items()
    ]
    print_table(["Gillespie, N = 1,000,000", "million events/s", "ratio"], rows)

    steps = {
        "NumPy": with_numpy,
        "sweep": lambda: ours(3, 100, 200, {"method": "binomial", "replicates": 16384}),
    }
    seconds = best_seconds(steps, 3)
    rows = [
        (name, f"{16384 / s:,.0f}", f"{seconds['NumPy'] / s:.1f}") for name, s in seconds.items()
    ]
    print_table(["Binomial, 200 steps", "runs/s", "ratio"], rows)

    if YARDSTICK.is_dir():
        header = ["Gillespie, patches", "yardstick, million events/s", "sweep", "ratio"]
        print_table(header, map(on_patches, (10, 100, 1000)))
    else:
        print(f"Skipping the patches: {YARDSTICK} is absent.")
