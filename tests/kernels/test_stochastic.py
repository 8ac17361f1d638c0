"""Distributions against exact ones. Each test has a control: a slightly wrong model that must fail."""

import math

import numpy as np
import pytest
from helpers import assert_same_bits, run, run_quietly, scipy_solution, statuses, study
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import sweep
from sweep.kernels.algebra.graph import constant
from sweep.kernels.steppers.samplers import near_the_mode

pytestmark = pytest.mark.usefixtures("backend")
# For tests of the draws themselves, which hold for any step.
LONG_STEP = pytest.mark.filterwarnings("ignore:.*the binomial step of:sweep.SweepWarning")
BIRTH_DEATH = "X(0) = {}\nSink(0) = 0\nX -> 2 X = 0.1 * k * X\nX -> {} = 0.11 * X"
ARRIVALS = "X(0) = 0\n-> {} X = {} * k\nX -> = {} * X"
DIMERS = "P(0) = 100\nP2(0) = 0\n2 P -> P2 = 0.001 * k * P * (P - 1) / 2\nP2 -> 2 P = 0.01 * P2"
DSMTS = {
    "001-01": BIRTH_DEATH.format(100, ""),
    "001-04": BIRTH_DEATH.format(10, ""),
    "001-07": BIRTH_DEATH.format(100, "Sink"),
    "002-01": ARRIVALS.format(1, 1, 0.1),
    "002-04": ARRIVALS.format(1, 1000, 0.1),
    "002-09": ARRIVALS.format(1, 1, 0.1) + "\nat 25: X = 50",
    "003-01": DIMERS,
    "003-03": DIMERS + "\nat 25: P = 100\nat 25: P2 = 0",
    "004-01": ARRIVALS.format(5, 1, 0.2),
    "004-03": ARRIVALS.format(100, 1, 4),
}


def with_control(model, stop, replicates, method="gillespie", wrong=1.1, **sections):
    """The runs with k = 1, and those with k a little off."""
    solver = {"method": method, "replicates": replicates, **sections.pop("solver", {})}
    result = run(f"k = 1\n{model}", stop, vary={"k": [1, wrong]}, solver=solver, seed=1, **sections)
    return result.isel(k=0), result.isel(k=1)


def fit(counts, probabilities):
    """The p-value of chi-squared, with the rare values pooled."""
    seen = np.bincount(np.asarray(counts, int).ravel(), minlength=len(probabilities))[
        : len(probabilities)
    ]
    expected = probabilities * np.size(counts)
    common = expected >= 10
    seen, expected = (
        np.append(x[common], np.size(counts) - x[common].sum() + 1) for x in (seen, expected)
    )
    return stats.chisquare(seen, expected).pvalue


@pytest.mark.parametrize("case", DSMTS)
@pytest.mark.slow
def test_dsmts(shared, case):
    mean, sd = (
        np.genfromtxt(shared / f"data/dsmts/dsmts-{case}-{x}.csv", delimiter=",", names=True)
        for x in ("mean", "sd")
    )

    def misses(result):
        worst = 0
        for name in mean.dtype.names[1:]:
            x, random = result[name].values, sd[name] > 0
            z = 100 * (x.mean(axis=0) - mean[name])[random] / sd[name][random]
            y = np.sqrt(5000) * (
                ((x - mean[name]) ** 2).mean(axis=0)[random] / sd[name][random] ** 2 - 1
            )
            assert (x[:, ~random] == mean[name][~random]).all()
            worst = max(worst, (abs(z) > 3).sum() + (abs(y) > 5).sum())
        return worst

    right, wrong = with_control(DSMTS[case], 50, 10_000, time={"every": 1})
    assert misses(right) <= 3 < misses(wrong)


