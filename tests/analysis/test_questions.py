"""Correlated inputs, groups, cells, elasticities and whole series."""

import numpy as np
import pytest
from benchmark_functions import KNOWN, NAMES, quietly, sampled
from helpers import assert_same_bits, run, study, write_study
from SALib.analyze import morris, sobol
from SALib.sample import sobol as saltelli
from scipy import optimize, stats

import sweep

SKEWED = {"a": "lognormal(4, 0.5)", "b": "uniform(1, 3)", "c": "choice(5, 1, 3)", "d": "beta(2, 5)"}
PAIRS = [["a", "b", 0.6], ["c", "a", -0.4]]
AGES = "dim age = child, adult, 65+\nrisk[a in age] = 1\nmid[a in age] = [1, 2, 3]\nk = 1"


@pytest.mark.parametrize("method", ["random", "lhs", "qmc", "shapley"])
def test_correlate_gives_the_rank_correlation_and_keeps_each_marginal(method):
    sample = {"method": method, "n": 2**14}
    result = sampled("a + b + c + d", SKEWED, sample, correlate=PAIRS)
    step = result.sizes["sample"] // sample["n"]
    for row in range(step):
        a, b, c, d = x = np.array([result[name][row::step] for name in SKEWED])
        wanted = [[1, 0.6, -0.4, 0], [0.6, 1, 0, 0], [-0.4, 0, 1, 0], [0, 0, 0, 1]]
        np.testing.assert_allclose(stats.spearmanr(x.T)[0], wanted, atol=0.025)
        for values, law in (
            (a, stats.lognorm(0.5, scale=4)),
            (b, stats.uniform(1, 2)),
            (d, stats.beta(2, 5)),
        ):
            limit = 1.001 / len(values) if method == "lhs" else 0.016
            assert stats.kstest(values, law.cdf).statistic < limit
        np.testing.assert_allclose(np.unique(c, return_counts=True)[1] / len(c), 1 / 3, atol=0.012)


@pytest.mark.parametrize("method", ["random", "lhs", "qmc", "shapley", "oat"])
def test_chunks_and_stores_change_no_bit(method, tmp_path):
    sections = {"sample": {"method": method, "n": 64}, "correlate": PAIRS, "seed": 3}
    if method == "oat":
        sections = {"sample": {"method": method}}
    model = "a=0\nb=0\nc=0\nd=0\nX(0) = 1"
    content = study(model, vary=SKEWED, outputs={"y": "a * b + c + d"}, **sections)
    stored = sweep.run(content, tmp_path / "r.zarr", chunk_size=13)
    assert_same_bits(stored, sweep.run(content))
    assert_same_bits(stored, sweep.run(stored))


@pytest.mark.parametrize(
    ("method", "correlate", "words"),
    [
        (
            "lhs",
            [["a", "d", 0.1], ["a", "b", 0.9], ["b", "d", 0.9], ["c", "a", 0.1]],
            "among a, b, d ",
        ),
        ("sobol", PAIRS, "shapley"),
        ("morris", PAIRS, "shapley"),
        ("fast", PAIRS, "shapley"),
        ("lhs", [["a", "e", 0.5]], "'e' has no distribution"),
        ("lhs", [["a", "a", 0.5]], "with itself"),
        ("lhs", [["a", "b", 0.5], ["b", "a", 0.5]], "twice"),
        ("lhs", [["a", "b", 1]], "below 1"),
        ("lhs", [["a", "c", 0.98]], "can only be from -0.94 to 0.94"),
        ("lhs", ["a", "b", 0.5], "two names and a correlation"),
        ("lhs", {"a": "b"}, "list of pairs"),
    ],
)
def test_correlations_that_are_refused(method, correlate, words):
    with pytest.raises(sweep.InputError, match=words):
        sampled("a", SKEWED, {"method": method, "n": 256}, correlate=correlate)


def test_a_fit_refuses_correlations():
    with pytest.raises(sweep.InputError, match="independent priors"):
        sweep.fit(study("sir", vary={"beta": "uniform(0, 1)"}, correlate=[["beta", "gamma", 0.5]]))


