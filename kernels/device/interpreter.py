"""Trace routines into JAX's own loops and branches."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import jax.numpy as jnp
from jax import lax

from ..algebra.graph import Node, leaves
from ..algebra.operations import Array
from ..algebra.routine import Assign, Block, EachCell, Loop, Routine, assignments
from .arrays import evaluate, position, with_row

Values = dict[Node, Array]  # each ends in the axis of the runs, but for a loop's counter


def variable_of(target: Node) -> Node:
    return target.args[0] if target.op == "row" else target


def kept(routine: Routine, later: Iterable[Node] = ()) -> list[Node]:
    """The variables that a routine changes and that outlive it: a loop need carry no others."""
    needed = read_first(routine).union(later)
    return [variable for variable in _changed(routine) if variable in needed]


def read_first(routine: Routine) -> set[Node]:
    found: set[Node] = set()
    written: set[Node] = set()
    for statement in routine:
        match statement:
            case Assign(values):
                rows = [target for target in values if target.op == "row"]  # the other rows stay
                found |= set(leaves([*values.values(), *rows])) - written
                written |= set(values)
            case Block(mask, body):
                found |= (read_first(body) | {mask}) - written
            case Loop(body=body):
                found |= read_first(body) - written
                written |= _always_written(body)
            case EachCell(cells=cells, body=body):
                found |= (read_first(body) - set(cells) | set(cells.values())) - written
    return found


def _changed(routine: Routine) -> list[Node]:
    return list(dict.fromkeys(variable_of(target) for target, _ in assignments(routine)))


def _always_written(routine: Routine) -> set[Node]:
    return {variable_of(x) for step in routine if isinstance(step, Assign) for x in step.values}


class Interpreter:
    """Runs routines on `width` runs at once. The values are passed in and returned."""

    def __init__(self, width: int) -> None:
        self.width = width

    def run(self, routine: Routine, values: Values) -> Values:
        values = dict(values)
        for statement in routine:
            match statement:
                case Assign():
                    values |= self._assigned(statement, values)
                case Block():
                    values = self._block(statement, values)
                case Loop():
                    values = self._loop(statement, values)
                case EachCell():
                    values |= self._each_cell(statement, values)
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

    def _assigned(self, assign: Assign, values: Values) -> Values:
        # Without the barrier, XLA computes a stage again for each of its uses.
        results = lax.optimization_barrier(evaluate(assign.values.values(), values))
        new: Values = {}
        for target, result in zip(assign.values, results, strict=True):
            result = jnp.broadcast_to(result, (*target.shape, self.width))
            if target.op == "row":
                table = target.args[0]
                result = with_row(target, new.get(table, values[table]), result, values)
            new[variable_of(target)] = result
        return new

    def _loop(self, loop: Loop, values: Values) -> Values:
        carried = kept(loop.body, _always_written(loop.body))
        values = self.zeros(carried) | values

        def turn(count: Array, arrays: list[Array]) -> list[Array]:
            known = values | dict(zip(carried, arrays, strict=True)) | {loop.counter: count}
            return _numbers(self.run(loop.body, known), carried)

        first, stop = (jnp.int32(position(x, values)) for x in (loop.first, loop.stop))
        arrays = lax.fori_loop(first, stop, turn, _numbers(values, carried))
        return values | dict(zip(carried, arrays, strict=True))

    def _each_cell(self, each: EachCell, values: Values) -> Values:
        """All the cells at once, as so many more runs."""
        whole = (*each.shape, self.width)
        sources = {x: x for x in read_first(each.body)} | each.cells
        inner = {one: jnp.broadcast_to(values[x], whole).reshape(-1) for one, x in sources.items()}
        inner = Interpreter(math.prod(whole)).run(each.body, inner)
        return {array: inner[one].reshape(whole) for one, array in each.assigned.items()}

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
