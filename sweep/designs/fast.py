"""SALib's eFAST design (Saltelli, Tarantola and Chan 1999): a curve of n points per parameter."""

import functools
from typing import Any

from ..kernels.batch import Doubles
from .drawn import DrawnSample
from .morris import unit_problem


class FastSample(DrawnSample):
    """An eFAST design: a search curve of n points for each parameter."""

    method = "fast"
    least, most = 65, 10**6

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
