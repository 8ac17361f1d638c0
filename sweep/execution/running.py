"""`sweep.run`: from a study to a labelled result."""

import contextlib
import math
import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from ..designs.chunks import Chunks
from ..designs.design import box_shape
from ..errors import SweepWarning
from ..kernels.status import Status
from ..machine import available_cores
from ..store.files import is_occupied
from ..store.memory import MemorySink
from ..store.rerun import recipe_of
from ..store.schema import Schema, ended, schema_of
from ..study.checks import check
from ..study.recipe import Recipe, StudyLike
from ..study.study import read_study
from .backend import Backend
from .bias import step_warnings
from .failures import cause
from .job import Job, Tally, chunks_for
from .options import Listener, Options
from .progress import notebook_progress
from .simulator import Simulator
from .stability import UNSETTLED
from .threads import on_threads

_STORED_PIECES = 32  # at least, so that a killed job loses little
_CHUNKS_PER_CORE = 8  # so that the cores finish together
_CHUNKS_ON_ONE_CORE = 2


def run(
    study: StudyLike | xr.Dataset,
    out: str | os.PathLike[str] | None = None,
    backend: str = "numba",
    threads: int | None = None,
    client: Any = None,
    *,
    precision: str = "double",
    overwrite: bool = False,
    chunk_size: int | None = None,
) -> xr.Dataset:
    """Run a study, and return its result.

    Args:
        study: The path of a YAML file, or the same as a dict. An earlier result, or its path, is
            run again from its provenance.
        out: A Zarr store to write chunk by chunk, or to finish. Without it the result is in memory.
        backend: "numba" for the CPU; "jax" for whatever device JAX has; "jax:gpu" or "jax:cpu" to
            insist on one.
        threads: How many; by default, one for each core.
        client: A `distributed.Client`, whose workers then do the work.
        precision: "double", or "single" with JAX.
        overwrite: Replace a result that `out` already holds.
        chunk_size: The most runs in a chunk. It changes no number.
    """
    path = None if out is None else Path(out).expanduser()
    options = Options(
        path,
        Backend(backend, precision),
        threads,
        client,
        overwrite=overwrite,
        chunk_size=chunk_size,
    )
    with notebook_progress() as progress:
        listener = Listener(lambda note: warnings.warn(note, SweepWarning, stacklevel=5), progress)
        job, tally = execute(recipe_of(study), options, listener)
    result = job.sink.dataset(with_dask=True)
    for code, count in sorted(tally.statuses.items()):
        if (status := Status(code)) != Status.OK:
            note = ended(status, count, tally.statuses.total())
            if found := cause(job.simulator.study, result, status):
                note += f"\n{found}"
            warnings.warn(note, SweepWarning, stacklevel=2)
    if "disease_free" in result.attrs:
        warnings.warn(f"without infection {UNSETTLED}", SweepWarning, stacklevel=2)
    return result


def execute(recipe: Recipe, options: Options, listener: Listener) -> tuple[Job, Tally]:
    if options.backend.is_jax and options.client is None:
        _ = options.backend.devices  # a missing one is reported before a store is made
    job, schema = prepare(recipe, options, listener)
    (part, parts), chunks = options.part, job.sink.chunks
    numbers = range(part - 1, len(chunks), parts)
    runs = job.simulator.study.design.runs
    if parts > 1:
        runs = sum(math.prod(box_shape(chunks[number])) for number in numbers)
    listener.progress(0, runs)
    if options.client is None:
        job.simulator.compile()
        tallies = on_threads(job, numbers, options.backend.threads(options.threads))
    else:
        from .workers import on_workers

        tallies = on_workers(job, schema, numbers, options, listener)
    total = Tally()
    with contextlib.closing(tallies):
        for tally in tallies:
            total.add(tally)
            listener.progress(total.statuses.total(), runs)
    return job, total


def prepare(recipe: Recipe, options: Options, listener: Listener) -> tuple[Job, Schema]:
    """Check the study, and make ready the place for its result."""
    study = read_study(recipe)
    backend = options.backend
    notes = check(study) + backend.check(study) + step_warnings(study)
    for note in notes:
        listener.warn(note)
    simulator, schema = Simulator(study, backend), schema_of(study, notes, backend.precision)
    cores = options.threads or available_cores()
    if options.client is not None:
        cores = max(options.cores, sum(options.client.nthreads().values()))
    further_cores = max(cores * options.part[1] - 1, 0)
    pieces = _CHUNKS_ON_ONE_CORE + _CHUNKS_PER_CORE * further_cores
    if options.out is None:
        return Job(simulator, MemorySink(schema, chunks_for(simulator, pieces, options))), schema

    from ..store.lifecycle import check_replaceable, claim_store, make_ready
    from ..store.zarr_sink import ZarrSink

    chunks = chunks_for(simulator, max(pieces, _STORED_PIECES), options)
    if options.overwrite and is_occupied(options.out):
        check_replaceable(options.out)
        _rehearse(simulator, schema, chunks, options, listener)
    stored = claim_store(options.out, schema, chunks, options.overwrite)
    if stored.seed is not None and stored.seed != study.seed:
        study = read_study(replace(recipe, seed=stored.seed))
        simulator, schema = Simulator(study, backend), schema_of(study, notes, backend.precision)
    if stored.versions != schema.provenance.versions:
        listener.warn(
            f"{options.out} was begun with other package versions, so new runs may differ in the last digits"
        )
    if stored.draws != schema.provenance.draws and stored.draws < simulator.draws_changed_in:
        listener.warn(
            f"{options.out} was begun by a version that draws other random numbers for a model this "
            "large. Old and new runs are equally valid, but the seed will not give the old ones again"
        )
    make_ready(options.out, schema)
    return Job(simulator, ZarrSink(options.out, schema.provenance)), schema


def _rehearse(
    simulator: Simulator, schema: Schema, chunks: Chunks, options: Options, listener: Listener
) -> None:
    """Go as far as the first chunk, so that no result is replaced for work that cannot start."""
    if options.client is None:
        simulator.compile()
    else:
        from .workers import rehearse

        rehearse(simulator, schema, chunks, options, listener)
