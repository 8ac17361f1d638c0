"""Run a job's chunks on Dask workers, which make their own parameters and write their own chunks."""

import contextlib
import itertools
import os
import queue
import secrets
import threading
import time
from collections import Counter
from collections.abc import Generator, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from distributed import KilledWorker, Lock, get_client, get_worker

from ..designs.chunks import Chunks
from ..designs.design import Box
from ..designs.table import TableSample
from ..errors import RunError
from ..kernels.batch import Doubles
from ..store.files import sibling, writing
from ..store.provenance import Provenance
from ..store.rerun import recipe_from
from ..store.schema import Schema, Sink, Used
from ..store.zarr_sink import ZarrSink
from ..study.study import read_study
from .backend import Backend
from .job import Job, Tally
from .options import Listener, Options
from .simulator import Simulator

_TASKS_PER_THREAD = 3
_MOST_LOSSES = 3  # of one chunk; each is already four deaths of a worker
PATIENCE = 10.0  # seconds without workers before the user is told; the wait doubles each time

Parcel = tuple[Box, Mapping[str, np.ndarray], Mapping[str, Doubles]]


@dataclass(frozen=True)
class Order:
    """All that a worker needs to know. It travels once, and a task adds only a chunk number."""

    token: str
    provenance: Provenance
    table: dict[str, Doubles] | None
    chunks: Chunks
    store: Path | None
    backend: Backend
    marker: Path | None  # shows that a worker sees the store's folder, not its own of that name


def rehearse(
    simulator: Simulator, schema: Schema, chunks: Chunks, options: Options, listener: Listener
) -> None:
    """Have a worker load the study and its kernel. The store is not touched."""
    order = _order(simulator, schema, chunks, options)
    order = replace(order, marker=order.store and sibling(order.store, "marker"))
    with _vetted(order, options.client, listener):
        options.client.submit(_compile, order, pure=False).result()


def on_workers(
    job: Job, schema: Schema, numbers: Iterable[int], options: Options, listener: Listener
) -> Generator[Tally, None, None]:
    client, order = options.client, _order(job.simulator, schema, job.sink.chunks, options)
    with _vetted(order, client, listener):
        try:
            for tally, courier in _results(client, order, iter(numbers), listener):
                for parcel in courier.parcels:
                    job.sink.note(courier.used)
                    job.sink.write(*parcel)
                yield tally
        finally:
            with contextlib.suppress(Exception):
                client.run(_dismiss, order.token, wait=False, on_error="ignore")


def _results(
    client: Any, order: Order, waiting: Iterator[int], listener: Listener
) -> Iterator[tuple[Tally, "_Courier"]]:
    sent = client.submit(_keep, order, pure=False)  # a task, so that it outlives any worker
    busy: dict[Any, int] = {}
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    losses: Counter[int] = Counter()
    window, counted = 0, 0.0
    try:
        while True:
            if time.monotonic() > counted + 1:
                window, counted = (
                    _TASKS_PER_THREAD * _wait_for_workers(client, listener),
                    time.monotonic(),
                )
            for number in itertools.islice(waiting, max(window - len(busy), 0)):
                future = client.submit(compute_chunk, sent, number, pure=False)
                busy[future] = number
                future.add_done_callback(done.put)
            if not busy:
                return
            try:
                future = done.get(timeout=1)
            except queue.Empty:
                continue
            number = busy.pop(future)
            try:
                yield future.result()
            except KilledWorker:
                losses[number] += 1
                if losses[number] > _MOST_LOSSES:
                    raise RunError(
                        "workers keep dying. Give them more memory, or lower --chunk-size."
                    ) from None
                waiting, sent = (
                    itertools.chain([number], waiting),
                    client.submit(_keep, order, pure=False),
                )
    finally:
        with contextlib.suppress(Exception):
            client.cancel(list(busy))


def _wait_for_workers(client: Any, listener: Listener) -> int:
    """The number of threads, once there are any."""
    began, patience = time.monotonic(), PATIENCE
    try:
        while not (threads := sum(client.nthreads().values())):
            if (waited := time.monotonic() - began) > patience:
                advice = "Still waiting; check the queue, and that workers can reach the scheduler."
                listener.warn(f"there has been no worker for {waited:.0f} s. {advice}")
                patience *= 2
            time.sleep(0.1)
    except (OSError, AttributeError) as error:
        raise RunError("the scheduler is gone. Run the same command again to go on.") from error
    return int(threads)


