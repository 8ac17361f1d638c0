"""Metropolis steps for a whole population in one call, shaped by a cloud of earlier points.

Most are Crank-Nicolson steps that leave a Student's t with the cloud's mean and covariance unchanged.
The longest is an independent draw, so a posterior that is near normal mixes at once in any number of
dimensions. The rest follow differences of the cloud's points (ter Braak 2006), along a ridge or from
mode to mode. Each kind is tried as often as it has been getting far.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..kernels.batch import Doubles
from .target import Target

Demand = Callable[[Doubles], Doubles]  # from a misfit to its log weight

_FREEDOM = 8  # of the t, whose tails must not be thinner than the posterior's
_RENEWALS = np.array([1, 0.8, 0.55, 0.35, 0.2, 0.1, 0.03])  # of a point, by a Crank-Nicolson step
_BEST_JUMP = 2.38  # over sqrt(2 * parameters): the best scale of a difference, if all is normal
_LEAST_CHANCE = 0.02  # of each kind
_JITTER = 1e-12  # relative: it parts copies, and keeps a flat cloud's covariance regular


@dataclass
class Population:
    """Parameter sets on their unbounded scales, with their log priors and misfits."""

    free: Doubles
    prior: Doubles
    misfits: Doubles

    def picked(self, rows: np.ndarray) -> "Population":
        return Population(self.free[rows], self.prior[rows], self.misfits[rows])


class Mover:
    """Holds the shape of the proposals, and how far each kind has moved since it was last adapted."""

    def __init__(self, target: Target, random: np.random.Generator) -> None:
        self._target, self._random = target, random
        best = _BEST_JUMP / math.sqrt(2 * len(target.space))
        self._jumps = np.array([best, best / 4, best / 20, 1.0])
        kinds = len(_RENEWALS) + len(self._jumps)
        self._chances = np.full(kinds, 1 / kinds)
        self._travelled, self._tries = np.zeros((2, kinds))

    def adapt(self, cloud: Doubles) -> None:
        """A chain is exact only between two of these calls."""
        self._cloud, self._mean = cloud.copy(), cloud.mean(axis=0)
        self._units = cloud.std(axis=0) + _JITTER * (abs(self._mean) + _JITTER)
        scaled = (cloud - self._mean) / self._units
        shape = scaled.T @ scaled / len(cloud) + _JITTER * np.eye(cloud.shape[1])
        factor = np.linalg.cholesky(shape)
        self._root, self._whitener = (
            self._units[:, None] * factor,
            np.linalg.inv(factor) / self._units,
        )
        if self._travelled.any():
            merits = (self._travelled / np.maximum(self._tries, 1)) ** 3
            chances = merits / merits.sum() + _LEAST_CHANCE
            self._chances = chances / chances.sum()
        self._travelled[:] = self._tries[:] = 0

    def step(self, population: Population, demand: Demand) -> int:
        """Returns how many moved."""
        random, (count, size) = self._random, population.free.shape
        kinds = np.asarray(random.choice(len(self._chances), count, p=self._chances))
        is_renewed = kinds < len(_RENEWALS)
        white = (population.free - self._mean) @ self._whitener.T
        distance = (white**2).sum(axis=1)
        spread = np.sqrt((_FREEDOM + distance) / random.chisquare(size + _FREEDOM, count))
        renewal = _RENEWALS[np.where(is_renewed, kinds, 0)][:, None]
        noise = spread[:, None] * random.standard_normal((count, size))
        moved = np.sqrt(1 - renewal**2) * white + renewal * noise
        one, other = self._cloud[random.integers(len(self._cloud), size=(2, count))]
        jumps = self._jumps[np.maximum(kinds - len(_RENEWALS), 0)][:, None] * (one - other)
        tries = np.where(
            is_renewed[:, None], self._mean + moved @ self._root.T, population.free + jumps
        )
        reverse = (
            (size + _FREEDOM)
            / 2
            * np.log((_FREEDOM + (moved**2).sum(axis=1)) / (_FREEDOM + distance))
        )

        prior, misfits = self._target.weigh(tries)
        odds = prior + demand(misfits) - population.prior - demand(population.misfits)
        taken = np.log(random.random(count)) < odds + np.where(is_renewed, reverse, 0)
        travelled = taken * (((tries - population.free) @ self._whitener.T) ** 2).mean(axis=1)
        self._travelled += np.bincount(kinds, travelled, len(self._tries))
        self._tries += np.bincount(kinds, minlength=len(self._tries))
        population.free[taken], population.prior[taken] = tries[taken], prior[taken]
        population.misfits[taken] = misfits[taken]
        return int(taken.sum())