@pytest.mark.slow_on_jax
def test_the_final_size_of_a_small_outbreak():
    model = "S(0) = 20\nI(0) = 1\ninfection: S -> I = 0.1 * k * S * I\nI -> = I"
    outputs = {"size": "total(infection)", "over": "first_time(I == 0)", "left": "final(S)"}
    right, wrong = with_control(model, 1000, 100_000, wrong=1.03, outputs=outputs)
    reached = np.zeros((21, 23))
    reached[20, 1] = 1
    for s in range(20, -1, -1):
        for i in range(21, 0, -1):
            infects = 0.1 * s / (0.1 * s + 1)
            reached[s - 1, i + 1] += reached[s, i] * infects
            reached[s, i - 1] += reached[s, i] * (1 - infects)
    assert fit(right["size"], reached[::-1, 0]) > 1e-3 > fit(wrong["size"], reached[::-1, 0])
    assert (right["size"] + right.left == 20).all()
    assert stats.kstest(right.over[right["size"] == 0], stats.expon(scale=1 / 3).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("rate", "mean"),
    [
        ("2 * (1 - cos(2 * pi * t))", 4.5 - 1 / np.pi),
        ("5 * max(0, -sin(2 * pi * t)) + 300 * during(1, 1.01)", 10 / np.pi + 3),
    ],
)
@pytest.mark.slow
def test_seasonal_arrivals_are_poisson_though_the_rate_starts_at_zero(rate, mean):
    right, wrong = with_control(
        f"X(0) = 0\n-> X = k * ({rate})", 2.25, 100_000, wrong=1.02, outputs={"n": "final(X)"}
    )
    exact = stats.poisson.pmf(np.arange(40), mean)
    assert fit(right.n, exact) > 1e-3 > fit(wrong.n, exact)
    assert (right.n.mean().item(), right.n.var().item()) == pytest.approx((mean, mean), rel=0.015)


@pytest.mark.parametrize(
    ("n", "hazard"), [(5, 0.3), (40, 3), (25, 0.6), (1000, 0.1), (10**9, 2e-8), (10**6, 1)]
)
@pytest.mark.slow_on_jax
@LONG_STEP
def test_the_binomial_and_poisson_samplers(n, hazard):
    model = f"n = {n}\nh = {hazard}\nX(0) = n\nY(0) = 0\nout: X -> = k * h * X\n-> Y = k * n * h"
    outputs = {"out": "total(out)", "arrived": "final(Y)"}
    right, wrong = with_control(model, 1, 400_000, "binomial", wrong=1.03, outputs=outputs)
    counts = np.arange(min(n, 10**6) + 10**4)
    exact = {
        "out": stats.binom.pmf(counts, n, -np.expm1(-hazard)),
        "arrived": stats.poisson.pmf(counts, n * hazard),
    }
    for name, probabilities in exact.items():
        assert fit(right[name], probabilities) > 1e-3 > fit(wrong[name], probabilities)


@pytest.mark.parametrize("method", ["gillespie", "binomial"])
@pytest.mark.slow_on_jax
@LONG_STEP
def test_exits_compete_across_cells(method):
    model = """
        dim p = a, b, c
        X[i in p](0) = [30, 0, 7]
        Y[i in p, j in p](0) = 0
        go[i in p, j in p]: X[i] -> Y[i, j] = k * (1 + j) * X[i] / 4
        X[i in p] -> = X[i] / 2
    """
    outputs = {"moved[j in p]": "final(Y[a, j])", "left": "final(X)"}
    right, wrong = with_control(model, 1, 50_000, method, outputs=outputs)
    for j in range(3):
        exact = stats.binom.pmf(np.arange(31), 30, -np.expm1(-2) * (1 + j) / 8)
        assert fit(right.moved[:, j], exact) > 1e-3 > fit(wrong.moved[:, j], exact)
    assert fit(right.left[:, 2], stats.binom.pmf(np.arange(8), 7, np.exp(-2))) > 1e-3


@pytest.mark.parametrize("solver", [{"method": "gillespie"}, {"method": "binomial", "step": 0.005}])
@pytest.mark.slow
def test_a_large_population_follows_the_differential_equations(solver):
    model = "S(0) = 98000\nI(0) = 2000\nS -> I = k * 5e-6 * S * I\nI -> = 0.2 * I"
    right, wrong = with_control(model, 40, 128, solver=solver, wrong=1.03, time={"every": 4})
    exact = scipy_solution(
        lambda t, y: [-5e-6 * y[0] * y[1], (5e-6 * y[0] - 0.2) * y[1]], [98000, 2000], 40
    )
    errors = [abs(x.I.mean("replicate") / exact(x.time)[1] - 1).max() for x in (right, wrong)]
    assert errors[0] < 0.01 < errors[1]


