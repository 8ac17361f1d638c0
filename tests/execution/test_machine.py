"""The limits of a job or a container, and the settings of its compiler."""

import math
import os
import subprocess
import sys

import pytest
from helpers import study, write_study

import sweep
from sweep import machine
from sweep.kernels.cpu.cache import cached

MB = 10**6
V1 = {
    "job/memory.limit_in_bytes": 300 * MB,
    "job/memory.usage_in_bytes": 250 * MB,
    "job/memory.stat": f"total_active_file {50 * MB}\ntotal_inactive_file {100 * MB}",
    "job/step/memory.limit_in_bytes": 2**63 - 4096,
    "job/cpu.cfs_quota_us": 250_000,
    "job/cpu.cfs_period_us": 100_000,
    "job/step/cpu.cfs_quota_us": -1,
    "job/step/cpu.cfs_period_us": 100_000,
    "other/memory.limit_in_bytes": MB,
}
V2 = {
    "job/memory.max": 300 * MB,
    "job/memory.current": 250 * MB,
    "job/memory.stat": f"anon {100 * MB}\nactive_file {50 * MB}\ninactive_file {100 * MB}",
    "job/step/memory.max": "max",
    "job/cpu.max": "250000 100000",
    "job/step/cpu.max": "max 100000",
    "other/memory.max": MB,
}


@pytest.mark.parametrize("top", ["/", "/container/"])
@pytest.mark.parametrize(
    ("membership", "system", "files"),
    [("4:cpu,memory", "cgroup cgroup rw,cpu,memory", V1), ("0:", "cgroup2 cgroup2 rw", V2)],
)
def test_a_jobs_control_group_counts(tmp_path, monkeypatch, top, membership, system, files):
    monkeypatch.setattr(machine, "PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert machine.available_cores() == 64
    (tmp_path / "cgroup").write_text(f"5:pids:/other\n{membership}:{top}job/step\n")
    (tmp_path / "mountinfo").write_text(
        f"1 0 8:1 / / rw - ext4 /dev/sda rw\n2 1 0:30 {top} {tmp_path} rw shared:9 - {system}\n"
    )
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert machine.available_cores() == 3
    assert machine.free_memory() == 200 * MB
    with pytest.raises(sweep.InputError, match=r"0\.2 GB of memory is free"):
        sweep.run(study("sir", time={"every": 1}, vary={"beta": "linspace(0.1, 1, 2e5)"}))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_a_result_above_the_ulimit_is_refused(tmp_path, flag):
    large = study("sir", time={"every": 1}, vary={"beta": "linspace(0.1, 1, 2e6)"})
    write_study(tmp_path / "s.yaml", large)
    script = f'ulimit {flag} 4000000 && exec "$0" -m sweep run s.yaml'
    done = subprocess.run(
        ["bash", "-c", script, sys.executable],
        cwd=tmp_path,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # each reserves address space
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 2, done.stderr
    assert "of memory is free" in done.stderr and "--out" in done.stderr


def test_numbas_settings_are_in_the_cache_key(tmp_path, monkeypatch):
    def fetch(fresh):
        return cached("key", fresh.encode).decode()

    monkeypatch.setenv("SWEEP_CACHE", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    assert fetch("usual") == "usual"
    monkeypatch.setenv("NUMBA_NUM_THREADS", "7")
    assert fetch("again") == "usual"
    for name in ("NUMBA_OPT", "NUMBA_LOOP_VECTORIZE", "NUMBA_ENABLE_AVX"):
        with monkeypatch.context() as patch:
            patch.setenv(name, "0")
            assert fetch(name) == name
    assert fetch("again") == "usual"
    (tmp_path / ".numba_config.yaml").write_text("opt: 0")
    assert fetch("from the file") == "from the file"


def test_a_kernel_compiles_though_numbas_jit_is_disabled(tmp_path, command):
    model = "X(0) = 1\nX -> = X"
    write_study(tmp_path / "s.yaml", study(model, 1, time={"every": 1}))
    cold = str(tmp_path / "cache")
    command("run", "s.yaml", "--out", "r.zarr", NUMBA_DISABLE_JIT="1", SWEEP_CACHE=cold)
    assert sweep.open(tmp_path / "r.zarr").X.values[-1] == pytest.approx(math.exp(-1), rel=1e-5)
