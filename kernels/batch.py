"""What goes into a kernel and what comes out: plain arrays, for a batch of runs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .graph import Node
from .program import Program
from .staging import OWN, SHARED
from .status import Status

Doubles = NDArray[np.float64]


def cancel_flag() -> NDArray[np.int64]:
    """Set its one entry, from any thread, and the kernels that were given it return at once."""
    return np.zeros(1, dtype=np.int64)


@dataclass(frozen=True)
class Batch:
    runs: int
    shared: Doubles
    common: Doubles  # the buffer OWN, where it is the same for every run
    varied_cells: NDArray[np.int64]  # its other cells,
    varied: Doubles  # and their values, laid out (cell, run)
    times: Doubles
    cancelled: NDArray[np.int64]
    into: Mapping[int, Doubles]  # series to write in place

    @staticmethod
    def pack(
        inputs: Mapping[Node, Doubles],
        runs: int,
        times: Doubles,
        cancelled: NDArray[np.int64],
        into: Mapping[int, Doubles],
    ) -> Batch:
        """`inputs` holds each leaf's cells, along a last axis of `runs` values or of one."""
        buffers = {
            name: np.zeros(1 + sum(leaf.size for leaf in inputs if name in leaf.reads))
            for name in (OWN, SHARED)
        }
        cells: list[int] = []
        rows = [np.empty((0, runs))]
        for leaf, values in inputs.items():
            name, offset = leaf.detail
            if values.shape[-1] == 1:
                buffers[name][offset : offset + leaf.size] = values.ravel()
            else:
                cells += range(offset, offset + leaf.size)
                rows.append(values.reshape(leaf.size, runs))
        varied = np.ascontiguousarray(np.concatenate(rows))
        varied_cells = np.array(cells, dtype=np.int64)
        return Batch(
            runs, buffers[SHARED], buffers[OWN], varied_cells, varied, times, cancelled, into
        )


@dataclass(frozen=True)
class Outcome:
    results: Doubles  # laid out (cell, run): status, steps, then each summary's cells
    series: list[Doubles]  # each laid out (run, cell, time)

    @staticmethod
    def empty(program: Program, batch: Batch) -> Outcome:
        results = np.empty((2 + sum(math.prod(s.shape) for s in program.summaries), batch.runs))
        results[0] = Status.PENDING
        series = [
            batch.into[number]
            if number in batch.into
            else np.empty((batch.runs, math.prod(series.shape), len(batch.times)))
            for number, series in enumerate(program.series)
        ]
        return Outcome(results, series)

    @property
    def status(self) -> Doubles:
        row: Doubles = self.results[0]
        return row

    @property
    def steps(self) -> Doubles:
        row: Doubles = self.results[1]
        return row
