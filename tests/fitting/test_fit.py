"""Fits against published values, conjugate posteriors and simulated data."""

import warnings

import numpy as np
import pytest
from helpers import CONFIGS, assert_same_bits, study, write_study
from pytest import approx
from scipy import integrate, stats

import sweep
from sweep.designs.distributions import DISTRIBUTIONS
from sweep.fitting.scales import Scale

SCHOOL = CONFIGS / "boarding_school"
LINE = "a = 1\nb = 1\nX(0) = a\n-> X = b"
TIMES = np.arange(1.0, 9.0)
FOXES = {"final(I / (S + I))": {"noise": "binomial", "value": 255, "of": 594}}
LEVELS = [0.025, 0.5, 0.975]


def line(values, noise=None, **vary):
    observed = {"time": TIMES, "value": values, **({"noise": noise} if noise else {})}
    vary = {"a": "uniform(0, 100)", "b": "normal(0, 10, low=0)"} | vary
    return study(LINE, 8, vary=vary, seed=1, outputs={}, observe={"X": observed})


def arrivals(solver="ode", **observed):
    observe = {"final(X)": {"value": 12, **observed}}
    vary = {"b": "gamma(2, 3)"}
    return study(LINE, 4, set={"a": 0}, vary=vary, seed=1, solver=solver, observe=observe)


@pytest.fixture(scope="module")
def posterior():
    return sweep.fit(SCHOOL / "posterior.yaml", "mcmc")


@pytest.mark.slow_on_jax
def test_least_squares_gives_the_published_values(backend):
    best = sweep.fit(SCHOOL / "least_squares.yaml", backend=backend)
    assert (best.beta.item(), best.gamma.item()) == approx((1.66923, 0.44345), abs=1e-5)
    assert best.squared_error.item() == approx(4121.94, abs=0.005)
    assert best.R0.item() == approx(1.66923 / 0.44345, rel=1e-4)


@pytest.mark.slow
def test_the_published_posterior_and_arviz(posterior):
    published = {"beta": (1.74, 1.64, 1.85), "gamma": (0.54, 0.46, 0.64), "R0": (3.21, 2.74, 3.79)}
    for name, (mean, low, high) in published.items():
        found = [posterior[name].mean(), *posterior[name].quantile([0.025, 0.975])]
        # The published figures have two decimals, and a Monte Carlo error of their own.
        np.testing.assert_allclose(found, [mean, low, high], atol=0.06 * (high - low))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz
    assert posterior.beta.r_hat == approx(arviz.rhat(posterior).beta.item(), abs=1e-4)
    assert posterior.beta.ess == approx(arviz.ess(posterior).beta.item(), rel=0.2)


def test_a_line_has_the_intervals_and_the_aic_of_regression():
    values = 10 + 2 * TIMES + np.random.default_rng(0).normal(size=8)
    best, exact = sweep.fit(line(values)), stats.linregress(TIMES, values)
    centre = np.array([exact.intercept, exact.slope])
    reach = stats.t.ppf(0.975, 6) * np.array([exact.intercept_stderr, exact.stderr])
    np.testing.assert_allclose([best.a, best.b], centre, rtol=1e-6)
    np.testing.assert_allclose([centre - best.lower, best.upper - centre], [reach] * 2, rtol=1e-3)
    errors = values - centre[0] - centre[1] * TIMES
    assert best.aic.item() == approx(6 - 2 * stats.norm.logpdf(errors, 0, errors.std()).sum())
    noisy = sweep.fit(line(values, "normal(sd)", sd="loguniform(0.01, 100)"))
    assert (noisy.sd.item(), noisy.aic.item()) == approx((errors.std(), best.aic.item()), rel=1e-4)
    near = sweep.fit(line(values), "abc")
    np.testing.assert_allclose(
        [near.a.std(), near.b.std()], reach / stats.t.ppf(0.975, 6), rtol=0.1
    )


