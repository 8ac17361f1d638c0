"""Windows, series, events and stages."""

import numpy as np
import pytest
from helpers import run, run_quietly, statuses
from pytest import approx
from scipy import stats

import sweep

pytestmark = pytest.mark.usefixtures("backend")
FINAL = {"x": "final(X)"}


@pytest.mark.parametrize("solver", ["ode", "difference"])
@pytest.mark.parametrize(
    "window",
    [
        "during(t0, t0 + 0.01)",
        "if(t > t0 and t < t0 + 0.01, 1, 0)",
        "(abs(t - t0 - 0.005) < 0.005)",
    ],
)
@pytest.mark.slow_on_jax
def test_a_short_window_is_never_stepped_over(window, solver):
    vary = {"t0": [0, 17, 123.456, 500.995, 999.99]}
    result = run(
        f"t0 = 1\nX(0) = 0\n-> X = 100 * {window}", 1000, vary=vary, solver=solver, outputs=FINAL
    )
    np.testing.assert_allclose(result.x, 1, rtol=1e-8)


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("mod(t, 7) < 0.001", 0.143),
        ("floor(t / 100)", 4500),
        ("sin(2 * pi * t / 100) > 0.99999", 1000 / np.pi * np.arccos(0.99999)),
        ("max(0, sin(2 * pi * t / 100))", 1000 / np.pi),
        ("exp(-((t - 637) / 0.01)^2)", 0.01 * np.sqrt(np.pi)),
    ],
)
@pytest.mark.slow_on_jax
def test_other_switches(rate, expected):
    assert run(f"X(0) = 0\n-> X = {rate}", 1000, outputs=FINAL).x.item() == approx(
        expected, rel=1e-7
    )


def test_a_whole_step_takes_a_condition_as_written():
    model = "X(0) = 0\n-> X = 10 * ((t > 0.3) + 100 * during(3 * 0.1, 0.5))"
    assert run(
        model, 1, solver={"method": "difference", "step": 0.1}, outputs=FINAL
    ).x.item() == approx(206)


@pytest.mark.parametrize(("hold", "area"), [("false", 31), ("true", 34)])
@pytest.mark.slow_on_jax
def test_series(tmp_path, hold, area):
    (tmp_path / "b.csv").write_text("Year;Births\n0;1\n2;4,0\n10;2,5\n")
    model = f'b = series("{tmp_path}/b.csv", time="year", value="births", hold={hold})\nX(0) = 0\n-> X = b'
    result = run(model, 10, time={"at": [1, 2]}, outputs=FINAL | {"b": "b"})
    assert result.x.item() == approx(area) and result.b.values == approx(
        [1 if hold == "true" else 2.5, 4]
    )
    with pytest.raises(sweep.InputError, match="covers 0 to"):
        run(model, 30)
    (tmp_path / "b.csv").write_text("year,births\n0,1\n2,\n10,2\n")
    with pytest.raises(sweep.InputError, match="line 3: the column 'births' has a gap"):
        run(model, 10)


@pytest.mark.parametrize("solver", ["ode", "difference"])
@pytest.mark.slow_on_jax
def test_events_fire_in_each_run_at_its_own_time(solver):
    model = """
        when = 0
        S(0) = 100
        R(0) = 0
        X(0) = 1
        at when: S -> R = 0.6 * S
        at when: X = S
        every 3 days from 1 to 7: -> R = 1000
    """
    vary = {"when": [0, 2.5, 4, 10, 11]}
    result = run(model, 10, vary=vary, time={"every": 1}, solver=solver)
    after = result.when <= result.time
    np.testing.assert_allclose(result.S, np.where(after, 40, 100))
    np.testing.assert_allclose(result.X, np.where(after, 100, 1))
    np.testing.assert_allclose(result.R[-1], 1000 * np.array([0, 1, 1, 1, 2, 2, 2, 3, 3, 3, 3]))


def test_pulses_between_decays():
    outputs = FINAL | {"top": "peak(X)", "when": "first_time(X > 1.5)"}
    result = run("X(0) = 0\nX -> = X\nevery 0.1: -> X = 1", 3, outputs=outputs)
    level = (1 - np.exp(-3)) / (1 - np.exp(-0.1))
    assert (result.x.item(), result.top.item(), result.when.item()) == approx(
        (level, level, 0.2), rel=1e-7
    )


def test_an_event_that_moves_more_than_is_there():
    result = run_quietly("n = 1\nX(0) = 5\nat 1: X -> = n", 2, vary={"n": [5, 6]}, outputs=FINAL)
    assert statuses(result) == ["ok", "overdrawn"] and result.x[0] == 0


@pytest.mark.slow_on_jax
@pytest.mark.slow
def test_stages_make_the_duration_erlang():
    model = "dim a = x, y\nn = 4\nE[i in a](0) = 1\nI(0) = 0\n"
    model += "onset[i in a]: E[i] -> I = E[i] / 8 in n stages\ndeath[i in a]: E[i] -> = 0.1 * E[i]"
    outputs = {"E": "E", "onset": "onset", "gone": "total(onset + death)"}
    result = run(model, 20, outputs=outputs).sel(a="y")
    law, alive = stats.gamma(4, scale=2), np.exp(-0.1 * result.time)
    np.testing.assert_allclose(result.E, law.sf(result.time) * alive, rtol=1e-6)
    np.testing.assert_allclose(result.onset, law.pdf(result.time) * alive, rtol=1e-6, atol=1e-9)
    assert result.gone.item() == approx(1 - result.E[-1].item())


@pytest.mark.slow_on_jax
def test_moving_and_ageing_keep_the_stage():
    model = """
        dim p = a, b
        E[i in p](0) = [1, 0]
        E[i in p] -> = E[i] / 8 in 4 stages
        E[i in p] -> E[j in p] = 0.5 * E[i]
        E[i in p] -> E[i + 1] = 0.3 * E[i]
    """
    result = run(model, 20, outputs={"E": "sum(E)"})
    np.testing.assert_allclose(result.E, stats.gamma(4, scale=2).sf(result.time), rtol=1e-6)
