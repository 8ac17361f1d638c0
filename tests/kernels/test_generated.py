"""Generated models against SciPy, and every shape of pulse against its integral."""

import numpy as np
import pytest
from generator import STOP, draw, structure
from helpers import run
from pytest import approx
from scipy.special import erf
from shapes import SHAPES
from verdicts import expected, misses, verdicts

# Structures chosen to mix features, responses and events, and to compile quickly.
QUICK = [4, 46, 43]
MANY = [2, 5, 7, 8, 9, 12, 13, 14, 15, 16, 18, 19, 26, 31, 39, 42, 51, 52, 69, 76, 77, 78, 79, 84]
DRAWS = 9
MOST_FLAGGED = 0.01

# The integral over z = (t - centre) / width.
INTEGRALS = {
    "gaussian": lambda z: np.sqrt(np.pi) / 2 * erf(z),
    "two-sided exponential": lambda z: -np.sign(z) * np.expm1(-abs(z)),
    "lorentzian": np.arctan,
    "sech squared": np.tanh,
    "logistic bump": lambda z: 2 * np.tanh(z / 2),
    "tanh ramp": lambda z: np.logaddexp(0, 2 * z) / 2,
    "logistic ramp": lambda z: np.logaddexp(0, z),
    "algebraic ramp": lambda z: (z + np.hypot(1, z)) / 2,
}


def assert_right_or_seldom_flagged(found):
    assert [x.detail for x in found if x.kind == "wrong"] == []
    flagged = [x.detail for x in found if x.kind == "flagged"]
    assert len(flagged) <= MOST_FLAGGED * len(found), flagged


def assert_campaign_has_its_integral(shape, **solver):
    rng = np.random.default_rng(1)
    centre, width = rng.uniform(20, 190, 64), np.geomspace(1e-3, 20, 64)
    rate = SHAPES[shape].formula.format(x="t", c="centre", w="width")
    result = run(
        f"centre = 1\nwidth = 1\nS(0) = 1000\nV(0) = 0\nS -> V = 0.01 * {rate} * S",
        STOP,
        sample={"method": "table", "from": {"centre": centre, "width": width}},
        outputs={"vaccinated": "final(V)"},
        solver={"max_steps": 20_000, **solver},  # too few to cross the run at a narrow edge's pace
    )
    area = width * (INTEGRALS[shape]((STOP - centre) / width) - INTEGRALS[shape](-centre / width))
    assert result.vaccinated.values == approx(-1000 * np.expm1(-0.01 * area), rel=1e-5)


@pytest.mark.parametrize("seed", QUICK)
def test_generated_models(seed):
    assert_right_or_seldom_flagged(list(verdicts(seed, DRAWS)))


@pytest.mark.slow
def test_many_generated_models():
    assert_right_or_seldom_flagged([x for seed in MANY for x in verdicts(seed, DRAWS)])


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["rk", "stiff"])
@pytest.mark.parametrize("seed", [43, 70])
def test_generated_models_by_each_algorithm(seed, algorithm):
    assert_right_or_seldom_flagged(list(verdicts(seed, DRAWS, algorithm=algorithm)))


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["jax"], indirect=True)
def test_generated_models_on_jax(backend):
    assert_right_or_seldom_flagged(list(verdicts(QUICK[0], DRAWS)))


def test_the_judge_notices_a_pulse_that_is_missed():
    model = structure(4)
    values, solution = draw(model, 0), expected(4, 0)
    assert not misses(solution.outputs, solution, values["N"])
    assert "surveyed" in misses(solution.outputs | {"surveyed": 0.0}, solution, values["N"])
    slightly_off = solution.outputs | {"cases": 1.00002 * solution.outputs["cases"]}
    assert "cases" in misses(slightly_off, solution, values["N"])


def test_steps_lengthen_again_after_a_narrow_edge():
    assert_campaign_has_its_integral("tanh ramp")


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["taylor", "rk"])
@pytest.mark.parametrize("shape", INTEGRALS)
def test_campaigns_have_their_integrals(shape, algorithm):
    assert_campaign_has_its_integral(shape, algorithm=algorithm)


def test_an_integrand_may_have_no_series_at_the_start():
    result = run("X(0) = 1\ndX/dt = -X", 4, outputs={"area": "total(t^1.5)"})
    assert result.area.item() == approx(4**2.5 / 2.5, rel=1e-6)


@pytest.mark.slow
def test_a_hill_function_whose_powers_overflow():
    powers = np.array([50, 500, 5000, 50_000])
    result = run(
        "n = 2\nc = 100\nX(0) = 1\ndX/dt = t^n / (c^n + t^n)",
        200,
        vary={"n": powers},
        outputs={"X": "final(X)"},
        solver={"max_steps": 20_000},
    )
    withheld = 100 * (np.pi / powers) / np.sin(np.pi / powers)  # the integral of 1 minus the rate
    assert result.X.values == approx(1 + 200 - withheld, rel=1e-6)
