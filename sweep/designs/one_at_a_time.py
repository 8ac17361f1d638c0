"""One parameter at a time: small steps from the medians, and the ends of each 95% interval."""

import numpy as np

from ..kernels.batch import Doubles
from .design import Sample
from .distributions import Distribution

QUANTILES = (0.025, 0.5, 0.975)
STENCIL = (-2, -1, 1, 2)  # in steps
SCALES = (1, 0.1, 0.01, 0.001)  # of the step. A long one outweighs noise, a short one avoids a kink
_LONGEST_STEP, _SHORTEST_STEP = 1e-2, 1e-4  # of the median
_STEP_OF_ROOM = 0.25  # so that the stencil stays inside the interval


class OneAtATime(Sample):
    """The medians. Then, for each parameter, its low end, its high end and its stencils."""

    method = "oat"

    def __init__(self, distributions: dict[str, Distribution]) -> None:
        self.names, self.distributions = list(distributions), list(distributions.values())
        ends = np.array([law.ascending()(np.array(QUANTILES)) for law in self.distributions])
        self._medians = ends[:, 1:2]
        self._moves = np.array(list(map(_moves, self.distributions, ends)))
        self.size = 1 + self._moves.size

    def rows(self, start: int, stop: int) -> Doubles:
        rows = np.repeat(self._medians, stop - start, axis=1)
        moved = np.arange(max(start, 1), stop)
        parameters, moves = np.divmod(moved - 1, self._moves.shape[1])
        rows[parameters, moved - start] = self._moves[parameters, moves]
        return rows


def _moves(law: Distribution, ends: Doubles) -> Doubles:
    low, median, high = ends
    step = _STEP_OF_ROOM * min(median - low, high - median)
    if law.options:  # there is nothing between them
        step = 0.0
    elif median:
        step = np.clip(step, _SHORTEST_STEP * abs(median), _LONGEST_STEP * abs(median))
    return np.array([low, high, *(median + step * np.outer(SCALES, STENCIL).ravel())])
