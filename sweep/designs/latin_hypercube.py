"""A Latin hypercube (McKay, Beckman and Conover 1979): one draw in each of n strata per parameter.

The strata are shuffled by a Feistel network with cycle walking (Black and Rogaway 2002), which
gives any entry of a permutation without the others.
"""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels.batch import Doubles
from .random import RandomSample

MOST_CORRELATED = 2**23  # points, whose order is held in memory
_ROWS_AT_ONCE = 2**14
_ROUNDS = 6
Words = NDArray[Any]  # of 32 bits, unsigned
_FEWEST_BITS = 6  # shorter words mix poorly
_MIXERS = np.uint32(0x9E3779B1), np.uint32(0x85EBCA6B)  # odd, so that multiplying loses no bit


class LatinHypercube(RandomSample):
    """One draw from each of every parameter's n equally likely strata."""

    method = "lhs"
    extends = False
    most = 2**32 - 1

    def shares(self, start: int, stop: int) -> Doubles:
        keys = np.random.default_rng([self.seed, 1]).integers(
            2**32, size=(len(self.names), _ROUNDS), dtype=np.uint32
        )
        rows = np.arange(start, stop, dtype=np.uint32)
        strata = np.array([_shuffled(rows, self.n, key) for key in keys])
        shares: Doubles = (strata + super().shares(start, stop)) / self.n
        return shares

    def rows(self, start: int, stop: int) -> Doubles:
        shares = self.shares(start, stop)
        if self.copula:
            within = super().shares(start, stop)[self.copula.places]
            shares[self.copula.places] = (self._reordered[:, start:stop] + within) / self.n
        return self.values(shares)

    @functools.cached_property
    def _reordered(self) -> Words:
        """The correlated parameters' strata, in the copula's order (Iman and Conover 1982)."""
        assert self.copula
        joined = np.empty((len(self.copula.places), self.n))
        for start in range(0, self.n, _ROWS_AT_ONCE):
            shares = self.shares(start, min(start + _ROWS_AT_ONCE, self.n))
            joined[:, start : start + _ROWS_AT_ONCE] = self.copula(shares)[self.copula.places]
        return np.array([row.argsort(kind="stable").argsort().astype(np.uint32) for row in joined])


def _shuffled(rows: Words, n: int, keys: Words) -> Words:
    bits = max((n - 1).bit_length(), _FEWEST_BITS)
    places = _feistel(rows, bits, keys)
    outside = np.flatnonzero(places >= n)
    while outside.size:
        places[outside] = _feistel(places[outside], bits, keys)
        outside = outside[places[outside] >= n]
    return places


def _feistel(words: Words, bits: int, keys: Words) -> Words:
    left_bits, right_bits = bits // 2, bits - bits // 2
    left: Words = words >> right_bits
    right: Words = words & np.uint32(2**right_bits - 1)
    for key in keys:
        mixed = (right ^ key) * _MIXERS[0]
        mixed = (mixed ^ (mixed >> 15)) * _MIXERS[1]
        left, right = right, left ^ (mixed >> (32 - left_bits))
        left_bits, right_bits = right_bits, left_bits
    joined: Words = (left << right_bits) | right
    return joined
