"""The posterior's highest point and its curvature, as a start for chains in many dimensions."""

import numpy as np

from ..kernels.batch import Doubles
from .newton import descend, differences
from .proposals import Population
from .target import Target

_STARTS, _ITERATIONS, _PRECISION = 3, 40, 1e-3
_BOX = 10  # of the cloud's spreads, or of 1 where that is more: Newton's steps suit a unit box
_LOST = 5  # standard deviations by which a cloud's log posterior may fall short of a normal's


class _Surface:
    """Minus the log posterior, over a box with no walls."""

    def __init__(self, target: Target, units: Doubles) -> None:
        self._target, self.units = target, units
        self.low, self.high = np.full(len(units), -np.inf), np.full(len(units), np.inf)

    def misfit(self, points: Doubles) -> Doubles:
        prior, misfits = self._target.weigh(points * self.units)
        return misfits - prior


def near_the_best(target: Target, cloud: Population, random: np.random.Generator) -> Population:
    """The cloud itself if it lies round the best fit. Else draws from the normal that fits there."""
    count, size = cloud.free.shape
    surface = _Surface(target, _BOX * np.maximum(cloud.free.std(axis=0), 1))
    depths = cloud.misfits - cloud.prior
    starts = cloud.free[np.unique(depths, return_index=True)[1][:_STARTS]] / surface.units
    found = descend(surface, np.ones_like, starts, precision=_PRECISION, iterations=_ITERATIONS)
    best = [found.misfits.argmin()]
    if np.median(depths) - found.misfits.min() < size / 2 + _LOST * np.sqrt(size / 2):
        return cloud
    with np.errstate(all="ignore"):
        bend = differences(surface, found.points[best], found.steps[best])[1][0]
    if not np.isfinite(bend).all() or (curvatures := np.linalg.eigvalsh(bend))[0] <= 0:
        return cloud
    offsets = (
        random.standard_normal((count, size)) / np.sqrt(curvatures) @ np.linalg.eigh(bend)[1].T
    )
    free = (found.points[best] + offsets * found.steps[best]) * surface.units
    fresh = Population(free, *target.weigh(free))
    fresh_depths = fresh.misfits - fresh.prior
    if not np.median(fresh_depths) < np.median(depths):
        return cloud
    return fresh.picked(random.choice(np.flatnonzero(fresh_depths < np.median(depths)), count))
