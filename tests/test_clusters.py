"""Against a real scheduler with worker processes, and a real Slurm."""

import shlex
import shutil
import subprocess
import sys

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


@pytest.fixture(scope="module")
def client():
    with clusters.local_client(workers=2, threads=1) as (client, _):
        yield client


def test_workers_return_or_store_the_same_bits(client, tmp_path):
    table = SMALL | {"vary": {}, "sample": {"method": "table", "from": {"β": [0.2, 0.3, 0.4]}}}
    for number, content in enumerate([SMALL, table]):
        expected = sweep.run(content)
        assert_same_bits(sweep.run(content, client=client, chunk_size=40), expected)
        assert_same_bits(sweep.run(content, tmp_path / str(number), client=client), expected)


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


def test_a_job_array_on_slurm(in_slurm, tmp_path):
    write_study(tmp_path / "it's $HOME.yaml", SMALL)
    logs = in_slurm("""
        "$0" -m sweep submit it*.yaml --out 'my r.zarr' --parts 2 --memory 1G --set 'N=2 * 500'
        while [ -n "$(squeue --noheader)" ]; do sleep 0.2; done
    """)
    assert "Part 2 of 2 is done" in logs
    assert_same_bits(sweep.open(tmp_path / "my r.zarr"), sweep.run(SMALL | {"set": {"N": 1000}}))


def test_dask_workers_on_slurm_use_tls(in_slurm, tmp_path):
    write_study(tmp_path / "s.yaml", SMALL)
    (tmp_path / "c.yaml").write_text("kind: slurm\njobs: 1\ncores: 2\nmemory: 2GB\nhost: 127.0.0.1")
    logs = in_slurm('"$0" -m sweep run s.yaml --out r.zarr --cluster c.yaml')
    assert "tls://" in logs and "tcp://" not in logs
    assert_same_bits(sweep.open(tmp_path / "r.zarr"), sweep.run(SMALL))


def test_a_dry_run_writes_nothing(tmp_path, command):
    write_study(tmp_path / "s.yaml", SMALL)
    arguments = "submit", "s.yaml", "--out", "r.zarr", "--dry-run"
    assert "#SBATCH --array=1-7\n" in command(*arguments, "--parts", 7)
    assert "no value for" in command(*arguments, "--account", "a\nb", status=2)
    assert [path.name for path in tmp_path.iterdir()] == ["s.yaml"]


@pytest.mark.parametrize("kind", ["slurm", "pbs", "sge", "lsf"])
def test_a_missing_queue_is_an_error_and_no_wait(tmp_path, command, kind):
    example = (
        (CONFIGS / "clusters" / "slurm.yaml").read_text().replace("kind: slurm", f"kind: {kind}")
    )
    (tmp_path / "c.yaml").write_text(example + "host: 127.0.0.1\naccount: mine\n")
    write_study(tmp_path / "s.yaml", SMALL)
    assert "could not be submitted" in command(
        "run", "s.yaml", "--cluster", "c.yaml", status=1, PATH=""
    )
