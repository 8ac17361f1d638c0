"""What a kernel found for a batch of runs, and the value of any expression over that."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..kernels.algebra.arrays import evaluate
from ..kernels.algebra.graph import Node, read
from ..kernels.batch import Doubles, Known, Outcome, track
from ..kernels.program import SERIES, Program
from ..kernels.status import KEEPS_VALUES
from ..store.schema import Used


@dataclass(frozen=True)
class Solution:
    """Holds a kernel's outcome, and the parameters that led to it."""

    program: Program
    times: Doubles  # at which the kernel saved the series
    outcome: Outcome
    status: NDArray[np.uint8]
    numbers: Known  # one for each run: parameters, summaries and stability outputs
    derived_series: Callable[[Known, Doubles, int], Known]  # from the others, such as Rt
    used: Used

    @property
    def is_kept(self) -> NDArray[np.bool_]:
        """The runs whose values count."""
        return np.isin(self.status, KEEPS_VALUES)

    def at_times(
        self, nodes: Iterable[Node], times: Doubles, given: Known | None = None
    ) -> list[Doubles]:
        """Values at some of the kernel's times, each ending in the axes (time, run)."""
        return evaluate(
            nodes, {**self._timeless(), **self._series(times), **(given or {})}, batch=2
        )

    def over_tracks(self, nodes: Iterable[Node]) -> list[Doubles]:
        """Values of nodes that read whole series at once, as a likelihood does."""
        known = dict(self.numbers)
        for series, values in self._series(self.times).items():
            leaf = track(series, len(self.times))
            known[leaf] = values.reshape(*leaf.shape, -1)
        return evaluate(nodes, known)

    def _timeless(self) -> Known:
        return {leaf: value[..., None, :] for leaf, value in self.numbers.items()}

    def _series(self, times: Doubles) -> Known:
        """An incidence then covers the intervals between these times."""
        if not len(times):
            return {}
        known, places = {}, np.searchsorted(self.times, times)
        is_thinned = len(times) < len(self.times)
        for number, series in enumerate(self.program.series):
            array = self.outcome.series[number]
            if is_thinned and series.accumulated:
                array = np.add.reduceat(array[..., : places[-1] + 1], [0, *places[:-1] + 1], axis=2)
            elif is_thinned:
                array = array[..., places]
            leaf = read(SERIES, number, series.shape)
            known[leaf] = array.transpose(1, 2, 0).reshape(*leaf.shape, len(times), len(array))
        derived = self.derived_series({**self._timeless(), **known}, times, len(self.status))
        return {**known, **derived}
