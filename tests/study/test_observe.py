"""Observations from files, in strata, with gaps and dates, against scipy.stats and closed forms."""

import numpy as np
import pytest
from helpers import run, run_quietly, study
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import sweep
from sweep.reading.dates import date

DECAY = """
dim age = child, adult
k[a in age] = [0.5, 0.1]
X[a in age](0) = 100
out[a in age]: X[a] -> = k[a] * X[a]
"""
RATES = np.array([0.5, 0.1])
DATED = {"start": "2020-02-27", "stop": "2020-03-08"}


def left(time, rate):
    return 100 * np.exp(-rate * np.asarray(time, float))


def score(observe, **sections):
    result = run(DECAY, 10, observe=observe, **{"outputs": {}} | sections)
    return result.get("log_likelihood", result.get("squared_error")).item()


@pytest.mark.slow_on_jax
def test_strata_gaps_and_two_outputs_from_a_file(tmp_path, backend):
    (tmp_path / "d.csv").write_text(
        "Ward counts;;\n\nDay;AGE;Left;New\n1,5;Adult;80;12\n1,5;child;50;NA\n4;child;;30\n9;adult;41;44"
    )
    shared = {"file": tmp_path / "d.csv", "time": "day"}
    observe = {
        "X": {"value": "left", "noise": "normal(2)", **shared},
        "new": {"value": "new", "noise": "negative_binomial(size)", **shared},
    }
    outputs = {"new": "0.9 * incidence(out)"}
    result = run_quietly(DECAY, 10, set={"size": 3}, observe=observe, outputs=outputs)
    levels = stats.norm.logpdf([80, 50, 41], left([1.5, 1.5, 9], RATES[[1, 0, 1]]), 2)
    rates = RATES[[1, 0, 1]]
    means = 0.9 * (left([0, 1.5, 1.5], rates) - left([1.5, 4, 9], rates))
    counts = stats.nbinom.logpmf([12, 30, 44], 3, 3 / (3 + means))
    assert result.log_likelihood.item() == approx(levels.sum() + counts.sum(), rel=1e-7)
    (tmp_path / "d.csv").unlink()
    with pytest.warns(sweep.SweepWarning, match="give 'interval' or 'from'"):
        assert sweep.run(result).log_likelihood.item() == approx(result.log_likelihood.item())


@pytest.mark.parametrize(
    "timing",
    [
        {"time": [5, 9], "interval": "3 days"},
        {"time": [5, 9], "from": [2, 6]},
        {"from": ["29 Feb 2020", "March 4, 2020"], "interval": 3},
        {"time": ["2020-03-03", "7.3.2020"], "interval": 3},
    ],
)
@pytest.mark.filterwarnings("ignore:.*no count covers")
def test_reporting_intervals(timing):
    found = score({"sum(incidence(out))": {"value": [40, 20], **timing}}, time=DATED)
    passed = (left([[2], [6]], RATES) - left([[5], [9]], RATES)).sum(axis=1)
    assert found == approx(((passed - [40, 20]) ** 2).sum(), rel=1e-6)


def test_labels_and_gaps_inline_beside_a_summary_and_an_analysis():
    observe = {"X / final(sum(X))": {"time": 2, "age": ["adult", "child"], "value": [1, np.nan]}}
    expected = (left(2, 0.1) / left(10, RATES).sum() - 1) ** 2
    assert score(observe) == approx(expected, rel=1e-6)
    observe = {"basic_reproduction_number()": {"value": 1}, "I": {"time": 0, "value": 4}}
    assert run("sir", observe=observe).squared_error.item() == approx(4 + 9)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("day,count\n1,3", "has no column 'n'"),
        ("day,n\n1,3\n2,about 5", "line 3: 'about 5' in the column 'n' is not a number"),
        ("day,n\n1,3\n2,-5", "line 3: poisson noise needs counts, not -5"),
        ("day,n\n1,3\n2,5.5", "line 3: poisson noise needs counts"),
        ("day,n\n1,3\n11,5", "line 3: the time 11 is outside the run"),
        ("day,n\n1,3\n,5", "line 3: this value has no 'time'"),
        ("day,n\n2020-03-01,3\n2020-03-09,5", "line 3: the time 2020-03-09 is outside"),
        ("day,n\n03/03/2020,3\n03/04/2020,5", "line 3: the date '03/04/2020' is ambiguous"),
        ("day,n\n2020-02-30,3", "line 2: there is no such date"),
        ("day,n\n28-Feb-20,3", "line 2: .* its year needs four digits"),
    ],
)
def test_faults_name_their_row(tmp_path, rows, words):
    (tmp_path / "d.csv").write_text(rows)
    observed = {"file": tmp_path / "d.csv", "time": "day", "value": "n", "noise": "poisson"}
    with pytest.raises(sweep.InputError, match=words):
        score({"X[child]": observed}, time=DATED)


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"observe": {"X": {"time": 1, "value": 1}}}, "needs its age"),
        ({"observe": {"X[child]": {"time": "2020-03-01", "value": 1}}}, "the run has none"),
        ({"observe": {"incidence(out[child])": {"time": 0, "value": 1}}}, "no time in which"),
        ({"set": {"k[child]": "2020-03-01"}}, "the run has none"),
    ],
)
def test_what_would_be_misread_is_refused(sections, words):
    with pytest.raises(sweep.InputError, match=words):
        sweep.run(study(DECAY, **sections))


def test_a_column_shows_whether_the_day_comes_first():
    for days in (["28/02/2020", "01/03/2020"], ["02/28/2020", "03/01/2020"]):
        found = score({"X[child]": {"time": days, "value": [0, 0]}}, time=DATED)
        assert found == approx((left([1, 3], 0.5) ** 2).sum(), rel=1e-6)


@given(
    st.dates().filter(lambda day: day.year > 999),
    st.sampled_from(["%d %B %Y", "%b %d, %Y", "%Y/%m/%d", "%d.%m.%Y"]),
)
def test_dates_are_read_as_they_are_written(day, form):
    assert date(day.strftime(form)).date() == day


@pytest.mark.parametrize(
    ("rows", "words"),
    [("a,b,n\n1,3,5\n4,6,7", "no count covers"), ("a,b,n\n1,3,5\n1,3,7", "several rows")],
)
def test_doubtful_rows_warn(tmp_path, rows, words):
    (tmp_path / "d.csv").write_text(rows)
    observed = {"file": tmp_path / "d.csv", "from": "a", "time": "b", "value": "n"}
    with pytest.warns(sweep.SweepWarning, match=words):
        score({"sum(incidence(out))": observed})


def test_a_masked_value_is_a_gap():
    values = np.ma.masked_equal([-99, 50], -99)
    assert score({"X[child]": {"time": [1, 2], "value": values}}) == approx(
        (left(2, 0.5) - 50) ** 2
    )
