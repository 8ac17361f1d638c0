"""Outputs and designs on which a plain estimator misleads."""

import re

import numpy as np
import pytest
from benchmark_functions import quietly, sampled
from helpers import run
from hypothesis import given, settings
from hypothesis import strategies as st

import sweep
from sweep.findings.headlines import headlines

EVEN = dict.fromkeys("ab", "uniform(0, 1)")


def test_delta_is_unchanged_by_a_rising_transform():
    outputs = {"y": "a + 0.1 * b", "steep": "exp(60 * (a + 0.1 * b))", "tiny": "1e-200 * y^3"}
    result = sampled(outputs, EVEN, {"method": "lhs", "n": 500})
    plain, *others = (sweep.sensitivity(result, name, "delta").delta for name in outputs)
    assert 0.8 < plain[0] <= 1 and all((other == plain).all() for other in others)


@pytest.mark.parametrize(
    ("formula", "law", "exact"),
    [
        ("a > 0.5", "uniform(0, 1)", 0.5),
        ("a > 0.95", "uniform(0, 1)", 2 * 0.95 * 0.05),
        ("max(a, 0.6)", "uniform(0, 1)", 1 - 0.6**2),
        ("a", "choice(3, 1, 2)", 2 / 3),
        ("b * (a == 2)", "choice(0, 1, 2, 3, 4)", 2 * 0.2 * 0.8),
    ],
)
def test_delta_takes_atoms_and_ties(formula, law, exact):
    vary = {"a": law, "b": "uniform(0, 1)", "unused": "choice(0, 1)"}
    found = sweep.sensitivity(sampled(formula, vary, {"method": "lhs", "n": 2000}), "y", "delta")
    np.testing.assert_allclose(found.delta[[0, 2]], [exact, 0], atol=0.025)


def test_efast_names_the_least_n_and_that_serves():
    vary = {f"x{i}": "uniform(0, 1)" for i in range(1, 9)}
    formula = " + ".join(f"{i} * x{i}" for i in range(1, 9))
    with pytest.raises(sweep.InputError, match="least n") as refusal:
        sampled(formula, vary, {"method": "fast", "n": 129})
    least = int(re.search(r"serves is (\d+)", str(refusal.value))[1])
    found = quietly(sampled(formula, vary, {"method": "fast", "n": least}))[0]
    np.testing.assert_allclose(found.S1, np.arange(1, 9) ** 2 / 204, atol=0.01)


@settings(max_examples=15)
@given(st.permutations(range(7)), st.integers(3, 7), st.sampled_from([2, 4, 6]))
def test_morris_moves_between_all_options_of_a_choice(order, count, levels):
    options = [x for x in order if x < count]
    vary = {"a": "uniform(0, 1)", "c": f"choice({', '.join(map(str, options))})"}
    result = sampled("a + 10 * (c == 2)", vary, {"method": "morris", "n": 300, "levels": levels})
    found, step = sweep.sensitivity(result, "y").sel(parameter="c"), levels / (2 * levels - 2)
    assert set(result.c.values) == set(options)
    assert abs(found.mu_star - 10 * 2 / count / step) < 2 * found.mu_star_conf


@pytest.mark.parametrize("design", ["sobol", "shapley", "morris"])
def test_one_replicate_cannot_part_noise_from_effects(design):
    model, sample = "a = 1\nb = 1\n-> X = 10 + 5 * a", {"method": design, "n": 64}

    def warned(**solver):
        solver = {"method": "gillespie", **solver}
        return quietly(sampled("final(X)", EVEN, sample, model=model, solver=solver))[1]

    assert "one replicate" in warned() and not warned(replicates=2)


def test_a_table_with_correlated_columns_is_named():
    a, b, c = np.random.default_rng(0).normal(size=(3, 400))

    def warned(method, **table):
        sample = {"method": "table", "from": table}
        return quietly(sampled("a + 0.1 * c", {}, sample, model="a=0\nb=0\nc=0"), method)[1]

    assert "'a' and 'b' are correlated" in warned("delta", a=a, b=a + b, c=c)
    assert "understate" in warned("prcc", a=a, b=a + b, c=c) and not warned("pawn", a=a, b=b, c=c)


@pytest.fixture(scope="module")
def wave():
    vary = {"beta": "uniform(0.4, 0.8)", "gamma": "uniform(0.17, 0.33)", "N": "uniform(9e4, 1e5)"}
    sample = {"method": "sobol", "n": 1024}
    return run("sir", 364, vary=vary, sample=sample, seed=1, time={"every": 7}, outputs=["I"])


def test_times_after_the_wave_are_not_resolved(wave):
    found = sweep.sensitivity(wave, "I")
    assert found.resolved.sel(time=[21, 35, 49]).all() and not found.resolved[30:].any()
    assert found.ST_conf.where(found.resolved).max() <= 0.25 < found.ST_conf.max()


@pytest.mark.slow
def test_their_figure_leaves_them_out_and_says_so(wave):
    figure = sweep.plot(wave, "I", "sensitivity")
    assert max(np.nanmax(line.get_ydata()) for line in figure.axes[0].lines) <= 1.05
    texts = figure.findobj(lambda artist: hasattr(artist, "get_text"))
    assert "hardly varies" in " ".join(" ".join(x.get_text() for x in texts).split())


def test_the_report_ranks_a_series_as_a_whole(wave):
    assert any("over the whole series, depends most on" in x.text for x in headlines(wave))
