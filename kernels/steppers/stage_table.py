"""The stages of a Runge-Kutta or Rosenbrock method: written out one by one, or as a loop."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..algebra.graph import TERM, Node, Shape, Value, add_up, constant
from ..algebra.loops import cell, sum_over
from ..algebra.routine import Code

Stage = int | Node  # its number, or the counter of the loop


class StageTable:
    """Holds a value of each of the equations, whose `shapes` are given, for each of `count` stages."""

    def __init__(self, code: Code, count: int, shapes: list[Shape], is_looped: bool) -> None:
        self._code, self._count, self._is_looped = code, count, is_looped
        self._rows = [code.rows(count, shape) for shape in shapes if is_looped]
        self._written_out = [
            [rows[stage] for rows in self._rows] or list(map(code.variable, shapes))
            for stage in range(count)
        ]

    def __getitem__(self, stage: Stage) -> list[Node]:
        if isinstance(stage, int):
            return self._written_out[stage]
        return [rows[stage] for rows in self._rows]

    def each(self, first: int) -> Iterator[Stage]:
        """The stages from `first` on. As a loop, the caller's code is written only once."""
        if not self._is_looped:
            yield from range(first, self._count)
            return
        with self._code.loop(first, self._count) as stage:
            yield stage

    def put(self, stage: Stage, values: Sequence[Node]) -> None:
        self._code.set(dict(zip(self[stage], values, strict=True)))

    def pick(self, numbers: Sequence[float], stage: Stage) -> Value:
        return numbers[stage] if isinstance(stage, int) else cell(constant(numbers), stage)

    def blend(self, weights: Sequence[float]) -> list[Node]:
        """For each equation, the weighted sum of the first stages."""
        return [
            add_up(weight * value for weight, value in zip(weights, values, strict=False))
            for values in zip(*self._written_out, strict=True)
        ]

    def blend_earlier(self, tableau: Sequence[Sequence[float]], stage: Stage) -> list[Node]:
        """The same, over the stages before this one, with its row of weights."""
        if isinstance(stage, int):
            return self.blend(tableau[stage])
        square = np.zeros((self._count, self._count))
        for row, weights in zip(square, tableau, strict=True):
            row[: len(weights)] = weights
        weight = cell(constant(square), stage * self._count + TERM)
        return [sum_over(0, stage, weight * values) for values in self[TERM]]
