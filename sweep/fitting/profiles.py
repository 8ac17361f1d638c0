"""Profile intervals: push each parameter both ways, refitting the others, until the fit is worse
by the margin. All the pushes advance together."""

from dataclasses import dataclass

import numpy as np

from ..kernels.batch import Doubles
from .newton import Margin, descend
from .target import Target

_FLAT = 0.01  # of the margin. A parabola is this flat over a tenth of its interval
_ROUNDS = 80
_FIRST_PUSH = 100  # in difference steps
_OVERSHOOT, _MOST_GROWTH = 1.05, 3  # a push aims just past the end, so as to bracket it
_LINEAR_RISE = 4  # beyond this, a bracket is halved and not interpolated
_BRACKET_SHARES = 0.02, 0.98  # every try shrinks the bracket
_REFIT_PRECISION, _REFIT_ITERATIONS = 1e-5, 50
_RISE_TOLERANCE, _BRACKET_TOLERANCE, _LEAST_DISTANCE = 1e-4, 1e-6, 1e-14


@dataclass(frozen=True)
class Profiles:
    """Places in the unit box, laid out (lower or upper, parameter)."""

    ends: Doubles
    flat: Doubles  # how far the fit stays as good as the best
    best: Doubles  # the best point met on the way
    misfit: float


def profiles(
    target: Target, margin: Margin, best: Doubles, misfit: float, steps: Doubles
) -> Profiles:
    space, size, allowed = target.space, len(best), float(margin(np.array(misfit)))
    pushed, signs = np.tile(np.eye(size, dtype=bool), (2, 1)), np.repeat([-1.0, 1.0], size)
    room = np.concatenate([best - space.low, space.high - best])
    # Distances from the best point, and the root of the rise there, which is near linear in them.
    inner, inner_rise, flat = np.zeros((3, 2 * size))
    outer, outer_rise = np.full((2, 2 * size), np.inf)
    points, steps = np.tile(best, (2 * size, 1)), np.tile(steps, (2 * size, 1))
    trends, going = signs[:, None] * pushed, room > 0
    lowest = best, misfit
    for _ in range(_ROUNDS):
        if not (rows := np.flatnonzero(going)).size:
            break
        with np.errstate(all="ignore"):
            growth = np.minimum(_OVERSHOOT / inner_rise, _MOST_GROWTH)
            onward = np.where(inner > 0, inner * growth, _FIRST_PUSH * steps[pushed])
            share = np.where(
                outer_rise < _LINEAR_RISE, (1 - inner_rise) / (outer_rise - inner_rise), 0.5
            )
            between = inner + share.clip(*_BRACKET_SHARES) * (outer - inner)
        distance = np.minimum(np.where(outer < np.inf, between, onward), room)[rows]
        stride = (distance - inner[rows])[:, None]
        starts = (points[rows] + stride * trends[rows]).clip(space.low, space.high)
        found = descend(
            target, margin, starts, steps[rows], ~pushed[rows], _REFIT_PRECISION, _REFIT_ITERATIONS
        )
        if found.misfits.min() < lowest[1]:
            lowest = found.points[found.misfits.argmin()], found.misfits.min()
        rise = np.sqrt((found.misfits - misfit).clip(0) / allowed)
        inside, beyond = rows[rise <= 1], rows[rise > 1]
        trends[inside] = ((found.points - points[rows]) / stride)[rise <= 1]
        points[inside], steps[inside] = found.points[rise <= 1], found.steps[rise <= 1]
        inner[inside], inner_rise[inside] = distance[rise <= 1], rise[rise <= 1]
        outer[beyond], outer_rise[beyond] = distance[rise > 1], rise[rise > 1]
        flat = np.where(inner_rise**2 < _FLAT, inner, flat)
        there = abs(rise - 1) < _RISE_TOLERANCE
        inner[rows[there]] = distance[there]
        going[rows[there]] = False
        going &= (
            (inner < room) & (inner < outer * (1 - _BRACKET_TOLERANCE)) & (outer > _LEAST_DISTANCE)
        )

    def places(distances: Doubles) -> Doubles:
        reached = (best + (signs * distances).reshape(2, size)).clip(space.low, space.high)
        return np.where((distances >= room).reshape(2, size), [space.low, space.high], reached)

    return Profiles(places(inner), places(flat), *lowest)
