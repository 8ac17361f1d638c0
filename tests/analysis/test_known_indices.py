"""Every method, on every design that it accepts, against functions whose indices are known."""

import functools

import numpy as np
import pytest
from benchmark_functions import KNOWN, NAMES, SLOPES, gaussian_shapley, quietly, sampled

import sweep

DRAWS = {"random": 7000, "lhs": 7000, "qmc": 4096, "table": 7000, "sobol": 1024, "shapley": 4096}
INDICES = {"prcc": "prcc", "pawn": "median", "delta": "delta"}


@functools.cache
def truth(function, index):
    return KNOWN[function].index(index)


def drawn(function, design):
    if design != "table":
        return KNOWN[function].run(design, DRAWS[design])
    draws = KNOWN[function].run("random", DRAWS[design]).sortby("y")  # as a table may be
    table = {"method": "table", "from": {name: draws[name].values for name in NAMES}}
    return sampled(KNOWN[function].formula, {}, table, model="a=0\nb=0\nc=0\nunused=0")


@pytest.mark.parametrize("function", KNOWN)
def test_shares_of_the_variance(function):
    sobol = sweep.sensitivity(KNOWN[function].run("sobol", 2**15), "y")
    shapley = sweep.sensitivity(KNOWN[function].run("shapley", 2**17), "y")
    for found, index in ((sobol, "S1"), (sobol, "ST"), (shapley, "shapley")):
        np.testing.assert_allclose(found[index], truth(function, index), atol=0.015)
        assert found[index].sel(parameter="unused") == 0
    assert shapley.shapley.sum() == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("n", [193, 2049])
@pytest.mark.parametrize("function", KNOWN)
def test_efast_is_near_or_says_that_it_may_not_be(function, n):
    for seed in range(3):
        found, warned = quietly(KNOWN[function].run("fast", n, seed))
        error = max(abs(found[index] - truth(function, index)).max() for index in ("S1", "ST"))
        assert error < 0.1 or "may be off" in warned
        if n > 193:
            assert error < 0.12 and ("may be off" in warned or function != "yes or no")


@pytest.mark.slow
@pytest.mark.parametrize("design", DRAWS)
@pytest.mark.parametrize("function", KNOWN)
def test_the_methods_for_any_sample(function, design):
    result = drawn(function, design)
    for method, index in INDICES.items():
        found = sweep.sensitivity(result, "y", method)
        reach = found.delta_conf if method == "delta" else 0.03
        assert (abs(found[index] - truth(function, index)) < 1.3 * reach).all(), method
        assert abs(found[index][3]) <= 1.6 * found.dummy[3]
        if design not in ("qmc", "sobol"):  # whose patterns raise both
            assert np.max(reach) < 0.06 and found.dummy[3] < 0.05


@pytest.mark.parametrize("method", ["pawn", "delta"])
@pytest.mark.parametrize(("design", "n"), [("morris", 200), ("fast", 513)])
def test_designs_that_are_no_draws_give_only_a_ranking(design, n, method):
    found, warned = quietly(KNOWN["linear"].run(design, n), method)
    assert "only rough" in warned and found[INDICES[method]].values.argmax() == 0


@pytest.mark.parametrize("function", KNOWN)
def test_morris_gives_the_mean_step_over_its_grid(function):
    known, levels = KNOWN[function], np.arange(4) / 3
    if known.law.startswith("normal"):
        levels = (np.arange(4) + 0.5) / 4
    grid = known.value(*np.meshgrid(*[levels] * 4, indexing="ij"))
    steps = [abs(np.subtract(*np.split(grid, 2, axis))).mean() * 1.5 for axis in range(4)]
    found = sweep.sensitivity(known.run("morris", 500), "y")
    assert (abs(found.mu_star - steps) <= 2 * found.mu_star_conf + 1e-9).all()


@pytest.mark.parametrize(
    "pairs", [{}, {"ab": 0.7}, {"ac": -0.6, "bc": 0.5}, {"ab": 0.3, "ac": 0.4, "au": 0.8}]
)
def test_shapley_effects_of_correlated_normal_inputs(pairs):
    covariance, correlate = np.eye(4), []
    for pair, spearman in pairs.items():
        i, j = map("abcu".index, pair)
        covariance[i, j] = covariance[j, i] = 2 * np.sin(np.pi * spearman / 6)
        correlate.append([NAMES[j], NAMES[i], spearman])
    vary, sample = dict.fromkeys(NAMES, "normal(0, 1)"), {"method": "shapley", "n": 2**16}
    found = sweep.sensitivity(sampled(SLOPES, vary, sample, correlate=correlate), "y")
    exact = gaussian_shapley(np.array([0.6, 0.4, 0.2, 0]), covariance)
    np.testing.assert_allclose(found.shapley, exact, atol=0.012)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "method", "n", "most"),
    [
        ("shapley", "shapley", 1024, 0.98),
        ("random", "prcc", 2000, 0.98),
        ("sobol", "prcc", 256, 1),
        ("random", "delta", 1000, 1),
        ("qmc", "delta", 1024, 1),
    ],
)
def test_intervals_cover_the_truth(design, method, n, most):
    """Those of delta also hold its bias, and Sobol' points are more even than a bootstrap assumes."""
    hits = []
    for function in KNOWN:
        for seed in range(40 if method == "shapley" else 12):
            found = quietly(KNOWN[function].run(design, n, seed), method)[0]
            reach = found[f"{method}_conf"].values
            hits += list((abs(found[method].values - truth(function, method)) <= reach)[reach > 0])
    assert 0.92 < np.mean(hits) <= most


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "method"), [*(("random", method) for method in INDICES), ("qmc", "delta")]
)
def test_an_unused_parameter_seldom_passes_the_dummy(design, method):
    levels = []
    for seed in range(200 if method == "prcc" else 40):
        result = KNOWN["Ishigami"].run(design, 256, seed)
        found = sweep.sensitivity(result, "y", method, resamples=2)
        levels.append(abs(found[INDICES[method]][3]) / found.dummy[3])
    assert np.mean(np.array(levels) > 1) < 0.12 and max(levels) > 0.8


@pytest.mark.parametrize("design", ["sobol", "shapley"])
def test_a_tail_too_heavy_for_the_sample_is_named(design):
    vary = dict.fromkeys("ab", "normal(0, 1)")
    for seed in range(5):
        result = sampled("exp(2 * a + b)", vary, {"method": design, "n": 1024}, seed)
        assert "extreme runs" in quietly(result)[1]
