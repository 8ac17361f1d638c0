"""Damped Newton descent from many starts at once: each iteration is two batches, whatever their number.

SciPy's local optimisers ask for one point at a time, and a call costs as much as a thousand runs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..kernels.batch import Doubles

Margin = Callable[[Doubles], Doubles]  # from a misfit to the rise in it that the data can tell

_RISE = 1e-4  # of the margin, over a difference step: far above the solver's error
_DAMPINGS = np.geomspace(1e-10, 1e4, 15)
_STEPS = 1e-13, 1e-3
_FIRST_STEP = 1e-5
_STEP_CHANGES = 0.03, 30  # the least and greatest factor in one iteration
_LONGEST_MOVE = 0.2  # in the unit box
_NEWTON_SHARES = (0.1, 0.4, 2.0)  # of the undamped step, which are tried as well


class Surface(Protocol):
    """What is minimised, and the walls of its box."""

    low: Doubles
    high: Doubles

    def misfit(self, points: Doubles) -> Doubles: ...


@dataclass
class Descent:
    """Where each start has got to, and whether it has stopped improving."""

    points: Doubles  # laid out (start, parameter)
    misfits: Doubles
    steps: Doubles  # of the differences, which follow the curvature
    settled: np.ndarray


def descend(
    target: Surface,
    margin: Margin,
    starts: Doubles,
    steps: Doubles | None = None,
    free: np.ndarray | None = None,
    precision: float = 1e-8,
    iterations: int = 200,
) -> Descent:
    """Until an iteration gains less than `precision` margins. Only `free` coordinates move."""
    free = np.ones(starts.shape, dtype=bool) if free is None else free
    steps = np.full(starts.shape, _FIRST_STEP) if steps is None else steps.copy()
    misfits = target.misfit(starts)
    state = Descent(
        starts.copy(), misfits, steps, np.asarray(np.isinf(misfits) | ~free.any(axis=1))
    )
    for _ in range(iterations):
        if not (going := np.flatnonzero(~state.settled)).size:
            break
        points, misfits, steps = state.points[going], state.misfits[going], state.steps[going]
        unit = _RISE * margin(misfits)
        with np.errstate(all="ignore"):
            slope, bend = differences(target, points, steps * free[going])
            slope, bend = slope / unit[:, None], bend / unit[:, None, None]
            fitting = abs(np.diagonal(bend, axis1=1, axis2=2)) ** -0.5
        sound = np.isfinite(bend).all(axis=(1, 2))
        slope[~sound], bend[~sound], fitting[~sound] = 0, 0, 0
        rescaled = steps * fitting.clip(*_STEP_CHANGES)
        state.steps[going] = np.where(free[going], rescaled, steps).clip(*_STEPS)

        held = ~free[going] | np.where(slope > 0, points <= target.low, points >= target.high)
        tries = points[:, None] + steps[:, None] * _moves(slope, bend, ~held, _LONGEST_MOVE / steps)
        tries = tries.clip(target.low, target.high)
        found = target.misfit(tries.reshape(-1, starts.shape[1])).reshape(len(going), -1)
        rows, best = np.arange(len(going)), found.argmin(axis=1)
        gain = misfits - found[rows, best]
        state.points[going] = np.where(gain[:, None] > 0, tries[rows, best], points)
        state.misfits[going] = np.minimum(misfits, found[rows, best])
        steady = (abs(np.log(state.steps[going] / steps)) < 2).all(axis=1)
        state.settled[going] = steady & (gain <= precision * unit / _RISE)
    return state


def differences(target: Surface, points: Doubles, steps: Doubles) -> tuple[Doubles, Doubles]:
    """The gradient and the Hessian, in units of the steps. Near a bound they are taken further in."""
    size = points.shape[1]
    centres = points.clip(target.low + 2 * steps, target.high - 2 * steps)
    axes, (i, j) = np.eye(size), np.triu_indices(size, 1)
    ways = np.concatenate([axes, axes[i] + axes[j]])
    stencil = centres[:, None] + steps[:, None] * np.concatenate([0 * axes[:1], ways, -ways])
    found = target.misfit(stencil.reshape(-1, size)).reshape(len(points), -1)
    ahead, behind = np.split(found[:, 1:] - found[:, :1], 2, axis=1)
    along, bend = ahead + behind, np.zeros((len(points), size, size))
    bend[:, range(size), range(size)] = along[:, :size]
    bend[:, i, j] = bend[:, j, i] = (along[:, size:] - along[:, i] - along[:, j]) / 2
    offsets = np.where(steps > 0, (points - centres) / steps, 0.0)
    return (ahead - behind)[:, :size] / 2 + (bend @ offsets[..., None])[..., 0], bend


def _moves(slope: Doubles, bend: Doubles, free: np.ndarray, reach: Doubles) -> Doubles:
    """Laid out (start, try, parameter): from Newton's own step to a short one straight downhill."""
    curvatures, ways = np.linalg.eigh(bend * free[:, None] * free[..., None])
    along = (slope * free)[:, None] @ ways
    moves = -(along / (abs(curvatures)[:, None] + _DAMPINGS[:, None])) @ ways.mT * free[:, None]
    moves = np.concatenate([moves, *(share * moves[:, :1] for share in _NEWTON_SHARES)], axis=1)
    return np.asarray(moves / np.maximum(abs(moves / reach[:, None]).max(axis=2, keepdims=True), 1))
