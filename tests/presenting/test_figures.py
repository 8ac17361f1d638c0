"""The figures and the report: the right kind, the right numbers, and text that stays text."""

import io
import warnings

import numpy as np
import pytest
from helpers import CONFIGS, chunk_files, run, run_quietly, study
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from matplotlib import rc_context
from scipy import stats

import sweep
from sweep.analysis.thinning import quantiles
from sweep.figures.choice import charts_for
from sweep.findings.headlines import headlines

LINE = "a = 1  # start\nb = 1 per day  # speed\nX(0) = a\n-> X = b"
END, SERIES = {"end": "final(X)"}, {"X": "X"}
DRAWN = {"a": "uniform(0, 4)", "b": "uniform(0, 1)"}
GRID = {"a": "linspace(0, 4, 21)", "b": "linspace(0, 1, 11)"}
SEEN = {"end": {"value": 3, "noise": "normal(0.2)"}}
NASTY = r"<script>alert(1)</script> $\frac{ $ {{ 7 * 7 }} \x"


def drawn(method, outputs=END, n=256):
    return {"vary": DRAWN, "sample": {"method": method, "n": n}, "seed": 1, "outputs": outputs}


def words_of(figure):
    """As a reader sees them."""
    picture = io.StringIO()
    with rc_context({"svg.fonttype": "none"}):
        figure.savefig(picture, format="svg")
    return picture.getvalue()


@pytest.mark.parametrize(
    ("sections", "kinds"),
    [
        ({}, ["curves"]),
        ({"outputs": END}, ["bars"]),
        ({"vary": {"b": [1, 2, 3]}, "outputs": END | SERIES}, ["response", "curves"]),
        ({"vary": GRID, "outputs": END, "observe": SEEN}, ["heatmap"]),
        (drawn("sobol", END | SERIES), ["histogram", "sensitivity", "fan", "sensitivity"]),
        (drawn("morris", n=20), ["sensitivity"]),
        (drawn("fast"), ["histogram", "sensitivity"]),
        (drawn("lhs"), ["histogram", "sensitivity"]),
        (drawn("qmc") | {"observe": SEEN}, ["scatter"]),
        ({"solver": {"method": "gillespie", "replicates": 99}, "outputs": END}, ["histogram"]),
    ],
)
def test_the_figure_suits_the_result(sections, kinds):
    result = run(LINE, 2, **sections)
    assert [chart.kind for chart in charts_for(result)] == kinds
    assert "no indices" not in words_of(sweep.plot(result)) and headlines(result)


def test_a_fan_and_its_sentence_have_the_exact_quantiles():
    result = run(
        LINE,
        2,
        vary={"b": "uniform(0, 1)"},
        sample={"method": "lhs", "n": 4000},
        outputs=END | SERIES,
    )
    (panel,) = sweep.plot(result, "X").axes
    np.testing.assert_allclose(panel.lines[0].get_ydata(), 1 + 0.5 * result.time, atol=1e-3)
    band = panel.collections[0].get_paths()[0].vertices
    assert sorted(set(band[band[:, 0] == 2, 1])) == pytest.approx([1.05, 2.95], abs=1e-3)
    assert panel.get_xlabel() == "time (days)"
    assert "In 95 runs of 100 it lies from 1.05 to 2.95." in headlines(result)[0].text


def test_sobol_bars_and_their_sentence_have_the_closed_form():
    result = run(LINE, 2, **drawn("sobol", n=4096))
    (panel,) = sweep.plot(result, kind="sensitivity").axes
    assert [bar.get_width() for bar in panel.patches] == pytest.approx([0.8, 0.2] * 2, abs=0.005)
    assert [label.get_text() for label in panel.get_yticklabels()] == ["a: start", "b: speed"]
    assert "most on “start” (a), behind 80% of its variance" in headlines(result)[1].text


def test_a_heat_map_shows_the_region_that_fits_and_the_runs_that_failed():
    model = LINE + " + 0 / (a < 3.9) + sqrt(3.9 - a) * 1e-12"
    result = run_quietly(model, 2, vary=GRID, outputs=END, observe=SEEN)
    figure = sweep.plot(result)
    values, region = (mesh.get_array() for mesh in figure.axes[0].collections)
    exact = np.linspace(0, 4, 21) + 2 * np.linspace(0, 1, 11)[:, None]
    np.testing.assert_allclose(values[:, :-1], exact[:, :-1], atol=1e-9)
    inside = abs(exact - 3) < 0.2 * stats.norm.ppf(0.975)
    assert values.mask[:, -1].all() and (region.mask == ~inside).all()
    assert figure.axes[0].get_ylabel() == "b: speed (per day)"
    assert "11 of 231 runs ended 'not_finite'" in words_of(figure)


