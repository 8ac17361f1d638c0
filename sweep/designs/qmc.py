"""SciPy's scrambled Sobol' sequence."""

import threading
from typing import Any

import numpy as np

from ..kernels.batch import Doubles
from .drawn import DrawnSample


class QuasiRandomSample(DrawnSample):
    """The first n points of a scrambled Sobol' sequence."""

    method = "qmc"
    extends = likes_powers_of_two = True
    most = 2**30

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self._thread = threading.local()

    def shares(self, start: int, stop: int) -> Doubles:
        return self.points(len(self.names), start, stop)

    def points(self, dimensions: int, start: int, stop: int) -> Doubles:
        from scipy.stats import qmc

        # Skipping takes as long as drawing, so each thread goes on from where it was.
        engine = getattr(self._thread, "engine", None)
        if engine is None or engine.num_generated > start:
            engine = self._thread.engine = qmc.Sobol(dimensions, seed=self.seed)
        if skip := start - engine.num_generated:
            engine.fast_forward(skip)
        # SciPy warns if its first draw is no power of two, which says nothing about a chunk.
        return np.concatenate([engine.random(1), engine.random(stop - start - 1)]).T
