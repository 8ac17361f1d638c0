"""Samples that are drawn from distributions."""

import abc
from typing import ClassVar

import numpy as np

from ..kernels.batch import Doubles
from .copula import Copula
from .design import Sample
from .distributions import Distribution


class DrawnSample(Sample):
    """Distributions, a size and a seed, from which any stretch of rows can be drawn."""

    least: ClassVar[int] = 1  # the range of n
    most: ClassVar[int] = 10**12
    extends: ClassVar[bool] = False  # a larger n keeps the earlier rows
    likes_powers_of_two: ClassVar[bool] = False
    needs_independence: ClassVar[bool] = False

    def __init__(
        self,
        distributions: dict[str, Distribution],
        n: int,
        seed: int,
        copula: Copula | None = None,
        groups: tuple[str, ...] = (),
    ) -> None:
        self.distributions, self.names = list(distributions.values()), list(distributions)
        self.n, self.seed, self.copula, self.groups = n, seed, copula, groups
        for place in copula.places if copula else ():
            self.distributions[place] = self.distributions[place].ascending()
        self.size = n * self.group

    @abc.abstractmethod
    def shares(self, start: int, stop: int) -> Doubles:
        """Independent rows in the unit cube, laid out (parameter, set)."""

    def rows(self, start: int, stop: int) -> Doubles:
        shares = self.shares(start, stop)
        return self.values(self.copula(shares) if self.copula else shares)

    def values(self, shares: Doubles) -> Doubles:
        return np.array([law(row) for law, row in zip(self.distributions, shares, strict=True)])
