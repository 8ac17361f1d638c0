"""`interpolate`, against NumPy's and the areas of trapezoids."""

import numpy as np
import pytest
from helpers import run, run_quietly, statuses
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import sweep

KNOTS = """
dim knot = 1..4
at_time[k in knot] = 1
level[k in knot] = 1
rate = interpolate(at_time, level)
X(0) = 0
dX/dt = rate
"""
FOUR = {"min_size": 4, "max_size": 4}


@given(
    times=st.lists(st.integers(-200, 12_000), unique=True, **FOUR),
    levels=st.lists(st.floats(0, 1e6), **FOUR),
)
def test_lines_through_any_points(times, levels):
    times = np.sort(times) / 100
    result = run(
        KNOTS,
        set={"at_time": times.tolist(), "level": levels},
        time={"every": 5},
        outputs={"rate": "rate", "area": "final(X)"},
    )
    corners = np.unique(np.r_[0, times, 100].clip(0, 100))
    heights = np.interp(corners, times, levels)
    area = (np.diff(corners) * (heights[1:] + heights[:-1]) / 2).sum()
    assert result.rate.values == approx(np.interp(result.time, times, levels), abs=1e-6)
    assert result.area.item() == approx(area, rel=1e-6, abs=1e-6)


@pytest.mark.slow_on_jax
def test_no_step_passes_over_a_spike_whose_time_is_varied(backend):
    model = "a = 1\nX(0) = 0\ndX/dt = interpolate([a, a + 0.001, a + 0.002], [0, 1000, 0])"
    result = run(model, 1000, vary={"a": [0, 3.3, 500, 998]}, outputs={"area": "final(X)"})
    assert result.area.values == approx(1, rel=1e-6)


def test_held_values_and_dates():
    model = "X(0) = 0\ndX/dt = interpolate([2026-01-03, 2026-01-11], [2, 5], hold=true)"
    result = run(model, "2026-01-21", time={"start": "2026-01-01"}, outputs={"area": "final(X)"})
    assert result.area.item() == approx(2 * 10 + 5 * 10)


def test_a_run_whose_times_do_not_rise_fails():
    model = "a = 9\nX(0) = 0\ndX/dt = interpolate([5, a], [1, 1])"
    result = run_quietly(model, 10, vary={"a": [2, 8]}, outputs={"area": "final(X)"})
    assert statuses(result)[0] != "ok" == statuses(result)[1]


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ("[0, 1], [1, 2, 3]", "2 times and 3 values"),
        ("[2, 1], [1, 2]", "do not rise"),
        ("[0, X], [1, 2]", "known before the run"),
        ("1, 2", "a list of points"),
    ],
)
def test_points_that_make_no_curve_are_refused(points, message):
    with pytest.raises(sweep.InputError, match=message):
        run(f"X(0) = 0\ndX/dt = interpolate({points})")