@pytest.mark.slow
def test_intervals_cover_the_truth_at_their_rate():
    def slopes(y, t):
        return -0.5 * y[0] * y[1] / 1000, (0.5 * y[0] / 1000 - 0.2) * y[1]

    random, truth, covered, halved = np.random.default_rng(1), np.array([0.5, 0.2]), 0, 0
    means = -np.diff(integrate.odeint(slopes, [999, 1], np.arange(0, 61, 5), rtol=1e-10)[:, 0])
    for _ in range(100):
        counts = {"time": range(5, 61, 5), "value": random.poisson(means), "noise": "poisson"}
        vary = {"beta": "uniform(0.1, 2)", "gamma": "uniform(0.01, 1)"}
        observe = {"incidence(infection)": counts}
        best = sweep.fit(study("sir", 60, set={"N": 1000}, vary=vary, seed=1, observe=observe))
        covered += (best.lower < truth) & (truth < best.upper)
        halved += abs(best.lower + best.upper - 2 * truth) < (best.upper - best.lower) / 2
    low, high = stats.binom.interval(0.99, 100, 0.95)
    assert (low <= covered).all() and (covered <= high).all() and (halved < low).all()


@pytest.mark.parametrize(
    ("method", "content"),
    [
        ("mcmc", arrivals(noise="poisson")),
        ("abc", arrivals(noise="poisson")),
        ("abc", arrivals("gillespie")),
    ],
)
def test_a_conjugate_posterior(method, content):
    draws = sweep.fit(content, method, **{"draws": 30_000} if method == "abc" else {}).b
    exact = stats.gamma(2 + 12, scale=1 / (1 / 3 + 4))
    assert draws.dims == ("chain", "draw")
    np.testing.assert_allclose(draws.quantile(LEVELS), exact.ppf(LEVELS), rtol=0.03)


def test_abc_with_chance_in_the_run_and_in_the_data():
    draws = sweep.fit(arrivals("gillespie", noise="normal(3)"), "abc", draws=8000).b
    rates, counts = np.linspace(0.01, 12, 600), np.arange(100)[:, None]
    chance = (stats.poisson.pmf(counts, 4 * rates) * stats.norm.pdf(12, counts, 3)).sum(axis=0)
    shares = np.cumsum(chance * stats.gamma.pdf(rates, 2, scale=3))
    exact = np.interp(LEVELS, shares / shares[-1], rates + 0.01)
    np.testing.assert_allclose(draws.quantile(LEVELS), exact, rtol=0.05)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("uniform", {"low": 1, "high": 3}),
        ("loguniform", {"low": 0.1, "high": 30}),
        ("triangular", {"low": 1, "mode": 2, "high": 5}),
        ("normal", {"mean": 1, "sd": 3}),
        ("normal", {"mean": 1, "sd": 3, "high": 2}),
        ("lognormal", {"median": 2, "sigma": 0.7}),
        ("beta", {"a": 2, "b": 5}),
        ("gamma", {"shape": 3, "scale": 2, "low": 1}),
        ("exponential", {"mean": 4}),
    ],
)
def test_each_prior_density_gives_its_own_quantiles(name, arguments):
    law = DISTRIBUTIONS[name][1](**arguments)
    scale, free = Scale(law), np.linspace(-20, 20, 400_001)
    with np.errstate(all="ignore"):
        mass = np.cumsum(np.nan_to_num(np.exp(scale.log_prior(free))))
    found = np.interp(LEVELS, mass / mass[-1], free)
    drawn = scale.at_quantiles(np.array(LEVELS), np.random.default_rng(1))
    np.testing.assert_allclose(found, np.sort(drawn), atol=1e-4)
    np.testing.assert_allclose(np.sort(scale.value(found)), law(np.array(LEVELS)), rtol=5e-3)


def test_one_prevalence_gives_a_ridge():
    vary = {"alpha": "uniform(1000, 20000)", "theta": "uniform(0, 1)"}
    with pytest.warns(sweep.SweepWarning, match="is not identified"):
        best = sweep.fit(study("toxoplasmosis", 300, vary=vary, seed=1, observe=FOXES))
    assert not best.identified.any()
    assert best.log_likelihood.item() == approx(-3.40956, abs=1e-5)


@pytest.mark.slow
def test_the_svalbard_posterior_needs_vertical_transmission():
    draws = sweep.fit(CONFIGS / "svalbard_posterior.yaml", "mcmc")
    odds = draws.prevalence / (1 - draws.prevalence)
    assert (odds < draws.beta * draws.theta / (1 - draws.beta)).all()
    assert draws.prevalence.mean().item() == approx(255 / 594, abs=0.01)
    assert draws.beta.quantile(0.025) > 0.85


