"""What counts as a new infection, the disease-free state and the checks, against closed forms."""

import numpy as np
import pytest
from helpers import run, run_quietly, statuses, study, write_study
from pytest import approx

import sweep
from sweep.execution.stability import StabilityOutputs
from sweep.kernels.batch import cancel_flag
from sweep.study.recipe import read_recipe
from sweep.study.study import read_study

R0 = {"r0": "basic_reproduction_number()"}
RT = {"rt": "effective_reproduction_number()"}
SIR = "S(0) = 0.99; I(0) = 0.01; R(0) = 0; infected I; I -> R = 0.2 * I; "
SIS = "S(0) = 0.99; I(0) = 0.01; infected I; I -> S = 0.2 * I; "


def lines(model):
    return "\n".join(x.strip() for x in model.replace(";", "\n").splitlines())


def r0_of(model):
    """With no kernel to compile."""
    read = read_study(read_recipe(study(lines(model), outputs=R0)))
    found = StabilityOutputs(read).numbers(read.fixed, np.zeros(1, np.uint8), cancel_flag())
    (number,) = found.values.values()
    return number.item()


class TestVanDenDriesscheAndWatmough:
    """The five kinds of model in section 4 of Math. Biosci. 180:29-48 (2002)."""

    def test_treatment(self):
        model = """b1 = 3; b2 = 1; d = 0.1; nu = 0.3; r1 = 0.2; r2 = 0.7; p = 0.4; q = 1 - p
        S(0) = 80; E(0) = 5; I(0) = 5; T(0) = 10; N = S + E + I + T; infected E, I
        dE/dt = b1 * S * I / N + b2 * T * I / N - (d + nu + r1) * E + p * r2 * I
        dI/dt = nu * E - (d + r2) * I
        dS/dt = 10 - d * S - b1 * S * I / N
        dT/dt = -d * T + r1 * E + q * r2 * I - b2 * T * I / N"""
        assert r0_of(model) == approx(3 * 0.3 / (0.6 * 0.8 - 0.3 * 0.4 * 0.7))

    def test_groups_with_vaccination(self):
        model = """dim g = a, b; infected I
        b[i in g] = [2, 3]; d[i in g] = [0.1, 0.2]; p[i in g] = [0.3, 0.5]; th[i in g] = [0.1, 0.05]
        sg[i in g] = [0.2, 0.1]; al[i in g] = [0.1, 0.3]; la[i in g] = [0.5, 0.2]; ga = 0.5; ep = 0.1
        S[i in g](0) = 5; I[i in g](0) = 1; R[i in g](0) = 0
        foi[i in g] = sum(al[i] * la[j] * I[j] for j in g)
        dI[i in g]/dt = foi[i] * S[i] - (d[i] + ga + ep) * I[i]
        dS[i in g]/dt = (1 - p[i]) * b[i] - (d[i] + th[i]) * S[i] + sg[i] * R[i] - foi[i] * S[i]
        dR[i in g]/dt = p[i] * b[i] + ga * I[i] + th[i] * S[i] - (d[i] + sg[i]) * R[i]"""
        b, d, p, theta, sigma = np.array([[2, 3], [0.1, 0.2], [0.3, 0.5], [0.1, 0.05], [0.2, 0.1]])
        free = b * (d * (1 - p) + sigma) / (d * (d + theta + sigma))
        assert r0_of(model) == approx((free * [0.1 * 0.5, 0.3 * 0.2] / (d + 0.6)).sum())

    def test_staged_progression(self):
        model = """b1 = 0.9; b2 = 0.2; b3 = 0.5; n1 = 2; n2 = 0.1; n3 = 0.4; d = 0.02; d3 = 0.3
        S(0) = 99; I1(0) = 1; I2(0) = 0; I3(0) = 0; I4(0) = 0; infected I1, I2, I3, I4
        N = S + I1 + I2 + I3; foi = (b1 * I1 + b2 * I2 + b3 * I3) / N
        dS/dt = 2 - (d + foi) * S; dI1/dt = foi * S - (n1 + d) * I1
        dI2/dt = n1 * I1 - (n2 + d) * I2; dI3/dt = n2 * I2 - (n3 + d3) * I3; dI4/dt = n3 * I3 - I4"""
        assert r0_of(model) == approx((0.9 + 2 / 0.12 * (0.2 + 0.1 * 0.5 / 0.7)) / 2.02)

    @pytest.mark.parametrize("second", [0.3, 2])
    def test_two_strains(self, second):
        model = f"""b = 0.1; b1 = 0.9; b2 = {second}; g1 = 0.2; g2 = 0.4; nu = 1.5
        S(0) = 0.8; I1(0) = 0.1; I2(0) = 0.1; infected I1, I2
        dI1/dt = b1 * I1 * S - (b + g1) * I1 + nu * I1 * I2
        dI2/dt = b2 * I2 * S - (b + g2) * I2 - nu * I1 * I2
        dS/dt = b - b * S + g1 * I1 + g2 * I2 - (b1 * I1 + b2 * I2) * S"""
        assert r0_of(model) == approx(max(0.9 / 0.3, second / 0.5))

    def test_vector_and_host(self):
        model = """bs = 0.6; bm = 0.8; b = 0.01; c = 0.1; ga = 0.2
        S(0) = 0.9; I(0) = 0.1; M(0) = 0.7; V(0) = 0.1; infected I, V
        dI/dt = bs * S * V - (b + ga) * I; dV/dt = bm * M * I - c * V
        dS/dt = b - b * S + ga * I - bs * S * V; dM/dt = c - c * M - bm * M * I"""
        assert r0_of(model) == approx(np.sqrt(0.6 * 0.8 / (0.1 * 0.21)))


