"""Series and summaries, against closed forms and SciPy."""

import numpy as np
import pytest
from helpers import MEASLES, run, run_quietly, scipy_solution, statuses
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq

pytestmark = pytest.mark.usefixtures("backend")
CHAIN = "a = 0.5\nb = 0.2\nX(0) = 1\nY(0) = 0\ninto: X -> Y = a * X\nout: Y -> = b * Y"
TOP = np.log(0.5 / 0.2) / 0.3


def y(t):
    return 0.5 / 0.3 * (np.exp(-0.2 * t) - np.exp(-0.5 * t))


@pytest.mark.slow_on_jax
def test_every_summary_matches_its_closed_form():
    barely = y(TOP) * (1 - 1e-5)
    expected = {
        "final(Y)": y(20),
        "at(Y, 2.345)": y(2.345),
        "at(Y, 0) + at(Y, 20)": y(20),
        "peak(Y)": y(TOP),
        "peak_time(Y)": TOP,
        "peak(Y, from=5)": y(5),
        "peak_time(Y, to=2)": 2,
        "trough(Y, from=1, to=6)": y(1),
        "total(Y)": quad(y, 0, 20)[0],
        "total(into, from=1, to=3) / 2": (np.exp(-0.5) - np.exp(-1.5)) / 2,
        "mean(Y^2, from=4)": quad(lambda t: y(t) ** 2, 4, 20)[0] / 16,
        "first_time(X < 0.1)": np.log(10) / 0.5,
        "first_time(X == 0.25)": np.log(4) / 0.5,
        "first_time(X > 0.5)": 0,
        "first_time(X < 0.1 and Y < 0.2)": brentq(lambda t: y(t) - 0.2, TOP, 20),
    }
    outputs = {f"o{i}": formula for i, formula in enumerate(expected)}
    outputs |= {"brief": f"first_time(Y > {barely})", "never": "first_time(Y > 1)"}
    result = run(CHAIN, 20, outputs=outputs)
    assert {f: result[f"o{i}"].item() for i, f in enumerate(expected)} == approx(expected, rel=1e-6)
    assert result.brief.item() == approx(brentq(lambda t: y(t) - barely, 0, TOP), rel=1e-5)
    assert np.isnan(result.never) and statuses(result) == ["ok"]


@pytest.mark.slow_on_jax
def test_values_that_move_faster_than_the_compartments_are_resolved():
    outputs = {"top": "peak(t * sin(t))", "area": "total(sin(3 * t)^2)"}
    result = run("X(0) = 1", 200, outputs=outputs)
    crest = brentq(lambda t: np.sin(t) + t * np.cos(t), 62 * np.pi, 63 * np.pi)
    assert result.top.item() == approx(crest * np.sin(crest), rel=1e-9)
    assert result.area.item() == approx(100 - np.sin(1200) / 12, rel=1e-6)


@pytest.mark.slow_on_jax
def test_the_time_spent_above_a_threshold():
    result = run(CHAIN, 20, outputs={"long": "total(Y > 0.3)"})
    rise, fall = (brentq(lambda t: y(t) - 0.3, *ends) for ends in ((0, TOP), (TOP, 20)))
    assert result.long.item() == approx(fall - rise, rel=1e-5)


@pytest.mark.slow_on_jax
def test_series_and_incidence_at_uneven_times():
    times = np.array([0.5, 0.50001, 3, 17, 20])
    outputs = {"Y": "Y", "new": "incidence(into)", "share": "Y / peak(Y)", "twice": "2 * new"}
    result = run(CHAIN, 20, time={"at": times}, outputs=outputs)
    np.testing.assert_allclose(result.Y, y(times), rtol=1e-7)
    np.testing.assert_allclose(result.share, y(times) / y(TOP), rtol=1e-7)
    np.testing.assert_allclose(result.new, -np.diff(np.exp(-0.5 * np.r_[0, times])), rtol=1e-6)
    np.testing.assert_array_equal(result.twice, 2 * result.new)


@pytest.mark.slow_on_jax
def test_incidence_keeps_its_digits_in_a_trough():
    result = run(MEASLES, 2100, time={"every": 100}, outputs={"new": "incidence(recovery)"})

    def slopes(t, state):
        s, e, i, _ = state
        infection, mu = 13 / 7e5 * s * i, 1 / (70 * 365)
        return [(1e5 - s) * mu - infection, infection - e / 8 - mu * e, e / 8 - i / 7 - mu * i, 0]

    exact = scipy_solution(
        slopes, [99999, 0, 1, 0], 2100, atol=[1e-60, 1e-60, 1e-60, 1], first_step=1e-3
    )
    last = quad(lambda t: exact(t)[2] / 7, 2000, 2100, epsabs=0)[0]
    assert last < 1e-33
    assert result.new[-1].item() == approx(last, rel=1e-5, abs=0)
    assert result.new[0] == 0


@pytest.mark.slow_on_jax
def test_saved_times_change_no_summary():
    outputs = {"top": "peak(Y)", "when": "peak_time(Y)", "Y": "Y"}
    few, many = (run(CHAIN, 20, time={"every": gap}, outputs=outputs) for gap in (20, 0.01))
    assert (few.top, few.when) == (many.top, many.when)


@pytest.mark.parametrize(("stop", "gap"), [(200, 1), (365, 2), (1, 0.005), (7300, 50)])
@pytest.mark.slow_on_jax
def test_default_outputs_are_the_compartments_at_round_times(stop, gap):
    result = run(CHAIN, stop)
    assert list(result.data_vars) == ["X", "Y", "status"]
    assert result.time[0] == 0
    np.testing.assert_allclose(np.diff(result.time), gap)


@pytest.mark.slow_on_jax
def test_summaries_of_a_difference_equation():
    outputs = {
        "moved": "total(into)",
        "some": "total(into, from=0.1, to=0.3)",
        "area": "total(X)",
        "third": "at(X, 0.3)",
        "half": "first_time(X < 0.5)",
        "new": "incidence(into)",
    }
    result = run(
        CHAIN, 2, time={"every": 0.1}, solver={"method": "difference", "step": 0.1}, outputs=outputs
    )
    x = 0.95 ** np.arange(21)
    found = [result[name].item() for name in ("moved", "some", "area", "third", "half")]
    assert found == approx([1 - x[20], x[1] - x[3], 0.1 * x[:20].sum(), x[3], 1.4], rel=1e-13)
    np.testing.assert_allclose(result.new, np.r_[0, -np.diff(x)], rtol=1e-13)


@pytest.mark.slow_on_jax
def test_risks_compete():
    model = "X(0) = 100\nA(0) = 0\nB(0) = 0\nX -> A = 3 * X\nX -> B = X"
    solver = {"method": "difference", "step": 0.5, "risks": True}
    result = run(model, 2, time={"every": 0.5}, solver=solver)
    left = 100 * np.exp(-4 * result.time.values)
    np.testing.assert_allclose(
        [result.X, result.A, result.B], [left, 0.75 * (100 - left), 0.25 * (100 - left)], rtol=1e-12
    )


@pytest.mark.slow_on_jax
def test_a_varied_time_outside_the_run_is_a_status():
    result = run_quietly(
        CHAIN + "\nwhen = 1", 20, vary={"when": [1, 25]}, outputs={"y": "at(Y, when)"}
    )
    assert statuses(result) == ["ok", "bad_time"]
    np.testing.assert_allclose(result.y, [y(1), np.nan], rtol=1e-7)
