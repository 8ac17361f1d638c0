"""Saltelli's design for Sobol indices, row for row as SALib makes it.

Each base point gives the rows A, AB_1 ... AB_D, [BA_1 ... BA_D], B, where AB_j is A with
parameter or group j from B (Saltelli et al. 2010, Comput. Phys. Commun. 181:259-270).
"""

from typing import Any

import numpy as np

from ..kernels.batch import Doubles
from .design import factor_numbers
from .qmc import QuasiRandomSample


class SobolSample(QuasiRandomSample):
    """Saltelli's design: for each of n base points, rows of A, of B, and of their mixtures."""

    method = "sobol"
    least = 2
    needs_independence = True

    def __init__(self, *args: Any, second_order: bool = False) -> None:
        self._second_order = second_order
        super().__init__(*args)

    @property
    def group(self) -> int:
        return (1 + self._second_order) * len(set(self.groups or self.names)) + 2

    def rows(self, start: int, stop: int) -> Doubles:
        count, first, last = len(self.names), start // self.group, -(-stop // self.group)
        a, b = map(self.values, np.split(self.points(2 * count, first, last), 2))
        factors = factor_numbers(self.groups or self.names)
        own = factors[:, None] == np.unique(factors)
        mixtures = [own, ~own] if self._second_order else [own]
        from_b = np.column_stack([[False] * count, *mixtures, [True] * count])
        rows = np.where(from_b[:, None, :], b[:, :, None], a[:, :, None]).reshape(count, -1)
        return rows[:, start - first * self.group : stop - first * self.group]
