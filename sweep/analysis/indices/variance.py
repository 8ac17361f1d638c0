"""Shares of the variance that are ratios of sums over base points, with their intervals.

The estimate and all its bootstrap resamples are one matrix product, weights times terms, which is
added up block by block. The weights are Poisson(1) counts (Hanley and MacGibbon 2006), which need no
second look at the data.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from ...kernels.batch import Doubles
from .responses import Bootstrap, Indices, Responses

# From centred values, laid out (base point, row, cell), to what each base point adds to each sum.
Terms = Callable[[Doubles], Doubles]

_BATCH = 256  # base points at a time: enough for the product, and within the cache
_LARGEST_BATCH, _BATCH_VALUES, _MOST_VALUES = 1024, 2**15, 2**21
_ROUND_OFF = 1e-20  # a variance, of values scaled to a range of 1
_QUANTILES = 2**16  # one for each value of a uint16


def resampled_means(responses: Responses, bootstrap: Bootstrap, terms_of: Terms) -> Doubles:
    """Laid out (resample, sum, cell); the first is the sample itself. Pooled cells are added up."""
    census, random = responses.census, np.random.default_rng(bootstrap.seed)
    spread = np.where(census.varies, census.spread, np.inf)
    if responses.is_pooled and census.varies.any():
        spread[census.varies] = spread[census.varies].max()
    is_complete = bool((census.kept == responses.groups).all())
    batch = _batch(responses.group * responses.cells)
    total: Doubles | float = 0.0
    counts: Doubles | float = 0.0
    for block in responses.blocks():
        for start in range(0, len(block), batch):
            y = (block[start : start + batch] - census.mean) * (1 / spread)
            is_sound: np.ndarray = np.ones((len(y), 1, 1), dtype=bool)
            if not is_complete:
                is_sound = np.asarray(np.isfinite(y).all(axis=1, keepdims=True))
                y = np.where(is_sound, y, 0.0)
            terms = terms_of(y)
            if responses.is_pooled:
                terms, is_sound = terms.sum(axis=2, keepdims=True), is_sound[..., :1]
            weights = _weights(len(y), bootstrap.resamples, random)
            total += weights.T @ terms.reshape(len(y), -1)
            counts += weights.T @ is_sound[:, 0]
    sums = np.reshape(total, (1 + bootstrap.resamples, -1, terms.shape[2]))
    return np.asarray(sums / np.asarray(counts)[:, None])


def shares_of(variance: Doubles, parts: Doubles) -> Doubles:
    return parts / np.where(variance > _ROUND_OFF, variance, np.nan)


def with_intervals(resampled: Indices, bootstrap: Bootstrap) -> Indices:
    indices = {name: values[0] for name, values in resampled.items()}
    return indices | {f"{name}_conf": bootstrap.reach(x[1:]) for name, x in resampled.items()}


def _batch(values_of_one: int) -> int:
    most = min(_LARGEST_BATCH, max(_MOST_VALUES // values_of_one, 1))
    return min(max(_BATCH, _BATCH_VALUES // values_of_one), most)


def _weights(points: int, resamples: int, random: np.random.Generator) -> Doubles:
    weights = np.ones((points, 1 + resamples))
    draws = random.integers(_QUANTILES, size=(points, resamples), dtype=np.uint16)
    weights[:, 1:] = _poisson_table().take(draws)
    return weights


@functools.cache
def _poisson_table() -> np.ndarray:
    """Poisson(1) quantiles: a look-up is ten times quicker than NumPy's sampler."""
    below = np.cumsum([math.exp(-1) / math.factorial(k) for k in range(12)])
    return np.searchsorted(below, (np.arange(_QUANTILES) + 0.5) / _QUANTILES).astype(np.uint8)
