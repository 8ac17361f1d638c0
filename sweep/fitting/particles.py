"""Sequential Monte Carlo (Del Moral, Doucet and Jasra 2012, Stat. Comput. 22:1009-1020).

Particles start from the prior. Each stage asks more of their fit, keeps about half of them, and
moves the copies apart by Metropolis steps along differences of other particles (ter Braak 2006).
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import logit

from ..kernels.batch import Doubles
from .estimate import hopeless
from .target import Target

Demand = Callable[[Doubles], Doubles]  # from a misfit to its log weight

_MOST_DRAWINGS, _MOST_SWEEPS, MOST_STAGES = 100, 200, 200
BEST_JUMP = 2.38  # over sqrt(2 * parameters), the best scale for a normal posterior
_JUMP_SHARES = (1, 1, 0.5, 0.1)  # of that scale, equally likely
_JITTER = 1e-9  # parts copies whose difference is zero
_FEWEST_PER_PARAMETER = 10
_LOG_OF_LEAST_DOUBLE = -745


class Particles:
    """A population of parameter sets on the logit scale, with their log priors and misfits."""

    def __init__(self, target: Target, count: int, random: np.random.Generator) -> None:
        self._target, self._random = target, random
        kept: list[tuple[np.ndarray, ...]] = []
        for _ in range(_MOST_DRAWINGS):
            shares = random.random((count, len(target.space)))
            free = logit(target.space.at_quantiles(shares))
            prior, misfits = target.weigh(free)
            kept.append(tuple(x[misfits < np.inf] for x in (free, prior, misfits)))
            if sum(len(part[0]) for part in kept) >= count:
                break
        self.free, self.prior, self.misfits = (np.concatenate(x) for x in zip(*kept, strict=True))
        if len(self.free) < min(_FEWEST_PER_PARAMETER * len(target.space), count):
            raise hopeless(target)
        self._count, self.acceptance = count, 1.0

    @property
    def effective(self) -> float:
        """Their number, allowing for copies that have not moved apart."""
        copies = np.unique(self.free, axis=0, return_counts=True)[1]
        return float(copies.sum() ** 2 / (copies**2).sum())

    def temper(self) -> bool:
        """Bring the likelihood in by growing powers. False if the last was not reached."""
        power = 0.0
        for _ in range(MOST_STAGES):
            more = self._bearable(1 - power)
            is_last, power = more == 1 - power, power + more
            self.advance(-more * self.misfits, lambda x, power=power: -power * x)  # type: ignore[misc]
            if is_last:
                return True
        return False

    def advance(self, log_weights: Doubles, demand: Demand) -> None:
        """Resample, and move until each has taken a few steps."""
        count, random = self._count, self._random
        totals = np.cumsum(np.exp(log_weights - log_weights.max()))
        picks = np.searchsorted(totals, (np.arange(count) + random.random()) * totals[-1] / count)
        picks = random.permutation(picks)
        self.free, self.prior, self.misfits = (
            self.free[picks],
            self.prior[picks],
            self.misfits[picks],
        )
        taken, sweeps = 0, 0
        while taken < (2 + self.free.shape[1]) * count and sweeps < _MOST_SWEEPS:
            taken, sweeps = taken + self._sweep(demand), sweeps + 1
        self.acceptance = taken / sweeps / count

    def _bearable(self, most: float) -> float:
        """The further power that leaves half of the effective sample."""

        def kept(log_power: float) -> float:
            weights = np.exp(-math.exp(log_power) * (self.misfits - self.misfits.min()))
            return float(weights.sum() ** 2 / (weights**2).sum() / len(weights) - 0.5)

        if kept(math.log(most)) >= 0:
            return most
        return math.exp(brentq(kept, _LOG_OF_LEAST_DOUBLE, math.log(most), xtol=0.01))

    def _sweep(self, demand: Demand) -> int:
        random, (count, size) = self._random, self.free.shape
        scales = BEST_JUMP / math.sqrt(2 * size) * random.choice(_JUMP_SHARES, (count, 1))
        one, other = self.free[random.integers(count, size=(2, count))]
        tries = self.free + scales * (one - other) + _JITTER * random.standard_normal((count, size))
        prior, misfits = self._target.weigh(tries)
        odds = prior + demand(misfits) - self.prior - demand(self.misfits)
        taken = np.log(random.random(count)) < odds
        self.free[taken], self.prior[taken] = tries[taken], prior[taken]
        self.misfits[taken] = misfits[taken]
        return int(taken.sum())
