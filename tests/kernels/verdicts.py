"""Runs of generated models, each judged right, flagged or wrong against the oracle."""

import functools
from dataclasses import dataclass

import oracle
from generator import STOP, draw, structure
from helpers import run_quietly, statuses

TOLERANCE, WHILE_SLIDING = 1e-5, 1e-4
# As shares of N: the least that the oracle resolves of the infected, and of anything else.
LEAST_INFECTED, LEAST = 1e-50, 1e-13


@dataclass(frozen=True)
class Verdict:
    kind: str  # "right", "flagged" or "wrong"
    detail: str


@functools.cache
def expected(seed, number):
    model = structure(seed)
    return oracle.solve(model, draw(model, number))


def misses(found, solution, population):
    """The outputs that are too far from the oracle's, with both values."""
    tolerance = WHILE_SLIDING if solution.slid else TOLERANCE
    floors = {"last_E": LEAST_INFECTED, "last_I": LEAST_INFECTED}
    return {
        name: (found[name], float(right))
        for name, right in solution.outputs.items()
        if not abs(found[name] - right)
        <= tolerance * abs(right) + floors.get(name, LEAST) * population
    }


def verdicts(seed, count, **solver):
    model = structure(seed)
    draws = [draw(model, number) for number in range(count)]
    table = {name: [values[name] for values in draws] for name in draws[0]}
    sample = {"method": "table", "from": table}
    result = run_quietly(model.text(), STOP, sample=sample, outputs=model.outputs(), solver=solver)
    for number, status in enumerate(statuses(result)):
        label = f"structure {seed}, draw {number}"
        if status != "ok":
            yield Verdict("flagged", f"{label}: {status}")
            continue
        found = {name: result[name].values[number].item() for name in model.outputs()}
        wrong = misses(found, expected(seed, number), draws[number]["N"])
        yield Verdict("wrong" if wrong else "right", f"{label}: {wrong}")
