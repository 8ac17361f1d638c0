"""Rank correlations between parameters, by a Gaussian copula, which keeps each distribution."""

import math
from collections.abc import Mapping

import numpy as np

from ..kernels.batch import Doubles
from .distributions import Distribution

Pairs = Mapping[tuple[int, int], float]  # by the places of two parameters

_LEAST_EIGENVALUE = 1e-10
_EDGE = 2.0**-53  # a share of exactly 0 or 1 has no normal score
_TRIAL_POINTS, _STRONGEST, _DIGITS = 2**14, 0.9999, 4  # for matching a correlation under ties


class Copula:
    """The places of the correlated parameters, and the correlations of their normal scores."""

    def __init__(self, pairs: Pairs) -> None:
        self.places = sorted({place for pair in pairs for place in pair})
        self.matrix = np.eye(len(self.places))
        for pair, correlation in pairs.items():
            i, j = map(self.places.index, pair)
            self.matrix[i, j] = self.matrix[j, i] = correlation

    def conflict(self) -> list[int]:
        """Parameters whose correlations cannot all hold, and of which none can be spared."""
        kept = list(range(len(self.places)))
        if self._can_hold(kept):
            return []
        for spared in range(len(self.places)):
            others = [i for i in kept if i != spared]
            if not self._can_hold(others):
                kept = others
        return [self.places[i] for i in kept]

    def _can_hold(self, among: list[int]) -> bool:
        part = self.matrix[np.ix_(among, among)]
        return bool(np.linalg.eigvalsh(part)[0] > _LEAST_EIGENVALUE)

    def __call__(self, shares: Doubles) -> Doubles:
        """Correlated shares from independent ones, both laid out (parameter, set)."""
        from scipy.special import ndtr

        factor, independent = np.linalg.cholesky(self.matrix), normal_scores(shares[self.places])
        # A matrix product would round differently for chunks of different sizes.
        scores = sum(
            np.outer(column, row) for column, row in zip(factor.T, independent, strict=True)
        )
        joined = shares.copy()
        joined[self.places] = ndtr(scores)
        return joined


def normal_scores(shares: Doubles) -> Doubles:
    from scipy.special import ndtri

    return np.asarray(ndtri(shares.clip(_EDGE, 1 - _EDGE)))


def correlation_of_scores(spearman: float, one: Distribution, other: Distribution) -> float:
    """The one that gives this rank correlation. The ties of a choice weaken it, and bound it."""
    if not (spearman and (one.options or other.options)):
        return 2 * math.sin(math.pi * spearman / 6)
    from scipy import optimize, stats

    points = stats.qmc.Sobol(2, seed=0).random(_TRIAL_POINTS).T

    def reached(correlation: float) -> float:
        shares = Copula({(0, 1): correlation})(points)
        return float(stats.spearmanr(one(shares[0]), other(shares[1])).statistic)

    least, most = reached(-_STRONGEST), reached(_STRONGEST)
    if not least < spearman < most:
        raise ValueError(f"from {least:.2f} to {most:.2f}")
    found = optimize.brentq(lambda x: reached(x) - spearman, -_STRONGEST, _STRONGEST)
    return round(float(found), _DIGITS)
