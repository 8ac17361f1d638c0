"""The equilibrium that a run approaches.

Newton's method alone finds some equilibrium, not that one: in a trough it finds the disease-free
state. So the run goes on in ever longer windows, and Newton only polishes a window's mean. The
answer counts if it is close to that mean and the run is not about to leave it. Each cell is measured
against the largest size that it has had itself.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..algebra.graph import ZERO, Node, constant, leaves, read, rewrite
from ..algebra.overflow import without_overflow
from ..batch import Doubles, Known, Outcome, subset
from ..program import (
    ASSIGNED,
    STATE,
    TIME,
    VARIED,
    Assignment,
    Compartment,
    Event,
    Parameter,
    Program,
    Summary,
    Trigger,
)
from ..staging import is_static
from ..status import KEEPS_VALUES
from ..steppers.features import degrees
from .linearised import Jacobian, eigenvalues, solved, stacked, unstacked
from .uniqueness import has_one_product

Solve = Callable[[Program, Known, int], Outcome]
_WINDOWS, _GROWTH, _NEWTON_STEPS = 20, 4, 20
_CIRCLING = 6  # windows, after which a run that has not closed in is taken to be on a cycle
_CLOSE, _STRAYED = 0.25, 3.0  # shares of the equilibrium
_CLOSE_TO_A_TRIGGER = 1e-4  # or a later swing could still set it off
_NEGLIGIBLE, _NOTHING, _CONVERGED = 1e-9, 1e-13, 1e-7  # shares of a cell's size
_FLOOR = 1e-250
_SHIFT, _NEUTRAL = 1e-5, 1e-7  # shares of the slowest cell's rate
_FIRST_INPUT = 2**30  # past the study's own varied parameters


@dataclass(frozen=True)
class Equilibrium:
    state: Doubles  # laid out (cell, run); NaN where none was found
    stable: Doubles
    period: Doubles

    @staticmethod
    def missing(size: int, runs: int) -> "Equilibrium":
        return Equilibrium(np.full((size, runs), np.nan), *np.full((2, runs), np.nan))

    def put(self, runs: np.ndarray, part: "Equilibrium", kept: np.ndarray) -> None:
        for whole, found in zip(vars(self).values(), vars(part).values(), strict=True):
            whole[..., runs[kept]] = found[..., kept]


@dataclass(frozen=True)
class _Modes:
    """What the eigenvalues at an equilibrium say, for each run."""

    is_finite: np.ndarray
    all_decay: np.ndarray
    grows: np.ndarray
    runs_away: np.ndarray  # it grows without swinging
    period: Doubles  # of the least damped swing


def needed_for(states: Iterable[Node], slopes: Mapping[Node, Node]) -> list[Node]:
    """These, and all that they depend on, in the order of `slopes`."""
    found = fresh = set(states)
    while fresh := {x for x in leaves(slopes[y] for y in fresh) if STATE in x.reads} - found:
        found = found | fresh
    return [state for state in slopes if state in found]


class Settler:
    """Holds the `slopes` of some compartments, frozen at `time`, and a program that runs them on.

    If one of the `triggers` turns true on the way, there is no equilibrium.
    """

    def __init__(
        self,
        program: Program,
        slopes: Mapping[Node, Node],
        time: Node,
        triggers: Iterable[Node] = (),
    ) -> None:
        self.states = list(slopes)
        self._triggers = rewrite(triggers, replacements={TIME: time})
        frozen = rewrite(slopes.values(), replacements={TIME: time})
        self._slopes = without_overflow(frozen, is_static)
        self._is_linear = not self._triggers and max(degrees(frozen)) <= 1
        self._has_one_product = not self._triggers and has_one_product(
            dict(zip(self.states, frozen, strict=True))
        )
        self._jacobian = Jacobian(self._slopes, self.states)
        self._window = read(VARIED, _FIRST_INPUT - 1)
        self._span = program.solver.stop - program.solver.start
        self._origins = [read(VARIED, _FIRST_INPUT + i, y.shape) for i, y in enumerate(self.states)]
        self._onward = self._program(program, frozen)

    def __call__(
        self, state: Doubles, known: Known, solve: Solve, size: Doubles | None = None
    ) -> Equilibrium:
        """`size` holds sizes that the cells have had before."""
        cells, runs = state.shape
        found = Equilibrium.missing(cells, runs)
        window = stacked([self._span], [ZERO], known, (runs,))[0]
        left, mean = np.arange(runs), state
        size = abs(state) if size is None else np.maximum(abs(state), abs(size))
        if self._has_one_product:
            found = self._only_stable_one(state, size, known)
            left = np.flatnonzero(np.isnan(found.stable))
            state = mean = state[:, left]
            size = size[:, left]
        for turn in range(_WINDOWS):
            going = np.asarray(np.isfinite(state).all(axis=0))
            if (ready := np.flatnonzero(going)).size:
                own = subset(known, left[ready])
                tried = self._polish(mean[:, ready], size[:, ready], own, turn >= _CIRCLING)
                is_found = np.isfinite(tried.stable)
                found.put(left[ready], tried, is_found)
                going[ready[is_found]] = False
            if not going.any():
                break
            left = left[going]
            inputs = unstacked(state[:, going], self._origins) | {self._window: window[left]}
            outcome = solve(self._onward, subset(known, left) | inputs, len(left))
            is_sound = np.isin(outcome.status, KEEPS_VALUES) & ~outcome.results[
                2 + 2 * cells :
            ].any(axis=0)
            results = np.where(is_sound, outcome.results[2 : 2 + 2 * cells], np.nan)
            state, mean = results[:cells], results[cells:] / window[left]
            size = np.maximum(size[:, going], abs(mean))
            window = window * _GROWTH
        return found

    def residual(self, state: Doubles, known: Known) -> Doubles:
        point = {**known, **unstacked(state, self.states)}
        return stacked(self._slopes, self.states, point, state.shape[1:])

    def _program(self, program: Program, slopes: list[Node]) -> Program:
        parts = zip(self.states, self._origins, slopes, strict=True)
        compartments = tuple(Compartment(y, y.shape, origin, slope) for y, origin, slope in parts)
        summaries = [Summary(kind, y, y.shape) for kind in ("final", "total") for y in self.states]
        fired = read(ASSIGNED)
        events = tuple(
            Event(
                Trigger(x, once=False),
                x.shape,
                fired + (TIME > 0),
                assigns=Assignment(fired, np.zeros(x.shape, dtype=np.intp)),
            )
            for x in self._triggers
        )
        summaries += [Summary("final", fired, ())] if events else []
        solver = replace(
            program.solver,
            stepper="auto",
            start=ZERO,
            stop=self._window,
            step=self._window,
            rtol=constant(1e-8),
            atol=constant(1e-280),
            max_steps=constant(2e5),
            seeds=(),
        )
        parameters = (Parameter(fired, ZERO),) if events else ()
        return Program(compartments, (), tuple(summaries), (), solver, events, parameters)

    def _scaled_jacobian(self, state: Doubles, size: Doubles, known: Known) -> Doubles:
        """In units of each cell's size, so that its entries are rates."""
        jacobian = self._jacobian({**known, **unstacked(state, self.states)}, state.shape[1])
        return jacobian * (size.T[:, None, :] / size.T[:, :, None])

    def _newton(self, mean: Doubles, size: Doubles, known: Known, may_stray: bool) -> Doubles:
        """NaN where it does not converge."""
        state, found = mean, np.full_like(mean, np.nan)
        active, units = np.arange(mean.shape[1]), np.where(size > _FLOOR, size, 1.0)
        for _ in range(_NEWTON_STEPS):
            at, unit = subset(known, active), units[:, active]
            jacobian = self._scaled_jacobian(state, unit, at)
            # The shift makes this a long implicit Euler step, which conserves what the model does.
            shift = _SHIFT * _slowest(jacobian)[:, None, None] * np.eye(len(state))
            sides = (self.residual(state, at) / unit).T[..., None]
            change = solved(shift - jacobian, sides)[..., 0].T * unit
            state = state + change
            is_done = (abs(change) <= _CONVERGED * abs(state) + _NOTHING * unit).all(axis=0)
            found[:, active[is_done]] = state[:, is_done]
            goes_on = ~is_done & (may_stray | _near(mean[:, active], state, unit, _STRAYED))
            active, state = active[goes_on], state[:, goes_on]
            if not active.size:
                break
        return np.where(abs(found) < _NOTHING * units, 0.0, found)

    def _polish(self, mean: Doubles, size: Doubles, known: Known, circling: bool) -> Equilibrium:
        state = self._newton(mean, size, known, circling or self._is_linear)
        found = replace(Equilibrium.missing(*mean.shape), state=state)
        is_close = _near(mean, state, size, _CLOSE_TO_A_TRIGGER if self._triggers else _CLOSE)
        is_close |= self._is_linear  # which has no other equilibrium to go to
        kept = np.flatnonzero(np.isfinite(state).all(axis=0) & (is_close | circling))
        if not kept.size:
            return found
        at = subset(known, kept)
        modes = self._modes(state[:, kept], size[:, kept], at)
        is_still = self.residual(mean[:, kept], at) == 0
        # Cells that are empty and stay so, as with no case at all, cannot lead the run away.
        is_absent = is_still & (mean[:, kept] == 0) & (state[:, kept] == 0)
        felt = (
            self._modes(state[:, kept], size[:, kept], at, is_absent) if is_absent.any() else modes
        )
        runs_away = (felt.grows if self._is_linear else felt.runs_away) & ~is_still.all(axis=0)
        counts = ~runs_away & modes.is_finite & (is_close[kept] | modes.grows)
        found.stable[kept] = np.where(counts, ~modes.grows, np.nan)
        found.period[kept] = modes.period
        return found

    def _only_stable_one(self, state: Doubles, size: Doubles, known: Known) -> Equilibrium:
        """From much infection, Newton's method comes down to the endemic root first."""
        crowded = np.broadcast_to(size.max(axis=0), state.shape)
        root = self._newton(crowded, crowded, known, may_stray=True)
        found = Equilibrium.missing(*state.shape)
        # A run with an empty cell may never leave the states that lack it.
        kept = np.flatnonzero((root > 0).all(axis=0) & (state > 0).all(axis=0))
        if kept.size:
            modes = self._modes(root[:, kept], root[:, kept], subset(known, kept))
            part = Equilibrium(root[:, kept], np.ones(len(kept)), modes.period)
            found.put(kept, part, modes.all_decay)
        return found

    def _modes(
        self, state: Doubles, size: Doubles, known: Known, is_absent: np.ndarray | None = None
    ) -> _Modes:
        units = np.maximum(size, abs(state))
        jacobian = self._scaled_jacobian(state, np.where(units > _FLOOR, units, 1.0), known)
        if is_absent is not None:
            jacobian = jacobian * ~is_absent.T[:, None, :]
        roots = eigenvalues(jacobian)
        neutral = np.maximum(_NEUTRAL * _slowest(jacobian), _NOTHING * abs(roots).max(axis=1))[
            :, None
        ]
        swings, grows = abs(roots.imag) > neutral + _NEUTRAL * abs(roots), roots.real > neutral
        least_damped = np.where(swings, roots.real, -np.inf).argmax(axis=1)
        frequency = abs(roots[np.arange(len(roots)), least_damped].imag)
        return _Modes(
            is_finite=np.asarray(np.isfinite(roots).all(axis=1)),
            all_decay=(roots.real < -neutral).all(axis=1),
            grows=grows.any(axis=1),
            runs_away=(grows & ~swings).any(axis=1),
            period=np.where(swings.any(axis=1), 2 * np.pi / frequency, np.nan),
        )


def _slowest(jacobians: Doubles) -> Doubles:
    """The rate of the slowest cell that moves at all, by its feedback on itself. No unit changes it."""
    rates = np.sqrt(abs(jacobians * jacobians.swapaxes(1, 2)).max(axis=2))
    moving = np.where(rates > _NOTHING * rates.max(axis=1, keepdims=True), rates, np.inf)
    slowest = moving.min(axis=1)
    return np.where(np.isfinite(slowest), slowest, _FLOOR)


def _near(state: Doubles, other: Doubles, size: Doubles, share: float) -> np.ndarray:
    allowed = share * abs(other) + _NEGLIGIBLE * size + _FLOOR
    return np.asarray((abs(state - other) <= allowed).all(axis=0))
