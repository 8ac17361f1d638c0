"""What `check` and a failed run tell the user."""

import json
import re

import numpy as np
import pytest
import xarray as xr
from helpers import run, study, write_study
from scipy.optimize import brentq

import sweep
from sweep.command.checking import check_file
from sweep.command.terminal import lay_out
from sweep.findings.summary import summary
from sweep.kernels.status import Status

EMPTY_GROUP = """dim age = child, adult, old
N[a in age] = [100, 0, 50]
I[a in age](0) = N[a] / 10
unused[a in age] = 1 / N[a]
foi[a in age] = 0.1 * sum(I[b] / N[b] for b in age)
-> I[a in age] = if(N[a] > 0, 1 / N[a], 0) + foi[a]"""
QUICK_EPIDEMIC = {"beta": 0.75, "gamma": 0.5, "N": 100_000, "I0": 100}


@pytest.fixture
def checked(tmp_path, capsys):
    def check(content, step=True):
        check_file(str(write_study(tmp_path / "s.yaml", content)), [], step)
        return "".join(capsys.readouterr())

    return check


def test_check_prints_the_events_and_the_definitions_that_move(checked):
    model = "b = 1\nshut = 0\nrate = b * (1 - shut)\nX(0) = 1\n-> X = rate\nwhen X > 5: shut = 1"
    printed = checked(study(model, set={"b": "2 * during(0, 9)"}), step=False)
    assert "Definitions\n  b = 2 * during(0, 9)\n  rate = b * (1 - shut)\n" in printed
    assert "Events\n  when X > 5: shut = 1\n" in printed


@pytest.mark.parametrize(
    ("model", "sections", "said"),
    [
        (EMPTY_GROUP, {}, r"line 5: at t = 0, this is 0 / 0 for b = adult\n.*\n.*\n.*if\(N > 0"),
        ("X(0) = 5\nY(0) = 0\ndX/dt = -1\nr = sqrt(X)\ndY/dt = r", {}, "line 4: at t = 5.*root"),
        ("X(0) = 0\n-> X = 1\n-> X = (7 - t)^0.3", {}, "line 3: at t = 7.*root"),
        ("X(0) = 0.5\n-> X = 0\n-> X = X^2", {}, "line 3: at t = 2, X is .* without bound"),
        ("X(0) = 1\ndX/dt = 10 * X", {}, "line 2: at t = .* without bound"),
        ("k = 1\nX(0) = log(k)\ndX/dt = 1", {"vary": {"k": [1, -1]}}, "line 2: .*logarithm"),
        ("n = 1\nX(0) = 1\n-> X = 2 / n\nat 3: n = 0", {}, "line 3: at t = 3, this is 2 / 0"),
        ("X(0) = 0\ndX/dt = 0\nat 3: X = X / X", {}, "line 3: at t = 3, an event"),
        ("X(0) = 3\nX(t+dt) = X - X / X", {}, "line 2: at t = 3, this is 0 / 0"),
        ("X(0) = 0\n-> X = 2.5 - X", {"solver": "gillespie", "seed": 1}, "line 2: .*below zero"),
    ],
)
@pytest.mark.slow
def test_a_failure_names_its_line(model, sections, said):
    with pytest.warns(sweep.SweepWarning, match=said):
        run(model, **sections)


def test_the_summary_of_a_stored_result_names_the_line(tmp_path, capsys):
    content = study(EMPTY_GROUP, vary={"N[adult]": [10, 0]})
    with pytest.warns(sweep.SweepWarning):
        sweep.run(content, out=tmp_path / "r.zarr")
    lay_out(summary(sweep.open(tmp_path / "r.zarr")))
    assert "line 5: at t = 0, this is 0 / 0 for b = adult" in capsys.readouterr().out


@pytest.mark.slow
def test_a_second_opinion_has_another_algorithm_and_short_steps(checked):
    printed = checked(study("sir", outputs={"top": "peak(I)"}))
    assert "algorithm: rk" in printed and "max_step: 0.05" in printed
    assert printed.endswith("No faults found.\n")
    printed = checked(study("sir", solver={"algorithm": "rk", "rtol": 0.1}))
    assert "algorithm: taylor" in printed and "That is more than 0.1%" in printed
    assert "No faults found" not in printed


@pytest.mark.parametrize(("step", "is_biased"), [(1, True), (0.02, False)])
def test_a_second_opinion_tells_bias_from_chance(checked, step, is_biased):
    solver = {"method": "binomial", "step": step}
    outputs = {"cases": "final(R)"}
    printed = checked(study("sir", set=QUICK_EPIDEMIC, solver=solver, seed=1, outputs=outputs))
    assert ("bias, and not chance" in printed) == is_biased
    assert ("hazard x step" in printed) == is_biased
    assert ("No faults found" in printed) != is_biased


def with_the_named_step(model, stop, **sections):
    solver = {"method": "binomial", "replicates": 200}
    with pytest.warns(sweep.SweepWarning, match="hazard x step") as caught:
        run(model, stop, solver=solver, seed=1, **sections)
    step = re.search(r'Use "step": "?([\w.]+(?: \w+)?)', str(caught[0].message))[1]
    return run(model, stop, solver=solver | {"step": step}, seed=1, **sections)


def test_the_named_step_gives_the_final_size():
    result = with_the_named_step("sir", 200, set=QUICK_EPIDEMIC, outputs={"cases": "final(R)"})
    share = brentq(lambda z: 1 - z - 0.999 * np.exp(-1.5 * z), 0.1, 1)
    assert result.cases.mean() == pytest.approx(100_000 * share, rel=0.05)


def test_the_named_step_does_near_the_threshold():
    sections = {"set": {"seeded": 0.01}, "outputs": {"infected": "final(sum(I))"}}
    result = with_the_named_step("sis_risk", 10, **sections)
    exact = run(
        "sis_risk", 10, solver={"method": "gillespie", "replicates": 200}, seed=2, **sections
    )
    assert result.infected.mean().item() == pytest.approx(exact.infected.mean().item(), rel=0.1)


def test_a_hazard_that_is_high_only_late_and_in_the_last_run_is_seen():
    model = "k = 0\nX(0) = 1000\n-> X = 100\nX -> = (0.01 + k * (t > 50)) * X"
    result = with_the_named_step(
        model, 100, vary={"k": [0, 0.001, 1.99]}, outputs={"x": "final(X)"}
    )
    assert result.x[-1].mean() == pytest.approx(100 / 2, rel=0.05)


def test_a_resumed_store_lists_every_status(tmp_path):
    out, content = tmp_path / "r.zarr", study("sir")
    sweep.run(content, out=out)
    root = json.loads((out / "zarr.json").read_text())
    status = root["consolidated_metadata"]["metadata"]["status"]
    status["attributes"] |= {"flag_values": [0, 1, 2], "flag_meanings": "ok negative pending"}
    (out / "zarr.json").write_text(json.dumps(root))
    (out / "status" / "zarr.json").write_text(json.dumps(status))
    for result in (sweep.run(content, out=out), xr.open_zarr(out, consolidated=False)):
        assert list(result.status.flag_values) == list(Status)
        assert result.status.flag_meanings.endswith(
            "endless_events no_reproduction_number not_found"
        )
