"""Every prior that is accepted, against its exact posterior. Fits that are signed, or stopped."""

import numpy as np
import pytest
from helpers import CONFIGS, study
from pytest import approx
from scipy import stats

import sweep
from sweep.fitting.proposals import Mover

LEVELS = [0.025, 0.5, 0.975]
STILL = "a = 1\nX(0) = 1\ndX/dt = 0"
slow = pytest.mark.slow


def counted(prior, mean="a * X"):
    observe = {mean: {"time": [1], "value": [30], "noise": "poisson"}}
    return study(STILL, 1, vary={"a": prior}, seed=1, observe=observe)


@pytest.mark.parametrize("method", ["mcmc", pytest.param("abc", marks=slow)])
@pytest.mark.parametrize(
    ("prior", "law"),
    [
        ("gamma(0.01, 100)", stats.gamma(0.01, scale=100)),
        pytest.param("gamma(0.001, 1000)", stats.gamma(0.001, scale=1000), marks=slow),
        pytest.param("gamma(400, 0.05)", stats.gamma(400, scale=0.05), marks=slow),
        pytest.param("lognormal(1e-6, 20)", stats.lognorm(20, scale=1e-6), marks=slow),
        pytest.param("exponential(1e9)", stats.expon(scale=1e9), marks=slow),
        pytest.param("uniform(0, 1e9)", stats.uniform(0, 1e9), marks=slow),
        pytest.param("loguniform(1e-30, 1e30)", stats.loguniform(1e-30, 1e30), marks=slow),
        pytest.param("triangular(0, 0, 35)", stats.triang(0, 0, 35), marks=slow),
        pytest.param("normal(0, 1e6, low=0)", stats.halfnorm(0, 1e6), marks=slow),
    ],
)
def test_a_count_under_any_prior(prior, law, method):
    means = np.linspace(1, 100, 20_000)
    mass = np.cumsum(law.pdf(means) * stats.poisson.pmf(30, means))
    exact = np.interp(LEVELS, mass / mass[-1], means)
    draws = sweep.fit(counted(prior), method).a
    assert np.quantile(draws, LEVELS) == approx(exact, rel=0.015 if method == "mcmc" else 0.06)


@pytest.mark.slow
@pytest.mark.parametrize(("a", "b"), [(0.01, 0.01), (0.5, 0.5), (0.001, 1000), (300, 2)])
def test_a_share_under_any_beta_prior(a, b):
    observe = {"final(a * X)": {"value": 30, "of": 100, "noise": "binomial"}}
    fitted = study(STILL, 1, vary={"a": f"beta({a}, {b})"}, seed=1, observe=observe)
    exact = stats.beta(a + 30, b + 70).ppf(LEVELS)
    assert np.quantile(sweep.fit(fitted, "mcmc").a, LEVELS) == approx(exact, rel=0.015)


@pytest.mark.parametrize("prior", ["gamma(0.01, 100)", "gamma(0.001, 1000)", "lognormal(1e-6, 20)"])
def test_the_best_fit_does_not_depend_on_a_vague_prior(prior):
    assert sweep.fit(counted(prior)).a.item() == approx(30, rel=1e-4)


@pytest.mark.slow
def test_a_signed_variable_is_fitted():
    times = np.arange(1.0, 9.0)
    observe = {"X": {"time": times, "value": 2 - 0.75 * times, "noise": "normal(1)"}}
    model, vary = "b = 0\nX(0) = 2\ndX/dt = b", {"b": "normal(0, 10)"}
    draws = sweep.fit(study(model, 8, vary=vary, seed=1, observe=observe), "mcmc").b
    precision = times @ times + 1 / 100
    exact = stats.norm(-0.75 * (times @ times) / precision, precision**-0.5)
    assert np.quantile(draws, LEVELS) == approx(exact.ppf(LEVELS), abs=0.005)


def test_ctrl_c_keeps_the_draws_so_far(monkeypatch, tmp_path):
    step, taken = Mover.step, []

    def impatient(*arguments):
        taken.append(1)
        if len(taken) == 1000:
            raise KeyboardInterrupt
        return step(*arguments)

    monkeypatch.setattr(Mover, "step", impatient)
    with pytest.warns(sweep.SweepWarning, match="stopped early"):
        sweep.fit(counted("gamma(0.01, 100)"), "mcmc", tmp_path / "kept.zarr", draws=5000)
    kept = sweep.open(tmp_path / "kept.zarr")
    assert 4 < kept.sizes["draw"] < 1000
    assert kept.a.mean().item() == approx(30.01 / 1.01, rel=0.01)


@pytest.mark.slow
def test_twenty_knots_converge():
    posterior = sweep.fit(CONFIGS / "forecast" / "weekly.yaml", "mcmc")
    assert len(posterior.attrs["parameters"].split()) == 21
    assert posterior.r_hat <= 1.01 and posterior.ess >= 400
