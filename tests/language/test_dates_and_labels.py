"""Dates, labels and starting values as people write them, and the slips that look like them."""

import numpy as np
import pytest
import xarray as xr
from helpers import run, study

import sweep

DATED = {"start": "2026-01-01", "stop": "2026-04-01"}
BANDS = "dim age = 0-14, 15-64, 65+\nX[a in age](0) = {}"


def start(model, **sections):
    return run(model, 1, outputs={"x": "at(X, 0)"}, **sections).x


@pytest.mark.parametrize("unit", ["days", "weeks"])
def test_dates_are_times(unit):
    model = f"""time in {unit}\nopens = 0\nX(0) = 0\nY(0) = 0
        -> X = during(opens, 2026-03-01) / 1 day
        at 2026-02-01: -> Y = t / 1 day
        every 1 week from 2026-03-01T12:00 to 2026-03-20: -> Y = 100"""
    outputs = {"x": "final(X)", "early": "at(Y, 2026-02-02)", "y": "final(Y)"}
    result = run(model, time=DATED, set={"opens": np.datetime64("2026-02-10")}, outputs=outputs)
    assert [result.x, result.early, result.y] == pytest.approx([19, 31, 331])


def test_results_carry_dates(tmp_path, command):
    content = study("X(0) = 1", time=DATED | {"every": "1 week"})
    weeks = np.arange("2026-01-01", "2026-04-01", 7, dtype="datetime64[D]")
    for result in (sweep.run(content), sweep.run(content, tmp_path / "r.zarr")):
        np.testing.assert_array_equal(result.date, weeks)
    command("export", "r.zarr", "r.nc")
    np.testing.assert_array_equal(xr.open_dataset(tmp_path / "r.nc").date, weeks)
    figure = sweep.plot(result)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert "2026-02-02" in [label.get_text() for label in figure.axes[0].get_xticklabels()]


@pytest.mark.parametrize(
    "text",
    [
        "01/03/2026",
        "2026/03/01",
        "2026-3-1",
        "1-3-2026",
        "01/03/26",
        "15/3/26",
        "01/03/2026-7",
        "2026-03",
        "2026-10",
        "3/25/2026 + 1",
    ],
)
def test_a_date_is_never_arithmetic(text):
    with pytest.raises(sweep.InputError, match="would be read as"):
        run("k = 0\nX(0) = k", time=DATED, set={"k": text})


@pytest.mark.parametrize("text", ["1/70/365", "2000-10", "1 / 3 / 2026", "1/12/365", "1/2/3"])
def test_arithmetic_stays_arithmetic(text):
    assert run(f"X(0) = {text}", time=DATED).X[0] == pytest.approx(eval(text))


@pytest.mark.parametrize(
    ("written", "labels"),
    [
        ("1..3", "1|2|3"),
        ("1:3", "1|2|3"),
        ("range(1, 3)", "1|2|3"),
        ("08..10", "08|09|10"),
        ("0..4, 5..14", "0..4|5..14"),
        ("range(0, 10, 5)", "0|5|10"),
        ("12:30, 13:00", "12:30|13:00"),
        ("[0,5), [5,15), 15+", "[0,5)|[5,15)|15+"),
        ("(0,5], (5,9]", "(0,5]|(5,9]"),
        ("[child, adult]  # two", "child|adult"),
        ('c("a, b", "1..2")', "a, b|1..2"),
        ("[[0,5), [5,9)]", "[0,5)|[5,9)"),
        ("Côte d'Ivoire, Korea (Rep., South)", "Côte d'Ivoire|Korea (Rep., South)"),
    ],
)
def test_labels(written, labels):
    assert "|".join(start(f"dim d = {written}\nX[i in d](0) = 1").d.values) == labels


@pytest.mark.parametrize("test", ["a == 15+", "(a == 15+)", "a >= 15+ and 1", "if(a == 15+, 1, 0)"])
def test_an_open_label_in_a_comparison(test):
    assert start(f"dim age = 0-14, 15+\nX[a in age](0) = {test}").values.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (BANDS.format("a >= 65"), r'(?s)never holds.*"65\+"'),
        (BANDS.format("old > a") + "\nold = 15", "always holds"),
        ("dim age = 0-1, 2-4, 5-9, 10+\nX[a in age](0) = a >= 2", "not the label '2-4'"),
        ("dim patch = 20\nX[p in patch](0) = 1", r"1\.\.20"),
        ("dim d = 5..1\nX(0) = 1", "count down"),
        ("dim d = a), b\nX(0) = 1", "no partner"),
        ("X(0) = min(5,000, 20000)", "thousands separator"),
        ("X(0) = min(5,500, 20000)", "read as two numbers"),
        ("X(0) = 1\nday = t % 365", r"mod\(t, 365\)"),
        ("X(0) = 1\nday = t %% 365", r"mod\(t, 365\)"),
        ("X(0) = Y(0)\nY(0) = 2 * X(0)", "goes in a circle"),
        ("X(0) = 2026-03-01", "the run has none"),
    ],
)
def test_slips_get_their_cure(model, words):
    with pytest.raises((sweep.InputError, sweep.SweepWarning), match=words):
        start(model)


def test_a_month_is_no_start():
    with pytest.raises(sweep.InputError, match="no single time"):
        run("sir", time={"start": "2025-10", "stop": "2026-03"})


def test_a_starting_value_may_use_another():
    model = (
        "dim d = a, b\nX[i in d](0) = N - I[i](0)\nN = 2 * J(0)\nI[i in d](0) = [1, 2]\nJ(0) = 5"
    )
    scenarios = {"usual": {}, "double": {"J(0)": "2 * J(0)"}}
    found = start(model, vary={"I[a](0)": [1, 3]}, scenarios=scenarios)
    assert found.values.tolist() == [[[9, 8], [7, 8]], [[19, 18], [17, 18]]]
    left = run("X(0) = 8\nX -> = X", 1, outputs={"share": "final(X) / X(0)"}).share
    assert left == pytest.approx(np.exp(-1))
