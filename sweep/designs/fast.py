"""SALib's eFAST design (Saltelli, Tarantola and Chan 1999): a curve of n points per parameter."""

import functools
from typing import Any

from ..kernels.batch import Doubles
from .drawn import DrawnSample
from .morris import unit_problem

_HARMONICS = 4  # SALib's M


def least_points(parameters: int) -> int:
    """The least n at which SALib gives each parameter a frequency of its own."""
    return (2 * _HARMONICS) ** 2 * max(parameters - 1, 1) + 1


class FastSample(DrawnSample):
    """An eFAST design: a search curve of n points for each parameter."""

    method = "fast"
    most = 10**6
    needs_independence = True

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.size = self.n * len(self.names)

    @functools.cached_property
    def _curves(self) -> Doubles:
        from SALib.sample import fast_sampler

        curves: Doubles = fast_sampler.sample(
            unit_problem(len(self.names)), self.n, seed=self.seed
        ).T
        return curves

    def shares(self, start: int, stop: int) -> Doubles:
        return self._curves[:, start:stop]