def _order(simulator: Simulator, schema: Schema, chunks: Chunks, options: Options) -> Order:
    token, sample = secrets.token_hex(8), simulator.study.design.sample
    table = sample.columns if isinstance(sample, TableSample) else None
    store = options.out and options.out.resolve()
    marker = store and store / f".{token}"
    return Order(token, schema.provenance, table, chunks, store, replace(options.backend), marker)


@contextlib.contextmanager
def _vetted(order: Order, client: Any, listener: Listener) -> Iterator[None]:
    """Wait until there are workers, and refuse any that is unfit for the order."""
    try:
        if order.marker:
            with writing(order.marker.parent):
                order.marker.touch()
        _wait_for_workers(client, listener)
        for worker, facts in client.run(_inspector(), order.marker).items():
            _vet(worker, facts, order)
        yield
    finally:
        if order.marker:
            with contextlib.suppress(OSError):
                order.marker.unlink()


def _inspector() -> Any:
    """A nested function travels as code, so it runs on a worker with any episweep or none."""

    def inspect(marker: Path | None) -> tuple[dict[str, str], bool]:
        import importlib
        import os

        try:
            versions = importlib.import_module("sweep.store.provenance").package_versions()
        except (ImportError, AttributeError):
            versions = {}
        return versions, marker is None or os.path.exists(marker)

    return inspect


def _vet(worker: str, facts: tuple[dict[str, str], bool], order: Order) -> None:
    versions, sees_store = facts
    for package, ours in order.provenance.versions.items():
        if versions.get(package) != ours:
            theirs = f"{package} {versions[package]}" if package in versions else f"no {package}"
            raise RunError(
                f"the worker {worker} has {theirs}, not {ours}. Give it the same environment."
            )
    if not sees_store:
        raise RunError(
            f"the worker {worker} cannot see {order.store}. Put it on a shared file system."
        )


# What follows runs on the workers.

_jobs: dict[str, Job] = {}
_loading = threading.Lock()


@dataclass
class _Courier(Sink):
    """With no store, a chunk goes back to the client."""

    chunks: Chunks
    parcels: list[Parcel] = field(default_factory=list)
    used: Used = field(default_factory=dict)

    def note(self, used: Used) -> None:
        self.used = used

    def write(
        self, box: Box, arrays: Mapping[str, np.ndarray], drawn: Mapping[str, Doubles]
    ) -> None:
        self.parcels.append((box, arrays, drawn))


def compute_chunk(order: Order, number: int) -> tuple[Tally, _Courier]:
    with _loading:
        if order.token not in _jobs:
            simulator = _simulator(order)
            sink = (
                ZarrSink(order.store, order.provenance) if order.store else _Courier(order.chunks)
            )
            _jobs[order.token] = Job(simulator, sink)
        job = _jobs[order.token]
    courier = _Courier(order.chunks)
    return (job if order.store else replace(job, sink=courier))(number), courier


def _simulator(order: Order) -> Simulator:
    _vet("that came late", _inspector()(order.marker), order)
    return Simulator(read_study(recipe_from(order.provenance, order.table)), _own_backend(order))


def _compile(order: Order) -> None:
    _simulator(order).compile()


def _own_backend(order: Order) -> Backend:
    """Each of a host's workers takes another of its devices."""
    if not order.backend.is_jax:
        return order.backend
    # Else each would reserve three quarters of every card.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    return replace(order.backend, slot=_claim_slot())


def _claim_slot() -> int:
    """The lowest number that no living worker of this host holds. The scheduler keeps the list."""
    client: Any = get_client()
    address = get_worker().address
    key = f"episweep-devices-{address.rpartition(':')[0]}"
    with Lock(key):  # type: ignore[no-untyped-call]
        living = client.nthreads()
        claims: dict[str, int] = client.get_metadata([key], {})
        slots = {worker: slot for worker, slot in claims.items() if worker in living}
        lowest = next(slot for slot in itertools.count() if slot not in slots.values())
        slots.setdefault(address, lowest)
        client.set_metadata([key], slots)
    return slots[address]


def _keep(order: Order) -> Order:
    return order


async def _dismiss(token: str) -> None:
    if job := _jobs.pop(token, None):
        job.cancelled[0] = 1
