"""Reproduction numbers and equilibria, against closed forms."""

import re

import numpy as np
import pytest
from helpers import MEASLES, run, run_quietly, statuses, study, write_study
from pytest import approx
from scipy.special import lambertw

import sweep

R0 = {"r0": "basic_reproduction_number()"}
REST = {"s": "equilibrium(S)", "stable": "equilibrium_stable()", "period": "equilibrium_period()"}
ENDEMIC = """
beta = 1
gamma = 0.2
mu = 0.001
p = 0
S(0) = 900
I(0) = 10
R(0) = 90
N = S + I + R
-> S = mu * (1 - p) * 1000
-> R = mu * p * 1000
S -> I = beta * S * I / N
I -> R = gamma * I
S -> = mu * S
I -> = mu * I
R -> = mu * R
infected I
"""


def test_sir_with_births_and_vaccination():
    outputs = R0 | REST | {"growth": "growth_rate()"}
    result = run(ENDEMIC, vary={"beta": [0.1, 0.5, 2], "p": [0, 0.3]}, outputs=outputs)
    r0 = result.beta * (1 - result.p) / 0.201
    np.testing.assert_allclose(result.r0, r0, rtol=1e-9)
    np.testing.assert_allclose(result.growth, 0.201 * (r0 - 1), rtol=1e-8)
    np.testing.assert_allclose(result.s, 1000 / np.maximum(r0, 1) * (1 - result.p), rtol=1e-8)
    with np.errstate(invalid="ignore"):
        period = 2 * np.pi / np.sqrt(0.001 * 0.201 * (r0 - 1) - (0.001 * r0 / 2) ** 2)
    np.testing.assert_allclose(result.period, period, rtol=1e-7)
    assert result.stable.all()


def test_the_effective_number_follows_the_susceptible():
    outputs = {"now": "effective_reproduction_number()", "share": "S / N"}
    result = run(ENDEMIC, vary={"beta": [0.5, 2]}, outputs=outputs)
    np.testing.assert_allclose(result.now, result.share * result.beta / 0.201, rtol=1e-12)


def test_a_run_that_stops_in_a_trough_still_approaches_the_endemic_state():
    result = run(MEASLES + "infected E, I", 2000, outputs=R0 | REST)
    mu = 1 / (70 * 365)
    r0 = 13 / ((1 + 8 * mu) * (1 + 7 * mu))
    assert (result.r0.item(), result.s.item()) == approx((r0, 1e5 / r0), rel=1e-8)


def test_a_closed_epidemic_that_is_cut_short_has_its_final_size():
    result = run("sir", 5, outputs=R0 | REST)
    assert result.r0.item() == approx(3, rel=1e-12)
    assert result.s.item() == approx(-1e5 / 3 * lambertw(-2.99997 * np.exp(-3)).real, rel=1e-6)
    assert np.isnan(result.period) and statuses(result) == ["ok"]


def test_derivatives_and_stages():
    start = "S(0) = 99\nI(0) = 1\nR(0) = 0\ninfected I\n"
    written = "dS/dt = -0.01 * S * I\ndI/dt = I * 0.01 * S - I / 4\ndR/dt = I / 4"
    for equations in (written, "S -> I = 0.01 * S * I\nI -> R = I / 4 in 5 stages"):
        assert run(start + equations, outputs=R0).r0.item() == approx(4)


def test_each_run_finds_its_own_side_of_a_threshold():
    model = "S(0) = 1\ndS/dt = S * (S - 1) * (3 - S)"
    result = run(model, 0.01, vary={"S(0)": [0.99, 1, 1.01]}, outputs=REST)
    assert result.s.values == approx([0, 1, 3]) and result.stable.values.tolist() == [1, 0, 1]


def test_a_limit_cycle_circles_an_unstable_equilibrium():
    model = "S(0) = 1\nY(0) = 1\ndS/dt = 1 + S^2 * Y - 3.5 * S\ndY/dt = 2.5 * S - S^2 * Y"
    result = run(model, 20, outputs=REST)
    assert (result.s.item(), result.stable.item()) == approx((1, 0))
    assert result.period.item() == approx(2 * np.pi / np.sqrt(1 - 0.25**2))


@pytest.mark.parametrize("rate", ["1", "2 + sin(t) - S", "if(mod(t, 7) < 5, 2, 1) - S"])
def test_no_equilibrium_is_nan_with_a_status(rate):
    result = run_quietly(f"S(0) = 1\ndS/dt = {rate}", 10, outputs=REST | {"last": "final(S)"})
    assert statuses(result) == ["no_equilibrium"] and np.isnan(result.s) and result.last > 0


@pytest.mark.slow
def test_check_prints_the_equations_r0_and_the_effect_of_the_step(command, tmp_path):
    content = study("sir", 50, solver={"method": "difference"}, outputs={"top": "peak(I)"})
    printed = command("check", write_study(tmp_path / "s.yaml", content), "--step")
    assert "dI/dt = beta * S * I / N - gamma * I" in printed
    assert "R0 = 3," in printed and "66.7%" in printed
    assert re.search(r"top +[\d,]+ +[\d.]+%", printed) and "more than 1%" in printed
    assert "No output moves" in command(
        "check", write_study(tmp_path / "s.yaml", study("sir")), "--step"
    )


@pytest.mark.parametrize("share", ["I / (S + I)", "(1 - S / (S + I))", "(1 - 1 / (1 + I / 1000))"])
def test_infection_may_stand_in_a_denominator(share):
    model = f"S(0) = 999\nI(0) = 1\nS -> I = 0.5 * S * {share}\nI -> S = I / 4\ninfected I"
    result = run(model, outputs={"r0": "basic_reproduction_number()", "growth": "growth_rate()"})
    assert (result.r0.item(), result.growth.item()) == pytest.approx((2, 0.25))


def test_a_forgotten_latent_compartment_is_refused():
    model = "S(0) = 9\nE(0) = 0\nI(0) = 1\nS -> E = S * I\nE -> I = E\nI -> = I\ninfected I"
    with pytest.raises(sweep.InputError, match="the latent too"):
        run(model, outputs={"r0": "basic_reproduction_number()"})


def test_a_lockdown_that_ends_after_the_stop_is_no_equilibrium():
    model = "end = 1\nS(0) = 99\nI(0) = 1\nI -> S = I / 4\n"
    model += "S -> I = (0.5 - 0.4 * during(30, end)) * S * I / 100"
    result = run_quietly(model, vary={"end": [50, 200]}, outputs={"rest": "equilibrium(I)"})
    assert statuses(result) == ["ok", "no_equilibrium"] and result.rest[0] == pytest.approx(50)


@pytest.mark.parametrize(("start", "takes_off"), [(0.05, False), (0.3, True)])
@pytest.mark.slow
def test_with_two_stable_equilibria_the_run_chooses(start, takes_off):
    """Infection needs two cases, so the product is cubic, and the short cut is barred."""
    model = f"S(0) = 100\nI(0) = {start}\n-> S = 100\nS -> = S\nS -> I = 0.1 * S * I^2\nI -> = I"
    result = run(model, 1, outputs={"i": "equilibrium(I)"})
    endemic = 50 + np.sqrt(2500 - 10)  # the larger root of I * (100 - I) = 10
    assert result.i.item() == approx(endemic if takes_off else 0.0)


def test_a_run_with_no_case_stays_free_of_disease():
    result = run(ENDEMIC, vary={"I(0)": [0, 1e-9]}, outputs=REST)
    assert result.s.values == approx([1000, 201]) and result.stable.values.tolist() == [0, 1]
