"""The equilibrium that a run approaches.

Newton's method alone finds some equilibrium, not that one: in a trough it finds the disease-free
state. So the run goes on in ever longer windows, and Newton only polishes a window's mean. The
answer counts if it is close to that mean and the run is not about to leave it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..algebra.graph import ZERO, Node, constant, read, rewrite
from ..batch import Doubles, Known, Outcome, subset
from ..program import TIME, VARIED, Compartment, Program, Summary
from ..status import KEEPS_VALUES
from .linearised import Jacobian, eigenvalues, solved, stacked, unstacked

Solve = Callable[[Program, Known, int], Outcome]
_WINDOWS, _GROWTH, _NEWTON_STEPS = 14, 4, 12
_CLOSE, _NEGLIGIBLE, _NEUTRAL = 0.25, 1e-9, 1e-7
_FIRST_INPUT = 2**30  # past the study's own varied parameters


@dataclass(frozen=True)
class Equilibrium:
    state: Doubles  # laid out (cell, run); NaN where none was found
    stable: Doubles
    period: Doubles


class Settler:
    """`slopes` are frozen at `time`."""

    def __init__(self, program: Program, slopes: list[Node], time: Node) -> None:
        self.states, self.slopes = program.states, rewrite(slopes, replacements={TIME: time})
        self._jacobian = Jacobian(self.slopes, self.states)
        self._window = read(VARIED, _FIRST_INPUT - 1)
        self._span = program.solver.stop - program.solver.start
        self._origins = [read(VARIED, _FIRST_INPUT + i, y.shape) for i, y in enumerate(self.states)]
        parts = zip(program.compartments, self._origins, self.slopes, strict=True)
        tolerances: dict[str, Any] = {
            "rtol": constant(1e-8),
            "atol": constant(1e-280),
            "max_steps": constant(2e5),
        }
        self._onward = Program(
            tuple(Compartment(c.state, c.shape, origin, slope) for c, origin, slope in parts),
            (),
            tuple(Summary(kind, y, y.shape) for kind in ("final", "total") for y in self.states),
            (),
            replace(
                program.solver,
                stepper="auto",
                start=ZERO,
                stop=self._window,
                step=self._window,
                **tolerances,
            ),
        )

    def __call__(self, state: Doubles, known: Known, solve: Solve) -> Equilibrium:
        size, runs = state.shape
        found = Equilibrium(
            np.full_like(state, np.nan), np.full(runs, np.nan), np.full(runs, np.nan)
        )
        window = stacked([self._span], [ZERO], known, (runs,))[0]
        left, mean = np.arange(runs), state
        for turn in range(_WINDOWS):
            going = np.asarray(np.isfinite(state).all(axis=0))
            if (ready := np.flatnonzero(going)).size:
                tried = self._polish(mean[:, ready], subset(known, left[ready]), circling=turn > 5)
                good = np.isfinite(tried.stable)
                for whole, part in zip(vars(found).values(), vars(tried).values(), strict=True):
                    whole[..., left[ready[good]]] = part[..., good]
                going[ready[good]] = False
            if not going.any():
                break
            left = left[going]
            inputs = unstacked(state[:, going], self._origins) | {self._window: window[left]}
            outcome = solve(self._onward, subset(known, left) | inputs, len(left))
            results = np.where(np.isin(outcome.status, KEEPS_VALUES), outcome.results[2:], np.nan)
            state, mean = results[:size], results[size:] / window[left]
            window = window * _GROWTH
        return found

    def residual(self, state: Doubles, known: Known) -> Doubles:
        return stacked(
            self.slopes, self.states, {**known, **unstacked(state, self.states)}, state.shape[1:]
        )

    def _polish(self, mean: Doubles, known: Known, circling: bool) -> Equilibrium:
        state, runs = mean.copy(), mean.shape[1]
        active, converged = np.arange(runs), np.zeros(runs, dtype=bool)
        for _ in range(_NEWTON_STEPS):
            at, y = subset(known, active), state[:, active]
            jacobian = self._jacobian(at | unstacked(y, self.states), len(active))
            # The shift makes this a long implicit Euler step, which conserves what the model does.
            shift = _NEGLIGIBLE * abs(jacobian).max(axis=(1, 2), keepdims=True) + 1e-300
            change = solved(shift * np.eye(len(y)) - jacobian, self.residual(y, at).T[..., None])[
                ..., 0
            ].T
            state[:, active] = y = y + change
            done = (abs(change) <= 1e-7 * abs(y) + 1e-13 * abs(mean[:, active]).max(axis=0)).all(
                axis=0
            )
            converged[active[done]] = True
            if not (active := active[~done & (_near(mean[:, active], y, 3) | circling)]).size:
                break
        state[abs(state) < 1e-13 * abs(mean).max(axis=0)] = 0.0
        close = _near(mean, state)
        stable, period = np.full(runs, np.nan), np.full(runs, np.nan)
        if (kept := np.flatnonzero(converged & (close | circling))).size:
            at = subset(known, kept)
            roots = eigenvalues(
                self._jacobian(at | unstacked(state[:, kept], self.states), len(kept))
            )
            neutral = _NEUTRAL * abs(roots).max(axis=1, keepdims=True)
            swings, grows = abs(roots.imag) > neutral, roots.real > neutral
            at_rest = ~self.residual(mean[:, kept], at).any(axis=0)
            leaves = (grows & ~swings).any(axis=1) & ~at_rest
            counts = ~leaves & np.isfinite(roots).all(axis=1) & (close[kept] | grows.any(axis=1))
            stable[kept] = np.where(counts, ~grows.any(axis=1), np.nan)
            slowest = np.take_along_axis(
                roots, np.where(swings, roots.real, -np.inf).argmax(axis=1)[:, None], 1
            )
            period[kept] = np.where(swings.any(axis=1), 2 * np.pi / abs(slowest[:, 0].imag), np.nan)
        return Equilibrium(state, stable, period)


def _near(state: Doubles, other: Doubles, share: float = _CLOSE) -> np.ndarray:
    scale = np.maximum(abs(state).max(axis=0), 1e-30)
    return np.asarray((abs(state - other) <= share * abs(other) + _NEGLIGIBLE * scale).all(axis=0))
