"""Large Gillespie models against exact results. A model that is a little off must fail each fit."""

import math

import numpy as np
import pytest
from helpers import assert_same_bits, run, run_quietly, statuses, study
from scipy import linalg, stats

import sweep
from sweep.execution.dispatch import Dispatcher
from sweep.kernels.run.sparsity import is_sparse
from sweep.store import provenance
from sweep.study.recipe import read_recipe
from sweep.study.study import read_study

PATCHES = 100
PLACES = f"k = 1\ndim patch = {', '.join(f'p{i}' for i in range(PATCHES))}\n"
DEATHS = PLACES + "X[p in patch](0) = 5\ndeath[p in patch]: X[p] -> = 0.1 * k * X[p]\n"
CHAIN = (
    PLACES
    + """
S[p in patch](0) = 30
I[p in patch](0) = 1
infection[p in patch]: S[p] -> I[p] = 0.02 * k * S[p] * (I[p] + 0.1 * (I[p - 1] + I[p + 1]))
recovery[p in patch]: I[p] -> = 0.2 * I[p]
"""
)
SURE, WRONG = 1e-3, 1e-6  # p-values


def settings(replicates=1, **solver):
    return {"solver": {"method": "gillespie", "replicates": replicates, **solver}, "seed": 1}


def takes_sparse(model, **sections):
    program = read_study(read_recipe(study(model, **settings(), **sections))).program
    return is_sparse(Dispatcher(program).program)


def with_control(model, stop, replicates, wrong=1.1, **sections):
    assert takes_sparse(model, stop=stop, **sections)
    result = run(model, stop, vary={"k": [1, wrong]}, **settings(replicates), **sections)
    return result.isel(k=0), result.isel(k=1)


def fit(counts, distribution):
    """The p-value of whole numbers, each spread evenly over its own step of the distribution."""
    counts = np.asarray(counts)
    within = np.random.default_rng(1).random(counts.shape)
    shares = distribution.cdf(counts - 1) + within * distribution.pmf(counts)
    return stats.kstest(shares.ravel(), "uniform").pvalue


def mean_fit(values, expected):
    """The p-value of the worst of the cells' means over the replicates."""
    error = values.std("replicate") / math.sqrt(values.sizes["replicate"])
    worst = float(abs((values.mean("replicate") - expected) / error).max())
    return 2 * stats.norm.sf(worst) * error.size


def test_deaths_in_every_kind_of_output():
    outputs = {
        "left": "at(X, 4)",
        "late": "total(death, 4, 7)",
        "lived": "total(X)",
        "first": "first_time(X < 5)",
        "half": "first_time(sum(X) <= 250)",
    }

    def fits(result):
        return [
            fit(result.left, stats.binom(5, math.exp(-0.4))),
            fit(result.late, stats.binom(5, math.exp(-0.4) - math.exp(-0.7))),
            mean_fit(result.lived.sum("patch"), 500 / 0.1),
            stats.kstest(result["first"].values.ravel(), stats.expon(scale=2).cdf).pvalue,
            stats.kstest(1 - np.exp(-0.1 * result.half.values), stats.beta(250, 251).cdf).pvalue,
        ]

    right, wrong = with_control(DEATHS, 300, 1000, outputs=outputs)
    assert min(fits(right)) > SURE
    assert max(fits(wrong)) < WRONG


def test_arrivals_that_move_along_a_chain_are_poisson():
    model = PLACES + (
        "X[p in patch](0) = 0\n-> X[p0] = 20 * k\n"
        "on[p in patch]: X[p] -> X[p + 1] = 5 * X[p]\ndeath[p in patch]: X[p] -> = 0.02 * X[p]"
    )
    slopes = np.zeros((PATCHES + 1, PATCHES + 1))  # the last stands for the constant 1
    for p in range(PATCHES - 1):
        slopes[p + 1, p], slopes[p, p] = 5, -5
    slopes[range(PATCHES), range(PATCHES)] -= 0.02
    slopes[0, -1] = 20
    exact = stats.poisson(linalg.expm(25 * slopes)[:-1, -1])
    right, wrong = with_control(model, 25, 100, outputs={"X": "final(X)"})
    assert fit(right.X.transpose(..., "patch"), exact) > SURE
    assert fit(wrong.X.transpose(..., "patch"), exact) < WRONG


