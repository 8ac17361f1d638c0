"""Figures of scenarios and of `find`, on a straight line whose numbers are known."""

import io

import numpy as np
import pytest
from helpers import run, run_quietly
from matplotlib import rc_context

import sweep
from sweep.figures.chart import render
from sweep.figures.choice import charts_for

LINE = "a = 1\nb = 1\nc = 0\nX(0) = a\n-> X = b + c"
PLANS = {"none": {}, "$one$": {"c": 1}, "_two": {"c": 2}, "three": {"c": 3}, "flat": {"b": 0}}
OUTPUTS = {"end": "final(X)", "more": "end - baseline(end)", "high": "end > 4", "X": "X"}
DRAWN = {"vary": {"a": "uniform(0, 1)", "b": "uniform(0, 1)"}, "seed": 1}
GRID = {"a": "linspace(0, 4, 9)", "b": "linspace(0, 1, 11)"}
SEEN = {"X": {"time": [1, 2], "value": [2, 3], "noise": "normal(0.5)"}}
FIND = {"c": {"between": [0, 1], "where": "final(X) >= 3"}}


def sampled(method, n):
    return DRAWN | {"sample": {"method": method, "n": n}}


def words_of(figure):
    picture = io.StringIO()
    with rc_context({"svg.fonttype": "none"}):
        figure.savefig(picture, format="svg")
    return picture.getvalue()


@pytest.mark.parametrize(
    "sections",
    [
        {},
        pytest.param(sampled("sobol", 16) | {"observe": SEEN}, marks=pytest.mark.slow),
        pytest.param(sampled("morris", 8), marks=pytest.mark.slow),
        pytest.param({"vary": GRID}, marks=pytest.mark.slow),
        pytest.param(
            {"vary": {"a": [0, 1]}, "find": FIND, "observe": SEEN}, marks=pytest.mark.slow
        ),
        pytest.param({"solver": {"method": "gillespie", "replicates": 9}}, marks=pytest.mark.slow),
    ],
)
def test_no_chart_leaves_out_a_scenario(sections):
    result = run_quietly(LINE, 2, scenarios=PLANS, outputs=OUTPUTS, **sections)
    charts = charts_for(result) + charts_for(result, "end", "comparison")
    for chart in charts:
        words = words_of(render([chart]))
        assert all(name in words for name in PLANS), chart


def test_a_comparison_has_the_exact_intervals_and_no_line_between_scenarios():
    result = run(LINE, 2, scenarios=PLANS, outputs=OUTPUTS, **sampled("lhs", 2000))
    (panel,) = sweep.plot(result, "more", "comparison").axes
    assert [label.get_text() for label in panel.get_yticklabels()][-1] == "flat"
    wide, narrow = panel.collections[-1].get_segments()  # -2b, with b uniform on (0, 1)
    np.testing.assert_allclose(
        [wide[:, 0], narrow[:, 0]], [[-1.95, -0.05], [-1.5, -0.5]], atol=2e-3
    )
    assert all(len(set(line.get_xdata())) == 1 for line in panel.lines)
    assert [note.get_text() for note in panel.texts][:4] == ["0", "2", "4", "6"]


def test_each_scenario_has_its_own_drivers():
    result = run(LINE, 2, scenarios=PLANS, outputs=OUTPUTS, **sampled("sobol", 1024))
    axes = sweep.plot(result, "end", "sensitivity").axes
    shares = {panel.get_title(): [bar.get_width() for bar in panel.patches[:2]] for panel in axes}
    assert shares["none"] == pytest.approx([0.2, 0.8], abs=0.02)
    assert shares["flat"] == pytest.approx([1, 0], abs=0.02)


def test_a_fan_shows_whole_runs_and_says_what_its_median_is():
    result = run(LINE, 2, outputs={"X": "X"}, **sampled("lhs", 50))
    figure = sweep.plot(result, "X", "fan")
    _, *runs = figure.axes[0].lines
    assert runs and all((result.X.values == x.get_ydata()).all(axis=1).any() for x in runs)
    assert "no single epidemic" in words_of(figure)


def test_whole_runs_are_spread_evenly_over_the_peaks():
    result = run(LINE, 2, outputs={"X": "X"}, **sampled("lhs", 600))
    _, *runs = sweep.plot(result, "X", "fan").axes[0].lines
    ranks = [float((result.X.max("time") < x.get_ydata().max()).mean()) for x in runs]
    np.testing.assert_allclose(ranks, (np.arange(6) + 0.5) / 6, atol=0.01)


def test_a_comparison_has_the_digits_of_its_table():
    result = run(LINE, 2, scenarios=PLANS, outputs={"end": "final(X)"}, **sampled("lhs", 200))
    page = sweep.report(result)
    notes = sweep.plot(result, "end", "comparison").axes[0].texts
    assert notes and all(f"<td>{note.get_text()}</td>" in page for note in notes)


def test_a_hidden_line_is_mentioned():
    grid = {"a": [0, 1, 2], "b": [1, 2]}
    result = run(LINE, 2, vary=grid, outputs={"start": "trough(X)", "end": "final(X)"})
    assert "coincide" in words_of(sweep.plot(result, "start"))
    assert "coincide" not in words_of(sweep.plot(result, "end"))


def test_a_yes_no_map_has_two_colours_and_its_threshold_a_contour():
    result = run(LINE, 2, vary=GRID, outputs={"end": "final(X)", "high": "end > 3.05"})
    (panel,) = sweep.plot(result, "high").axes
    mesh = panel.collections[0]
    assert len(np.unique(mesh.to_rgba(mesh.get_array()).reshape(-1, 4), axis=0)) == 2
    b, a = sweep.plot(result, "end").axes[0].collections[1].get_paths()[0].vertices.T
    np.testing.assert_allclose(a + 2 * b, 3.05, atol=0.25)  # half a cell


def test_time_ends_with_the_action_and_rt_has_its_line():
    decay = run("X(0) = 1\nX -> = X", 100, outputs={"X": "X", "Rt": "2 * X", "peak": "peak(X)"})
    (panel,) = sweep.plot(decay, "Rt").axes
    assert np.log(100) < panel.lines[0].get_xdata()[-1] < 15
    assert list(panel.lines[1].get_ydata()) == [1, 1]
    assert charts_for(decay, "peak")[0].title == "peak(X)"
    assert sweep.plot(run(LINE, 100)).axes[0].lines[0].get_xdata()[-1] == 100


def test_what_was_not_found_is_marked():
    result = run_quietly(LINE, 2, vary={"b": [-1, 0.75, 2]}, find=FIND)
    figure = sweep.plot(result)
    found, missing = figure.axes[0].lines
    np.testing.assert_allclose(found.get_ydata(), [np.nan, 0.25, 0], atol=1e-5)
    assert list(missing.get_xdata()) == [-1] and "the least c at which" in words_of(figure)
