"""What the terminal and the report say of scenarios and of `find`."""

import html
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_same_bits, run_quietly, study, write_study
from hypothesis import given, settings
from hypothesis import strategies as st

import sweep
from sweep.command.checking import check_file
from sweep.command.main import app
from sweep.command.terminal import lay_out
from sweep.execution import clusters
from sweep.findings.comparison import comparison
from sweep.findings.phrases import estimate, supported
from sweep.findings.summary import summary
from sweep.reporting.page import page

LINE = """
dim age = young, old
a = 1
b = 0
k = 1
X[i in age](0) = 0
growth[i in age]: -> X[i] = k * a + b
"""
NAMES = ["<b>none</b>", "=half", "[red]more[/red]", "4", "five", "six", "seven", "eight", "nine"]
PLANS = {name: {"b": number} for number, name in enumerate(NAMES)}
TOTAL = {"x": "final(sum(X))"}
DRAWN = {"vary": {"a": "uniform(1, 2)", "k": "uniform(1, 2)"}, "seed": 1}
FIND = {"find": {"k": {"between": [0, 2], "where": "x >= 13"}}}
KINDS = {
    "plain": {},
    "grid": {"vary": {"a": "linspace(1, 2, 5)"}},
    "sobol": DRAWN | {"sample": {"method": "sobol", "n": 16}},
    "morris": DRAWN | {"sample": {"method": "morris", "n": 4}},
    "replicates": {"solver": {"method": "gillespie", "replicates": 20}, "seed": 1},
    "strata": {"outputs": {"each": "final(X)", "X": "X", "big": "final(sum(X)) > 5"}},
    "series": {"outputs": {"all": "sum(X)"}},
    "data": {"observe": {"x": {"noise": "poisson", "value": 4}}},
    "data and grid": {"vary": {"a": [1, 2]}, "observe": {"x": {"noise": "poisson", "value": 4}}},
    "find": FIND,
    "find and sample": FIND
    | {"vary": {"a": "uniform(1, 2)"}, "sample": {"method": "sobol", "n": 16}, "seed": 1},
}


def rows_of(result):
    return [section.findings[0].rows for section in comparison(result)]


def test_differences_are_paired():
    """With a = 0, 1, ..., 1000 the values overlap widely, but every difference is known."""
    table = {"method": "table", "from": {"a": np.arange(1001.0)}}
    plans = {"none": {}, "less": {"b": -5}, "mixed": {"k": 2, "b": -750}, "same": {}}
    outputs = {"x": "final(X[old]) - 1000", "big": "x > 499.5"}
    result = run_quietly(
        LINE.replace("(0) = 0", "(0) = 1000"), 1, scenarios=plans, sample=table, outputs=outputs
    )
    amounts, chances = rows_of(result)
    assert amounts[0][:3] == ("none", "500 (25 to 980)", "baseline")
    assert amounts[1][2:] == ("-5", "lower in 100% of runs")
    assert amounts[2][2].startswith("-250 (-7")
    assert amounts[2][3] == "lower in 75%, higher in 25% of runs"
    assert amounts[3][2:] == ("0", "the same in every run")
    assert chances[0][1] == "50% (47% to 53%)"
    assert chances[2][2] == "-12.5 points (-14.5 to -10.4)"  # 125 of 1001, ± 1.96 standard errors


def test_runs_with_no_answer_are_counted():
    table = {"method": "table", "from": {"a": [1.0, 2, 4, 8]}}
    plans = {"none": {}, "more": {"b": 6}}
    result = run_quietly(LINE, 1, scenarios=plans, sample=table, outputs=TOTAL, **FIND)
    (rows,) = (x.findings[0].rows for x in comparison(result) if "least k" in x.heading)
    assert [row[-1] for row in rows] == [
        "50% of runs have no value",
        "50% of pairs have no difference",
    ]


def test_a_name_cannot_steer_the_terminal(capsys):
    lay_out(summary(run_quietly(LINE, 1, scenarios={"a\x1b[2J": {}, "b": {}}, outputs=TOTAL)))
    printed = capsys.readouterr().out
    assert "a[2J" in printed and "\x1b" not in printed


def test_digits_follow_the_interval():
    assert estimate([143_000, 385_988, 560_000]) == "390,000 (140,000 to 560,000)"
    assert estimate([1001.23, 1002.34, 1003.45], "days") == "1,002.3 days (1,001.2 to 1,003.5)"


@settings(derandomize=True, deadline=None)
@given(st.lists(st.floats(-1e9, 1e9, allow_subnormal=False), min_size=3, max_size=3).map(sorted))
def test_rounding_is_small_beside_the_interval(values):
    for value, text in zip(values, supported(values), strict=True):
        allowed = max(0.051 * (values[2] - values[0]), 0.0051 * abs(value))
        assert abs(float(text.replace(",", "")) - value) <= allowed


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_no_scenario_is_left_out(kind, capsys, tmp_path):
    content = study(LINE, 1, scenarios=PLANS, conclusion="<i>Act.</i>", outputs=TOTAL) | KINDS[kind]
    check_file(write_study(tmp_path / "s.yaml", content), [], step=kind != "replicates")
    capsys.readouterr()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sweep.SweepWarning)
        result = sweep.run(content)
    lay_out(summary(result))
    printed, text = capsys.readouterr().out, page(result, Path("r.zarr"))
    assert "<b>" not in text and "<i>" not in text
    opening = html.unescape(text.partition('id="figures"')[0])
    for name in [*NAMES, "<i>Act.</i>"]:
        assert name in printed and name in opening
    assert not re.search(r"\bnan\b", opening)
    assumptions = text.partition('id="assumptions"')[2].partition('id="warnings"')[0]
    assert "linspace" not in assumptions and "X(0)" in assumptions and "b = 8" in assumptions


@pytest.mark.slow
def test_workers_parts_and_export_agree(tmp_path, monkeypatch):
    import pandas as pd

    monkeypatch.chdir(tmp_path)
    outputs = TOTAL | {"more": "k - baseline(k)"}
    find = {"k": {"between": [0, 20], "where": "x >= 20"}}
    content = study(LINE, 1, scenarios=PLANS, vary={"a": [1, 2, 4]}, find=find, outputs=outputs)
    whole = sweep.run(content)
    b = np.arange(len(NAMES))[:, None]
    exact = (10 - b) / whole.a.values
    np.testing.assert_allclose(whole.k, exact, rtol=0, atol=2e-5)
    np.testing.assert_allclose(whole.more, exact - exact[0], rtol=0, atol=2e-5)
    with clusters.local_client(workers=2, threads=1) as (client, _):
        assert_same_bits(sweep.run(content, client=client, chunk_size=2), whole)

    def command(line):
        assert not app(line.split(), standalone_mode=False)

    write_study(tmp_path / "s.yaml", content)
    for part in ("2/2", "1/2"):
        command(f"run s.yaml --out r.zarr --chunk-size 2 --part {part}")
    assert_same_bits(sweep.open("r.zarr"), whole)
    for ending in ("csv", "parquet", "nc"):
        command(f"export r.zarr r.{ending}")
    assert_same_bits(sweep.run("r.nc"), whole)
    assert pd.read_parquet("r.parquet").scenario.unique().tolist() == NAMES
    table = pd.read_csv("r.csv")
    assert table.scenario[3] == "'=half"
    np.testing.assert_allclose(table.k, exact.ravel(), rtol=0, atol=2e-5)
    command("plot r.zarr k --at scenario==half")
    assert (tmp_path / "r.png").exists()
