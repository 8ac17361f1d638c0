"""The spectral radius of many matrices with no negative entry."""

import numpy as np

from ..batch import Doubles
from .linearised import eigenvalues

_SMALL = 3  # rows, up to which LAPACK is as quick
_SQUARINGS, _PRODUCTS, _ROUNDS = 5, 4, 2
_AGREEMENT = 1e-11


def spectral_radius(matrices: Doubles) -> Doubles:
    """A high power gives the Perron vector v, and the least and the greatest of Kv / v enclose the
    radius (Collatz and Wielandt). Where they do not meet, as in a cycle of host and vector, LAPACK decides.
    """
    radius, left = np.empty(len(matrices)), np.arange(len(matrices))
    size = matrices.shape[-1]
    if size > _SMALL:
        power, ones = matrices, np.ones((size, 1))
        for _ in range(_ROUNDS):
            power = power / (power @ ones).max(axis=1, keepdims=True)
            for _ in range(_SQUARINGS):
                power = power @ power
            vector = ones
            for _ in range(_PRODUCTS):
                vector = power @ vector
            ratios = ((matrices @ vector) / vector)[..., 0]
            # A row of zeros, as for an empty class, only adds a root at 0, and so sets no bound.
            if not (ratios > 0).all():
                is_empty = ~matrices.any(axis=2)
                highest = np.where(is_empty, -np.inf, ratios).max(axis=1, keepdims=True)
                ratios = np.where(is_empty, highest, ratios)
            radius[left] = highest = ratios.max(axis=1)
            is_open = ~(ratios.min(axis=1) >= highest * (1 - _AGREEMENT)) | ~np.isfinite(highest)
            left, matrices, power = left[is_open], matrices[is_open], power[is_open]
    radius[left] = abs(eigenvalues(matrices)).max(axis=1)
    return radius
