"""Against a real scheduler with worker processes, and a real Slurm."""

import os
import shlex
import shutil
import subprocess
import sys
import threading
from collections import Counter

import psutil
import pytest
from distributed import Client, LocalCluster
from helpers import (
    CONFIGS,
    LONG,
    SMALL,
    assert_same_bits,
    chunk_files,
    launch,
    wait_until,
    write_study,
)

import sweep
from sweep.execution import clusters, workers
from sweep.execution.backend import Backend
from sweep.execution.job import Job, Tally
from sweep.execution.options import Listener, Options
from sweep.execution.running import execute, prepare
from sweep.execution.simulator import Simulator
from sweep.language.model import built_in_models
from sweep.study.recipe import read_recipe

GPU = Backend("jax:gpu")
MANY = SMALL | {
    "vary": {"beta": "uniform(0.2, 1)"},
    "sample": {"method": "random", "n": 500_000},
    "outputs": {"peak": "peak(I)"},
}
USERS_SCRIPT = "print('a script of the user, named sweep.py')"


@pytest.fixture(scope="module")
def client():
    with clusters.local_client(workers=2, threads=1) as (client, _):
        yield client


@pytest.mark.slow
def test_workers_return_or_store_the_same_bits(client, tmp_path):
    table = SMALL | {"vary": {}, "sample": {"method": "table", "from": {"β": [0.2, 0.3, 0.4]}}}
    for number, content in enumerate([SMALL, table]):
        expected = sweep.run(content)
        assert_same_bits(sweep.run(content, client=client, chunk_size=40), expected)
        assert_same_bits(sweep.run(content, tmp_path / str(number), client=client), expected)


@pytest.mark.slow
def test_the_command_uses_a_running_scheduler(client, tmp_path, command):
    write_study(tmp_path / "s.yaml", SMALL)
    command("run", "s.yaml", "--out", "r.zarr", "--scheduler", client.scheduler.address)
    assert_same_bits(sweep.open(tmp_path / "r.zarr"), sweep.run(SMALL))


def test_another_version_is_found_before_the_work(client, tmp_path):
    def set_version(version):
        from sweep.store.provenance import package_versions

        package_versions()["episweep"] = version

    one = list(client.nthreads())[:1]
    client.run(set_version, "0.0.1", workers=one)
    try:
        with pytest.raises(sweep.RunError, match=r"has episweep 0\.0\.1"):
            sweep.run(SMALL, tmp_path, client=client)
    finally:
        client.run(set_version, sweep.__version__, workers=one)
    assert not chunk_files(tmp_path)


@pytest.mark.slow
def test_no_worker_and_then_one_that_cannot_see_the_store(tmp_path, monkeypatch):
    if (
        not shutil.which("unshare")
        or subprocess.run(["unshare", "--map-root-user", "--mount", "true"]).returncode
    ):
        pytest.skip("hiding a folder needs a mount namespace")
    monkeypatch.setattr(workers, "PATIENCE", 0.2)
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", scheduler_kwargs=quiet) as cluster,
        Client(cluster) as client,
    ):
        worker = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            "--no-nanny",
        ]
        worker += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
        script = f"sleep 1; mount -t tmpfs none {shlex.quote(str(tmp_path))} && exec {shlex.join(worker)}"
        with subprocess.Popen(
            ["unshare", "--map-root-user", "--mount", "sh", "-c", script]
        ) as process:
            try:
                with (
                    pytest.warns(sweep.SweepWarning, match="no worker for"),
                    pytest.raises(sweep.RunError, match="cannot see"),
                ):
                    sweep.run(SMALL, tmp_path / "r.zarr", client=client)
            finally:
                process.kill()


def listening(process):
    family = [process, *process.children(recursive=True)]
    return [
        c.laddr.ip for member in family for c in member.net_connections() if c.status == "LISTEN"
    ]


@pytest.mark.slow
def test_local_workers_keep_to_loopback_and_survive_a_death(tmp_path):
    write_study(tmp_path / "s.yaml", LONG)
    store = tmp_path / "r.zarr"
    with launch(tmp_path, "run", "s.yaml", "--out", store, "--workers", 2) as process:
        wait_until(lambda: chunk_files(store))
        parent = psutil.Process(process.pid)
        assert set(listening(parent)) == {"127.0.0.1"}
        next(child for child in parent.children(recursive=True) if listening(child)).kill()
        assert len(chunk_files(store)) < 18
        printed = process.communicate(timeout=120)[0]
    assert process.returncode == 0, printed
    assert_same_bits(sweep.open(store), sweep.run(store))


