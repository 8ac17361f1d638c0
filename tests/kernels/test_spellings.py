"""However a model is written, R0, the growth rate and Rt are those of its own list of processes."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from epidemics import FAMILIES, draw
from helpers import run, study
from pytest import approx
from spellings import Spelling, draw_style

from sweep import InputError
from sweep.execution.stability import StabilityOutputs
from sweep.kernels.batch import cancel_flag
from sweep.kernels.program import TIME
from sweep.study.recipe import read_recipe
from sweep.study.study import read_study

OUTPUTS = {
    "r0": "basic_reproduction_number()",
    "growth": "growth_rate()",
    "rt": "effective_reproduction_number()",
}


def sections(spelling):
    varied = {name: [value] for name, value in spelling.varied.items()}
    return {"outputs": OUTPUTS, **({"vary": varied} if varied else {})}


def without_a_kernel(spelling, states):
    """R0, the growth rate, and Rt at each of the states."""
    read = read_study(read_recipe(study(spelling.text, 1, **sections(spelling))))
    known = read.fixed | {x: np.array([spelling.varied[v.name]]) for x, v in read.varied.items()}
    found = StabilityOutputs(read).numbers(known, np.zeros(1, np.uint8), cancel_flag())
    numbers = [x.item() for x in found.values.values()]
    for state in states:
        cells = spelling.cells(state)
        point = {leaf: x[..., None, :] for leaf, x in known.items()} | {TIME: np.zeros((1, 1))}
        for name, leaf in zip(read.system.names, read.program.states, strict=True):
            point[leaf] = np.broadcast_to(cells.get(name, 0.0), leaf.shape)[..., None, None]
        with np.errstate(all="ignore"):  # as a run does
            numbers.append(read.stability.reproduction.effective_number(point, 1, 1).item())
    return numbers


def verdicts(family, seed, spellings=4):
    """For each spelling: right, refused or wrong, and what to show for it."""
    rng = np.random.default_rng([seed, *family.encode()])
    epidemic = draw(family, rng)
    expected = [epidemic.number(epidemic.free), epidemic.growth(), epidemic.number(epidemic.start)]
    states = [epidemic.start]
    if endemic := epidemic.endemic():
        states.append(endemic)
        expected.append(1)
    for _ in range(spellings):
        style = draw_style(epidemic, rng)
        spelling = Spelling(epidemic, style, rng)
        try:
            found = without_a_kernel(spelling, states)
        except InputError as error:
            assert "it is not clear" in str(error), f"{error}\n{spelling.text}"
            yield "refused", f"{style}\n{error}\n{spelling.text}"
        else:
            verdict = "right" if found == approx(expected, rel=1e-7) else "wrong"
            yield verdict, f"{style}\n{found} for {expected}\n{spelling.text}"


def tally(seeds, spellings):
    counts = Counter()
    for family in FAMILIES:
        for seed in seeds:
            for verdict, shown in verdicts(family, seed, spellings):
                assert verdict != "wrong", f"{family}, seed {seed}: {shown}"
                counts[verdict] += 1
    return counts


def test_a_few_spellings_of_each_family():
    counts = tally([0], spellings=2)
    assert counts["refused"] < 0.1 * counts.total()


@pytest.mark.slow
def test_hundreds_of_spellings():
    counts = tally(range(1, 5), spellings=6)
    assert counts["refused"] < 0.05 * counts.total()


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_a_whole_run_gives_the_same_numbers(family):
    rng = np.random.default_rng(list(family.encode()))
    epidemic = draw(family, rng)
    style = replace(draw_style(epidemic, rng), numbers="varied")
    spelling = Spelling(epidemic, style, rng)
    result = run(spelling.text, 1, **sections(spelling))
    found = [result.r0.item(), result.growth.item(), result.rt.isel(time=0).item()]
    expected = [epidemic.number(epidemic.free), epidemic.growth(), epidemic.number(epidemic.start)]
    assert found == approx(expected, rel=1e-7), spelling.text
