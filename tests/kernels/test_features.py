"""No step passes over a pulse or an edge, and rates survive overflow and cancellation."""

import numpy as np
import pytest
from helpers import run, run_quietly, scipy_solution, statuses
from scipy.integrate import quad
from scipy.special import beta as beta_function

STARTS = np.linspace(60, 600, 55)
ALGORITHMS = ["auto", *(pytest.param(x, marks=pytest.mark.slow) for x in ("taylor", "rk", "stiff"))]
# Each has the area 1, where x is the time from its centre in widths.
SHAPES = {
    "tanh": "(tanh(x + 5) - tanh(x - 5)) / 20",
    "logistic": "(1 / (1 + exp(-x - 5)) - 1 / (1 + exp(5 - x))) / 10",
    "logistic density": "exp(x) / (1 + exp(x))^2",
    "gaussian": "exp(-x^2) / sqrt(pi)",
    "power of two": "2^(-x^2) * sqrt(log(2) / pi)",
    "two-sided": "exp(-abs(x)) / 2",
    "rational": f"1 / (1 + x^8) * {float(4 * np.sin(np.pi / 8) / np.pi)!r}",
    "flat top": "exp(-x^16) / 1.9351601351904997",  # 2 * gamma(17 / 16)
}


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("shape", SHAPES)
def test_a_campaign_of_any_shape_at_any_time(shape, algorithm):
    model = (
        f"T = 1\nw = 1\nx = (t - T) / w\nS(0) = 1000\nV(0) = 0\nS -> V = {SHAPES[shape]} / w * S"
    )
    result = run(
        model,
        730,
        vary={"T": STARTS, "w": [0.01, 2]},
        outputs={"doses": "final(V)"},
        solver={"algorithm": algorithm},
    )
    np.testing.assert_allclose(result.doses, 1000 * (1 - np.exp(-1)), rtol=1e-6)


@pytest.mark.slow_on_jax
def test_a_pulse_in_a_summary_alone(backend):
    outputs = {"area": "total(exp(-(t - T)^2))", "top": "peak(exp(-(X - T)^2))"}
    result = run("T = 1\nX(0) = 0\n-> X = 1", 730, vary={"T": STARTS}, outputs=outputs)
    np.testing.assert_allclose(result.area, np.sqrt(np.pi), rtol=1e-6)
    np.testing.assert_allclose(result.top, 1, rtol=1e-6)


def test_powers_of_a_sine():
    model = "n = 2\nX(0) = 1\n-> X = sin(pi * t / 365)^n"
    result = run(model, 3650, vary={"n": [2, 100, 10000]}, outputs={"x": "final(X)"})
    np.testing.assert_allclose(
        result.x, 1 + 3650 * beta_function(0.5, (result.n + 1) / 2) / np.pi, rtol=1e-6
    )


def test_a_hill_function_whose_powers_overflow():
    model = "n = 2\nK = 1e8\nX(0) = 1e7\nY(0) = 1\n-> X = 1e7\n-> Y = X^n / (K^n + X^n)"
    result = run(model, 30, vary={"n": [4, 60, 500]}, outputs={"y": "final(Y)"})
    for n, found in zip(result.n.values, result.y.values, strict=True):
        area = quad(lambda x, n=n: (1 + np.tanh(n * np.log(x) / 2)) / 2, 0.1, 3.1, points=[1])[0]
        assert found == pytest.approx(1 + 10 * area, rel=1e-6)


def test_a_narrow_saturation_does_not_overdraw():
    result = run("S(0) = 1000\nS -> = 10 * S / (S + 1e-3)", 100.2, outputs={"s": "final(S)"})
    # Exactly: S + 1e-3 * log(S / 1000) = 1000 - 10 t, so that S = 1000 * exp(-2000).
    assert 0 <= result.s < 1e-200


@pytest.mark.parametrize(
    "rate", ["1 - exp(-I)", "1 - 1 / (1 + I)", "2 * (1 - (1 - I / 2)^1.0001) / 2.0002 * 2"]
)
def test_a_rate_with_cancellation_grows_from_a_deep_trough(rate):
    result = run(f"I(0) = 1e-40\n-> I = {rate}", 20, outputs={"i": "final(I)"})
    assert result.i == pytest.approx(1e-40 * np.exp(20), rel=1e-6, abs=0)


@pytest.mark.slow
def test_a_chain_of_saturations_from_zero():
    model = "X(0) = 0\nY(0) = 0\nZ(0) = 0\n-> X = 1\n-> Y = 1 - 1 / (1 + X^4)\n-> Z = 1 - 1 / (1 + Y^4.5)"
    exact = scipy_solution(
        lambda t, y: [t**4 / (1 + t**4), abs(y[0]) ** 4.5 / (1 + abs(y[0]) ** 4.5)], [0, 0], 5
    )
    assert run(model, 5, outputs={"z": "final(Z)"}).z == pytest.approx(exact(5)[1], rel=1e-6)


@pytest.mark.parametrize("algorithm", ["auto", pytest.param("stiff", marks=pytest.mark.slow)])
def test_a_root_empties_its_compartment(algorithm):
    model = "p = 0.5\nS(0) = 1\nR(0) = 0\nS -> R = S^p"
    outputs = {"early": "at(S, 1)", "r": "final(R)"}
    result = run(
        model, 50, vary={"p": [0.1, 0.5, 0.9]}, outputs=outputs, solver={"algorithm": algorithm}
    )
    np.testing.assert_allclose(result.early, result.p ** (1 / (1 - result.p)), rtol=1e-6)
    np.testing.assert_allclose(result.r, 1, rtol=1e-6)


def test_what_needs_the_size_of_a_vanished_compartment_is_flagged():
    model = "k = 1\nX(0) = 1\nY(0) = 1\nX -> = k * X\nY -> = k * Y"
    for output, expected in [
        ("final(X)", "ok"),
        ("final(X / (X + Y))", "below_floor"),
        ("log(final(X))", "below_floor"),
    ]:
        result = run_quietly(model, 1000, vary={"k": [0.1, 1]}, outputs={"z": output})
        assert statuses(result) == ["ok", expected]


def test_a_return_from_below_the_floor_is_flagged():
    model = (
        "k = 1\nX(0) = 1\ndX/dt = k * (t - 50) * X"  # its trough is exp(-1250 k), and it ends at 1
    )
    result = run_quietly(model, 100, vary={"k": [0.4, 0.8]}, outputs={"x": "final(X)"})
    assert statuses(result) == ["ok", "below_floor"]
    assert result.x[0] == pytest.approx(1, rel=1e-5)


@pytest.mark.slow_on_jax
def test_the_time_of_a_peak_is_never_round_off(backend):
    model = """
    b = 1
    I(0) = 1e-3
    V(0) = 0
    X(0) = 1e-3
    Y(0) = 6
    dI/dt = b * I * (1 - I)
    dV/dt = b * (V < 10)
    dX/dt = b * X * (1 - X) - 2 * X * (t > 500)
    dY/dt = cos(b * t)
    """
    outputs = {name.lower(): f"peak_time({name})" for name in "IVXY"}
    result = run(model, 1000, vary={"b": np.linspace(0.2, 0.4, 9)}, outputs=outputs)
    np.testing.assert_allclose(result.i, 1000)  # it rises for ever
    np.testing.assert_allclose(result.v, 10 / result.b, rtol=1e-6)  # it stops at a cap
    np.testing.assert_allclose(result.x, 500)  # it rises until it is cut down
    np.testing.assert_allclose(result.y, np.pi / 2 / result.b, rtol=1e-6)  # the first of equals
