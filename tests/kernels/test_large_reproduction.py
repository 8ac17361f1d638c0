"""R0 of stratified models, against next-generation matrices that NumPy builds."""

import numpy as np
import pytest
from helpers import run, run_quietly
from pytest import approx

import sweep
from sweep.kernels.stability import equilibrium

AGES = np.arange(14)
CONTACTS, PEOPLE = 1 / (1 + abs(AGES[:, None] - 2 * AGES)), 1000.0 + 100 * AGES
MODEL = """
dim age = 0..13
dim vax = none, done
beta = 1
latent = 3
ageing = 0
uptake = 0
waning = 0
C[a in age, b in age] = 1 / (1 + abs(a - 2 * b))
open[v in vax] = [1, 0.3]
S[a in age, v in vax](0) = if(v == none, 999 + 100 * a, 0)
E[a in age, v in vax](0) = 0
I[a in age, v in vax](0) = if(v == none, 1, 0)
R[a in age, v in vax](0) = 0
N[a in age] = sum(S[a, v] + E[a, v] + I[a, v] + R[a, v] for v in vax)
force[a in age] = beta * sum(C[a, b] * I[b, v] / N[b] for b in age, v in vax)
S[a in age, v in vax] -> E[a, v] = force[a] * open[v] * S[a, v]
E[a in age, v in vax] -> I[a, v] = E[a, v] / latent in 5 stages
E[a in age, v in vax] -> = 0.01 * E[a, v]
I[a in age, v in vax] -> R[a, v] = I[a, v] / (2 + a)
I[a in age, v in vax] -> I[a + 1, v] = ageing * I[a, v]
infected E, I
"""
R0 = {"R0": "basic_reproduction_number()"}


def radius(susceptible=1.0, beta=1.0, latent=3.0, ageing=0.0):
    onward = np.diag(np.full(13, ageing), -1)
    stays = np.linalg.inv(np.diag(1 / (2 + AGES) + onward.sum(axis=0)) - onward)
    new = beta * susceptible * PEOPLE[:, None] * CONTACTS / PEOPLE
    return abs(np.linalg.eigvals(new @ stays)).max() * (1 + 0.01 * latent / 5) ** -5


def test_a_force_of_infection_that_is_not_multiplied_out():
    vary = {"beta": [0.01, 2], "latent": [1, 9], "ageing": [0, 0.1]}
    result = run(MODEL, 1, vary=vary, outputs=R0 | {"growth": "growth_rate()"})
    right = np.vectorize(radius)(1.0, *np.meshgrid(*vary.values(), indexing="ij"))
    np.testing.assert_allclose(result.R0, right, rtol=1e-9)
    assert ((result.growth > 0) == (right > 1)).all() and (right < 1).any()


def test_the_effective_number_follows_the_susceptible():
    outputs = {"Rt": "effective_reproduction_number()", "S": "S", "N": "N"}
    last = run(MODEL, 10, time={"at": [10]}, outputs=outputs).isel(time=0)
    new = last.S.values[:, :1] * CONTACTS / last.N.values * (2 + AGES) * 1.006**-5
    assert last.Rt.item() == approx(abs(np.linalg.eigvals(new)).max(), rel=1e-9)


def test_runs_that_settle_alike_and_runs_that_do_not():
    model = MODEL + "S[a in age, none] -> S[a, done] = 0.1 * S[a, none]\n"
    model += "S[a in age, done] -> S[a, none] = waning * S[a, done]"
    alike = run(model, 1, set={"waning": 0.3}, vary={"beta": [1, 2]}, outputs=R0)
    assert alike.R0.values == approx([radius(0.825, beta) for beta in (1, 2)], rel=1e-6)
    unlike = run(model, 1, vary={"waning": [0.1, 0.3]}, outputs=R0)
    assert unlike.R0.values == approx([radius(0.65), radius(0.825)], rel=1e-6)


def test_the_unvaccinated_are_known_to_run_out_without_a_run(monkeypatch):
    rate = "uptake / max(10 * uptake, sum(S[b, none] for b in age))"
    model = MODEL + f"S[a in age, none] -> S[a, done] = {rate} * S[a, none]"
    monkeypatch.setattr(equilibrium.Settler, "__call__", None)
    with pytest.warns(sweep.SweepWarning, match="starting population"):
        result = run(model, 1, vary={"uptake": [10, 100]}, outputs=R0)
    assert result.R0.values == approx([radius()] * 2, rel=1e-9)


def test_a_net_flow_is_a_way_back():
    model = """
    S(0) = 990
    V(0) = 0
    I(0) = 10
    R(0) = 0
    S -> I = 0.0005 * S * I
    V -> I = 0.0001 * V * I
    I -> R = I / 4
    S -> V = 0.01 * S
    V -> R = 0.1 * V
    S -> R = 0.001 * S - 0.1 * R
    infected I
    """
    susceptible = 1000 / (1 + 0.1 + 0.11)
    assert run(model, outputs=R0).R0.item() == approx(4 * susceptible * (0.0005 + 0.1 * 0.0001))


def test_a_campaign_that_stops_leaves_some():
    rate = "0.1 * max(0, 0.4 - S[a, done] / N[a])"
    result = run_quietly(
        MODEL + f"S[a in age, none] -> S[a, done] = {rate} * S[a, none]", outputs=R0
    )
    assert result.R0.item() == approx(radius(0.6 + 0.4 * 0.3), rel=1e-5)
