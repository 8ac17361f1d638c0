"""What goes into a kernel and what comes out: plain arrays, for a batch of runs."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .algebra.arrays import evaluate
from .algebra.graph import Node, read
from .algebra.operations import Array
from .program import SERIES, SUMMARY, Program
from .status import Status

Doubles = NDArray[np.float64]
Known = Mapping[Node, Doubles]  # the values of leaves, each ending in an axis of runs, or of one


def cancel_flag() -> NDArray[np.int64]:
    """Set its one entry, from any thread, and the kernels that were given it return at once."""
    return np.zeros(1, dtype=np.int64)


def subset(known: Known, runs: np.ndarray | slice) -> dict[Node, Doubles]:
    return {leaf: x if x.shape[-1] == 1 else x[..., runs] for leaf, x in known.items()}


def track(series: Node, times: int) -> Node:
    """A series at all the saved times at once, as one row of cells: (cell, time) flattened."""
    buffer, number = series.detail
    return read(f"{buffer} track", number, (series.size * times,))


@dataclass(frozen=True)
class Batch:
    """Each array holds a leaf's cells, along a last axis of `runs` values or of one."""

    known: Mapping[Node, Doubles]
    runs: int
    times: Doubles = field(default_factory=lambda: np.zeros(0))
    cancelled: NDArray[np.int64] = field(default_factory=cancel_flag)
    into: Mapping[int, Doubles] = field(default_factory=dict)  # series to write in place
    score: Node | None = None  # one number per run, from `known`, the summaries and the tracks
    keeps_series: bool = True  # else they are for the score alone


@dataclass(frozen=True)
class Outcome:
    results: Doubles  # laid out (cell, run): status, steps, then each summary's cells
    series: list[Doubles]  # each laid out (run, cell, time)
    score: Doubles | None = None
    devices: frozenset[str] = frozenset()

    @staticmethod
    def empty(program: Program, batch: Batch) -> Outcome:
        shapes = [x.shape for x in program.summaries] + [x.shape for x in program.hands_over]
        results = np.empty((2 + sum(map(math.prod, shapes)), batch.runs))
        results[0] = Status.PENDING
        series = [
            batch.into[number]
            if number in batch.into
            else np.empty((batch.runs, math.prod(series.shape), len(batch.times)))
            for number, series in enumerate(program.series)
        ]
        return Outcome(results, series, None if batch.score is None else np.empty(batch.runs))

    @property
    def status(self) -> Doubles:
        row: Doubles = self.results[0]
        return row

    @property
    def steps(self) -> Doubles:
        row: Doubles = self.results[1]
        return row

    def put(self, runs: Any, part: Outcome) -> None:
        """Take `part` as the outcome of some of the runs."""
        self.results[:, runs] = part.results
        for whole, series in zip(self.series, part.series, strict=False):
            whole[runs] = series
        if self.score is not None:
            self.score[runs] = part.score


def summaries(program: Program, results: Array) -> dict[Node, Array]:
    known, row = {}, 2
    for number, summary in enumerate(program.summaries):
        leaf = read(SUMMARY, number, summary.shape)
        known[leaf] = results[row : row + leaf.size].reshape(*leaf.shape, -1)
        row += leaf.size
    return known


def scored(
    score: Node,
    program: Program,
    known: Mapping[Node, Array],
    results: Array,
    series: list[Array],
    values_of: Callable[[list[Node], Known], list[Array]] = evaluate,
) -> Array:
    """The score of each run. `values_of` evaluates nodes, with the back end's kind of array."""
    runs, known = results.shape[1], {**known, **summaries(program, results)}
    for number, (saved, values) in enumerate(zip(program.series, series, strict=True)):
        leaf = track(read(SERIES, number, saved.shape), values.shape[2])
        known[leaf] = values.reshape(runs, -1).T.reshape(*leaf.shape, runs)
    return values_of([score], known)[0] * np.ones(runs)