def test_a_bound_a_second_mode_and_failed_runs_are_reported():
    values = 10 + 2 * TIMES + np.random.default_rng(0).normal(size=8)
    with pytest.warns(sweep.SweepWarning, match="b sits on a bound, 1.5"):
        assert list(sweep.fit(line(values, b="uniform(0, 1.5)")).on_bound) == [0, 1]
    content = line(values, b="uniform(-3, 3)") | {"model": LINE + "^2"}
    with pytest.warns(sweep.SweepWarning, match="another fit"):
        sweep.fit(content)
    with pytest.warns(sweep.SweepWarning, match="candidates ended 'not_finite'"):
        best = sweep.fit(line(values, b="uniform(-9, 9)") | {"model": LINE + "^0.5"})
    assert best.failed_runs > 4000 and best.b.item() == approx(
        stats.linregress(TIMES, values)[0] ** 2, rel=1e-5
    )


def test_short_chains_warn_and_threads_change_no_bit():
    with pytest.warns(sweep.SweepWarning, match="not converged"):
        one, two = (
            sweep.fit(arrivals(noise="poisson"), "mcmc", threads=n, chains=8, draws=20)
            for n in (1, 2)
        )
    assert_same_bits(one, two)


@pytest.mark.parametrize(
    ("method", "content", "words"),
    [
        ("mle", arrivals("gillespie"), "Use the method 'abc'"),
        ("mcmc", arrivals(), "Add 'noise'"),
        ("mcnc", arrivals(), "Did you mean 'mcmc'"),
        ("mle", line(TIMES, a=[1, 2]), "cannot search a grid"),
        ("mle", study("sir", vary={"beta": "uniform(0, 1)"}), "no data to fit"),
        ("mle", line(TIMES, a="uniform(-9, -8)"), "ended 'negative'"),
    ],
)
def test_refusals(method, content, words):
    with pytest.raises(sweep.InputError, match=words):
        sweep.fit(content, method)


def test_a_posterior_projects_scenarios(posterior):
    sample = {"method": "table", "from": posterior, "n": 500}
    content = study(
        "sir",
        vary={"N": [763, 5000]},
        sample=sample,
        outputs={"R0": "beta / gamma", "top": "peak(I)"},
    )
    result = sweep.run(content)
    assert result.R0.shape == (2, 500) and np.isin(result.R0, posterior.R0).all()


@pytest.mark.slow
def test_the_command_saves_draws_that_feed_a_study(command, tmp_path):
    fit = ("fit", SCHOOL / "stochastic.yaml", "--method", "abc", "--draws", 400, "--out", "p.zarr")
    said = command(*fit)
    assert "R0" in said and "exists already" in command(*fit, status=2)
    assert command("show", "p.zarr") in said
    draws = sweep.open(tmp_path / "p.zarr")
    assert draws.R0.quantile(0.025) < 1.66923 / 0.44345 < draws.R0.quantile(0.975)
    command("export", "p.zarr", "p.csv")
    for source in ("p.zarr", "p.csv"):
        sample = {"method": "table", "from": source}
        path = write_study(
            tmp_path / "s.yaml", study("sir", sample=sample, outputs={"b": "beta / gamma"})
        )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "these columns .* not used: R0")
            np.testing.assert_array_equal(sweep.run(path).b, draws.R0[0])


def test_a_posteriors_outputs_and_strata_do_not_reach_a_scenario(tmp_path):
    rows = [f"0,{draw},{age},{draw + 1},{draw + 1}" for draw in range(2) for age in "xy"]
    (tmp_path / "p.csv").write_text("\n".join(["chain,draw,age,k,b", *rows]))
    content = study(
        "k = 1\ncut = 0\nb = k * (1 - cut)\nX(0) = 0\n-> X = b",
        1,
        vary={"cut": [0, 0.5]},
        sample={"method": "table", "from": tmp_path / "p.csv"},
        outputs={"x": "final(X)"},
    )
    with pytest.warns(sweep.SweepWarning, match="not used: age, b"):
        np.testing.assert_allclose(sweep.run(content).x, [[1, 2], [0.5, 1]])
