import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import run, run_quietly, study, write_study
from SALib.analyze import fast, morris, pawn, sobol
from scipy import stats

import sweep

ISHIGAMI = (
    "x1 = 0\nx2 = 0\nx3 = 0\nb = 0.1\ny = sin(x1) + 7 * sin(x2)^2 + b * x3^4 * sin(x1)\nX(0) = 1"
)
NAMES = ["x3", "x1", "x2"]
VARY = dict.fromkeys(NAMES, "uniform(-pi, pi)")
S1, ST = np.array([0, 0.3139, 0.4424]), np.array([0.2437, 0.5576, 0.4424])


def problem(count=3):
    return {"num_vars": count, "names": list("abcdef"[:count]), "bounds": [[-np.pi, np.pi]] * count}


def ishigami(method="sobol", n=256, seed=1, vary=VARY, **options):
    sample = {"method": method, "n": n, **options}
    return run(ISHIGAMI, 1, vary=vary, sample=sample, seed=seed, outputs={"value": "y"})


def inputs(result):
    return np.column_stack([result[name] for name in NAMES])


def test_sobol_estimates_equal_salibs():
    result = ishigami(n=1024, second_order=True)
    ours = sweep.sensitivity(result, "value", resamples=1000)
    theirs = sobol.analyze(problem(), result.value.values, num_resamples=1000, seed=1)
    assert ours.parameter.values.tolist() == NAMES
    for name in ("S1", "ST", "S2"):
        known = np.isfinite(theirs[name])
        np.testing.assert_allclose(
            ours[name].values[known], theirs[name][known], atol=1e-10, rtol=0
        )
        np.testing.assert_allclose(
            ours[f"{name}_conf"].values[known], theirs[f"{name}_conf"][known], rtol=0.12
        )


def test_sobol_matches_the_closed_form():
    indices = sweep.sensitivity(ishigami(n=2**16), "value")
    np.testing.assert_allclose([indices.S1, indices.ST], [S1, ST], atol=1e-3)


def coverage(results, confidence=0.95):
    hits = []
    for result in results:
        found = sweep.sensitivity(result, "value", confidence=confidence)
        hits += [abs(found.S1 - S1) <= found.S1_conf, abs(found.ST - ST) <= found.ST_conf]
    return np.mean(hits)


@pytest.mark.slow
def test_intervals_cover_the_truth():
    layout, random = ishigami(n=1024), np.random.default_rng(0)

    def with_independent_points():
        a, b = random.uniform(-np.pi, np.pi, (2, 1024, 1, 3))
        x3, x1, x2 = np.where(np.vstack([[0] * 3, np.eye(3), [1] * 3]), b, a).reshape(-1, 3).T
        return layout.assign(value=("sample", np.sin(x1) * (1 + 0.1 * x3**4) + 7 * np.sin(x2) ** 2))

    independent = [with_independent_points() for _ in range(200)]
    assert 0.93 < coverage(independent) < 0.97
    assert coverage(independent, confidence=0.8) < 0.85
    # Sobol' points are more even than the bootstrap assumes, so there it errs on the wide side.
    assert coverage(ishigami(seed=seed) for seed in range(100)) >= 0.95


def test_indices_keep_the_other_dimensions_and_stream_from_a_store(tmp_path):
    content = study(
        "sir",
        vary={"N": [1e3, 1e6], "beta": "uniform(0.2, 0.5)", "gamma": "uniform(0.05, 0.1)"},
        sample={"method": "sobol", "n": 64},
        seed=1,
        time={"every": 0.25},
        outputs={"I": "I", "everyone": "S + I + R"},
    )
    result = sweep.run(content, tmp_path / "r.zarr")
    indices = sweep.sensitivity(result, "I")
    assert indices.ST.dims == ("parameter", "N", "time")
    theirs = sobol.analyze(problem(2), result.I.sel(N=1e6, time=40).values, calc_second_order=False)
    np.testing.assert_allclose(indices.S1.sel(N=1e6, time=40), theirs["S1"], atol=1e-10)
    assert (
        indices.isel(time=0).to_array().isnull().all()
        and indices.isel(time=1).to_array().notnull().all()
    )
    for method in ("sobol", "prcc"):
        assert sweep.sensitivity(tmp_path / "r.zarr", "everyone", method).to_array().isnull().all()


def test_negative_estimates_are_shown():
    assert (
        min(sweep.sensitivity(ishigami(n=16, seed=seed), "value").S1.min() for seed in range(5)) < 0
    )


