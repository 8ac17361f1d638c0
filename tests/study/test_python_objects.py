"""pandas, xarray and SciPy objects in a study, and a study in a notebook."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import CONFIGS, assert_same_bits, run, study
from scipy import stats

import sweep

AGES = """dim age = child, adult\ndim town = 1..2
N[a in age] = 0\nC[a in age, p in town] = 0\nrate = 0
X[a in age](0) = N[a] + 10 * C[a, 1] + 100 * C[a, 2]\n-> X[a in age] = rate"""
MATRIX = pd.DataFrame([[4, 3], [2, 1]], ["adult", "child"], [2, 1])
ARRAY = xr.DataArray(MATRIX, dims=("age", "town"))


def final(**settings):
    time = {"start": "2026-01-01"}
    result = run(AGES, 10, time=time, set=settings, outputs={"x": "final(X)"})
    assert_same_bits(sweep.run(result), result)
    return result.x.values.tolist()


@pytest.mark.parametrize(
    "people",
    [
        pd.Series({"adult": 2, "child": 1}),
        pd.Series([1, 2]),
        pd.DataFrame({"age": ["Adult", "Child"], "n": [2, 1]}),
        ARRAY.sel(town=1) / 2 + 0.5,
    ],
)
def test_a_vector_is_matched_by_label(people):
    assert final(N=people) == [1, 2]


@pytest.mark.parametrize("matrix", [MATRIX, MATRIX.stack(), ARRAY, ARRAY.T])
def test_a_matrix_is_matched_by_label(matrix):
    assert final(C=matrix) == [210, 430]


@pytest.mark.parametrize(
    ("people", "words"),
    [
        ({"adult": 2, "kid": 1}, "no label 'kid'"),
        ({"adult": 2}, "no row for 'child'"),
        ({"adult": 2, "child": np.nan}, "gap"),
    ],
)
def test_it_meets_the_checks_of_a_file(people, words):
    with pytest.raises(sweep.InputError, match=words):
        final(N=pd.Series(people))


def test_labels_are_never_passed_over():
    model = "dim age = 10, 5, 0\nX[a in age](0) = 0"
    stepped = pd.Series([1, 2, 3], pd.RangeIndex(0, 15, 5))
    beside = xr.DataArray([1, 2, 3], {"age": ("i", [0, 5, 10])}, "i")
    for people in (stepped, beside):
        assert run(model, 1, set={"X(0)": people}).X[0].values.tolist() == [3, 2, 1]
    with pytest.raises(sweep.InputError, match="none along 'town'"):
        final(C=ARRAY.drop_vars("town"))


def test_a_series_along_time():
    doses = pd.Series([1, 3], pd.to_datetime(["2026-01-01", "2026-01-11"]))
    assert final(rate=doses) == pytest.approx([20, 20])


FRAME = pd.DataFrame({"day": [2, 1, 2], "age": ["adult", "child", "child"], "n": [5.0, 7, 9]})
INDEXED = FRAME.set_index(["age", "day"]).n


@pytest.mark.parametrize(
    "fields",
    [
        {"file": FRAME, "time": "day", "value": "n"},
        {"value": FRAME.n, "time": FRAME.day, "age": FRAME.age},
        {
            "value": FRAME.n.iloc[[1, 2, 0]],
            "time": FRAME.day.iloc[[2, 0, 1]],
            "age": FRAME.age.iloc[[0, 2, 1]],
        },
        {"value": FRAME.n.iloc[[1, 2, 0]], "time": FRAME.day, "age": FRAME.age},
        {"value": INDEXED},
        {"value": INDEXED.to_xarray()},
        INDEXED,
    ],
)
def test_observations_are_matched_by_label(fields):
    result = run(AGES, 3, set={"rate": 1, "N": [0, 100]}, observe={"X": fields})
    assert result.squared_error == pytest.approx(97**2 + 6**2 + 7**2)
    assert sweep.run(result).squared_error == result.squared_error


@pytest.mark.parametrize(
    "law",
    [
        stats.uniform(1, 2),
        stats.norm(loc=1, scale=2),
        stats.truncnorm(-1, np.inf, 3, 2),
        stats.lognorm(0.5, scale=4),
        stats.gamma(2, scale=3),
        stats.triang(0.25, 1, 4),
        stats.beta(2, b=5),
        stats.expon(scale=3),
        stats.loguniform(1, 9),
        stats.halfnorm(1, 2),
    ],
)
def test_scipys_distributions(law):
    sample = {"method": "lhs", "n": 200}
    drawn = run("k = 0\nX(0) = 1", 1, vary={"k": law}, sample=sample, outputs={"y": "k"}).k
    assert stats.kstest(drawn, law.cdf).statistic <= 1 / 200


@pytest.mark.parametrize("law", [stats.weibull_min(2), stats.gamma(2, loc=1), stats.poisson(3)])
def test_one_that_we_lack_is_refused(law):
    with pytest.raises(sweep.InputError, match="no distribution of this kind"):
        run("sir", vary={"beta": law}, sample={"method": "lhs", "n": 2})


def test_a_dict_and_yaml_are_one_study(tmp_path):
    (tmp_path / "d.csv").write_text("day,n\n1,2\n")
    (tmp_path / "s.yaml").write_text(
        """model: sir\nset: {N: 1e4}\nseed: 1\nsample: {method: sobol, n: 4, second_order: yes}
