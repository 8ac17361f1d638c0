"""Forecasts against exact predictions, simulated outbreaks and London's measles."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import scipy_solution, study
from pytest import approx
from scipy import stats

import sweep

ARRIVALS = "rate = 1\nX(0) = 0\narrival: -> X = rate"
COUNTS = [12, 17, 9, 15, 14, 11]
LEVELS = [0.025, 0.25, 0.5, 0.75, 0.975]


def arrivals(counts=COUNTS):
    weeks = [f"2026-W{2 + i:02}" for i in range(len(counts))]
    return study(
        ARRIVALS,
        f"{len(counts)} weeks",
        time={"start": "2026-01-05"},
        vary={"rate": "gamma(2, 3)"},
        seed=1,
        outputs={"cases": "incidence(arrival)"},
        observe={"cases": {"time": weeks, "value": counts, "noise": "poisson"}},
    )


@pytest.fixture(scope="module")
def posterior():
    return sweep.fit(arrivals(), "mcmc")


def test_a_poisson_mean_with_a_gamma_prior_predicts_a_negative_binomial(posterior):
    result = sweep.forecast(posterior, "4 weeks", draws=40_000)
    assert result.cases_predicted.dims == ("sample", "time")
    assert result.time.values == approx(7 * np.arange(1, 11))
    assert result.date.values[-1] == np.datetime64("2026-03-16")
    shape, days = 2 + sum(COUNTS), 1 / 3 + 7 * len(COUNTS)
    counts, exact = np.arange(40), stats.nbinom(shape, days / (days + 7))
    for time in (7, 49, 70):
        at = result.sel(time=time)
        shares = (at.cases_predicted.values[:, None] <= counts).mean(axis=0)
        assert shares == approx(exact.cdf(counts), abs=0.012)
        mean = stats.gamma(shape, scale=7 / days)
        assert np.quantile(at.cases, LEVELS) == approx(mean.ppf(LEVELS), rel=0.01)


@pytest.mark.slow
def test_scenarios_begin_after_the_data(posterior):
    result = sweep.forecast(posterior, "2 weeks", {"as it is": {}, "halved": {"rate": "rate / 2"}})
    usual, halved = (result.cases.sel(scenario=name) for name in ("as it is", "halved"))
    np.testing.assert_allclose(halved / usual, np.tile([1] * 6 + [0.5] * 2, (4000, 1)), rtol=1e-5)


def test_what_is_no_posterior_is_refused(posterior):
    with pytest.raises(sweep.InputError, match=r"(?s)best fit has no posterior.*mcmc"):
        sweep.forecast(sweep.fit(arrivals()), "4 weeks")
    with pytest.raises(sweep.InputError, match="0 periods"):
        sweep.forecast(posterior, "2 days")


def ahead_of(seen, ahead, start="2025-01-01", more=None):
    """The forecast of arrivals at 10 a day, as it is past the data."""
    observe = {"cases": seen | {"noise": "poisson"}} | (more or {})
    fitted = arrivals() | {"time": {"start": start, "stop": 2000}, "observe": observe}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sweep.SweepWarning)
        posterior = sweep.fit(
            fitted | {"vary": {"rate": "uniform(9.999, 10.001)"}}, "mcmc", draws=8
        )
        result = sweep.forecast(posterior, ahead, draws=50)
    return result.isel(time=result.time > result.attrs["forecast_after"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seen", "times"),
    [
        ({"from": [0, 7, 14, 21], "time": [7, 14, 21, 24], "value": [70, 70, 70, 30]}, [31, 38]),
        ({"time": [7, 14, 21, 35], "value": [70, 70, 70, 140]}, [42, 49]),
        ({"time": [7, 14, 21, 28, 35], "value": [70, "NA", 70, "NA", 70]}, [42, 49]),
    ],
)
def test_odd_periods_and_gaps_do_not_shape_the_coming_ones(seen, times):
    coming = ahead_of(seen, "2 weeks")
    assert coming.time.values == approx(times)
    assert coming.cases.values == approx(70, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("past", "ahead", "dates"),
    [
        (["2025-07", "2025-08"], "12 months", pd.date_range("2025-10-01", "2026-09-01", freq="MS")),
        (["2025-07", "2025-08"], "2025-10-31", ["2025-10-01", "2025-11-01"]),
        (["2025-07-31", "2025-08-31"], "3 months", ["2025-09-30", "2025-10-31", "2025-11-30"]),
        (["2026-01-01", "2027-01-01"], "2 years", ["2028-01-01", "2029-01-01"]),
    ],
)
def test_months_and_years_follow_the_calendar(past, ahead, dates):
    coming = ahead_of({"time": past, "value": [310, 310]}, ahead)
    assert list(pd.DatetimeIndex(coming.date)) == list(pd.DatetimeIndex(dates))


@pytest.mark.slow
def test_a_lone_survey_and_a_week_with_no_tests():
    survey = {"time": [3], "value": [30], "noise": "poisson"}
    tests = {"time": [7, 14], "value": [5000, 0], "of": [10_000, 0], "noise": "binomial"}
    more = {"X": survey, "X / (2 * X + 1e-9)": tests}
    coming = ahead_of({"time": [7, 14], "value": [70, 70]}, "1 week", more=more)
    assert coming.X.isnull().all()
    assert coming.X_2_X_1e_9_predicted.values == approx(0.5, abs=0.03)


@pytest.mark.slow
def test_a_scenario_holds_from_the_first_step_after_the_data():
    observe = {"seen": {"time": [1, 2, 3, 4], "value": [20, 40, 80, 160], "noise": "poisson"}}
    model = "g = 2\nshare = 1\nX(0) = 10\nX_{t+1} = g * X_t"
    sections = {"vary": {"g": "uniform(1.999, 2.001)"}, "outputs": {"seen": "share * X"}}
    posterior = sweep.fit(study(model, 4, seed=1, observe=observe, **sections), "mcmc")
    result = sweep.forecast(posterior, 2, {"level": {"g": 1}, "half seen": {"share": 0.5}})
    expected = [[20, 40, 80, 160, 160, 160], [20, 40, 80, 160, 160, 320]]
    np.testing.assert_allclose(result.seen.mean("sample"), expected, rtol=1e-3)


@pytest.mark.slow
def test_a_model_that_misses_its_data_is_warned_of():
    rising = sweep.fit(arrivals([5, 9, 22, 41, 80, 170, 300, 650]), "mcmc")
    with pytest.warns(sweep.SweepWarning, match="95% interval"):
        sweep.forecast(rising, "4 weeks")


@pytest.mark.slow
def test_the_commands_from_a_posterior_alone(command, tmp_path):
    sweep.fit(arrivals(), "mcmc", tmp_path / "posterior.zarr")
    told = command("forecast", "posterior.zarr", "--ahead", "4 weeks", "--out", "ahead.zarr")
    assert "2026-03-09 to 2026-03-15" in told and "inside their 95% interval" in told
    assert "2026-03-09 to 2026-03-15" in command("show", "ahead.zarr")
    command("report", "ahead.zarr")
    page = (tmp_path / "ahead.html").read_text("utf-8")
    assert "2026-03-09 to 2026-03-15" in page and "Forecast of cases" in page

    command("export", "ahead.zarr", "hub.csv")
    hub = pd.read_csv(tmp_path / "hub.csv")
    assert list(hub)[-3:] == ["output_type", "output_type_id", "value"]
    assert hub.output_type_id.nunique() == 23 and set(hub.horizon) == {1, 2, 3, 4}
    last = hub[(hub.target_end_date == "2026-03-15") & (hub.output_type_id == 0.5)]
    shape, days = 2 + sum(COUNTS), 1 / 3 + 7 * len(COUNTS)
    assert last.value.item() == stats.nbinom(shape, days / (days + 7)).median()


OUTBREAK = """
b0 = 0.4
b1 = 0.3
N = 1e6
S(0) = N - 200
I(0) = 200
infection: S -> I = interpolate([0, 8 weeks], [b0, b1]) * S * I / N
I -> = I / 4
"""


def weekly_means(b0, b1):
    def slopes(t, y):
        infection = np.interp(t, [0, 56], [b0, b1]) * y[0] * y[1] / 1e6
        return -infection, infection - y[1] / 4

    susceptible = scipy_solution(slopes, [1e6 - 200, 200], 98, rtol=1e-9)(7 * np.arange(15))[0]
    return -np.diff(susceptible)


@pytest.mark.slow
def test_intervals_cover_the_truth_in_100_simulated_outbreaks():
    random, ranks = np.random.default_rng(5), []
    vary = {"b0": "uniform(0.3, 0.4)", "b1": "uniform(0.2, 0.3)", "size": "loguniform(10, 100)"}
    for seed in range(100):
        truth = {
            "b0": random.uniform(0.3, 0.4),
            "b1": random.uniform(0.2, 0.3),
            "size": 10 ** random.uniform(1, 2),
        }
        means, size = weekly_means(truth["b0"], truth["b1"]), truth["size"]
        counts = random.negative_binomial(size, size / (size + means))
        seen = {"time": 7 * np.arange(1, 11), "value": counts[:10]}
        observe = {"cases": seen | {"noise": "negative_binomial(size)"}}
        outputs = {"cases": "incidence(infection)"}
        fitted = study(OUTBREAK, 70, vary=vary, seed=seed, outputs=outputs, observe=observe)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sweep.SweepWarning)
            posterior = sweep.fit(fitted, "mcmc", chains=64, draws=100, threads=1)
            coming = sweep.forecast(posterior, "4 weeks", draws=1000).cases_predicted[:, 10:]
        ranks.append(
            [(posterior[name] < value).mean().item() for name, value in truth.items()]
            + (coming < counts[10:]).mean("sample").values.tolist()
        )
    for level in (0.5, 0.95):
        covered = (abs(np.array(ranks) - 0.5) < level / 2).sum(axis=0)
        fewest, most = stats.binom(100, level).interval(0.998)
        assert ((fewest <= covered) & (covered <= most)).all(), (level, covered)


MEASLES = """
time in days
dim knot = 0..12
N = 3.2e6
day[k in knot] = k * 8 weeks
R[k in knot] = 18
seeded = 300
S(0) = N / 17
E(0) = seeded
I(0) = seeded
-> S = 2500 / 14
infection: S -> E = interpolate(day, R) / 5 * S * I / N
onset: E -> I = E / 8
I -> = I / 5
"""


@pytest.mark.slow
def test_two_years_of_londons_measles(shared):
    london = pd.read_csv(shared / "data/london_biweekly_1944_1964.csv")
    cases = london.cases[london.time > 1948].round().to_numpy()[:54]
    seen = {"time": 14 * np.arange(1, 53), "value": cases[:52], "noise": "negative_binomial(size)"}
    vary = {
        "R[k in knot]": "lognormal(18, 0.3)",
        "seeded": "loguniform(10, 1e4)",
        "size": "loguniform(1, 1000)",
    }
    outputs = {"cases": "0.5 * incidence(onset)"}
    fitted = study(MEASLES, 728, vary=vary, seed=1, outputs=outputs, observe={"cases": seen})
    posterior = sweep.fit(fitted, "mcmc", chains=64, threads=1)
    assert posterior.r_hat <= 1.01 and posterior.ess >= 400
    low, high = sweep.forecast(posterior, "4 weeks").cases_predicted.quantile(
        [0.025, 0.975], "sample"
    )
    is_inside = ((low <= cases) & (cases <= high)).values
    assert is_inside[:52].mean() > 0.9 and is_inside[52:].all()
    assert np.median(high / low) < 4
