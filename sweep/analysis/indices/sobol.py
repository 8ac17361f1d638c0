"""Sobol indices: Saltelli's 2010 estimator for S1, Jansen's for ST, Saltelli's 2002 for S2."""

import functools

import numpy as np

from ...kernels.batch import Doubles
from .responses import Bootstrap, Indices, Responses
from .variance import resampled_means, shares_of, with_intervals


def sobol(responses: Responses, bootstrap: Bootstrap) -> Indices:
    count = len(responses.sample.factors)
    means = resampled_means(responses, bootstrap, functools.partial(_terms, count))
    variance = means[:, 1:2] / 2
    if not responses.is_pooled:  # each time is centred on all its rows, and so nearly on A and B
        variance -= (means[:, 0:1] / 2) ** 2
    shares = shares_of(variance, means[:, 2:])
    estimates = {"S1": shares[:, :count], "ST": shares[:, count : 2 * count] / 2}
    if responses.group > count + 2:
        j, k = np.triu_indices(count, 1)
        estimates["S2"] = np.full((len(shares), count, count, shares.shape[-1]), np.nan)
        pairs = shares[:, 2 * count :] - shares[:, j] - shares[:, k]
        estimates["S2"][:, j, k] = estimates["S2"][:, k, j] = pairs
    return with_intervals(estimates, bootstrap)


def _terms(count: int, y: Doubles) -> Doubles:
    j, k = np.triu_indices(count if y.shape[1] > count + 2 else 0, 1)
    terms = np.empty((len(y), 2 + 2 * count + len(j), y.shape[2]))
    a, ab, ba, b = y[:, :1], y[:, 1 : count + 1], y[:, count + 1 : -1], y[:, -1:]
    terms[:, 0:1], terms[:, 1:2] = a + b, a * a + b * b
    change = ab - a
    np.multiply(change, b, out=terms[:, 2 : 2 + count])
    np.square(change, out=terms[:, 2 + count : 2 + 2 * count])
    terms[:, 2 + 2 * count :] = ba[:, j] * ab[:, k] - a * b
    return terms
