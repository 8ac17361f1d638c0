"""Whatever goes wrong, the finished result equals an undisturbed one to the bit."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from helpers import (
    LONG,
    SMALL,
    assert_same_bits,
    chunk_files,
    files_in,
    launch,
    wait_until,
    write_study,
)

import sweep
from sweep.execution.options import Listener, Options
from sweep.execution.running import prepare
from sweep.study.recipe import read_recipe


def assert_whole(store):
    """Running a result again from its own provenance is the undisturbed run."""
    assert_same_bits(sweep.open(store), sweep.run(store))


@pytest.mark.slow
def test_kill_9_at_several_moments(tmp_path, command):
    write_study(tmp_path / "s.yaml", LONG)
    store = tmp_path / "r.zarr"
    moments = [
        lambda: any(tmp_path.glob(".r.zarr.*.draft/*")) or store.exists(),
        store.exists,
        lambda: len(chunk_files(store, "peak")) > 2,
        lambda: len(chunk_files(store)) > 9,
    ]
    for moment in moments:
        with launch(tmp_path, "run", "s.yaml", "--out", store, "--threads", 1) as process:
            wait_until(moment)
            process.kill()
    unfinished = sweep.open(store).load()
    assert 0 < (unfinished.status == 2).sum() < unfinished.status.size
    assert unfinished.peak.isnull().any() and not (unfinished.peak == 0).any()
    assert "unfinished" in command("show", store)

    before = {path: path.stat().st_mtime_ns for path in chunk_files(store)}
    assert "were there already" in command("run", "s.yaml", "--out", store)
    assert before == {path: path.stat().st_mtime_ns for path in before}
    assert sweep.open(store).seed == unfinished.seed
    assert_whole(store)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_a_signal_stops_even_an_endless_chunk(tmp_path, number):
    endless = {
        "model": "X(0) = 1\ndX/dt = cos(t)",
        "time": {"stop": 1e12},
        "solver": {"max_steps": 1e15},
    }
    sweep.run(endless | {"time": {"stop": 1}})
    write_study(tmp_path / "s.yaml", endless)
    with launch(tmp_path, "run", "s.yaml", "--out", "r.zarr") as process:
        wait_until((tmp_path / "r.zarr").exists)
        time.sleep(0.5)
        process.send_signal(number)
        assert "run the same command again" in process.communicate(timeout=30)[0]
    assert process.returncode == 128 + number
    assert sweep.open(tmp_path / "r.zarr").status == 2


def test_a_task_run_twice(tmp_path, monkeypatch):
    job, _ = prepare(read_recipe(SMALL), Options(tmp_path / "r.zarr"), Listener(print))
    monkeypatch.setattr(job.sink, "finished", lambda box: None)
    for number in 2 * list(range(len(job.sink.chunks))):
        job(number)
    assert_whole(tmp_path / "r.zarr")


@pytest.mark.parametrize("variable", ["peak", "I", "status", "beta"])
@pytest.mark.parametrize("keep", [0, 0.5, None])
def test_a_truncated_or_lost_chunk_is_computed_again(tmp_path, variable, keep):
    store = tmp_path / "r.zarr"
    sweep.run(SMALL, store, chunk_size=77)
    for path in (chunk_files(store, variable)[0], chunk_files(store, variable)[-1]):
        path.unlink() if keep is None else os.truncate(path, int(keep * path.stat().st_size))
    sweep.run(SMALL, store)
    assert_whole(store)


@pytest.mark.slow
def test_a_full_disk(tmp_path):
    if (
        not shutil.which("unshare")
        or subprocess.run(["unshare", "--map-root-user", "--mount", "true"]).returncode
    ):
        pytest.skip("mounting a small disk needs a mount namespace")
    write_study(tmp_path / "s.yaml", SMALL)
    script = """
        mkdir disk && mount -t tmpfs -o size=160k none disk
        "$0" -m sweep run s.yaml --out disk/r.zarr; echo "status $?"
        mount -o remount,size=50m disk && "$0" -m sweep run s.yaml --out disk/r.zarr && cp -r disk/r.zarr .
    """
    command = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, sys.executable]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "status 1" in done.stdout and "were there already" in done.stdout
    assert "No space left" in done.stderr and "Traceback" not in done.stderr
    assert_whole(tmp_path / "r.zarr")


@pytest.mark.slow
def test_parts_start_at_once_on_no_store_and_a_cold_cache(tmp_path):
    write_study(tmp_path / "s.yaml", {key: value for key, value in SMALL.items() if key != "seed"})
    arguments, cache = ("run", "s.yaml", "--out", "r.zarr", "--part"), str(tmp_path / "cache")
    parts = [launch(tmp_path, *arguments, f"{i}/4", SWEEP_CACHE=cache) for i in (1, 2, 3, 4)]
    assert all("is done" in part.communicate()[0] for part in parts)
    assert [path.suffix for path in (tmp_path / "cache" / "kernels").iterdir()] == [".kernel"]
    assert_whole(tmp_path / "r.zarr")


@pytest.mark.slow
def test_a_damaged_or_unwritable_cache(tmp_path, command):
    write_study(tmp_path / "s.yaml", SMALL)
    command("run", "s.yaml", SWEEP_CACHE=str(tmp_path))
    os.truncate(next(tmp_path.glob("kernels/*")), 5000)
    for name, cache in [
        ("damaged", tmp_path),
        ("unwritable", tmp_path / "s.yaml" / "under a file"),
    ]:
        command("run", "s.yaml", "--out", name, SWEEP_CACHE=str(cache))
        assert_whole(tmp_path / name)


@pytest.mark.parametrize("method", ["random", "qmc", "sobol"])
def test_raising_n_extends_a_store(tmp_path, method):
    def with_n(n):
        return {key: value for key, value in SMALL.items() if key != "seed"} | {
            "sample": {"method": method, "n": n}
        }

    store = tmp_path / "r.zarr"
    seed = sweep.run(with_n(128), store, chunk_size=50).seed
    first = chunk_files(store)[0]
    written = first.stat().st_mtime_ns
    assert_same_bits(sweep.run(with_n(512), store), sweep.run(with_n(512) | {"seed": seed}))
    assert first.stat().st_mtime_ns == written
    assert np.isfinite(sweep.sensitivity(store, "peak").to_array()).all()
    with pytest.raises(sweep.InputError, match="sample size"):
        sweep.run(with_n(256), store)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"seed": 2}, "its seed differs"),
        ({"set": {"N": 5}}, "its 'set' differs"),
        ({"model": "seir"}, "its model differs"),
        ({"sample": {"method": "lhs", "n": 600}}, "sample size"),
    ],
)
def test_the_store_of_another_study_is_left_alone(tmp_path, change, words):
    sweep.run(SMALL, tmp_path)
    before = files_in(tmp_path)
    with pytest.raises(sweep.InputError, match=words):
        sweep.run(SMALL | change, tmp_path)
    assert files_in(tmp_path) == before


def test_a_newer_format_is_left_alone(tmp_path):
    sweep.run(SMALL, tmp_path)
    root = json.loads((tmp_path / "zarr.json").read_text())
    root["attributes"]["format_version"] += 1
    (tmp_path / "zarr.json").write_text(json.dumps(root))
    before = files_in(tmp_path)
    for attempt in (sweep.open, lambda path: sweep.run(SMALL, path, overwrite=True)):
        with pytest.raises(sweep.InputError, match="Upgrade"):
            attempt(tmp_path)
    assert files_in(tmp_path) == before