def test_a_fit_is_drawn_over_its_data():
    best = sweep.fit(CONFIGS / "boarding_school" / "least_squares.yaml")
    curve, data = sweep.plot(best).axes[0].lines
    errors = np.interp(data.get_xdata(), *curve.get_data()) - data.get_ydata()
    assert errors @ errors == pytest.approx(4121.94, rel=0.005)
    assert "at 1.669. With 95% confidence" in headlines(best)[0].text
    posterior = sweep.fit(study(LINE, 2, **drawn("qmc"), observe=SEEN), "abc", draws=200)
    assert [chart.kind for chart in charts_for(posterior)] == ["fit", "pairs"]
    assert len(sweep.plot(posterior, kind="pairs").axes) == 3


@pytest.mark.parametrize("missing", [1, 4])
@pytest.mark.slow
def test_an_unfinished_result_is_drawn_and_says_so(command, tmp_path, missing):
    store = tmp_path / "r.zarr"
    sweep.run(study(LINE, 2, **drawn("sobol", END | SERIES)), store, chunk_size=256)
    for name in ("status", "end", "X"):
        for path in chunk_files(store, name)[-missing:]:
            path.unlink()
    assert f"Unfinished: {256 * missing:,} of 1,024 runs" in words_of(sweep.plot(store))
    assert "Unfinished" in command("report", store)
    assert "Unfinished" in (tmp_path / "r.html").read_text("utf-8")


def test_files_are_written_and_never_replaced_unasked(command, tmp_path):
    result = sweep.run(study(LINE, 2, vary=GRID, outputs=END), tmp_path / "r.zarr")
    for name, start in {"f.svg": b"<?xml", "f.pdf": b"%PDF"}.items():
        sweep.plot(result, out=tmp_path / name)
        assert (tmp_path / name).read_bytes().startswith(start)
    command("plot", "r.zarr", "end", "--at", "b=.3")
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")
    for options, words in [
        ({"out": tmp_path / "r.png"}, "exists already"),
        ({"out": tmp_path / "r.jpeg"}, "End its name in"),
        ({"output": "ned"}, "Did you mean 'end'"),
        ({"kind": "pairs"}, "It has: heatmap, response"),
    ]:
        with pytest.raises(sweep.InputError, match=words):
            sweep.plot(result, **options)


@pytest.mark.slow
def test_the_report_works_offline_and_text_stays_text(command, tmp_path, browser):
    model = f'# {NASTY}\ndim g = "$a<$", "_{{\\b"\nb = 1  # {NASTY}\nX[i in g](0) = 0  # {NASTY}\n-> X[i in g] = b'
    (tmp_path / "m.model").write_text(model)
    (tmp_path / "s.yaml").write_text(
        f"# {NASTY}\nmodel: m.model\nvary:\n  b: [1, 2]\ntime: {{stop: 2}}\noutputs:\n  end: final(X)  # {NASTY}"
    )
    shown = words_of(sweep.plot(sweep.run(tmp_path / "s.yaml", tmp_path / "r.zarr")))
    assert "g = $a&lt;$" in shown and "g = _{\\b" in shown and r"$\frac{ $" in shown
    command("report", "r.zarr", "--out", "page.html")
    page, requests, errors = browser
    page.goto((tmp_path / "page.html").as_uri())
    assert page.inner_text("h1") == NASTY and not page.query_selector("script")
    assert page.locator("h2").all_inner_texts()[:2] == ["Findings", "Figures"]
    assert f"“{NASTY}” (end) is 2 at b = 1, g = $a<$;" in page.inner_text("#findings")
    assert page.evaluate("[...document.images].map(i => i.naturalWidth > 99)") == [True, True]
    assert not errors and all(url.startswith(("file:", "data:")) for url in requests)
    command(*page.inner_text("#again pre").split()[1:])
    assert sweep.open(tmp_path / "again.zarr").end.values.ravel() == pytest.approx([2, 2, 4, 4])


@given(arrays(float, (3, 7), elements=st.floats(-9, 9) | st.just(np.nan)))
def test_quantiles_are_numpys(values):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        expected = np.nanquantile(values, [0.025, 0.5], axis=1)
    np.testing.assert_allclose(quantiles(values, [0.025, 0.5]), expected, atol=1e-12)
