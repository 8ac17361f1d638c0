"""Published tables and closed forms."""

import numpy as np
import pytest
from helpers import MEASLES, run, statuses
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.special import lambertw

import sweep

FINAL_STATE = {name: f"final({name})" for name in "SIB"}


@pytest.mark.parametrize(
    ("change", "years", "expected"),
    [
        ({}, 10, (678.54078, 109.32590, 23299.8005)),
        ({}, 300, (518.93061, 269.20612, 23320.1519)),
        ({"α": 2000}, 300, (416.14382, 172.24243, 9576.7725)),
        ({"alpha": 20000, "θ": 0.5, "beta": 0.5}, 300, (578.15082, 246.94061, 29303.6367)),
        ({"alpha": 50}, 300, (0.05610114, 0.00317748, 493.7886)),
    ],
)
def test_toxoplasmosis_table(change, years, expected):
    result = run("toxoplasmosis", years, set=change, outputs=FINAL_STATE)
    assert [result[name].item() for name in "SIB"] == approx(expected, rel=1e-7, abs=5e-9)


def test_the_prevalence_that_the_foxes_show():
    result = run(
        "toxoplasmosis",
        300,
        vary={"beta": [0.5, 0.7, 0.9, 0.95], "theta": "linspace(0, 1, 10001)"},
        outputs={"prevalence": "final(I / (S + I))"},
        observe={"prevalence": {"noise": "binomial", "value": 255, "of": 594}},
    )
    scores = result.log_likelihood
    assert scores.idxmax("theta").values == approx([0.9135, 0.3915, 0.1015, 0.0481], abs=1.01e-4)
    assert scores.max().item() == approx(-3.40956, abs=1e-5)
    allowed = result.prevalence.where(scores >= scores.max() - 1.92)
    assert (allowed.min().item(), allowed.max().item()) == approx((0.38986, 0.46934), abs=3e-5)


SIR_START = "beta = 1.3\ngamma = 0.23\nS(0) = 0.99\nI(0) = 0.01\nR(0) = 0\n"


@pytest.mark.parametrize(
    "equations",
    [
        "S -> I = beta * S * I\nI -> R = gamma * I",
        "dS/dt = -beta * S * I\ndI/dt = beta * S * I - gamma * I\ndR/dt = gamma * I",
        "new = beta*S*I*dt\nS(t+dt) = S - new\nI(t+dt) = I + new - gamma*I*dt\nR(t+dt) = R + gamma*I*dt",
    ],
)
def test_sir_difference_table(equations):
    result = run(SIR_START + equations, 5, time={"every": 1}, solver={"method": "difference"})
    table = [
        [0.99, 0.01, 0],
        [0.9771300, 0.0205700, 0.0023000],
        [0.9510006, 0.0419683, 0.0070311],
        [0.8991151, 0.0842011, 0.0166838],
        [0.8006967, 0.1632533, 0.0360501],
        [0.6307654, 0.2956363, 0.0735983],
    ]
    np.testing.assert_allclose(
        np.column_stack([result.S, result.I, result.R]), table, atol=5e-8, rtol=0
    )


def test_closed_measles_difference_table():
    result = run(
        "seir",
        set={"beta": 1.5, "sigma": "1 / 8 days"},
        time={"at": [3, 5, 95, 100]},
        solver={"method": "difference", "step": "1 day"},
    )
    table = [[99995, 4, 1, 0], [99991, 6, 2, 1], [0, 73, 339, 99587], [0, 38, 183, 99779]]
    assert np.column_stack([result[name] for name in "SEIR"]).round().tolist() == table


def measles_by_steps(step, days):
    outputs = {"S": "S", "I": "I", "new": "beta * S * I * dt"}
    solver = {"method": "difference", "step": step}
    result = run(MEASLES, 55, time={"at": days}, solver=solver, outputs=outputs)
    return result, np.column_stack([result.S, result.I, result.new])


def test_measles_difference_table_with_a_short_step():
    _, rows = measles_by_steps(1, [50, 52, 55])
    assert rows[:, [0, 2]].round(2).tolist() == [[9.45, 4.22], [9.26, 3.56], [10.72, 3.21]]
    assert rows[:, 1].round().tolist() == [24044, 20735, 16114]


def test_a_step_that_is_too_long_is_returned_and_flagged():
    with pytest.warns(sweep.SweepWarning, match="step is too long"):
        result, rows = measles_by_steps(5, [50, 55])
    assert rows.round().tolist() == [[50387, 11530, 53948], [-3551, 24265, -8002]]
    assert statuses(result) == ["negative"]


@pytest.mark.parametrize("people", [1, 1e-5])
def test_measles_comes_back_from_a_trough_of_1e_36(people):
    outputs = {
        "first": "peak(I)",
        "first_day": "peak_time(I)",
        "lowest": "trough(I)",
        "lowest_day": "trough_time(I)",
        "second": "peak(I, from=2200)",
        "second_day": "peak_time(I, from=2200)",
    }
    scale = {"N": 1e5 * people, "I(0)": people, "S(0)": 99999 * people}
    result = run(MEASLES, "20 years", set=scale, outputs=outputs)
    assert result.first.item() / people == approx(29841.5, abs=0.05)
    assert result.lowest.item() / people == approx(3.293e-36, abs=0.0005e-36)
    assert result.second.item() / people == approx(1402.81, abs=0.005)
    assert result.first_day.item() == approx(38.89, abs=0.005)
    assert (result.lowest_day.item(), result.second_day.item()) == approx(
        (2117.3, 4755.8), abs=0.05
    )


@given(r0=st.floats(1.2, 18), gamma=st.floats(0.05, 1), size=st.sampled_from([1.0, 763.0, 6.7e7]))
def test_closed_sir(r0, gamma, size):
    start = size * (1 - 1e-4)
    result = run(
        "sir",
        600 / gamma,
        set={"beta": r0 * gamma, "gamma": gamma, "N": size, "I0": size - start},
        outputs={"left": "final(S)", "peak": "peak(I)", "cases": "total(infection)"},
    )
    left = -size / r0 * lambertw(-r0 * start / size * np.exp(-r0)).real
    assert result.left.item() == approx(left, rel=1e-6, abs=0)
    assert result.cases.item() == approx(start - left, rel=1e-7)
    assert result.peak.item() == approx(
        size - size / r0 * (1 + np.log(r0 * start / size)), rel=1e-6
    )
