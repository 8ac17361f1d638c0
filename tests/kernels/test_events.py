"""Events that a state triggers, and events that assign a parameter."""

import numpy as np
import pytest
from helpers import run, run_quietly, statuses

import sweep

SOLVERS = [
    "ode",
    *(pytest.param(x, marks=pytest.mark.slow) for x in ("difference", "gillespie", "binomial")),
]


@pytest.mark.slow_on_jax
def test_a_thermostat(backend):
    model = """
    high = 2
    on = 1
    count = 0
    first = -1
    X(0) = 0
    dX/dt = if(on, 1, -2)
    when X > high: on = 0
    when X < 1: on = 1
    when not on: count = count + 1
    once X >= 1.5: first = t
    """
    outputs = {
        "top": "peak(X)",
        "n": "final(count)",
        "began": "final(first)",
        "off": "total(1 - on)",
    }
    result = run(model, 10.75, vary={"high": [2, 4]}, outputs=outputs)
    np.testing.assert_allclose(result.top, [2, 4], rtol=1e-9)
    np.testing.assert_allclose(result.began, 1.5, rtol=1e-9)
    np.testing.assert_allclose(result.off, [3, 3], rtol=1e-8)
    assert result.n.values.tolist() == [6, 2]


@pytest.mark.slow_on_jax
@pytest.mark.parametrize("method", SOLVERS)
def test_a_window_that_an_event_opens(backend, method):
    model = """
    began = 1e9
    ended = 0
    X(0) = 0
    Y(0) = 0
    -> X = 5
    -> Y = 1000 * during(began, began + 4)
    once X >= 20: began = t
    at began + 4: ended = t
    """
    outputs = {
        "open": "total(during(began, began + 4))",
        "length": "final(ended - began)",
        "y": "final(Y)",
    }
    outputs |= {"late": "final(began) - first_time(X >= 20)"}
    result = run(model, 30, solver={"method": method}, seed=1, outputs=outputs)
    np.testing.assert_allclose([result.open, result.length], 4, rtol=1e-8)
    np.testing.assert_allclose(result.late, 0, atol=1e-8)
    assert abs(result.y - 4000) < 4 * np.sqrt(4000)


@pytest.mark.filterwarnings("ignore:.*binomial step:sweep.SweepWarning")
@pytest.mark.parametrize("method", SOLVERS)
def test_each_cell_fires_on_its_own(method):
    model = """
    dim patch = a, b, c
    speed[p in patch] = [10, 5, 0]
    reached[p in patch] = -1
    latest = -1
    X[p in patch](0) = 0
    -> X[p in patch] = speed[p]
    when X[p] >= 30: reached[p in patch] = t
    when X[p in patch] >= 30: latest = t
    """
    outputs = {"seen": "final(reached)", "first": "first_time(X >= 30)", "last": "final(latest)"}
    result = run(model, 20, solver={"method": method}, seed=2, outputs=outputs).squeeze()
    np.testing.assert_allclose(result.seen, result["first"].fillna(-1), rtol=1e-8)
    assert result["last"] == pytest.approx(float(result["first"].max()), rel=1e-8)


def test_all_that_depends_on_an_assigned_parameter_follows():
    model = "k = 1\nrate = 2 * k\nX(0) = 10 * k\nX -> = rate * X\nat 1: k = k / 2\nevery 1 from 2: k = 0"
    result = run(
        model, 3, vary={"k": [1, 2]}, time={"every": 1}, outputs={"x": "final(X)", "r": "rate"}
    )
    np.testing.assert_allclose(result.x, 10 * result.k * np.exp(-3 * result.k), rtol=1e-7)
    np.testing.assert_array_equal(result.r, [[2, 1, 0, 0], [4, 2, 0, 0]])


def test_an_event_may_set_its_own_next_time_and_fires_at_the_start():
    model = (
        "due = 1\nX(0) = 5\nY(0) = 0\nat due: due = 2 * t\nat due: -> Y = 1\nwhen X > 1: -> Y = 100"
    )
    assert run(model, 20, outputs={"y": "final(Y)"}).y == 105  # at 1, 2, 4, 8 and 16


@pytest.mark.parametrize(
    "events",
    ["when on: on = 0\nwhen not on: on = 1", "when X > 1: on = 0\nwhen X < 1: on = 1"],
    ids=["at once", "in time"],
)
def test_events_that_trigger_each_other_for_ever(events):
    model = f"on = 1\nX(0) = 0\ndX/dt = if(on, 1, -1)\n{events}"
    assert statuses(run_quietly(model, 5, outputs={"x": "final(X)"})) == ["endless_events"]


@pytest.mark.parametrize("method", ["gillespie", pytest.param("binomial", marks=pytest.mark.slow)])
def test_a_stochastic_event_moves_a_share_with_the_right_mean(method):
    model = """
    dim place = a, b, c
    S(0) = 100
    V(0) = 0
    X(0) = 7
    Y[p in place](0) = 0
    S -> V = 1e-30 * S
    every 1: S -> V = 0.004 * S
    at 1: X -> Y[p in place] = X / 4
    at 1: X -> V = X / 4
    """
    outputs = {"s": "final(S)", "x": "final(X)", "y": "final(Y)"}
    result = run(model, 100, solver={"method": method, "replicates": 4000}, seed=1, outputs=outputs)
    assert (result.x == 0).all()
    for found, mean in [(result.s, 100 * 0.996**100), (result.y, 7 / 4)]:
        error = found.std("replicate") / np.sqrt(4000)
        assert (abs(found.mean("replicate") - mean) < 4 * error).all()


def test_the_new_words_are_still_names():
    model = "when = 2\nonce(0) = 1\nonce -> = when * once"
    assert run(model, 1, outputs={"x": "final(once)"}).x == pytest.approx(np.exp(-2), rel=1e-7)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("when X == 5: k = 0", "Write >= or <="),
        ("when t == 5: k = 0", "Write >= or <="),
        ("when X > 5: kk = 0", "Did you mean 'k'"),
        ("f = k * X\nat 1: f = 0", "cannot assign"),
    ],
)
def test_bad_events(line, words):
    with pytest.raises(sweep.InputError, match=words):
        run(f"k = 1\nX(0) = 1\n-> X = k\n{line}")
