"""`sweep.run`: from a study to a labelled result."""

import contextlib
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import xarray as xr

from ..errors import InputError, SweepWarning
from ..kernels.status import Status
from ..store.memory import MemorySink
from ..store.opening import open as open_result
from ..store.schema import ADVICE, Sink, schema_of
from ..study.checks import check
from ..study.recipe import Recipe, StudyLike, read_recipe
from ..study.study import read_study
from .job import Job, Tally, chunks_for
from .simulator import Simulator
from .threads import available_cores, on_threads

_STORED_PIECES = 32  # a store's chunks must not depend on who computes them


@dataclass(frozen=True)
class Options:
    """Where and on what to compute, which a study never says."""

    out: Path | None = None
    threads: int | None = None
    overwrite: bool = False
    chunk_size: int | None = None

    def __post_init__(self) -> None:
        for name in ("threads", "chunk_size"):
            value = getattr(self, name)
            if value is not None and (not hasattr(value, "__index__") or value < 1):
                raise InputError(f"{name} must be a whole number of at least 1, not {value!r}")


@dataclass(frozen=True)
class Listener:
    warn: Callable[[str], None]
    progress: Callable[[int, int], None] = lambda done, total: None


def run(
    study: StudyLike,
    out: str | os.PathLike[str] | None = None,
    backend: str = "numba",
    threads: int | None = None,
    *,
    overwrite: bool = False,
    chunk_size: int | None = None,
) -> xr.Dataset:
    """Run a study, and return its result.

    Args:
        study: The path of a YAML file, or the same as a dict.
        out: A Zarr store to write, chunk by chunk. Without it the result stays in memory.
        backend: "numba".
        threads: How many; by default, one for each core.
        overwrite: Replace a result that `out` already holds.
        chunk_size: The most runs in a chunk. It changes no number.
    """
    if backend != "numba":
        raise InputError(f"unknown back end '{backend}'", None, "Use 'numba'.")
    options = Options(None if out is None else Path(out), threads, overwrite, chunk_size)
    listener = Listener(lambda note: warnings.warn(note, SweepWarning, stacklevel=4))
    sink, tally = execute(read_recipe(study), options, listener)
    for code, count in sorted(tally.statuses.items()):
        if code != Status.OK:
            status = Status(code)
            note = f"{count:,} of {tally.statuses.total():,} runs ended '{status.name.lower()}': {ADVICE[status]}"
            warnings.warn(note, SweepWarning, stacklevel=2)
    return sink.dataset() if out is None else open_result(out)


def execute(recipe: Recipe, options: Options, listener: Listener) -> tuple[Sink, Tally]:
    study = read_study(recipe)
    notes = check(study)
    for note in notes:
        listener.warn(note)
    simulator, schema = Simulator(study), schema_of(study, notes)
    threads = options.threads or available_cores()
    sink: Sink
    if options.out is None:
        sink = MemorySink(schema, chunks_for(simulator, 16 * threads - 15, options.chunk_size))
    else:
        from ..store.lifecycle import claim_store

        chunks = chunks_for(simulator, _STORED_PIECES, options.chunk_size)
        sink = claim_store(options.out, schema, chunks, options.overwrite)
        if (recorded := sink.provenance.seed) is not None and recorded != study.seed:
            simulator = Simulator(read_study(replace(recipe, seed=recorded)))

    listener.progress(0, study.design.runs)
    simulator.compile()
    tally = Tally()
    with contextlib.closing(
        on_threads(Job(simulator, sink), range(len(sink.chunks)), threads)
    ) as parts:
        for part in parts:
            tally.add(part)
            listener.progress(tally.statuses.total(), study.design.runs)
    return sink, tally
