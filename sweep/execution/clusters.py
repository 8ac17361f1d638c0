"""Start Dask clusters with their doors shut: by default Dask listens everywhere, to anyone."""

import contextlib
import logging
import shlex
import signal
import socket
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .. import limits
from ..errors import InputError, RunError, Source, nearest
from ..extras import require
from ..reading.document import Entry, from_yaml
from ..reading.text import read_text

_LOOPBACK_PAGES = "127.0.0.1:0"  # TLS does not cover Dask's HTTP pages
_SCHEDULER = {"dashboard": False, "dashboard_address": _LOOPBACK_PAGES}
_QUEUES = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster", "lsf": "LSFCluster"}
_COUNTS = ("jobs", "cores", "death_timeout")
_TEXTS = (
    "memory",
    "walltime",
    "queue",
    "account",
    "interface",
    "python",
    "log_directory",
    "resource_spec",
)
_LISTS = ("job_extra_directives", "job_directives_skip", "job_script_prologue", "worker_extra_args")
_CONNECT_SECONDS = 15
_LARGEST_COUNT = 10**6


@contextlib.contextmanager
def local_client(workers: int, threads: int) -> Iterator[tuple[Any, int]]:
    """A client, and the cores that it will have."""
    distributed = require("distributed", "cluster")
    cluster = distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=threads,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs=_SCHEDULER,
        worker_dashboard_address=_LOOPBACK_PAGES,
        silence_logs=logging.CRITICAL,
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client, workers * threads


@contextlib.contextmanager
def remote_client(address: str) -> Iterator[tuple[Any, int]]:
    distributed = require("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError as error:
        raise RunError(
            f"no Dask scheduler answers at {address}. Check that it is running."
        ) from error
    except (ValueError, TypeError) as error:
        raise InputError(
            f"cannot use the address {address}: {error}", None, "Write tcp://HOST:PORT."
        ) from None
    with client:
        yield client, 1


def _jobqueue() -> Any:
    """Importing it makes Ctrl-C end the process with status 0, so the handler is put back."""
    handler = signal.getsignal(signal.SIGINT)
    jobqueue = require("dask_jobqueue", "cluster")
    if handler is not None and signal.getsignal(signal.SIGINT) is not handler:
        signal.signal(signal.SIGINT, handler)
    return jobqueue


@contextlib.contextmanager
def queue_client(path: Path) -> Iterator[tuple[Any, int]]:
    jobqueue, distributed = _jobqueue(), require("distributed", "cluster")
    kind, settings = read_cluster(path)
    jobs = settings.pop("jobs")
    extra = [
        *settings.pop("worker_extra_args", []),
        "--no-dashboard",
        "--dashboard-address",
        _LOOPBACK_PAGES,
    ]
    scheduler = _SCHEDULER | ({"host": settings.pop("host")} if "host" in settings else {})
    configured = require("dask", "cluster").config.get(f"jobqueue.{kind}.python", None)
    python = settings.pop("python", None) or configured or shlex.quote(sys.executable)
    try:
        cluster = getattr(jobqueue, _QUEUES[kind])(
            **settings,
            python=f"{python} -P",  # else a sweep.py in the working folder is imported, and runs
            processes=1,  # one compilation and one copy of the study for each job
            security=True,
            shared_temp_directory=str(Path.cwd()),
            scheduler_options=scheduler,
            worker_extra_args=extra,
            silence_logs=logging.CRITICAL,
        )
    except (ValueError, TypeError) as error:
        raise InputError(f"{path}: {error}", None, "docs/clusters.md lists the keys.") from None
    except (OSError, RuntimeError) as error:
        cure = "Check 'host', 'interface' and 'log_directory', and that this folder can be written."
        raise RunError(f"the scheduler for {path} could not start: {error}\n{cure}") from error
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        try:
            cluster.sync(_submit, cluster, jobs)
        except (OSError, RuntimeError, ValueError) as error:
            raise RunError(f"the jobs could not be submitted to {kind}: {error}") from error
        yield client, jobs * settings["cores"]


async def _submit(cluster: Any, jobs: int) -> None:
    """Awaiting the cluster raises if a job is refused. After `scale`, Dask would only log it."""
    for _ in range(jobs):
        cluster.worker_spec.update(cluster.new_worker_spec())
    try:
        await cluster
    finally:
        for job in cluster.workers.values():
            if not job.job_id:  # the cluster cannot close while it waits for such a job
                job.status = require("distributed", "cluster").Status.failed


def read_cluster(path: Path) -> tuple[str, dict[str, Any]]:
    root = from_yaml(Source(str(path), read_text(path, limits.TEXT_BYTES)))
    fields = root.fields(
        ("kind", "host", *_COUNTS, *_TEXTS, *_LISTS), required=("kind", "jobs", "cores", "memory")
    )
    kind = fields.pop("kind").choice(_QUEUES, "kind of cluster")
    settings = {key: _setting(key, entry) for key, entry in fields.items()}
    if "interface" in fields and "host" not in fields:  # else only the workers use it
        _check_interface(fields["interface"])
    if kind in ("sge", "lsf") and "account" in settings:
        settings["project"] = settings.pop("account")
    return kind, settings


def _check_interface(entry: Entry) -> None:
    import psutil

    usable = [
        name
        for name, addresses in psutil.net_if_addrs().items()
        if any(address.family == socket.AF_INET for address in addresses)
    ]
    if entry.text not in usable:
        problem = f"this machine has no interface '{entry.text}' with an IPv4 address"
        cure = nearest(entry.text, usable, "Its interfaces")
        raise InputError(problem, entry.span, f"{cure} If only the nodes have it, give 'host' too.")


def _setting(key: str, entry: Entry) -> Any:
    if key in _LISTS:
        return [item.text for item in (entry.value if isinstance(entry.value, list) else [entry])]
    if key in _COUNTS:
        if not entry.text.isdecimal() or not 0 < int(entry.text[:9]) <= _LARGEST_COUNT:
            raise InputError(f"'{key}' is a whole number above 0", entry.span, "Change the value.")
        return int(entry.text)
    if "\n" in entry.text:
        raise InputError(f"'{key}' must fit on one line", entry.span, "Join the lines.")
    return entry.text