def test_failed_runs_drop_whole_base_points():
    result = ishigami(vary={"b": [0.1, 0.2], **VARY})
    whole = sweep.sensitivity(result, "value")
    result.value[0, [7, 9, 500]] = np.nan
    with pytest.warns(sweep.SweepWarning, match="2 of 256 base points"):
        indices = sweep.sensitivity(result, "value")
    kept = np.delete(result.value.values[0].reshape(-1, 5), [1, 100], axis=0).ravel()
    theirs = sobol.analyze(problem(), kept, calc_second_order=False)
    np.testing.assert_allclose(
        [indices.S1[:, 0], indices.ST[:, 0]], [theirs["S1"], theirs["ST"]], atol=1e-10
    )
    xr.testing.assert_allclose(indices.isel(b=1), whole.isel(b=1))


def test_too_many_times_that_never_came_are_refused():
    vary, sample = {"beta": "uniform(0.05, 0.2)"}, {"method": "sobol", "n": 64}
    result = run_quietly(
        "sir", vary=vary, sample=sample, seed=1, outputs={"when": "first_time(I > 50)"}
    )
    with pytest.raises(sweep.InputError, match="too many to drop"):
        sweep.sensitivity(result, "when")


def test_prcc_equals_the_correlation_of_rank_residuals():
    result = ishigami("lhs", 60)
    ours = sweep.sensitivity(result, "value")
    x, y = stats.rankdata(inputs(result), axis=0), stats.rankdata(result.value)
    for j in range(3):
        others = np.column_stack([np.ones(60), np.delete(x, j, axis=1)])
        rho = stats.pearsonr(*(v - others @ np.linalg.lstsq(others, v)[0] for v in (x[:, j], y)))[0]
        assert ours.prcc[j].item() == pytest.approx(rho, abs=1e-12)
        assert ours.p_value[j].item() == pytest.approx(stats.beta.sf(rho**2, 0.5, 28), rel=1e-9)


@pytest.mark.filterwarnings("ignore:FAST confidence")
@pytest.mark.slow
def test_the_other_methods_equal_salibs():
    walks, curves, draws = ishigami("morris", 20), ishigami("fast", 257), ishigami("lhs", 300)
    cases = [
        (
            walks,
            None,
            "mu_star",
            morris.analyze(problem(), inputs(walks), walks.value.values)["mu_star"],
        ),
        (curves, None, "ST", fast.analyze(problem(), curves.value.values)["ST"]),
        (
            draws,
            "pawn",
            "median",
            pawn.analyze(problem(), inputs(draws), draws.value.values)["median"],
        ),
    ]
    before = np.random.get_state()[1].copy(), list(warnings.filters)
    for result, method, name, expected in cases:
        ours = sweep.sensitivity(result, "value", method, resamples=5, seed=4)
        np.testing.assert_allclose(ours[name], expected, atol=1e-10, rtol=0)
    assert (np.random.get_state()[1] == before[0]).all() and warnings.filters == before[1]


@pytest.mark.parametrize(
    ("change", "arguments", "words"),
    [
        (lambda r: r, ["value", "morris"], "does not suit a 'sobol' design"),
        (lambda r: r, ["valeu"], "Did you mean 'value'"),
        (lambda r: r.isel(sample=slice(640)), ["value"], "sliced or reordered"),
        (lambda r: r.sortby("x1"), ["value"], "sliced or reordered"),
        (lambda r: r.drop_attrs(), ["value"], "not a result"),
    ],
)
def test_refusals(change, arguments, words):
    with pytest.raises(sweep.InputError, match=words):
        sweep.sensitivity(change(ishigami()), *arguments)


@pytest.mark.slow
def test_the_command_ranks_and_judges_n(command, tmp_path):
    content = study(
        ISHIGAMI, vary=VARY, sample={"method": "sobol", "n": 256}, seed=1, outputs={"value": "y"}
    )
    printed = command("run", write_study(tmp_path / "s.yaml", content), "--out", "r.zarr")
    assert re.findall(r"^ +(x\d) ", printed, re.MULTILINE) == ["x1", "x2", "x3"]
    assert re.search(r"n = [\d,]+ would bring it", printed) and "at half the sample" in printed
    assert "95% interval" in printed
    assert "p_value" in command("sensitivity", "r.zarr", "--method", "prcc", "--out", "i.csv")
    assert pd.read_csv(tmp_path / "i.csv").parameter.tolist() == NAMES
    assert "exists already" in command("sensitivity", "r.zarr", "--out", "i.csv", status=2)
