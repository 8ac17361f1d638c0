"""A summary shows a series where it moves, and its advice holds for the rows above it."""

import numpy as np
import pytest
from helpers import study
from hypothesis import given, settings
from hypothesis import strategies as st

import sweep
from sweep.analysis.cells import some_cells, telling_times
from sweep.findings.forms import Section
from sweep.findings.summary import summary

# x = a (1 + t exp(-t / lag)), which peaks at t = lag.
WAVE = "a = 1\nlag = 30\nx(0) = a\ndx/dt = a * (1 - t / lag) * exp(-t / lag)"


def sampled(outputs, vary, **sample):
    sample = {"method": "lhs", "n": 200} | sample
    return sweep.run(
        study(WAVE, 1000, vary=vary, sample=sample, seed=1, time={"every": 5}, outputs=outputs)
    )


def section(result, heading):
    sections = (found for found in summary(result) if isinstance(found, Section))
    return next(found.findings for found in sections if found.heading.startswith(heading))


@pytest.fixture(scope="module")
def wave():
    return sampled({"steady": "final(1000 + a)", "x": "x"}, {"a": "uniform(1, 3)"})


def test_a_series_is_shown_where_its_wave_is(wave):
    rows = {row[0]: row[1] for row in section(wave, "Outputs")[0].rows[1:]}
    peak = 2 * (1 + 30 / np.e)
    assert rows["x at time = 30"] == pytest.approx(peak, rel=1e-3)
    assert len(rows) == 6 and sum(mean > peak / 5 for mean in rows.values()) >= 5


def test_each_scenario_is_shown_at_its_own_peak():
    result = sampled({"x": "x"}, {"a": "uniform(1, 3)", "lag": [10, 100]}, n=8)
    labels = [label for label, _ in some_cells(result, "x")]
    assert {"x at lag = 10, time = 10", "x at lag = 100, time = 100"} <= set(labels)


def test_a_sure_number_does_not_vouch_for_an_unsure_series(wave):
    # For uniform(1, 3), 1.96 sd / (mean sqrt(200)) is 4.0%.
    advice = section(wave, "Outputs")[1].text
    assert "that of x at time" in advice and "within 4.0%" in advice
    assert "enough runs" in section(wave.drop_vars("x"), "Outputs")[1].text


@pytest.mark.parametrize("values", [[-1.0, 1.0] * 100, [1.0] + [np.nan] * 199])
def test_a_mean_of_zero_or_of_one_run_is_not_said_to_be_known(wave, values):
    result = wave.drop_vars("x").assign(balance=wave.steady.copy(data=values))
    advice = [statement.text for statement in section(result, "Outputs")[1:]]
    assert advice == ["No relative error can be given for balance."]


def test_advice_on_indices_says_that_it_leaves_out_the_pairs():
    vary = {"a": "uniform(1, 3)", "lag": "uniform(20, 40)"}
    result = sampled({"top": "peak(x)"}, vary, method="sobol", n=64, second_order=True)
    assert "widest interval of S1 and ST" in section(result, "What drives")[-1].text


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(st.floats(-1e6, 1e6) | st.just(np.nan), min_size=1, max_size=30), st.integers(1, 6))
def test_any_curve_gives_as_many_different_times_as_were_asked_for(curve, count):
    count = min(count, len(curve))
    times = telling_times(np.array(curve), count)
    assert times == sorted(set(times) & set(range(len(curve)))) and len(times) == count


@settings(derandomize=True, deadline=None)
@given(st.integers(20, 980), st.floats(1, 5), st.sampled_from([-1, 1]), st.integers(1, 6))
def test_a_brief_peak_or_trough_is_never_missed(centre, width, sign, count):
    curve = 2 + sign * np.exp(-(((np.arange(1000) - centre) / width) ** 2))
    assert centre in telling_times(curve, count)


def test_a_curve_that_levels_off_is_shown_on_its_way_and_at_its_end():
    *way, end = telling_times(1 - np.exp(-np.arange(1000) / 10), 4)
    assert way == [3, 7, 14] and end == 999  # a quarter, a half and three quarters of the rise
