"""Borgonovo's delta (2007), from ranks alone: how far knowing x moves the distribution of y.

Delta is the largest excess, over all sets of (x, y), of the joint probability over the product of the
marginal ones. The set is chosen on a smoothed table of ranks, and its excess is counted on rows that
had no part in the choice. So noise gives 0 on average, and ties and atoms need no density.
"""

import functools

import numpy as np

from ...errors import InputError
from ...kernels.batch import Doubles
from .responses import DUMMIES, Bootstrap, Indices, Responses

_FOLDS, _FEWEST = 8, 40  # draws
_COARSE, _FINE, _FINE_FROM = 64, 128, 8000  # bins of ranks, and the rows that can fill the finer
# Smoothing loses up to _BLUR / cbrt(rows) of a clear effect. That is for Ishigami's function, whose
# densities have spikes; a smooth one loses a third as much.
_BLUR, _CLEAR = 0.6, 0.15
_WIDTHS = (0.004, 0.012, 0.025, 0.05, 0.1, 0.2)  # of the smoothing, as a share of the ranks


def delta(responses: Responses, bootstrap: Bootstrap) -> Indices:
    indices = responses.empty("delta", "delta_conf", "dummy")
    for x, y, cells in responses.by_pattern(with_dummies=True):
        bins, groups = _FINE if len(x) >= _FINE_FROM else _COARSE, len(x) // responses.group
        if groups < _FEWEST:
            problem = f"{groups} draws are too few for delta, which needs {_FEWEST}"
            raise InputError(problem, None, "Raise n.")
        order = np.random.default_rng(bootstrap.seed).permutation(groups)
        folds, binned = np.repeat(order % _FOLDS, responses.group), [_binned(v, bins) for v in x.T]
        for cell, values in zip(cells, y.T, strict=True):
            columns, excesses, errors = _binned(values, bins), [], []
            for rows in binned:
                excess, each = _excess(rows, columns, folds, bins)
                excesses.append(excess)
                errors.append(each.reshape(groups, -1).mean(axis=1).std(ddof=1) / np.sqrt(groups))
            found, unused = np.split(np.array(excesses), [-DUMMIES])
            found = found.clip(0, 1)
            noise = np.maximum(bootstrap.z * np.array(errors[:-DUMMIES]), bootstrap.reach(unused))
            blur = _BLUR / np.cbrt(len(x)) * np.minimum(found / _CLEAR, 1)
            indices["delta"][:, cell] = found
            indices["delta_conf"][:, cell] = noise + np.maximum(blur, 1 / bins)
            indices["dummy"][:, cell] = bootstrap.ceiling(unused).clip(0)
    return indices


def _binned(values: Doubles, bins: int) -> np.ndarray:
    """By the middle rank, so that equal values stay together and an atom stands apart."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    middles = (counts.cumsum() - counts / 2) / len(values)
    return np.asarray((middles * bins).astype(int)[places])


def _excess(
    rows: np.ndarray, columns: np.ndarray, folds: np.ndarray, bins: int
) -> tuple[float, Doubles]:
    """At the best width; and what each run adds to it, but for a constant."""
    places = (folds * bins + rows) * bins + columns
    held_out = np.bincount(places, minlength=_FOLDS * bins**2).reshape(_FOLDS, bins, bins)
    held_out = held_out.astype(np.float32)
    others, kernels = _above_chance(held_out.sum(axis=0) - held_out), _kernels(bins)[:, None]
    sets = kernels @ others @ kernels > 0
    excesses = (sets * _above_chance(held_out)).sum(axis=(1, 2, 3), dtype=float) / len(rows)
    best, joint = sets[excesses.argmax()], held_out.sum(axis=0) / len(rows)
    of_row, of_column = best @ joint.sum(axis=0), joint.sum(axis=1) @ best
    each = best[folds, rows, columns] - of_row[folds, rows] - of_column[folds, columns]
    return float(excesses.max()), each


def _above_chance(tables: np.ndarray) -> np.ndarray:
    rows, columns = tables.sum(axis=2, keepdims=True), tables.sum(axis=1, keepdims=True)
    return np.asarray(tables - rows * columns / np.maximum(rows.sum(axis=1, keepdims=True), 1))


@functools.cache
def _kernels(bins: int) -> np.ndarray:
    distances = np.subtract.outer(np.arange(bins), np.arange(bins)) / bins
    weights = np.exp(-0.5 * (distances / np.array(_WIDTHS)[:, None, None]) ** 2)
    return np.where(weights > 1e-6, weights, 0).astype(np.float32)  # denormals are slow