def test_ages_that_mix_within_coupled_patches():
    model = PLACES + (
        "dim age = young, middle, old\nC[a in age, b in age] = [[3, 1, 0], [2, 2, 1], [0, 0.5, 1]]\n"
        "I[a in age, p in patch](0) = 1\n"
        "force[a in age, p in patch] = sum(C[a, b] * I[b, p] for b in age)\n"
        "case[a in age, p in patch]: -> I[a, p] = 0.1 * k * (force[a, p] + force[a, p - 1])\n"
        "recovery[a in age, p in patch]: I[a, p] -> = 0.5 * I[a, p]"
    )
    contacts = np.array([[3, 1, 0], [2, 2, 1], [0, 0.5, 1]])
    slopes = 0.1 * np.kron(contacts, np.eye(PATCHES) + np.eye(PATCHES, k=-1))
    exact = linalg.expm(3 * (slopes - 0.5 * np.eye(3 * PATCHES))).sum(1).reshape(3, PATCHES)
    right, wrong = (
        x.I.transpose(..., "age", "patch")
        for x in with_control(model, 3, 1000, outputs={"I": "final(I)"})
    )
    assert mean_fit(right, exact) > SURE
    assert mean_fit(right.sum("patch"), exact.sum(1)) > SURE
    assert mean_fit(wrong.sum("patch"), exact.sum(1)) < WRONG


def test_peaks_of_an_epidemic_in_each_patch():
    """Three people and one case: the chances follow from the order of the jumps."""

    def chances(s, i, peak):
        if not i:
            return np.eye(5)[peak]
        spreads = 0.5 * s / (0.5 * s + 1)
        later = chances(s - 1, i + 1, max(peak, i + 1)) if s else 0
        return spreads * later + (1 - spreads) * chances(s, i - 1, peak)

    model = PLACES + (
        "S[p in patch](0) = 3\nI[p in patch](0) = 1\n"
        "case[p in patch]: S[p] -> I[p] = 0.5 * k * S[p] * I[p]\nend[p in patch]: I[p] -> = I[p]"
    )
    exact = stats.rv_discrete(values=(range(5), chances(3, 1, 1)))
    right, wrong = with_control(model, 100, 400, outputs={"top": "peak(I)"})
    assert fit(right.top, exact) > SURE
    assert fit(wrong.top, exact) < WRONG


@pytest.mark.parametrize(
    ("rate", "hazard"),
    [
        ("0.1 * (1 + sin(t))", 0.1 * (11 - math.cos(10))),
        ("2000 * exp(-(4000 * (t - 5))^2)", math.sqrt(math.pi) / 2),
        ("if(t < 3, 0, 0.02 * t)", 0.91),
    ],
)
def test_rates_that_move_with_time(rate, hazard):
    model = DEATHS.replace("0.1 * k", f"({rate}) * k")
    right, wrong = with_control(model, 10, 100, outputs={"X": "final(X)"})
    assert fit(right.X, stats.binom(5, math.exp(-hazard))) > SURE
    assert fit(wrong.X, stats.binom(5, math.exp(-hazard))) < WRONG


def test_events_that_assign_compartments_and_parameters():
    model = DEATHS.replace("0.1 * k", "mu * k") + "mu = 0.1\nat 4: mu = 0.3\n"
    model += "at 2: X[p in patch] = 8"
    right, wrong = with_control(model, 6, 100, outputs={"X": "final(X)"})
    assert fit(right.X, stats.binom(8, math.exp(-0.8))) > SURE
    assert fit(wrong.X, stats.binom(8, math.exp(-0.8))) < WRONG


@pytest.mark.parametrize(
    "condition", ["sum(X) <= 300", "sum(X[p] / 1000 for p in patch) < 0.3005", "sum(X) == 300"]
)
def test_a_trigger_fires_at_the_very_transition(condition):
    model = DEATHS.replace("0.1 * k", "k * mu") + f"mu = 0.1\nwhen {condition}: mu = 0"
    right, _ = with_control(model, 100, 20, outputs={"left": "final(sum(X))"})
    assert (right.left == 300).all()


def test_a_trigger_in_each_cell():
    model = DEATHS + "when X[p in patch] < 3: X[p] = 5"
    outputs = {"least": "trough(X)", "deaths": "total(death)"}
    right, _ = with_control(model, 200, 2, outputs=outputs)
    assert (right.least == 3).all()
    assert (right.deaths > 30).all()


