"""The one chunk function, which threads, Dask workers and job arrays all call."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..designs.chunks import Chunks
from ..designs.design import box_shape
from ..kernels.batch import cancel_flag
from ..store.schema import STATUS, Sink
from ..study.study import Study
from .options import Options
from .request import Request
from .simulator import Simulator

_CHUNK_BYTES, _DEVICE_CHUNK_BYTES = 2**24, 2**28
_MOST_RUNS, _FEWEST_RUNS = 2**18, 256
_MOST_CELLS = 2**21  # over all the runs of a chunk
_MOST_STOCHASTIC_RUNS = 2**15  # a run may be a million events
_DOUBLE_BYTES = 8


@dataclass
class Tally:
    """How many runs ended with each status."""

    statuses: Counter[int] = field(default_factory=Counter)
    reused: int = 0

    @staticmethod
    def of(status: NDArray[np.uint8], reused: bool = False) -> Tally:
        counts = np.bincount(status.ravel()) if status.any() else [status.size]
        return Tally(
            Counter({code: int(n) for code, n in enumerate(counts) if n}), reused * status.size
        )

    def add(self, other: Tally) -> None:
        self.statuses += other.statuses
        self.reused += other.reused


@dataclass(frozen=True)
class Job:
    """A simulator and a sink. Called with a chunk's number, it solves and stores that chunk."""

    simulator: Simulator
    sink: Sink
    cancelled: NDArray[np.int64] = field(default_factory=cancel_flag)

    def __call__(self, number: int) -> Tally:
        design, box = self.simulator.study.design, self.sink.chunks[number]
        if (status := self.sink.finished(box)) is not None:
            return Tally.of(status, reused=True)
        drawn, shape = design.drawn(box), box_shape(box)
        parameters = design.parameters(box, drawn)
        runs = self.simulator(
            Request(parameters, math.prod(shape), self.sink.places(box), self.cancelled, box)
        )
        if self.cancelled.any():
            return Tally()
        arrays: dict[str, np.ndarray] = {**runs.values, STATUS: runs.status}
        self.sink.note(runs.used)
        self.sink.write(
            box, {name: x.reshape(shape + x.shape[1:]) for name, x in arrays.items()}, drawn
        )
        return Tally.of(runs.status)


def chunks_for(simulator: Simulator, pieces: int, options: Options) -> Chunks:
    """About `pieces` chunks, unless they would be too large to hold or too small to pay."""
    design = simulator.study.design
    if options.chunk_size:
        return _chunks(simulator.study, options.chunk_size)
    run_bytes = _DOUBLE_BYTES * simulator.doubles_per_run
    if simulator.backend.is_accelerated:
        # A GPU is idle with small chunks: as few as give each the same number.
        most = min(_DEVICE_CHUNK_BYTES // run_bytes, _MOST_RUNS) or 1
        gpus = _gpus(options)
        pieces = gpus * math.ceil(design.runs / (gpus * most))
    else:
        most = min(_CHUNK_BYTES // run_bytes, _MOST_RUNS)
        cells = simulator.study.program.cells
        most = min(most, _MOST_CELLS // cells)
        if design.replicates:
            most = min(most, _MOST_STOCHASTIC_RUNS)
    size = min(max(-(-design.runs // pieces), _FEWEST_RUNS), most)
    return _chunks(simulator.study, size)


def _chunks(study: Study, runs: int) -> Chunks:
    """A chunk that holds every scenario of its draws has their baseline at no cost."""
    shape = study.design.shape
    if not study.baselines or runs < shape[0]:
        return Chunks.of_at_most(runs, shape)
    return Chunks(shape, (shape[0], *Chunks.of_at_most(runs // shape[0], shape[1:]).chunk))


def _gpus(options: Options) -> int:
    """In all the parts of a job array, or on all the workers, with those still in the queue."""
    if options.client is None:
        return options.part[1] * (options.gpus or len(options.backend.devices))
    planned = getattr(options.client.cluster, "plan", ())
    return max(len(options.client.nthreads()), len(planned), 1)
