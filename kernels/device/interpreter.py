"""Trace routines into JAX's own loops and branches."""

from collections.abc import Callable, Iterable
from typing import Any

import jax.numpy as jnp
from jax import lax

from ..algebra.arrays import evaluate
from ..algebra.graph import Node, leaves
from ..algebra.operations import Array
from ..algebra.routine import Assign, Block, Routine, assignments

Values = dict[Node, Array]  # each ends in the axis of the runs


def kept(routine: Routine, later: Iterable[Node] = ()) -> list[Node]:
    """The variables that a routine changes and that outlive it: a loop need carry no others."""
    needed = read_first(routine).union(later)
    return list(dict.fromkeys(target for target, _ in assignments(routine) if target in needed))


def read_first(routine: Routine) -> set[Node]:
    found: set[Node] = set()
    written: set[Node] = set()
    for statement in routine:
        if isinstance(statement, Assign):
            found |= set(leaves(statement.values.values())) - written
            written |= set(statement.values)
        else:
            found |= (read_first(statement.body) | {statement.mask}) - written
    return found


class Interpreter:
    """Runs routines on `width` runs at once. The values are passed in and returned."""

    def __init__(self, width: int) -> None:
        self.width = width

    def run(self, routine: Routine, values: Values) -> Values:
        values = dict(values)
        for statement in routine:
            if isinstance(statement, Assign):
                # Without the barrier, XLA computes a stage again for each of its uses.
                new = lax.optimization_barrier(evaluate(statement.values.values(), values, xp=jnp))
                for target, value in zip(statement.values, new, strict=True):
                    values[target] = jnp.broadcast_to(value, (*target.shape, self.width))
            else:
                values = self._block(statement, values)
        return values

    def repeat(
        self,
        goes_on: Callable[[Values], Array],
        step: Callable[[Values], Values],
        values: Values,
        carried: list[Node],
    ) -> Values:
        def known(arrays: list[Array]) -> Values:
            return values | dict(zip(carried, arrays, strict=True))

        return known(
            lax.while_loop(
                lambda arrays: jnp.any(goes_on(known(arrays))),
                lambda arrays: _numbers(step(known(arrays)), carried),
                _numbers(values, carried),
            )
        )

    def zeros(self, variables: Iterable[Node]) -> Values:
        return {node: jnp.zeros((*node.shape, self.width)) for node in variables}

    def _block(self, block: Block, values: Values) -> Values:
        carried = kept(block.body)

        def step(known: Values) -> Values:
            return self.run(block.body, known)

        if block.repeats:
            return self.repeat(lambda known: known[block.mask], step, values, carried)
        arrays: Any = lax.cond(
            jnp.any(values[block.mask]),
            lambda: _numbers(step(values), carried),
            lambda: _numbers(values, carried),
        )
        return values | dict(zip(carried, arrays, strict=True))


def _numbers(values: Values, carried: list[Node]) -> list[Array]:
    """A variable may hold a truth value at one time and a number at another."""
    return [values[node].astype(float) for node in carried]