def test_groups_equal_salibs():
    groups, known = {"outer": ["c", "a"]}, KNOWN["g-function"]
    problem = {"num_vars": 4, "names": NAMES, "bounds": [[0, 1]] * 4}
    problem["groups"] = ["outer", "b", "outer", "unused"]
    result = known.run("sobol", 256, groups=groups, second_order=True)
    rows = np.column_stack([result[name] for name in NAMES])
    np.testing.assert_array_equal(rows, saltelli.sample(problem, 256, seed=1))
    ours, theirs = sweep.sensitivity(result, "y"), sobol.analyze(problem, result.y.values)
    assert ours.parameter.values.tolist() == ["outer", "b", "unused"]
    np.testing.assert_allclose([ours.S1, ours.ST], [theirs["S1"], theirs["ST"]], atol=1e-10)
    np.testing.assert_allclose(ours.S2[0, 1], theirs["S2"][0, 1], atol=1e-10)
    assert sweep.sensitivity(result, "y", "prcc").parameter.values.tolist() == NAMES

    result = known.run("morris", 30, groups=groups)
    rows = np.column_stack([result[name] for name in NAMES])
    ours, theirs = sweep.sensitivity(result, "y"), morris.analyze(problem, rows, result.y.values)
    assert len(rows) == 30 * 4
    for name in ("mu_star", "mu", "sigma"):
        np.testing.assert_allclose(ours[name], np.array(theirs[name]), atol=1e-10)


def test_each_cell_is_drawn_and_a_group_may_name_them_all():
    vary = {"risk[a in age]": "uniform(0, mid[a])", "k": "uniform(0, mid[adult])"}
    sample = {"method": "sobol", "n": 2048}
    result = sampled("sum(risk) + k", vary, sample, model=AGES)
    found = sweep.sensitivity(result, "y")
    assert found.parameter.values.tolist() == ["risk[child]", "risk[adult]", "risk[65+]", "k"]
    np.testing.assert_allclose(found.ST, np.array([1, 4, 9, 4]) / 18, atol=0.005)
    assert_same_bits(result, sweep.run(result))
    for whole in ("risk", ["risk[a in age]"], ["risk[child]", "risk[adult]", "risk['65+']"]):
        grouped = sampled("sum(risk) + k", vary, sample | {"groups": {"risk": whole}}, model=AGES)
        np.testing.assert_allclose(
            sweep.sensitivity(grouped, "y").ST, [14 / 18, 4 / 18], atol=0.005
        )


def test_a_name_with_no_index_is_one_draw_for_all_cells():
    result = sampled("sum(risk)", {"risk": "uniform(0, 1)"}, {"method": "lhs", "n": 8}, model=AGES)
    np.testing.assert_allclose(result.y, 3 * result.risk)


@pytest.mark.parametrize(
    ("sample", "words"),
    [
        ({"method": "lhs", "n": 8, "groups": {"g": ["a"]}}, "'sobol' or 'morris'"),
        ({"method": "sobol", "n": 8, "groups": {"g": ["a"], "h": ["a"]}}, "'g' already"),
        ({"method": "sobol", "n": 8, "groups": {"b": ["a"]}}, "another name"),
        ({"method": "sobol", "n": 8, "groups": {"g": ["e"]}}, "no distribution"),
        ({"method": "oat", "n": 8}, "takes no 'n'"),
    ],
)
def test_samples_that_are_refused(sample, words):
    with pytest.raises(sweep.InputError, match=words):
        sampled("a", SKEWED, sample)


def test_elasticities_of_r0_and_of_the_final_size():
    model = """beta = 0\ngamma = 0\nmu = 0\nS(0) = 0.999\nI(0) = 0.001\ninfected I
        S -> I = beta * S * I\nI -> = (gamma + mu) * I"""
    vary = {
        "beta": "uniform(0.1, 0.5)",
        "gamma": "lognormal(0.2, 0.1)",
        "mu": "uniform(0.04, 0.06)",
    }
    outputs = {"R0": "basic_reproduction_number()", "size": "1 - final(S)"}
    result = run(model, 5000, vary=vary, sample={"method": "oat"}, outputs=outputs)

    def size(r0):
        return optimize.brentq(lambda z: 1 - z - 0.999 * np.exp(-r0 * z), 1e-4, 1, xtol=1e-15)

    z, of_r0 = size(1.2), np.array([1, -0.8, -0.2])
    np.testing.assert_allclose(sweep.sensitivity(result, "R0").elasticity, of_r0, atol=1e-6)
    found = sweep.sensitivity(result, "size")
    slope = 1.2 * (1 - z) / (1 - 1.2 * (1 - z))
    np.testing.assert_allclose(found.elasticity, slope * of_r0, atol=1e-5)
    np.testing.assert_allclose(
        [found.low[0], found.central, found.high[0]], [size(0.44), z, size(1.96)], rtol=1e-7
    )


