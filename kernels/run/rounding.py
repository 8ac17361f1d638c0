"""Whole numbers for an event's amounts under a stochastic solver, rounded so that the mean is right.

One random offset for each cell carries over from one amount that leaves it to the next. So shares
that add up to all of a compartment take exactly all of it.
"""

import math

import numpy as np

from ..algebra.graph import (
    ZERO,
    Node,
    Shape,
    apply,
    cells_of,
    constant,
    equal,
    fold_all,
    spread,
    take,
    where,
)
from ..algebra.routine import Code
from ..program import STATE, Change, Program
from ..steppers.stepper import Stepper

_GOLDEN = (math.sqrt(5) - 1) / 2  # spaces the offsets of one draw evenly
_ROUND_OFF = 1e-12


def whole_amounts(
    code: Code, program: Program, amounts: list[Node], stepper: Stepper
) -> list[Node]:
    """`amounts` has one for each event, which is 0 where it does not fire."""
    wholes, counted = [], []
    for event, amount in zip(program.events, amounts, strict=True):
        wholes.append(whole := code.variable(event.shape))
        if event.assigns is None or STATE in event.assigns.target.reads:
            nearest = apply("floor", amount + 0.5)
            amount = where(abs(amount - nearest) <= _ROUND_OFF * abs(amount), nearest, amount)
            counted.append((event, whole))
        code.set({whole: amount})
    has_fractions = fold_all("or", [ZERO, *(apply("floor", x) < x for _, x in counted)])
    with code.when(has_fractions):
        offsets = _Offsets(stepper.uniform())
        carried: dict[int, Node] = {}
        for event, whole in counted:
            source = next((change for change in event.changes if change.count < 0), None)
            if source is None:
                code.set({whole: apply("floor", whole + offsets.next(event.shape))})
                continue
            shape = program.compartments[source.compartment].shape
            if source.compartment not in carried:
                carried[source.compartment] = code.variable(shape)
                code.set({carried[source.compartment]: offsets.next(shape)})
            _take_turns(code, whole, source, carried[source.compartment], shape)
    return wholes


class _Offsets:
    """Uniform numbers for any count of cells, from one draw."""

    def __init__(self, draw: Node) -> None:
        self._draw, self._count = draw, 0

    def next(self, shape: Shape) -> Node:
        shifted = self._draw + constant(np.mod(_GOLDEN * (self._count + cells_of(shape)), 1))
        self._count += math.prod(shape)
        return shifted - apply("floor", shifted)


def _take_turns(code: Code, whole: Node, source: Change, carried: Node, shape: Shape) -> None:
    turn = code.variable()
    turns = constant(source.turns)

    def first_from(least: Node) -> Node:
        """Most cells of a rolled event are not due, and a whole amount needs no turn."""
        waits = (turns >= least) & (apply("floor", whole) < whole)
        return fold_all("smaller", [where(waits, turns, math.inf)])

    code.set({turn: first_from(ZERO)})
    with code.repeat_while(turn < math.inf):
        rounded = apply("floor", whole + take(carried, shape, source.cells.clip(0)))
        new = code.let(where(equal(turns, turn), rounded, whole))
        code.set({carried: carried + spread(whole - new, source.cells, shape)})
        code.set({whole: new, turn: first_from(turn + 1)})