CHOLERA = """S(0) = 0.9; I(0) = 0.1; R(0) = 0; W(0) = 0; infected I, W; dS/dt = -0.3 * S * W
dR/dt = 0.2 * I; """
RATES = "beta = 0.6; gamma = 0.2; sigma = 0.5; mu = 0.05; "
SEI = "S(0) = 0.9; E(0) = 0.1; I(0) = 0; infected E, I; dS/dt = 0.01 - 0.01 * S - 0.6 * S * I; "
CELLS = (
    """T(0) = 1000; I(0) = 0; V(0) = 1; infected I, V; b = 0.001; delta = 0.5; n = 40; c = 5; """
)
READINGS = {
    "N - I": (RATES + "N = 50; I(0) = 1; infected I; dI/dt = beta * (N - I) * I - gamma * I", 150),
    "logistic": (RATES + "I(0) = 0.1; infected I; dI/dt = beta * I * (1 - I) - gamma * I", 3),
    "N - I - R": (
        RATES + "N = 50; I(0) = 1; R(0) = 9; infected I; dR/dt = gamma * I;"
        "dI/dt = beta * (N - I - R) * I / N - gamma * I",
        3,
    ),
    "hosts and vectors by number": (
        "a = 0.3; b = 0.5; c = 0.4; r = 0.1; g = 0.2; H = 100; M = 900; X(0) = 1; Y(0) = 0;"
        "dX/dt = a * b * Y * (H - X) / H - r * X; dY/dt = a * c * X / H * (M - Y) - g * Y;"
        "infected X, Y",
        np.sqrt(9 * 0.09 * 0.2 / 0.02),
    ),
    "shedding": (CHOLERA + "dI/dt = 0.3 * S * W - 0.2 * I; dW/dt = 0.15 * I - 0.1 * W", 1.5),
    "shedding, unmarked": (
        CHOLERA + "dI/dt = new(0.3 * S * W) - 0.2 * I; dW/dt = 0.15 * I - 0.1 * W",
        2.25,
    ),
    "numbers added up": (
        SEI + "dE/dt = 0.6 * S * I - 0.51 * E; dI/dt = 0.5 * E - 0.3 * I",
        1 / 0.51,
    ),
    "a share is reported": (
        SEI
        + "dE/dt = 0.6 * S * I - 0.51 * E; dI/dt = 0.5 * E - 0.3 * I; C(0) = 0; dC/dt = 0.2 * E",
        1 / 0.51,
    ),
    "periods": (
        SEI + "D = 2; L = 100; dE/dt = 0.6 * S * I - E / D - E / L; dI/dt = E / D - 0.3 * I",
        1 / 0.51,
    ),
    "bursts as flows": (
        CELLS + "T -> I = b * T * V; I -> = delta * I; -> V = n * delta * I; V -> = c * V",
        np.sqrt(8),
    ),
    "bursts as derivatives": (
        CELLS + "dT/dt = -b * T * V; dI/dt = b * T * V - delta * I; dV/dt = n * delta * I - c * V",
        np.sqrt(8),
    ),
    "R0 as a parameter": (
        RATES + "R0 = 3; E(0) = 0; I(0) = 1; R(0) = 0; infected E, I; dR/dt = gamma * I;"
        "dE/dt = R0 * gamma * I - sigma * E; dI/dt = sigma * E - gamma * I",
        3,
    ),
    "shedding beside deaths by disease": (
        RATES + "xi = 0.01; S(0) = 0.9; I(0) = 0.1; R(0) = 0; W(0) = 0; infected I, W;"
        "dS/dt = -beta * S * W; dI/dt = beta * S * W - (gamma + mu) * I; dR/dt = gamma * I;"
        "dW/dt = xi * I - sigma * W",
        np.sqrt(0.6 / 0.5 * 0.01 / 0.25),
    ),
    "a reaction": (SIR + "S + I -> 2 I = 0.6 * S * I", 3),
    "a chance of escape": (SIR + "S -> I = S * (1 - exp(-0.6 * I))", 3),
    "a cap": (SIR + "S -> I = S * min(0.6 * I, 0.1)", 3),
    "imports": (SIR + "S -> I = (0.6 * I + 1e-6) * S", 3),
    "imported cases": (SIR + "N = S + I + R; S -> I = 0.6 * S * (I + 0.01) / N", 3),
    "a dead end": (
        SIR.replace("infected I", "infected I, H")
        + "H(0) = 0; I -> H = 0.1 * I; S -> I = 0.6 * S * I",
        2,
    ),
    "deaths are counted": (
        SIR + "D(0) = 0; S -> I = 0.6 * S * I; -> S = 0.05; S -> D = 0.05 * S; I -> D = 0.05 * I;"
        "R -> D = 0.05 * R",
        2.4,
    ),
    "the vaccinated come first": (
        "V(0) = 0.2; S(0) = 0.5; I(0) = 0.1; R(0) = 0.2; infected I; V -> I = 0.3 * V * I;"
        "S -> I = 0.6 * S * I; I -> R = 0.2 * I",
        (0.8 * 0.6 + 0.2 * 0.3) / 0.2,
    ),
}