vary:\n  gamma: [0.10, 1]\n  beta: uniform(0,2)\ntime: {start: 2026-01-01, stop: 10}
observe:\n  I: {file: d.csv, time: day, value: n}"""
    )
    content = {
        "model": "sir",
        "set": {"N": 10_000},
        "vary": {"gamma": np.array([0.1, 1]), "beta": stats.uniform(0, 2)},
        "sample": {"method": "sobol", "n": 8, "second_order": True},
        "time": {"stop": 10.0, "start": datetime.datetime(2026, 1, 1)},
        "observe": {"I": {"file": tmp_path / "d.csv", "time": "day", "value": "n"}},
    }
    sweep.run(tmp_path / "s.yaml", tmp_path / "r.zarr")
    assert_same_bits(sweep.run(content, tmp_path / "r.zarr"), sweep.run(content | {"seed": 1}))
    (tmp_path / "d.csv").write_text("day,n\n1,3\n")
    with pytest.raises(sweep.InputError, match="its data differs"):
        sweep.run(content, tmp_path / "r.zarr")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ({"model": "sir"}, '"time": {"stop": "100 days"}'),
        (study("sir", vary={"beta": "uniform(0, 1)"}), '"sample": {"method": "lhs", "n": 1024}'),
        (study("sir", set=["beta", 1]), "a dict is needed"),
    ],
)
def test_advice_for_a_dict_is_python(content, words):
    with pytest.raises(sweep.InputError) as refusal:
        sweep.run(content)
    assert words in str(refusal.value)


@pytest.mark.slow
def test_arviz_takes_a_stored_posterior(tmp_path):
    posterior = sweep.fit(CONFIGS / "boarding_school/posterior.yaml", "mcmc", tmp_path / "p.zarr")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    table = arviz.summary(sweep.open(tmp_path / "p.zarr"))
    assert table["mean"]["beta"] == pytest.approx(posterior.beta.mean().item(), abs=0.01)


@pytest.mark.slow
def test_the_example_notebook(tmp_path):
    import nbclient
    import nbformat

    book = nbformat.read(CONFIGS / "notebook.ipynb", 4)
    nbclient.execute(book, cwd=tmp_path, timeout=300)

    def shown(call):
        (cell,) = (x for x in book.cells if x.cell_type == "code" and call in x.source)
        return {
            kind: text for output in cell.outputs for kind, text in output.get("data", {}).items()
        }

    assert "No faults found" in shown("sweep.check(")["text/plain"]
    assert "image/png" in shown("sweep.plot(")
    assert "<iframe" in shown("sweep.report(")["text/html"]
    assert " runs in " in shown("sweep.fit(")["text/plain"]