@pytest.mark.parametrize("method", ["gillespie", "binomial"])
@pytest.mark.slow_on_jax
@LONG_STEP
def test_threads_chunks_saved_times_and_more_runs_change_no_trajectory(method, backend):
    def content(replicates=40, every=1):
        solver, outputs = {"method": method, "replicates": replicates}, {"I": "I", "top": "peak(I)"}
        vary = {"beta": [0.2, 0.5]}
        return study(
            "sir",
            60,
            set={"N": 300},
            vary=vary,
            solver=solver,
            seed=5,
            time={"every": every},
            outputs=outputs,
        )

    whole = sweep.run(content(), backend=backend, threads=1)
    assert_same_bits(sweep.run(content(), backend=backend, chunk_size=7), whole)
    assert_same_bits(
        sweep.run(content(9, 20), backend=backend),
        whole.isel(replicate=slice(9), time=slice(None, None, 20)),
    )
    assert len(np.unique(whole.top)) > 10


@pytest.mark.parametrize("method", ["gillespie", "binomial"])
@pytest.mark.slow_on_jax
def test_faults(method):
    for flow, status in [("-> X = 2 - t", "negative_rate"), ("X -> = 5", "overdrawn")]:
        assert statuses(run_quietly(f"X(0) = 3\n{flow}", solver=method, seed=1)) == [status]
    with pytest.raises(sweep.InputError, match="needs flows"):
        run("X(0) = 1\ndX/dt = 1", solver=method)
    with pytest.raises(sweep.InputError, match="not a whole number"):
        run("sir", vary={"I0": [1, 2.5]}, solver=method)


def test_too_many_events():
    result = run_quietly(
        "X(0) = 50\nX -> 2 X = X", solver={"method": "gillespie", "max_steps": 1000}
    )
    assert statuses(result) == ["too_many_steps"]


def test_sensitivity_uses_the_mean_and_reports_the_noise():
    result = run(
        "a = 1\nb = 1\nX(0) = 0\n-> X = a + b",
        1,
        vary={"a": "uniform(0, 12)", "b": "uniform(0, 6)"},
        sample={"method": "sobol", "n": 1024},
        solver={"method": "gillespie", "replicates": 20},
        seed=1,
        outputs={"n": "final(X)"},
    )
    indices = sweep.sensitivity(result, "n")
    assert indices.S1.values == pytest.approx(np.array([12, 3]) / (15 + 9 / 20), abs=0.02)
    assert (indices.noise.item(), indices.noise_in_mean.item()) == pytest.approx(
        (9 / 24, 0.45 / 15.45), rel=0.05
    )


@given(st.floats(1.4, 6), st.floats(0, 1), st.floats(-12, 12))
@settings(derandomize=True, max_examples=300, deadline=None)
def _check_the_estimate(digits, share, deviations):
    n = round(10**digits)
    p = 10 / n * (0.05 * n) ** share  # from a mean of 10 up to one half
    mode = math.floor((n + 1) * p)
    k = min(max(round(mode + deviations * math.sqrt(n * p * (1 - p))), 0), n)
    tilt = math.log(p / (1 - p) * (n - mode + 1) / (mode + 1))
    guess = near_the_mode(*map(constant, (k - mode, mode + 1, n - mode + 1, tilt)))
    exact = stats.binom.logpmf(k, n, p) - stats.binom.logpmf(mode, n, p)
    assert abs(guess.value.detail - exact) * guess.weight.detail <= guess.error.detail
    if abs(deviations) < 1:
        assert guess.error.detail < 0.02


def test_the_quick_binomial_estimate_keeps_within_its_error():
    _check_the_estimate()