@pytest.fixture
def in_slurm(shared, tmp_path):
    if not shutil.which("slurmctld") or subprocess.run(["unshare", "--net", "true"]).returncode:
        pytest.skip("this needs Slurm (slurmctld, slurmd, slurm-client, iproute2) and root")

    def run(script):
        command = ["bash", shared / "slurm-sandbox", "bash", "-ec", script, sys.executable]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=240)
        logs = "".join(path.read_text() for path in tmp_path.glob("slurm-*.out"))
        assert done.returncode == 0, done.stdout + done.stderr + logs
        return logs

    return run


@pytest.mark.slow
def test_a_job_array_on_slurm(in_slurm, tmp_path):
    write_study(tmp_path / "it's $HOME.yaml", SMALL)
    (tmp_path / "sweep.py").write_text(USERS_SCRIPT)
    logs = in_slurm("""
        "$0" -P -m sweep submit it*.yaml --out big.zarr --parts 1001 2>refusal || true
        "$0" -P -m sweep submit it*.yaml --out 'my r.zarr' --parts 2 --memory 1G --set 'N=2 * 500'
        while [ -n "$(squeue --noheader)" ]; do sleep 0.2; done
    """)
    assert "Part 2 of 2 is done" in logs
    assert "--parts 1000 or fewer" in (tmp_path / "refusal").read_text()
    assert_same_bits(sweep.open(tmp_path / "my r.zarr"), sweep.run(SMALL | {"set": {"N": 1000}}))


@pytest.mark.slow
def test_dask_workers_on_slurm_use_tls(in_slurm, tmp_path):
    write_study(tmp_path / "s.yaml", SMALL)
    (tmp_path / "c.yaml").write_text("kind: slurm\njobs: 1\ncores: 2\nmemory: 2GB\nhost: 127.0.0.1")
    (tmp_path / "sweep.py").write_text(USERS_SCRIPT)
    logs = in_slurm('"$0" -P -m sweep run s.yaml --out r.zarr --cluster c.yaml')
    assert "tls://" in logs and "tcp://" not in logs
    assert_same_bits(sweep.open(tmp_path / "r.zarr"), sweep.run(SMALL))


@pytest.mark.slow
def test_a_dry_run_writes_nothing(tmp_path, command):
    write_study(tmp_path / "s.yaml", SMALL)
    arguments = "submit", "s.yaml", "--out", "r.zarr", "--dry-run"
    assert "#SBATCH --array=1-7\n" in command(*arguments, "--parts", 7)
    assert "no value for" in command(*arguments, "--account", "a\nb", status=2)
    assert [path.name for path in tmp_path.iterdir()] == ["s.yaml"]


@pytest.mark.parametrize("kind", ["slurm", "pbs", "sge", "lsf"])
@pytest.mark.slow
def test_a_missing_queue_is_an_error_and_no_wait(tmp_path, command, kind):
    example = (
        (CONFIGS / "clusters" / "slurm.yaml").read_text().replace("kind: slurm", f"kind: {kind}")
    )
    (tmp_path / "c.yaml").write_text(example + "host: 127.0.0.1\naccount: mine\n")
    write_study(tmp_path / "s.yaml", SMALL)
    assert "could not be submitted" in command(
        "run", "s.yaml", "--cluster", "c.yaml", status=1, PATH=""
    )


@pytest.mark.slow
def test_a_missing_interface_is_named(tmp_path, command):
    write_study(tmp_path / "s.yaml", SMALL)
    cluster = "kind: slurm\njobs: 1\ncores: 1\nmemory: 1GB\n"
    arguments = "run", "s.yaml", "--cluster", "c.yaml"
    (tmp_path / "c.yaml").write_text(cluster + "interface: absent0")
    printed = command(*arguments, status=2)
    assert "no interface 'absent0'" in printed and "c.yaml, line 5" in printed
    (tmp_path / "c.yaml").write_text(cluster)
    assert "absent0" in command(*arguments, status=1, DASK_JOBQUEUE__SLURM__INTERFACE="absent0")


