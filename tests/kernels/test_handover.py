"""A run that comes to rest is handed over to the stiff method, and is right all the same."""

import numpy as np
import pytest
from helpers import assert_same_bits, run, scipy_solution, study
from scipy.integrate import solve_ivp

import sweep
from sweep.execution.request import Request
from sweep.execution.simulator import Simulator
from sweep.study.recipe import read_recipe
from sweep.study.study import read_study

SIS = "b = 1\nS(0) = 0.99\nI(0) = 0.01\ninfection: S -> I = b * S * I\nI -> S = 0.5 * I"


def prevalence(b, t):
    level = 1 - 0.5 / b
    return level / (1 + (level / 0.01 - 1) * np.exp(-(b - 0.5) * t))


def test_ten_times_as_long_takes_few_more_steps():
    def steps(years):
        content = study("toxoplasmosis", years, outputs={"i": "final(I)"})
        return Simulator(read_study(read_recipe(content)))(Request({}, 1)).steps.item()

    assert steps(3000) < 1.3 * steps(300)


def test_every_kind_of_output_goes_on_across_the_handover():
    outputs = {
        "I": "I",
        "new": "incidence(infection)",
        "early": "at(I, 3)",
        "late": "mean(I, from=400)",
        "dip": "peak(-I, from=500)",
        "when": "peak_time(I)",
        "half": "first_time(I > 0.1)",
    }
    content = study(SIS, 2000, vary={"b": [0.52, 0.7, 1, 3]}, time={"every": 5}, outputs=outputs)
    result = sweep.run(content)
    b, exact = result.b, prevalence(result.b, result.time)
    assert result.algorithms == "stiff taylor"
    np.testing.assert_allclose(result.I, exact, rtol=1e-6)
    np.testing.assert_allclose(result.early, prevalence(b, 3), rtol=1e-6)
    np.testing.assert_allclose(result.dip, -prevalence(b, 500), rtol=1e-6)
    np.testing.assert_allclose(result.late[1:], 1 - 0.5 / b[1:], rtol=1e-6)
    np.testing.assert_allclose(prevalence(b, result.half)[1:], 0.1, rtol=1e-6)
    np.testing.assert_array_equal(result.when, 2000)
    # All who were infected have recovered, or are ill still.
    level = 1 - 0.5 / b
    ill = level * result.time + np.log(0.01 / exact) / b
    gained = (0.5 * ill + exact).diff("time")
    np.testing.assert_allclose(result.new[:, 1:], gained, rtol=1e-5)
    assert_same_bits(result, sweep.run(content, chunk_size=1))


@pytest.mark.slow
def test_a_run_that_lingers_at_an_unstable_state_still_leaves_it():
    model = "X(0) = 1.001\nY(0) = 1\ndX/dt = 0.002 * (X - 1) * (3 - X)\ndY/dt = X - Y"
    result = run(model, 4000, time={"every": 500}, outputs=["Y"])
    exact = scipy_solution(
        lambda t, y: [0.002 * (y[0] - 1) * (3 - y[0]), y[0] - y[1]], [1.001, 1], 4000
    )
    assert "stiff" in result.algorithms
    np.testing.assert_allclose(result.Y, exact(result.time.values)[1], rtol=1e-5)


@pytest.mark.slow
def test_a_trigger_fires_after_the_handover():
    model = f"{SIS}\nC(0) = 0\n-> C = I\nonce C > 400: b = 2"
    result = run(model, 2000, outputs={"i": "final(I)", "before": "at(I, 700)"})
    assert (result.before.item(), result.i.item()) == pytest.approx((0.5, 0.75), rel=1e-6)


def test_a_faint_swing_around_an_unstable_start_grows():
    model = """
    nudge = 0
    X(0) = 1 + nudge
    Y(0) = 2.1
    dX/dt = 1 - 3.1 * X + X^2 * Y
    dY/dt = 2.1 * X - X^2 * Y
    """
    result = run(model, 1000, vary={"nudge": [1e-6, 1e-7]}, outputs={"top": "peak(X, from=900)"})

    def slopes(_, z):
        x, y = z
        return [1 - 3.1 * x + x * x * y, 2.1 * x - x * x * y]

    cycle = solve_ivp(
        slopes,
        (0, 250),
        [1.4, 2.1],
        "DOP853",
        rtol=1e-10,
        atol=1e-12,
        events=lambda t, z: slopes(t, z)[0],
    )
    np.testing.assert_allclose(result.top, cycle.y_events[0][-2:, 0].max(), rtol=1e-6)
