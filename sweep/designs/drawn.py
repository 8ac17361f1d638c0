"""Samples that are drawn from distributions."""

import abc
from typing import ClassVar

import numpy as np

from ..kernels.batch import Doubles
from .design import Sample
from .distributions import Distribution


class DrawnSample(Sample):
    """Distributions, a size and a seed, from which any stretch of rows can be drawn."""

    least: ClassVar[int] = 1  # the range of n
    most: ClassVar[int] = 10**12
    extends: ClassVar[bool] = False  # a larger n keeps the earlier rows
    likes_powers_of_two: ClassVar[bool] = False

    def __init__(self, distributions: dict[str, Distribution], n: int, seed: int) -> None:
        self.distributions, self.names = list(distributions.values()), list(distributions)
        self.n, self.seed = n, seed
        self.size = n * self.group

    @abc.abstractmethod
    def shares(self, start: int, stop: int) -> Doubles:
        """The rows in the unit cube, laid out (parameter, set)."""

    def rows(self, start: int, stop: int) -> Doubles:
        return self.values(self.shares(start, stop))

    def values(self, shares: Doubles) -> Doubles:
        return np.array([law(row) for law, row in zip(self.distributions, shares, strict=True)])
