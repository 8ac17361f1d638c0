"""Scenarios, `baseline` and `find`, against the closed SIR's final size and peak."""

import numpy as np
import pytest
from helpers import assert_same_bits, run, run_quietly, statuses, study
from scipy.optimize import brentq
from scipy.special import lambertw

import sweep
from sweep.kernels.cpu import kernel

SIR = """
R0 = 2
coverage = 0
contacts = 1
S(0) = (1 - coverage) * (1 - 1e-6)
I(0) = 1e-6
infection: S -> I = R0 * contacts * S * I / 5
I -> = I / 5
"""
PLANS = {
    "no action": {},
    "vaccine": {"coverage": 0.3},
    "distancing": {"contacts": "0.8 * contacts"},
}
AVERTED = {"cases": "total(infection)", "averted": "baseline(cases) - cases"}
DRAWN = {"vary": {"R0": "uniform(2, 4)"}, "sample": {"method": "sobol", "n": 64}, "seed": 1}


def final_size(r0, coverage=0.0):
    s = (1 - coverage) * (1 - 1e-6)
    return s + lambertw(-r0 * s * np.exp(-r0 * (s + 1e-6))).real / r0


def peak(r0, coverage):
    s = (1 - coverage) * (1 - 1e-6)
    return s + 1e-6 - (1 + np.log(r0 * s)) / r0


@pytest.mark.slow_on_jax
def test_cases_averted(backend):
    outputs = AVERTED | {"better": "cases < baseline(cases)"}
    result = run(SIR, 3000, scenarios=PLANS, outputs=outputs, **DRAWN)
    r0 = result.R0.values
    cases = np.array([final_size(r0), final_size(r0, 0.3), final_size(0.8 * r0)])
    assert result.cases.dims == ("scenario", "sample")
    assert result.scenario.values.tolist() == list(PLANS)
    np.testing.assert_allclose(result.averted[1:], (cases[0] - cases)[1:], rtol=1e-6)
    assert (result.averted[0] == 0).all()
    assert result.better.mean("sample").values.tolist() == [0, 1, 1]
    assert sweep.sensitivity(result.sel(scenario="vaccine"), "averted").ST.item() == pytest.approx(
        1, abs=0.1
    )


def test_chunks_and_stores_change_no_bit(tmp_path):
    outputs = AVERTED | {"fewer": "baseline(I) - I", "I": "I"}
    content = study(SIR, scenarios=PLANS, outputs=outputs, time={"every": 20}, **DRAWN)
    whole = sweep.run(content)
    np.testing.assert_array_equal(whole.fewer, whole.I.values[0] - whole.I)
    for size in (2, 50):
        assert_same_bits(sweep.run(content, chunk_size=size), whole)
    stored = sweep.run(content, tmp_path, chunk_size=50)
    assert_same_bits(stored, whole)
    (tmp_path / "averted" / "c.0.1").unlink()
    resumed = sweep.run(content | {"conclusion": "Vaccinate."}, tmp_path)
    assert_same_bits(resumed, whole)
    assert "Vaccinate." in resumed.provenance
    assert_same_bits(sweep.run(tmp_path), whole)
    with pytest.raises(sweep.InputError, match="order of 'scenarios'"):
        sweep.run(content | {"scenarios": dict(reversed(PLANS.items()))}, tmp_path)


def test_a_scenario_wins_over_set_and_vary_and_compiles_nothing():
    plain = {
        "set": {"coverage": 0.1},
        "vary": {"R0": [2, 3]},
        "outputs": {"cases": "total(infection)"},
    }
    run(SIR, 3000, **plain)
    compiled = len(kernel._kernels)
    result = run(SIR, 3000, scenarios={"a": None, "b": {"coverage": 0, "R0": 4}}, **plain)
    assert len(kernel._kernels) == compiled
    expected = [final_size(np.array([2, 3]), 0.1), [final_size(4)] * 2]
    np.testing.assert_allclose(result.cases, expected, rtol=1e-6)


def test_a_scenario_may_be_an_expression_or_set_one_cell():
    model = "dim age = young, old\nk[a in age] = [1, 2]\nX[a in age](0) = 0\n-> X[a in age] = k[a]"
    plans = {"none": {}, "old": {"k[old]": "5 * during(1, 3)"}, "start": {"X[young](0)": 7}}
    result = run(model, 10, scenarios=plans, outputs={"more": "final(X) - baseline(final(X))"})
    np.testing.assert_allclose(result.more, [[0, 0], [0, -10], [7, 0]], atol=1e-9)


def test_scenarios_share_their_random_streams():
    chance = {"solver": {"method": "gillespie", "replicates": 50}, "seed": 3, "set": {"N": 300}}
    outputs = {"cases": "total(infection)"}
    paired = run("sir", scenarios={"a": {}, "b": {}, "c": {"beta": 0.2}}, outputs=outputs, **chance)
    alone = run("sir", outputs=outputs, **chance)
    np.testing.assert_array_equal(paired.cases[:2], [alone.cases] * 2)


