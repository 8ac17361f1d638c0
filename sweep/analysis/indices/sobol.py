"""Sobol indices: Saltelli's 2010 estimator for S1, Jansen's for ST, Saltelli's 2002 for S2.

Each is a ratio of sums over base points. So the estimate and all its bootstrap resamples are one
matrix product, weights times terms, which is added up block by block. The weights are Poisson(1)
counts (Hanley and MacGibbon 2006), which need no second look at the data.
"""

import functools
import math

import numpy as np

from ...kernels.batch import Doubles
from .responses import Bootstrap, Indices, Responses

_BATCH = 256  # base points at a time, at least: enough for the product, and within the cache
_LARGEST_BATCH, _BATCH_VALUES = 1024, 2**15
_ROUND_OFF = 1e-20  # a variance, of values scaled to a range of 1
_QUANTILES = 2**16  # one for each value of a uint16


def sobol(responses: Responses, bootstrap: Bootstrap) -> Indices:
    count, census = len(responses.parameters), responses.census
    random = np.random.default_rng(bootstrap.seed)
    scale = 1 / np.where(census.varies, census.spread, 1.0)
    complete = bool((census.kept == responses.groups).all())
    batch = max(_BATCH, min(_BATCH_VALUES // (responses.group * responses.cells), _LARGEST_BATCH))
    total: Doubles | float = 0.0
    for block in responses.blocks():
        for start in range(0, len(block), batch):
            terms = _terms((block[start : start + batch] - census.mean) * scale, count, complete)
            weights = np.ones((len(terms), 1 + bootstrap.resamples))
            draws = random.integers(
                _QUANTILES, size=(len(terms), bootstrap.resamples), dtype=np.uint16
            )
            weights[:, 1:] = _poisson_table().take(draws)
            total += weights.T @ terms.reshape(len(terms), -1)

    sums = np.reshape(total, (1 + bootstrap.resamples, -1, responses.cells))
    means = sums[:, 1:] / sums[:, :1]
    variance = means[:, 1:2] / 2 - (means[:, 0:1] / 2) ** 2
    shares = means[:, 2:] / np.where(census.varies & (variance > _ROUND_OFF), variance, np.nan)
    estimates = {"S1": shares[:, :count], "ST": shares[:, count : 2 * count] / 2}
    if responses.group > count + 2:
        j, k = np.triu_indices(count, 1)
        estimates["S2"] = np.full((len(shares), count, count, responses.cells), np.nan)
        pairs = shares[:, 2 * count :] - shares[:, j] - shares[:, k]
        estimates["S2"][:, j, k] = estimates["S2"][:, k, j] = pairs
    indices = {name: values[0] for name, values in estimates.items()}
    for name, values in estimates.items():
        spread = np.ma.masked_invalid(values[1:]).std(axis=0, ddof=1)
        indices[f"{name}_conf"] = bootstrap.z * np.ma.filled(spread, np.nan)
    return indices


def _terms(y: Doubles, count: int, complete: bool) -> Doubles:
    """What each base point adds to each sum, laid out (base point, sum, cell)."""
    j, k = np.triu_indices(count if y.shape[1] > count + 2 else 0, 1)
    terms = np.empty((len(y), 3 + 2 * count + len(j), y.shape[2]))
    terms[:, 0] = 1.0
    if not complete:
        terms[:, 0] = np.isfinite(y).all(axis=1)
        y = np.where(terms[:, :1], y, 0.0)
    a, ab, ba, b = y[:, :1], y[:, 1 : count + 1], y[:, count + 1 : -1], y[:, -1:]
    terms[:, 1:2], terms[:, 2:3] = a + b, a * a + b * b
    change = ab - a
    np.multiply(change, b, out=terms[:, 3 : 3 + count])
    np.square(change, out=terms[:, 3 + count : 3 + 2 * count])
    terms[:, 3 + 2 * count :] = ba[:, j] * ab[:, k] - a * b
    return terms


@functools.cache
def _poisson_table() -> np.ndarray:
    """Poisson(1) quantiles: a look-up is ten times quicker than NumPy's sampler."""
    below = np.cumsum([math.exp(-1) / math.factorial(k) for k in range(12)])
    return np.searchsorted(below, (np.arange(_QUANTILES) + 0.5) / _QUANTILES).astype(np.uint8)
