"""Independent draws from PCG64 (O'Neill 2014), which can jump to any row."""

import numpy as np

from ..kernels.batch import Doubles
from .drawn import DrawnSample


class RandomSample(DrawnSample):
    """Independent draws."""

    method = "random"
    extends = True

    def shares(self, start: int, stop: int) -> Doubles:
        return self.points(len(self.names), start, stop)

    def points(self, dimensions: int, start: int, stop: int) -> Doubles:
        stream = np.random.PCG64(self.seed).advance(start * dimensions)
        return np.random.Generator(stream).random((stop - start, dimensions)).T