def test_a_failed_baseline_is_no_silent_nan():
    plans = {"broken": {"contacts": "1 / (t - 1)^2"}, "sound": {}}
    result = run_quietly(SIR, scenarios=plans, outputs=AVERTED, solver={"max_steps": 3000})
    assert statuses(result)[1] == "undefined_output" and np.isfinite(result.cases[1])


@pytest.mark.slow_on_jax
def test_the_least_coverage(backend):
    find = {"coverage": {"between": [0, 0.7], "where": "peak(I) <= 0.05"}}
    with pytest.warns(sweep.SweepWarning, match="not_found"):
        result = run(SIR, 2000, vary={"R0": [1.2, 2, 3, 9]}, find=find, outputs={"top": "peak(I)"})
    exact = [brentq(lambda c, r0=r0: peak(r0, c) - 0.05, 0, 1 - 1 / r0) for r0 in (2, 3)]
    assert statuses(result) == ["ok", "ok", "ok", "not_found"]
    np.testing.assert_allclose(result.coverage, [0, *exact, np.nan], rtol=0, atol=0.7e-6)
    assert (result.top[:3] <= 0.05).all() and np.isnan(result.top[3])


@pytest.mark.parametrize(
    ("goal", "expected"),
    [
        ({"where": "final(X) == a"}, lambda a: 1 - np.sqrt(1 - a)),
        ({"where": "final(X) > a and k > 1"}, lambda a: 1 + 0 * a),
        ({"maximise": "final(X) + a * k"}, lambda a: 1 + a / 2),
        ({"minimise": "final(X) + a * k"}, lambda a: 0 * a),
    ],
)
def test_each_kind_of_goal(goal, expected):
    model = "k = 0\na = 0\nX(0) = 0\n-> X = k * (2 - k)"
    result = run(model, 1, vary={"a": [0.123, 0.77]}, find={"k": {"between": [0, 2], **goal}})
    np.testing.assert_allclose(result.k, expected(result.a), rtol=0, atol=2e-6)


def test_what_is_found_may_be_measured_against_the_baseline():
    plans = {"none": {"coverage": 0}, "vaccine": {}}
    find = {"coverage": {"between": [0, 1], "where": "cases <= 0.5 * baseline(cases)"}}
    result = run_quietly(SIR, 3000, scenarios=plans, find=find, outputs=AVERTED)
    exact = brentq(lambda c: final_size(2, c) - final_size(2) / 2, 0, 0.49)
    assert statuses(result) == ["not_found", "ok"]
    assert result.coverage[1] == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize("chunk_size", [1, 100])
def test_the_baseline_has_its_own_found_value(chunk_size):
    model = "k = 0\na = 1\nX(0) = 0\n-> X = a * k"
    plans = {"usual": {}, "double": {"a": "2 * a"}, "fixed": {"k": 2}}
    wanted = study(
        model,
        1,
        scenarios=plans,
        vary={"a": [1, 0.4]},
        find={"k": {"between": [0, 2], "where": "final(X) >= 1"}},
        outputs={"spared": "baseline(k) - k"},
    )
    with pytest.warns(UserWarning):
        result = sweep.run(wanted, chunk_size=chunk_size)
    np.testing.assert_allclose(result.k, [[1, np.nan], [0.5, 1.25], [np.nan] * 2], atol=2e-6)
    np.testing.assert_allclose(result.spared, [[0, np.nan], [0.5, np.nan], [np.nan] * 2], atol=2e-6)
    assert statuses(result.sel(scenario="double")) == ["ok", "undefined_output"]


def test_a_failure_below_the_answer_is_not_passed_over():
    model = "k = 1\nX(0) = 0\n-> X = sqrt(k)"
    result = run_quietly(model, 1, find={"k": {"between": [-1, 4], "where": "final(X) > 1"}})
    assert statuses(result) == ["not_finite"] and np.isnan(result.k)


FIND = "find:\n  coverage: {between: [0, 1], where: peak(I) < 0.1}"


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("scenarios:\n  a: {}\n  b: {coverge: 1}", r"line 5: unknown parameter 'coverge'"),
        ("outputs:\n  x: baseline(final(I))", "line 4: there is no baseline"),
        (f"vary: {{coverage: [0, 1]}}\n{FIND}", "line 5: 'coverage' is given twice"),
        (
            "vary: {R0: [2, 3]}\n" + FIND.replace("1]", "1 / R0]"),
            "line 5: .*the same for every run",
        ),
        (FIND.replace("[0, 1]", "[1, 1]"), "line 4: this range is empty"),
        (FIND.replace("peak(I) < 0.1", "peak(I)"), "line 4: 'where' needs a condition"),
        (FIND.replace("peak(I)", "I"), "line 4: 'find' needs one number"),
        (f"solver: gillespie\n{FIND}", "line 4: .* is stochastic"),
    ],
)
def test_bad_input_is_named_with_its_line(tmp_path, lines, words):
    (tmp_path / "m.model").write_text(SIR)
    (tmp_path / "s.yaml").write_text(f"model: m.model\ntime: {{stop: 9}}\n{lines}")
    with pytest.raises(sweep.InputError, match=words):
        sweep.run(tmp_path / "s.yaml")
