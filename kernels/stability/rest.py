"""Where a run comes to rest after its stop, if nothing disturbs it any more."""

from collections.abc import Iterable

import numpy as np

from ..algebra.arrays import evaluate
from ..algebra.calculus import derivatives
from ..algebra.graph import ONE, ZERO, Node, apply, fold_all, leaves, smaller
from ..batch import Known, subset
from ..program import STATE, TIME, Program, Schedule
from ..steppers.segment import just_after
from .equilibrium import Equilibrium, Settler, Solve, needed_for
from .linearised import stacked, unstacked

_LATER = np.geomspace(1e-3, 100, 64)  # times after the stop, in lengths of the run


class Rest:
    """Holds a settler for the compartments that act on something, and one with the `wanted` counters too."""

    def __init__(self, program: Program, wanted: Iterable[Node]) -> None:
        self._program = program
        self._slopes = dict(zip(program.states, program.slopes(), strict=True))
        self._triggers = [trigger.condition for trigger in program.triggers]
        acting = _acting(self._slopes, self._triggers)
        read = (leaf for leaf in leaves(wanted) if STATE in leaf.reads)
        whole = needed_for([*acting, *read], self._slopes) or program.states
        self._settlers = [
            Settler(
                program, {y: self._slopes[y] for y in states}, program.solver.stop, self._triggers
            )
            for states in ([whole, acting] if acting and acting != whole else [whole])
        ]

    def __call__(self, last: Known, runs: int, solve: Solve) -> tuple[Known, Equilibrium]:
        """From the parameters and the state at the stop. A compartment that never rests is NaN."""
        program = self._program
        stop = stacked([program.solver.stop], [ZERO], last, (runs,))[0]
        end = {**last, TIME: stop}
        point = {y: np.full((*y.shape, runs), np.nan) for y in program.states}
        found = Equilibrium.missing(0, runs)
        left = np.flatnonzero(~self._is_disturbed(end, runs))
        initials = {c.state: c.initial for c in program.compartments}
        for settler in self._settlers:
            if not left.size:
                break
            known, states = subset(last, left), settler.states
            state, size = (
                stacked(x, states, known, left.shape)
                for x in (states, [initials[y] for y in states])
            )
            rest = settler(state, known, solve, size)
            for y, value in unstacked(rest.state, states).items():
                point[y][..., left] = value
            found.stable[left], found.period[left] = rest.stable, rest.period
            left = left[np.isnan(rest.stable)]
        return {**end, **point}, found

    def _is_disturbed(self, end: Known, runs: int) -> np.ndarray:
        """By an event after the stop, or by rates that still move, as with seasons."""
        program, solver = self._program, self._program.solver
        schedules = (event.when for event in program.events if isinstance(event.when, Schedule))
        is_later = fold_all(
            "or",
            [ZERO, *(_last_time(x) > just_after(solver.stop, solver.start) for x in schedules)],
        )
        disturbed = np.broadcast_to(evaluate([is_later], end)[0], runs) > 0
        # Rates are read at the run's last state: without infection, no season shows.
        rates = [self._slopes[y] for y in self._settlers[-1].states]
        timed = [x for x in rates + self._triggers if TIME.reads <= x.reads]
        if not timed:
            return disturbed
        disturbed |= stacked(derivatives(timed, {TIME: ONE}), timed, end, (runs,)).any(axis=0)
        # School terms and lockdowns are flat at any one moment, so look at later ones too.
        span = stacked([solver.stop - solver.start], [ZERO], end, (runs,))[0]
        now = stacked(timed, timed, end, (runs,))
        for share in _LATER:
            later = {**end, TIME: end[TIME] + share * span}
            disturbed |= (stacked(timed, timed, later, (runs,)) != now).any(axis=0)
        return disturbed


def _acting(slopes: dict[Node, Node], triggers: list[Node]) -> list[Node]:
    """All but the counters, on which nothing depends."""
    states = list(slopes)
    while True:
        read = set(leaves([*triggers, *(slopes[y] for y in states)]))
        if all(y in read for y in states):
            return states
        states = [y for y in states if y in read]


def _last_time(schedule: Schedule) -> Node:
    if schedule.period is None:
        return schedule.first
    if schedule.last is None:
        return ONE / ZERO
    rounds = apply(
        "floor", (just_after(schedule.last, schedule.first) - schedule.first) / schedule.period
    )
    return smaller(schedule.first + rounds * schedule.period, schedule.last)
