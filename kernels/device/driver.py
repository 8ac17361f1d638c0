"""One JAX function that takes a batch of runs from start to stop, with no word to the host."""

import functools
import math

import jax.numpy as jnp
from jax import lax

from ..algebra.graph import Node, leaves, read
from ..algebra.operations import Array
from ..algebra.routine import assignments
from ..program import Program
from ..run.assembly import CHOSEN, Saving, assemble
from ..run.recording import LAST_SAVED, NEVER, SAVED, SAVED_BEFORE
from ..steppers.segment import NEXT_SAVED
from ..steppers.stepper import RUNNING
from .arrays import evaluate
from .interpreter import Interpreter, Values, kept, read_first, variable_of

_POSITION = read("position")  # how many times each run has saved
_DUE = read("due")
_TABLE = read("table")  # the series, laid out (run, time, cell)
_AT_ONCE = 4  # saved times


class Driver:
    """Holds a program's routines, and which of their variables the time loop must carry."""

    def __init__(self, program: Program, inputs: list[Node]) -> None:
        self._inputs, self._assembly = inputs, assemble(program)
        self._shapes = [series.shape for series in program.series]
        self._sizes = [math.prod(shape) for shape in self._shapes]
        run = self._assembly
        everything = run.start + run.attempt + run.advance + run.finish
        self._variables = {variable_of(target) for target, _ in assignments(everything)}
        self._unset = read_first(everything) - set(inputs)
        last = leaves([RUNNING, *run.last_saving.values])
        self._carried = kept(run.attempt + run.advance, [*read_first(run.finish), *last])

    def cells(self, times: int) -> int:
        """The numbers that one run holds."""
        variables = sum(node.size for node in (*self._variables, *self._inputs))
        return variables + sum(self._sizes) * (times + _AT_ONCE)

    def __call__(self, inputs: list[Array], times: Array, width: int) -> tuple[Array, list[Array]]:
        """The results and the series, laid out as in an `Outcome`."""
        run, machine, count = self._assembly, Interpreter(width), len(times)
        times = jnp.concatenate([jnp.array([-NEVER]), times, jnp.full(_AT_ONCE + 1, NEVER)])
        values = machine.zeros([*self._unset, _POSITION]) | {CHOSEN: jnp.ones(width, bool)}
        values |= dict(zip(self._inputs, inputs, strict=True))
        values[_TABLE] = jnp.zeros((width, count + _AT_ONCE, sum(self._sizes)))
        saved = [_TABLE, _POSITION, LAST_SAVED, NEXT_SAVED] if self._shapes else []

        def holds(condition: Node, values: Values) -> Array:
            return evaluate([condition], values)[0]

        def save(saving: Saving, values: Values) -> Values:
            some = functools.partial(self._save, saving, times)
            return machine.repeat(lambda known: known[_DUE], some, values, [_DUE, *saved])

        def step(values: Values) -> Values:
            values = machine.run(run.attempt, values)
            if saved:
                values = save(run.saving, values | {_DUE: holds(run.due, values)})
            return machine.run(run.advance, values)

        values = machine.run(run.start, values | _place(values[_POSITION], times))
        values = machine.repeat(lambda v: holds(RUNNING, v), step, values, self._carried + saved)
        values = machine.run(run.finish, values)
        results = jnp.concatenate([values[leaf].reshape(-1, width) for leaf in run.results])
        if not saved:
            return results, []
        values = save(run.last_saving, values | {_DUE: values[_POSITION] < count})
        table = values[_TABLE][:, :count].swapaxes(1, 2)
        return results, list(lax.split(table, self._sizes, axis=1))

    def _save(self, saving: Saving, times: Array, values: Values) -> Values:
        """Write a few times on from each run's place. Those not yet covered are written again."""
        table, position = values[_TABLE], values[_POSITION].astype(jnp.int32)
        width, ahead = len(table), position + jnp.arange(_AT_ONCE, dtype=jnp.int32)[:, None]
        known = {SAVED: times[ahead + 1], SAVED_BEFORE: times[ahead]}
        for leaf in leaves([saving.covered, *saving.values]):
            known[leaf] = known[leaf] if leaf in known else values[leaf][..., None, :]
        covered, *series = evaluate([saving.covered, *saving.values], known, 2)
        rows = [
            jnp.broadcast_to(x, (*shape, _AT_ONCE, width)).reshape(-1, _AT_ONCE, width)
            for x, shape in zip(series, self._shapes, strict=True)
        ]
        table = lax.scatter(
            table,
            jnp.stack([jnp.arange(width, dtype=jnp.int32), position], axis=1),
            jnp.concatenate(rows, dtype=table.dtype).T,
            lax.ScatterDimensionNumbers((1, 2), (0,), (0, 1)),
            indices_are_sorted=True,
            unique_indices=True,
            mode="promise_in_bounds",
        )
        done = jnp.logical_and(covered, values[_DUE]).sum(axis=0)
        return {_TABLE: table, _DUE: done == _AT_ONCE, **_place(position + done, times)}


def _place(position: Array, times: Array) -> Values:
    index = position.astype(jnp.int32)
    return {_POSITION: position, LAST_SAVED: times[index], NEXT_SAVED: times[index + 1]}
