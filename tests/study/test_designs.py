import numpy as np
import pytest
from helpers import assert_same_bits, run, study
from hypothesis import given
from hypothesis import strategies as st
from SALib.sample import fast_sampler, morris, sobol
from scipy import stats

import sweep

MODEL = "a = 1\nb = 1\nc = 1\nd = 1\nX(0) = a + b + c + d"
VARY = {"b": "uniform(0.1, 2.5)", "a": "uniform(1, 3)", "c": "uniform(7, 70)"}
PROBLEM = {"num_vars": 3, "names": list(VARY), "bounds": [[0.1, 2.5], [1, 3], [7, 70]]}


def sampled(vary=VARY, seed=3, **sample):
    return study(MODEL, 1, vary=vary, sample=sample, seed=seed, outputs={"x": "final(X)"})


def rows(result):
    return np.column_stack([result[name] for name in VARY])


@given(seed=st.integers(0, 2**32), second_order=st.booleans(), chunk_size=st.integers(3, 200))
def test_sobol_rows_are_salibs_to_the_bit(seed, second_order, chunk_size):
    result = sweep.run(
        sampled(seed=seed, method="sobol", n=16, second_order=second_order), chunk_size=chunk_size
    )
    np.testing.assert_array_equal(
        rows(result), sobol.sample(PROBLEM, 16, calc_second_order=second_order, seed=seed)
    )


def test_morris_and_fast_rows_are_salibs():
    walks = sweep.run(sampled(method="morris", n=9, levels=6))
    np.testing.assert_array_equal(rows(walks), morris.sample(dict(PROBLEM), 9, 6, seed=3))
    curves = sweep.run(sampled(method="fast", n=140))
    np.testing.assert_array_equal(rows(curves), fast_sampler.sample(PROBLEM, 140, seed=3))


def test_morris_stays_finite_for_unbounded_distributions():
    result = sweep.run(sampled({"a": "normal(9, 1)"}, method="morris", n=30))
    np.testing.assert_allclose(
        np.unique(result.a.round(12)), stats.norm.ppf([1 / 8, 3 / 8, 5 / 8, 7 / 8], 9)
    )


@pytest.mark.parametrize("method", ["random", "lhs", "qmc", "sobol", "morris", "fast"])
def test_any_chunk_is_made_on_its_own_and_crosses_with_a_grid(method):
    content = sampled({"d": [1, 2], **VARY}, method=method, n=256)
    result = sweep.run(content, chunk_size=37)
    assert_same_bits(result, sweep.run(content, threads=1))
    np.testing.assert_allclose(result.x, result.d + result.a + result.b + result.c)


@given(st.integers(1, 3000))
def test_a_latin_hypercube_has_one_draw_in_each_stratum(n):
    result = sweep.run(
        sampled({"a": "uniform(0, 1)", "b": "uniform(0, 1)"}, seed=n, method="lhs", n=n)
    )
    for name in "ab":
        assert sorted((result[name].values * n).astype(int)) == list(range(n))


def test_the_columns_of_a_latin_hypercube_are_independent():
    def score(seed):
        result = sweep.run(sampled(seed=seed, method="lhs", n=200))
        return np.corrcoef(result.a, result.b)[0, 1] * np.sqrt(199)

    assert stats.kstest([score(seed) for seed in range(200)], "norm").pvalue > 0.01


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("uniform(1 week, 2 weeks)", stats.uniform(7, 7)),
        ("loguniform(1e-3, 10)", stats.loguniform(1e-3, 10)),
        ("triangular(1, 2, 5)", stats.triang(0.25, 1, 4)),
        ("normal(sd=2, mean=20)", stats.norm(20, 2)),
        ("normal(2, 1, low=0, high=2.5)", stats.truncnorm(-2, 0.5, 2, 1)),
        ("normal(0, 1, low=12)", stats.truncnorm(12, np.inf)),
        ("lognormal(3, 0.5)", stats.lognorm(0.5, scale=3)),
        ("beta(2, 5)", stats.beta(2, 5)),
        ("gamma(3, 2 days)", stats.gamma(3, scale=2)),
        ("exponential(4, high=8)", stats.truncexpon(2, scale=4)),
    ],
)
def test_distributions(text, law):
    draws = sweep.run(sampled({"a": text}, method="lhs", n=500)).a
    assert stats.kstest(draws, law.cdf).statistic <= 1 / 500 + 1e-9


def test_choice():
    draws = sweep.run(sampled({"a": "choice(1, 2, 1 week)"}, method="lhs", n=300)).a
    assert np.array(np.unique(draws, return_counts=True)).tolist() == [[1, 2, 7], [100] * 3]


@pytest.mark.parametrize(
    "text",
    [
        "uniform(2, 1)",
        "loguniform(0, 1)",
        "triangular(0, 3, 2)",
        "normal(0, 0)",
        "beta(1, 1, low=2)",
        "choice()",
    ],
)
def test_impossible_distributions(text):
    with pytest.raises(sweep.InputError, match="no such distribution"):
        sweep.run(sampled({"a": text}, method="lhs", n=5))


def test_an_n_that_is_no_power_of_two_warns():
    with pytest.warns(sweep.SweepWarning, match="no power of two"):
        sweep.run(sampled(method="sobol", n=100))


def test_a_seed_is_drawn_and_recorded():
    first, second = (
        run(MODEL, 1, vary=VARY, sample={"method": "random", "n": 9}) for _ in range(2)
    )
    assert not np.array_equal(first.a, second.a)
    again = run(MODEL, 1, vary=VARY, sample={"method": "random", "n": 9}, seed=first.seed)
    assert_same_bits(first, again)
