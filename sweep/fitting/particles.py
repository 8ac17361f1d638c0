"""Sequential Monte Carlo (Del Moral, Doucet and Jasra 2012, Stat. Comput. 22:1009-1020).

Particles start from the prior. Each stage asks more of their fit, keeps about half of them, and
moves the copies apart by Metropolis steps.
"""

import math

import numpy as np
from scipy.optimize import brentq

from ..kernels.batch import Doubles
from .estimate import hopeless
from .proposals import Demand, Mover, Population
from .target import Target

_MOST_DRAWINGS, _MOST_SWEEPS, MOST_STAGES = 100, 200, 200
_FEWEST_PER_PARAMETER = 10
_LOG_OF_LEAST_DOUBLE = -745


class Particles:
    """A population on its way from the prior to the posterior, and the steps that move it."""

    def __init__(
        self,
        target: Target,
        count: int,
        random: np.random.Generator,
        most_sweeps: int = _MOST_SWEEPS,
    ) -> None:
        self._random, self._most_sweeps = random, most_sweeps
        kept: list[tuple[np.ndarray, ...]] = []
        for _ in range(_MOST_DRAWINGS):
            free = target.scales.drawn(count, random)
            prior, misfits = target.weigh(free)
            kept.append(tuple(x[misfits < np.inf] for x in (free, prior, misfits)))
            if sum(len(part[0]) for part in kept) >= count:
                break
        self.population = Population(*(np.concatenate(x) for x in zip(*kept, strict=True)))
        if len(self.population.free) < min(_FEWEST_PER_PARAMETER * len(target.space), count):
            raise hopeless(target)
        self.mover = Mover(target, random)
        self._count, self.acceptance = count, 1.0

    @property
    def effective(self) -> float:
        """Their number, allowing for copies that have not moved apart."""
        copies = np.unique(self.population.free, axis=0, return_counts=True)[1]
        return float(copies.sum() ** 2 / (copies**2).sum())

    def temper(self) -> bool:
        """Bring the likelihood in by growing powers. False if the last was not reached."""
        power = 0.0
        for _ in range(MOST_STAGES):
            more = self._bearable(1 - power)
            is_last, power = more == 1 - power, power + more
            self.advance(-more * self.population.misfits, lambda x, power=power: -power * x)  # type: ignore[misc]
            if is_last:
                return True
        return False

    def advance(self, log_weights: Doubles, demand: Demand) -> None:
        """Resample, and move until each has taken a few steps."""
        count, random = self._count, self._random
        totals = np.cumsum(np.exp(log_weights - log_weights.max()))
        picks = np.searchsorted(totals, (np.arange(count) + random.random()) * totals[-1] / count)
        self.population = self.population.picked(random.permutation(picks))
        self.mover.adapt(self.population.free)
        taken, sweeps = 0, 0
        while taken < (2 + self.population.free.shape[1]) * count and sweeps < self._most_sweeps:
            taken, sweeps = taken + self.mover.step(self.population, demand), sweeps + 1
        self.acceptance = taken / sweeps / count

    def _bearable(self, most: float) -> float:
        """The further power that leaves half of the effective sample."""
        excess = self.population.misfits - self.population.misfits.min()

        def kept(log_power: float) -> float:
            weights = np.exp(-math.exp(log_power) * excess)
            return float(weights.sum() ** 2 / (weights**2).sum() / len(weights) - 0.5)

        if kept(math.log(most)) >= 0:
            return most
        return math.exp(brentq(kept, _LOG_OF_LEAST_DOUBLE, math.log(most), xtol=0.01))