@pytest.mark.parametrize(
    ("formula", "exact"),
    [
        ("a^40", 40),
        ("exp(-20 * a)", -40),
        ("min(a, 2.01)", 1),
        ("1e-100 / a", -1),
        ("min(a, 2)", np.nan),
        ("1 + abs(a - 2)", np.nan),
        ("1 + (a >= 2)", np.nan),
        ("a - 2", np.nan),
    ],
)
def test_an_elasticity_is_right_or_missing(formula, exact):
    found, warned = quietly(sampled(formula, {"a": "uniform(1, 3)"}, {"method": "oat"}))
    np.testing.assert_allclose(found.elasticity, exact, atol=1e-4)
    assert ("no elasticity" in warned) == np.isnan(exact)


def test_a_value_that_is_found_has_an_elasticity():
    find = {"p": {"between": [0, 1], "where": "R0 * (1 - p) <= 1"}}
    vary, model = {"R0": "uniform(2, 4)"}, "R0 = 1\np = 0"
    result = sampled("p", vary, {"method": "oat"}, model=model, find=find)
    np.testing.assert_allclose(sweep.sensitivity(result, "p").elasticity, 1 / (3 - 1), atol=1e-6)


def test_oat_refuses_a_stochastic_solver():
    with pytest.raises(sweep.InputError, match="stochastic"):
        run("sir", vary={"beta": "uniform(0, 1)"}, sample={"method": "oat"}, solver="gillespie")


@pytest.mark.parametrize(("design", "index"), [("sobol", "ST"), ("shapley", "shapley")])
def test_a_whole_series_is_weighted_by_its_variance(design, index):
    vary = {"k": [1, 2], "a": "uniform(0, 1)", "b": "uniform(0, 1)"}
    sample, time = {"method": design, "n": 2**15}, {"at": [0, 1, 2, 3]}
    result = sampled("1000 * t + k * a * t + b * (t > 0)", vary, sample, stop=3, time=time)
    found = sweep.sensitivity(result, "y", over="time")
    assert found[index].dims == ("parameter", "k")
    np.testing.assert_allclose(found[index][0], [14 / 17, 56 / 59], atol=0.01)
    assert (found[f"{index}_conf"] < 0.02).all()
    with pytest.raises(sweep.InputError, match="whole series"):
        sweep.sensitivity(result, "y", "prcc", over="time")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"sample": {"method": "oat"}}, "at the medians"),
        (
            {"sample": {"method": "shapley", "n": 256}, "correlate": [["beta", "gamma", 0.5]]},
            "over the whole series",
        ),
        ({"sample": {"method": "morris", "n": 9, "groups": {"rates": ["beta", "gamma"]}}}, "rates"),
    ],
)
def test_the_command_summarises_and_reports_each(sections, words, command, tmp_path):
    vary = {"beta": "uniform(0.4, 0.8)", "gamma": "uniform(0.1, 0.2)", "N": "uniform(1e4, 2e4)"}
    scenarios = {"none": {}, "masks": {"beta": "0.8 * beta"}}
    outputs = {"peak": "peak(I)", "I": "I"}
    content = study("sir", vary=vary, scenarios=scenarios, outputs=outputs, seed=1, **sections)
    printed = command("run", write_study(tmp_path / "s.yaml", content), "--out", "r.zarr")
    assert words in printed and ("95% interval" in printed) == ("correlate" in sections)
    assert "What drives I at" in command("sensitivity", "r.zarr")
    command("report", "r.zarr")
    assert "depends most on" in (tmp_path / "r.html").read_text()
