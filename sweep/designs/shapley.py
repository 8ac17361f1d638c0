"""A design for Shapley effects, with D + 1 rows for each base point (after Goda 2021).

A base point's parameters are drawn again one by one, in a random order. Each row keeps those whose
turn has not come, and holds the others as drawn given these (Song, Nelson and Staum 2016).
"""

import numpy as np

from ..kernels.batch import Doubles
from .copula import Copula, normal_scores
from .random import RandomSample


class ShapleySample(RandomSample):
    """For each of n base points, a chain of rows that ends at an independent point."""

    method = "shapley"
    least = 2

    @property
    def group(self) -> int:
        return len(self.names) + 1

    def rows(self, start: int, stop: int) -> Doubles:
        count, first, last = len(self.names), start // self.group, -(-stop // self.group)
        before, after = np.split(self.points(2 * count, first, last), 2)
        turns = turns_of(self.seed, count, first, last)
        is_redrawn = turns[:, :, None] < np.arange(self.group)
        rows = np.where(is_redrawn, self.values(after)[..., None], self.values(before)[..., None])
        if self.copula:
            places = self.copula.places
            chains = _chains(self.copula, before[places], after[places], turns[places])
            redrawn = is_redrawn[places].sum(axis=0)
            for place, shares in zip(places, chains, strict=True):
                rows[place] = np.take_along_axis(self.distributions[place](shares), redrawn, axis=1)
        return rows.reshape(count, -1)[:, start - first * self.group : stop - first * self.group]


def turns_of(seed: int, count: int, first: int, last: int) -> np.ndarray:
    """When each parameter is redrawn, laid out (parameter, base point).

    The rows cannot tell the analysis this, since a choice may come out as it was.
    """
    stream = np.random.PCG64([seed, 1]).advance(first * count)
    return np.random.Generator(stream).random((last - first, count)).argsort(axis=1).T


def _chains(copula: Copula, before: Doubles, after: Doubles, turns: np.ndarray) -> Doubles:
    """Shares, laid out (parameter, base point, how many of these have been drawn again).

    With the last to be redrawn first, a triangular factor lets each innovation move only its own
    parameter and those that were redrawn already.
    """
    from scipy.special import ndtr

    order = np.argsort(-turns.T, axis=1)
    factors = np.linalg.cholesky(copula.matrix[order[:, :, None], order[:, None, :]])
    old, new = (np.take_along_axis(normal_scores(x.T), order, axis=1) for x in (before, after))
    start = (factors * old[:, None]).cumsum(axis=2)[..., -1:]
    moves = (factors * (new - old)[:, None])[..., ::-1]
    scores = np.concatenate([start, moves], axis=2).cumsum(axis=2)
    in_study_order = np.take_along_axis(scores, order.argsort(axis=1)[..., None], axis=1)
    return np.asarray(ndtr(in_study_order.swapaxes(0, 1)))
