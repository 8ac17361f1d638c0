import re
import subprocess
import sys

import pytest
from helpers import CONFIGS, study, write_study


@pytest.mark.slow
def test_the_main_job_answers_the_svalbard_question(command, tmp_path):
    printed = command("run", CONFIGS / "svalbard.yaml", "--out", "r.zarr")
    assert "1,004,004 runs" in printed and "all ok" in printed and "-3.40956" in printed
    assert re.search(r"0\.5 +[\d.]+ to 20000\* +0\.7\d+ to 1\*", printed)
    assert command("show", "r.zarr") in printed

    script = [sys.executable, CONFIGS / "svalbard_figure.py", "r.zarr", "r.png"]
    answer = subprocess.run(script, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert "beta = 0.7: no alpha fits" in answer and "at least 91.5%" in answer
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_failed_runs_are_counted_and_one_is_shown(command, tmp_path):
    content = study("a = 1 # [bold]\nX(0) = 1\ndX/dt = a * X^2", 1, vary={"a": [0.5, 2, 3]})
    printed = command("run", write_study(tmp_path / "s.yaml", content))
    assert "2 step_too_small" in printed and "for example at a = 2" in printed
    assert "[bold]" in command("check", "s.yaml")


def test_set_replaces_what_the_study_varies(command, tmp_path):
    write_study(tmp_path / "s.yaml", study("sir", vary={"beta": [1, 2]}, outputs={"b": "2 * beta"}))
    assert re.search(r"b +0\.5\b", command("run", "s.yaml", "--set", "β=1/4"))
    assert "Did you mean 'gamma'" in command("run", "s.yaml", "--set", "gama=1", status=2)


def test_input_errors_exit_with_2(command):
    assert "no file" in command("run", "missing.yaml", status=2)
    assert "no result" in command("show", "missing.zarr", status=2)


def test_models_are_listed_and_checked(command):
    assert re.search(r"toxoplasmosis +Toxoplasmosis in", command("models"))
    assert re.search(r"gamma +0\.1 +recovery rate", command("check", "sir"))


def test_help_imports_nothing_heavy(command):
    assert " numpy" not in command("--help", PYTHONPROFILEIMPORTTIME="1")