@pytest.fixture
def mock_slurm(tmp_path):
    """A PATH whose sbatch keeps its script as `submitted`, and runs nothing."""
    scripts = {
        "sbatch": f'cp "$1" {shlex.quote(str(tmp_path))}/submitted; echo Submitted batch job 1',
        "scancel": "true",
        "scontrol": "echo 'MaxArraySize            = 11'",
    }
    (tmp_path / "bin").mkdir()
    for name, script in scripts.items():
        (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "bin" / name).chmod(0o755)
    return f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}"


@pytest.mark.slow
def test_a_task_runs_the_linked_study_and_not_the_users_script(tmp_path, command, mock_slurm):
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "s.yaml").symlink_to(
        write_study(tmp_path / "elsewhere" / "s.yaml", SMALL | {"model": "my.model"})
    )
    shutil.copy(built_in_models()["sir"], tmp_path / "my.model")
    command("submit", "s.yaml", "--out", "r.zarr", "--parts", 1, PATH=mock_slurm)
    (tmp_path / "sweep.py").write_text(USERS_SCRIPT)
    task = os.environ | {"SLURM_ARRAY_TASK_ID": "1"}
    subprocess.run(["bash", "submitted"], cwd=tmp_path, env=task, check=True)
    assert_same_bits(sweep.open(tmp_path / "r.zarr"), sweep.run(SMALL))


def test_queued_workers_import_nothing_from_the_folder(tmp_path, monkeypatch, mock_slurm):
    monkeypatch.setenv("PATH", mock_slurm)
    monkeypatch.chdir(tmp_path)
    path = tmp_path / "c.yaml"
    path.write_text("kind: slurm\njobs: 3\ncores: 2\nmemory: 1GB\nhost: 127.0.0.1")
    with clusters.queue_client(path) as (client, _):
        assert len(client.cluster.workers) == 3
        job, _ = prepare(read_recipe(MANY), Options(None, GPU, client=client), Listener(print))
    assert " -P -m distributed" in (tmp_path / "submitted").read_text()
    assert len(job.sink.chunks) == 3  # one for each job, though none has started


def test_too_many_parts_are_refused_before_a_store_is_made(tmp_path, command, mock_slurm):
    write_study(tmp_path / "s.yaml", SMALL)
    arguments = "submit", "s.yaml", "--out", "r.zarr", "--parts", 11
    assert "--parts 10 or fewer" in command(*arguments, status=2, PATH=mock_slurm)
    assert {path.name for path in tmp_path.iterdir()} == {"s.yaml", "bin"}


@pytest.mark.slow
def test_every_gpu_of_every_part_gets_work(tmp_path, command, mock_slurm):
    write_study(tmp_path / "s.yaml", MANY)
    arguments = "submit", "s.yaml", "--out", "r.zarr", "--gpus", 2
    assert "GPUs idle" in command(*arguments, "--backend", "numba", "--dry-run")
    command(*arguments, "--parts", 10, PATH=mock_slurm)
    script = (tmp_path / "submitted").read_text()
    assert "--gres=gpu:2" in script and "--backend jax:gpu" in script
    assert sweep.open(tmp_path / "r.zarr").status.chunks == ((500_000 // 20,) * 20,)


def test_one_thread_does_not_leave_gpus_idle(monkeypatch):
    cards = 4
    monkeypatch.setattr(Backend, "devices", [object()] * cards)
    monkeypatch.setattr(Simulator, "compile", lambda _: None)
    together = threading.Barrier(cards, timeout=30)

    def meet(job, number):
        together.wait()
        return Tally(Counter({0: 1}))

    monkeypatch.setattr(Job, "__call__", meet)
    _, tally = execute(read_recipe(MANY), Options(None, GPU, threads=1), Listener(print))
    assert tally.statuses.total() == cards


@pytest.mark.slow
def test_late_workers_take_the_free_devices():
    def slots():
        claims = {
            worker: client.submit(workers._claim_slot, workers=[worker], pure=False)
            for worker in client.nthreads()
        }
        return client.gather(claims)

    with clusters.local_client(workers=1, threads=1) as (client, _):
        first = slots()
        client.cluster.scale(3)
        client.wait_for_workers(3)
        three = slots()
        assert sorted(three.values()) == [0, 1, 2] and first.items() <= three.items()
        client.retire_workers(list(first))
        client.cluster.scale(len(client.cluster.worker_spec) + 1)
        wait_until(lambda: set(client.nthreads()) - set(three))
        assert sorted(slots().values()) == [0, 1, 2]