@pytest.mark.parametrize(("model", "expected"), READINGS.values(), ids=READINGS)
def test_a_model_is_read_as_it_is_meant(model, expected):
    assert r0_of(model) == approx(expected, rel=1e-9)


def test_a_gain_that_may_be_shed_or_moved_is_refused_until_it_is_marked():
    model = SEI + "dI/dt = 0.4 * E - 0.3 * I; dE/dt = {} - 0.51 * E"
    with pytest.raises(sweep.InputError, match=r"(?s)not clear.*0\.4 \* E in dI/dt.*new\("):
        r0_of(model.format("0.6 * S * I"))
    assert r0_of(model.format("new(0.6 * S * I)")) == approx(0.8 / 0.51)


def test_too_many_terms_are_refused(monkeypatch):
    monkeypatch.setattr("sweep.kernels.stability.polynomials.MOST_TERMS", 3)
    with pytest.raises(sweep.InputError, match="multiplied out"):
        r0_of(SIR + "S -> I = (S + R) * (I + 1) * (S + 2)")


def test_the_immune_go_back_to_their_own_age_whatever_the_order_of_lines():
    model = """S[a in age](0) = [0.2, 0.5]; I[a in age](0) = [0.1, 0]; R[a in age](0) = [0.1, 0.1]
    V[a in age](0) = [0, 0.1]; b[a in age] = [2, 0.5]; infected I; I[a in age] -> R[a] = I[a]
    V[a in age] -> I[a] = 0.5 * b[a] * V[a] * sum(I); S[a in age] -> I[a] = b[a] * S[a] * sum(I)"""
    rng = np.random.default_rng(1)
    for _ in range(5):
        shuffled = ";".join(rng.permutation(lines(model).splitlines()))
        assert r0_of("dim age = young, old;" + shuffled) == approx(2 * 0.4 + 0.5 * 0.65)


def test_new_is_still_a_name():
    assert r0_of(SIR + "new = 0.6; S -> I = new * S * I") == approx(3)


@pytest.mark.parametrize(
    "model",
    [
        SIR + "S -> I = 0.6 * S * I^0.9",
        SIR + "S -> I = -0.6 * S * I",
        SIR + "S -> I = 0.6 * S * I; I -> = -0.3 * I",
        "S(0) = 0.9; I(0) = 0.1; infected I; S -> I = S * I",
    ],
    ids=["not proportional", "negative infection", "negative exit", "no exit"],
)
def test_a_matrix_that_fails_its_checks_gives_no_number(model):
    assert np.isnan(r0_of(model))


