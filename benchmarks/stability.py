"""R0, Rt and equilibria beside the runs that they go with, on one core."""

from timing import best_seconds, one_core, print_table

one_core()

from workloads import DATA, ages

import sweep

MEASLES = {
    "model": "measles",
    "vary": {"R0": "uniform(5, 18)", "coverage": "uniform(0, 0.5)"},
    "sample": {"method": "random", "n": 100_000},
    "seed": 1,
    "time": {"stop": "10 years"},
}
AT_REST = {
    "r": "basic_reproduction_number()",
    "cases": "equilibrium(I)",
    "period": "equilibrium_period()",
}


def extra_costs(study: dict, extras: dict[str, dict], rounds: int) -> list[tuple]:
    """What each set of outputs adds to the plain run, and that as a multiple of the run."""
    calls = {
        name: lambda more=more: sweep.run(study | {"outputs": study["outputs"] | more}, threads=1)
        for name, more in {"": {}, **extras}.items()
    }
    seconds, runs = best_seconds(calls, rounds), study["sample"]["n"]
    plain = seconds.pop("")
    return [
        (
            name,
            f"{1e6 * plain / runs:.1f}",
            f"{1e6 * (x - plain) / runs:.1f}",
            f"{x / plain - 1:.2f}",
        )
        for name, x in seconds.items()
    ]


if __name__ == "__main__":
    measles = MEASLES | {"outputs": {"ill": "final(I)"}}
    rows = extra_costs(measles, {"Measles: R0, equilibrium and period": AT_REST}, 1)
    if DATA.is_dir():
        load = ages()
        study = {
            "model": load.model + "infected E, I",
            "vary": {name: f"uniform{ends}" for name, ends in load.ranges.items()},
            "sample": {"method": "random", "n": load.runs},
            "seed": 1,
            "time": {"stop": 200, "every": "1 week"},
            "outputs": {"size": "final(sum(R))"},
        }
        extras = {
            "16 ages: R0": {"r": "basic_reproduction_number()"},
            "16 ages: weekly Rt": {"rt": "effective_reproduction_number()"},
        }
        rows += extra_costs(study, extras, 3)
    print_table(["Outputs", "the run, µs", "the outputs, µs", "times the run"], rows)
