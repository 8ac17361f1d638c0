"""Switches on compartments are located, and a run that chatters on one slides along it."""

import numpy as np
import pytest
from helpers import run, run_quietly, statuses
from scipy.integrate import solve_ivp

ALGORITHMS = ["auto", *(pytest.param(x, marks=pytest.mark.slow) for x in ("taylor", "rk", "stiff"))]


@pytest.mark.slow_on_jax
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_cap_keeps_the_method(backend, algorithm):
    model = "cap = 1\nS(0) = 1000\nS -> = min(cap, S)"
    solver = {"algorithm": algorithm}
    result = run(model, 12, vary={"cap": [100, 200, 900]}, outputs={"s": "final(S)"}, solver=solver)
    np.testing.assert_allclose(result.s, result.cap * np.exp(1000 / result.cap - 13), rtol=1e-6)
    assert result.algorithms == algorithm.replace("auto", "taylor")


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_threshold_that_is_passed_for_a_moment(algorithm):
    model = "K = 1\nZ(0) = 2\nX = Z - 2\nY(0) = 0\ndZ/dt = cos(t)\ndY/dt = if(X > K, 1, 0)"
    outputs = {"y": "final(Y)", "above": "total(abs(X) > K)", "mixed": "total(X + sin(t) > 2 * K)"}
    solver = {"algorithm": algorithm}
    result = run(model, 2 * np.pi, vary={"K": [0.5, 0.999]}, outputs=outputs, solver=solver)
    for found in (result.y, result.above / 2, result.mixed):
        np.testing.assert_allclose(found, 2 * np.arccos(result.K), rtol=0, atol=1e-5)


def test_a_branch_that_has_no_value_beyond_its_switch():
    model = (
        "X(0) = 4\nY(0) = 0\ndX/dt = -1\ndY/dt = sqrt(max(0, X - 3)) + if(X < 1, sqrt(1 - X), 0)"
    )
    assert run(model, 4, outputs={"y": "final(Y)"}).y == pytest.approx(4 / 3, rel=1e-6)


def test_an_undefined_side_of_a_cap_is_not_hidden():
    result = run_quietly("N(0) = 0\nX(0) = 1\nX -> = min(N / N, X)", 1, outputs={"x": "final(X)"})
    assert statuses(result) == ["not_finite"]


@pytest.mark.slow
def test_the_stairs_of_a_floor():
    model = "n = 1\nX(0) = 0\nY(0) = 1\ndX/dt = n\ndY/dt = floor(X)"
    result = run(model, 1, vary={"n": [10, 1000]}, outputs={"y": "final(Y)"})
    np.testing.assert_allclose(result.y, 1 + (result.n - 1) / 2, rtol=1e-7)


def distancing(factor):
    return f"""
    S(0) = 1e6 - 10
    I(0) = 10
    R(0) = 0
    S -> I = 0.4 * {factor} * S * I / 1e6
    I -> R = 0.2 * I
    """


@pytest.mark.slow_on_jax
@pytest.mark.parametrize(
    "factor",
    [
        "(1 - 0.6 * (I > 20000))",
        pytest.param("if(I <= 20000, 1, 0.4)", marks=pytest.mark.slow),
        pytest.param("1 / if(I / 20000 > 1, 2.5, 1)", marks=pytest.mark.slow),
    ],
)
def test_distancing_holds_prevalence_on_its_threshold(backend, factor):
    def free(t, y):
        return [-0.4e-6 * y[0] * y[1], 0.4e-6 * y[0] * y[1] - 0.2 * y[1]]

    tight = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-12}
    rise = solve_ivp(free, (0, 99), [1e6 - 10, 10], events=lambda t, y: y[1] - 2e4, **tight)
    began, left = rise.t_events[0][0], rise.y_events[0][0][0]
    slide = (left - 5e5) / 4000  # S falls as fast as people recover, until R0 * S / N is 1
    end = solve_ivp(free, (began + slide, 365), [5e5, 2e4], **tight).y[:, -1]
    # The share of the time under distancing is (1 - 5e5 / S) / 0.6.
    closed = (slide - 5e5 / 4000 * np.log(left / 5e5)) / 0.6

    test = (
        "I / 20000 > 1"
        if "/ 20000" in factor
        else "not I <= 20000"
        if "<=" in factor
        else "I > 20000"
    )
    outputs = {
        "r": "final(R)",
        "top": "peak(I)",
        "when": "peak_time(I)",
        "closed": f"total({test})",
    }
    result = run(distancing(factor), 365, outputs=outputs)
    found = [float(result[name]) for name in outputs]
    np.testing.assert_allclose(found, [1e6 - end.sum(), 2e4, began, closed], rtol=1e-4)


@pytest.mark.slow
def test_two_spellings_of_one_threshold_slide_together():
    model = "X(0) = 0\nA(0) = 0\n-> X = if(X < 1, 1, 0)\nX -> A = if(X > 1, 3, 0)"
    result = run(model, 9, outputs={"a": "final(A)", "on": "total(X >= 1)"})
    np.testing.assert_allclose([result.a, result.on], [6, 2], rtol=1e-4)


@pytest.mark.parametrize("ages", [1, pytest.param(16, marks=pytest.mark.slow)])
def test_doses_while_anyone_is_left(ages):
    model = f"""
    dim age = {", ".join(f"g{i}" for i in range(ages))}
    S[a in age](0) = 1e5 * (1 + a)
    V[a in age](0) = 0
    -> S[a in age] = 30 + a
    dose[a in age]: S[a] -> V[a] = if(S[a] > 0, 1e4, 0)
    """
    outputs = {"v": "final(V)", "s": "final(S)", "rate": "final(dose)"}
    result, a = run(model, 200, outputs=outputs), np.arange(ages)
    np.testing.assert_allclose(result.v, 1e5 * (1 + a) + 200 * (30 + a), rtol=1e-6)
    np.testing.assert_allclose(result.rate, 30 + a, rtol=1e-4)
    assert ((result.s >= 0) & (result.s < 1e-3)).all()


@pytest.mark.slow
def test_a_slide_that_is_reached_by_ever_faster_swings():
    model = """
    E(0) = 0
    I(0) = 0
    -> E = if(I > 100, 5, 50)
    E -> I = E / 4
    I -> = I / 5
    """
    result = run(model, 400, outputs={"e": "mean(E, from=300)", "i": "final(I)"})
    np.testing.assert_allclose([result.e, result.i], [80, 100], rtol=1e-4)


def test_a_run_that_cannot_slide_says_so():
    result = run_quietly("X(0) = 0\ndX/dt = 1 - 2 * floor(X)", 5, outputs={"x": "final(X)"})
    assert statuses(result) == ["chatters"]
