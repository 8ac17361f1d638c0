import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_same_bits, run, study
from scipy import stats

import sweep

PEAK = {"peak": "peak(I)"}


def test_the_layout_of_a_result():
    result = run(
        "sir",
        vary={"γ": "range(0.1, 0.3, 0.1)", "N": "geomspace(1e3, 1e6, 4)"},
        sample={"method": "table", "from": pd.DataFrame({"β": [0.4, 0.5]})},
        time={"every": "10 weeks"},
        outputs={"I": "I", **PEAK},
    )
    assert result.I.dims == ("gamma", "N", "sample", "time")
    assert result.peak.dims == result.status.dims == ("gamma", "N", "sample")
    assert result.gamma.values.tolist() == [0.1, 0.2, 0.3]
    assert result.N.values.tolist() == [1e3, 1e4, 1e5, 1e6]
    assert result.beta.dims == ("sample",) and result.time.values.tolist() == [0, 70]
    assert result.gamma.long_name == "recovery rate"
    r0, n = result.beta / result.gamma, result.N
    exact = n - n / r0 * (1 + np.log(r0 * (n - 1) / n))
    np.testing.assert_allclose(result.peak[0], exact.transpose(*result.peak.dims)[0], rtol=1e-7)
    provenance = json.loads(result.provenance)
    assert (
        "S -> I" in provenance["model"] and provenance["versions"]["episweep"] == sweep.__version__
    )


def test_yaml_scalars_mean_what_they_say(tmp_path):
    (tmp_path / "models").mkdir()
    (tmp_path / "models" / "a.model").write_text("no = 3\na = 0\nb = 0\nX(0) = a + b")
    text = "model: models/a.model\nset: {a: 1e-5, b: no}\ntime: {stop: 1/7}\noutputs: {x: final(X)}"
    (tmp_path / "study.yaml").write_text(text)
    assert sweep.run(tmp_path / "study.yaml").x == 3.00001


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("vray: {beta: [1]}", "Did you mean 'vary'"),
        ("model: seir", "given twice"),
        ("set: {betta: 1}", "Did you mean 'beta'"),
        ("set: {beta: 1, β: 2}", "given twice"),
        ("set: {I: 1}", r"I\(0\)"),
        ("set: {infection: 1}", "not a parameter"),
        ("vary: {beta: []}", "axis is empty"),
        ("vary: {beta: 'linspace(0, 1, 0)'}", "axis is empty"),
        ("vary: {beta: [1, 1]}", "twice"),
        ("vary: {beta: linspace(0, 1, 5)}", "comma has cut"),
        ("vary: {beta: 'linspace(0, 1, 1e12)'}", "past the limit"),
        ("vary: {beta: [1, 2}", "not valid YAML"),
        ("outputs: {status: final(I)}", "clash"),
        ("outputs: {s: final(S), S: S}", "clash"),
        ("outputs: {x: peak(final(I))}", "inside another"),
        ("outputs: {x: 'at(I, 11)'}", "outside the run"),
        ("solver: {method: ode, step: 1}", "has no 'step'"),
        ("solver: {method: odd}", "Did you mean 'ode'"),
        ("observe: {I: {value: 1}}", "Add 'time'"),
        ("observe: {I: {time: 1, value: 1.5, noise: poisson}}", "needs counts"),
        ("set: &a [*a]", "too large"),
        ("set: " + "[" * 2000, "levels of nesting"),
    ],
)
def test_faults_name_the_file_and_the_line(tmp_path, line, words):
    path = tmp_path / "study.yaml"
    path.write_text(f"model: sir\ntime: {{stop: 10}}\n{line}\n", encoding="utf-8")
    with pytest.raises(sweep.InputError, match=words) as caught:
        sweep.run(path)
    assert str(caught.value).startswith(f"{path}, line 3: ") and "^" in str(caught.value)


def test_a_fault_in_an_inline_model_has_the_line_of_the_study(tmp_path):
    (tmp_path / "s.yaml").write_text("time: {stop: 1}\nmodel: |\n  X(0) = 1\n  X -> = k * X\n")
    with pytest.raises(sweep.InputError, match="line 4: unknown name 'k'"):
        sweep.run(tmp_path / "s.yaml")


def test_a_result_too_large_for_memory_points_to_out():
    axis = "linspace(1, 2, 100000)"
    with pytest.raises(sweep.InputError, match="--out"):
        run("sir", vary={"beta": axis, "gamma": axis})


@pytest.mark.parametrize(
    ("noise", "extra", "log_probability"),
    [
        ("poisson", {}, lambda k, m: stats.poisson.logpmf(k, 9 * m)),
        ("binomial", {"of": [9, 20, 7]}, lambda k, m: stats.binom.logpmf(k, [9, 20, 7], m)),
        ("negative_binomial(2 * w)", {}, lambda k, m: stats.nbinom.logpmf(k, 3, 3 / (3 + 9 * m))),
        ("negative_binomial(1e15)", {}, lambda k, m: stats.poisson.logpmf(k, 9 * m)),
        ("normal(w + X)", {}, lambda k, m: stats.norm.logpdf(k, 9 * m, 1.5 + m)),
        ("lognormal(sigma=w)", {}, lambda k, m: stats.lognorm.logpdf(k, 1.5, scale=9 * m)),
        (None, {}, lambda k, m: (k - 9 * m) ** 2),
    ],
)
def test_noise_models_agree_with_scipy(noise, extra, log_probability):
    times, counts = np.array([2, 0.5, 2]), np.array([1, 6, 3])
    observed = {"time": times, "value": counts, **extra, **({"noise": noise} if noise else {})}
    outputs = {"x": "X" if extra else "9 * X"}
    result = run("w = 1.5\nX(0) = 1\nX -> = X", 3, outputs=outputs, observe={"x": observed})
    score = result.log_likelihood if noise else result.squared_error
    assert score.item() == pytest.approx(log_probability(counts, np.exp(-times)).sum(), rel=1e-7)


STORED = study(
    "sir",
    vary={"gamma": [0.1, 0.2, 0.3]},
    sample={"method": "table", "from": {"beta": np.linspace(0.1, 1, 50)}},
    outputs={"I": "I", "never": "first_time(I < 0)", **PEAK},
)


@pytest.mark.parametrize("content", [STORED, study("sir", outputs=PEAK), study("sir")])
def test_a_stored_result_equals_the_one_in_memory(tmp_path, content):
    stored, held = sweep.run(content, tmp_path / "r.zarr", chunk_size=17), sweep.run(content)
    assert_same_bits(stored, held)
    xr.testing.assert_identical(stored, held)
    assert list(stored.data_vars) == list(held.data_vars)
    xr.testing.assert_identical(xr.open_zarr(tmp_path / "r.zarr"), held)


def test_a_result_is_replaced_only_when_asked(tmp_path):
    out, other = tmp_path / "r.zarr", study("sir", 5, outputs=PEAK)
    first = sweep.run(STORED, out).load()
    with pytest.raises(sweep.InputError, match="--overwrite"):
        sweep.run(other, out)
    assert_same_bits(sweep.open(out), first)
    assert_same_bits(sweep.run(other, out, overwrite=True), sweep.run(other))


def test_a_folder_that_is_no_result_is_never_replaced(tmp_path):
    (tmp_path / "thesis.tex").write_text("years of work")
    for out in (tmp_path, tmp_path / "thesis.tex"):
        with pytest.raises(sweep.InputError, match="not a result"):
            sweep.run(STORED, out, overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["years of work"]