@pytest.mark.slow
def test_summaries_agree_with_series_and_saving_changes_no_draw():
    outputs = {
        "top": "peak(sum(I))",
        "when": "peak_time(sum(I))",
        "share": "peak(I / (1 + sum(I)), 2, 9)",
        "cases": "total(infection)",
        "days": "total(sum(I))",
        "S": "final(S)",
    }
    series = {"all": "sum(I)", "shares": "I / (1 + sum(I))", "new": "incidence(infection)"}
    assert takes_sparse(CHAIN, outputs=outputs | series, time={"every": 1})
    plain = run(CHAIN, 20, outputs=outputs, **settings(2))
    saved = run(CHAIN, 20, outputs=outputs | series, time={"every": 0.0005}, **settings(2))
    for name in ("top", "when", "share", "cases", "S"):
        np.testing.assert_array_equal(plain[name], saved[name])
    np.testing.assert_array_equal(plain.cases, 30 - plain.S)
    np.testing.assert_array_equal(plain.cases, saved.new.sum("time"))
    np.testing.assert_allclose(plain.days, saved.days, rtol=1e-10)
    np.testing.assert_allclose(plain.days, saved["all"].integrate("time"), rtol=1e-4)
    assert ((plain.top - saved["all"].max("time")).isin([0, 1])).all()
    assert (abs(saved["all"].sel(time=plain.when, method="bfill") - plain.top) <= 1).all()
    seen = saved.shares.sel(time=slice(2, 9)).max("time")
    assert (plain.share >= seen).all()
    np.testing.assert_allclose(plain.share.mean(), seen.mean(), rtol=2e-3)


def test_threads_and_further_replicates_change_no_run():
    sections = {"outputs": {"top": "peak(I)", "I": "I"}, "time": {"every": 5}}
    few = sweep.run(study(CHAIN, 20, **settings(5), **sections), threads=1)
    many = sweep.run(study(CHAIN, 20, **settings(40), **sections), threads=3)
    assert_same_bits(few, many.isel(replicate=slice(5)))


@pytest.mark.parametrize(
    ("rate", "status"),
    [
        ("X[p] - 2.5", "negative_rate"),
        ("X[p] * (3 - t)", "negative_rate"),
        ("1", "overdrawn"),
        ("1 / (X[p] - 2)", "not_finite"),
        pytest.param("sqrt(X[p] - 2.5) * (2 + sin(t))", "not_finite", marks=pytest.mark.slow),
    ],
)
def test_failures(rate, status):
    model, outputs = DEATHS.replace("0.1 * k * X[p]", rate), {"X": "final(X)"}
    assert takes_sparse(model, outputs=outputs)
    assert set(statuses(run_quietly(model, outputs=outputs, **settings(3)))) == {status}


@pytest.mark.parametrize(("most", "status"), [(500, "too_many_steps"), (501, "ok")])
def test_max_steps_counts_transitions_and_not_saved_times(most, status):
    sections = {"outputs": {"X": "X"}, "time": {"every": 1}, **settings(3, max_steps=most)}
    assert set(statuses(run_quietly(DEATHS, 400, **sections))) == {status}


@pytest.mark.parametrize(
    ("model", "output"),
    [
        ("sir", "final(S)"),
        (CHAIN.replace("I[p - 1] + I[p + 1]", "sum(I)"), "final(S)"),
        (CHAIN + "when sum(I) > t: k = 0", "final(S)"),
        (CHAIN, "total(exp(-0.03 * t) * I)"),
    ],
)
def test_others_keep_their_lanes(model, output):
    assert not takes_sparse(model, outputs={"x": output})


@pytest.mark.slow
def test_resuming_a_store_with_the_older_draws_says_so(tmp_path, monkeypatch):
    large, small = (study(x, 1, outputs={"S": "final(S)"}, **settings()) for x in (CHAIN, "sir"))
    with monkeypatch.context() as patch:
        patch.setattr(provenance, "DRAWS", 1)
        sweep.run(large, tmp_path / "large")
        sweep.run(small, tmp_path / "small")
    with pytest.warns(sweep.SweepWarning, match="other random numbers"):
        sweep.run(large, tmp_path / "large")
    # Any warning from these would be an error.
    sweep.run(small, tmp_path / "small")
    for _ in range(2):
        sweep.run(large, tmp_path / "new")