def test_only_the_run_that_fails_its_checks_has_the_status():
    model = lines(SIR + "k = 1; S -> I = 0.6 * S * I^k")
    result = run_quietly(model, 1, vary={"k": [0.9, 1]}, outputs=R0 | {"last": "final(S)"})
    assert statuses(result) == ["no_reproduction_number", "ok"]
    assert result.r0.values == approx([np.nan, 3], nan_ok=True) and (result["last"] > 0).all()


@pytest.mark.parametrize("change", ["S -> = 0.01 * S", "-> S = 0.01 * S"])
def test_a_population_that_never_settles_is_taken_as_it_starts(change):
    with pytest.warns(sweep.SweepWarning, match="starting population"):
        result = run(lines(SIR + "S -> I = 0.6 * S * I;" + change), 1, outputs=R0)
    assert result.r0.item() == approx(3) and result.attrs["disease_free"] == "starting"


@pytest.mark.slow
def test_r0_is_for_the_start_and_rt_follows_an_assigned_parameter():
    model = lines(SIR + "beta = 0.6; S -> I = beta * S * I; when I > 0.05: beta = 0.1")
    result = run(model, 30, outputs=R0 | RT | {"S": "S", "b": "beta"})
    assert result.r0.item() == approx(3) and result.attrs["rates_at"] == "0"
    assert result.b[-1] == 0.1
    np.testing.assert_allclose(result.rt, result.b * result.S / 0.2, rtol=1e-12)


@pytest.mark.parametrize("force", ["0.6 * I / (1 + 5 * I)", "0.6 * I * exp(-3 * I)", "tanh(I)"])
@pytest.mark.slow
def test_rt_is_1_at_an_endemic_equilibrium(force):
    result = run(lines(SIS + f"S -> I = S * {force}"), 400, outputs=RT)
    assert result.rt[-1].item() == approx(1, rel=1e-5)


@pytest.mark.slow
class TestEquilibria:
    MODEL = SIS + "beta = 0.6; S -> I = beta * S * I; "

    def rest(self, model, stop=5, **sections):
        return run_quietly(lines(model), stop, outputs={"s": "equilibrium(S)"}, **sections)

    def test_the_unit_of_a_reservoir_changes_nothing(self):
        model = SIS + "u = 1; W(0) = 0; S -> I = 0.6 * S * W / u; -> W = u * I; W -> = W"
        assert self.rest(model, vary={"u": [1e-12, 1, 1e12]}).s.values == approx(1 / 3, rel=1e-7)

    def test_a_slow_disease_beside_a_fast_variable(self):
        model = "S(0) = 0.99; I(0) = 0.01; A(0) = 0; dA/dt = 1000 * (I - A);"
        model += "S -> I = 6e-5 * S * A; I -> S = 2e-5 * I"
        assert self.rest(model).s.item() == approx(1 / 3, rel=1e-7)

    def test_a_counter_is_ignored(self):
        result = self.rest(self.MODEL + "C(0) = 0; dC/dt = beta * S * I")
        assert result.s.item() == approx(1 / 3) and statuses(result) == ["ok"]

    def test_an_event_after_the_stop_is_heeded(self):
        result = self.rest(self.MODEL + "day = 1; at day: beta = 0.4", vary={"day": [2, 50]})
        assert statuses(result) == ["ok", "no_equilibrium"] and result.s[0] == approx(0.5)

    def test_a_trigger_that_is_yet_to_fire_is_heeded(self):
        model = self.MODEL + "cap = 1; when I > cap: beta = 0.4"
        result = self.rest(model, vary={"cap": [0.02, 0.4, 0.9]})
        assert result.s.values == approx([0.5, np.nan, 1 / 3], nan_ok=True)


def test_check_shows_the_terms_and_the_disease_free_state(command, tmp_path):
    model = "beta = 0.6; eps = 1e-6; S(0) = 70; I(0) = 10; R(0) = 20; infected I; dR/dt = I / 5;"
    model += "foi = beta * I + eps; dS/dt = -foi * S; dI/dt = foi * S - I / 5"
    printed = command("check", write_study(tmp_path / "s.yaml", study(lines(model), 1)))
    new, rest = printed.split("New infections:")[1].split("from outside")
    assert "beta * " in new and "eps" not in new and "eps * S in dI/dt" in rest
    assert ["S", "100"] in [x.split() for x in rest.split("disease-free state")[1].splitlines()]
