"""The inverse of `shift * I - Jacobian`, one per lane, as loops over whole rows and columns.

Gauss-Jordan without pivoting: such matrices are near diagonally dominant, and a bad pivot only
rejects a step, whose shorter successor has a heavier diagonal.
"""

import numpy as np

from ..algebra.calculus import derivatives
from ..algebra.graph import Node, add_up, cells_of, constant, equal, fold, spread, take, where
from ..algebra.routine import Code


class Inverse:
    """It is kept transposed, so that a product sums over the first axis."""

    def __init__(self, code: Code, slopes: list[Node], states: list[Node], shift: Node) -> None:
        self._code, self._size = code, sum(state.size for state in states)
        ends = np.cumsum([state.size for state in states])
        self._cells = [
            end - y.size + cells_of(y.shape) for end, y in zip(ends, states, strict=True)
        ]
        n = self._size
        self._matrix = matrix = code.variable((n, n))
        k = code.variable()
        across = equal(constant(np.arange(n)), k)
        down = self._down(across)

        code.set({k: 0.0})
        with code.repeat_while(k < n):
            direction = dict(zip(states, self._split(code.let(across)), strict=True))
            column = code.let(shift * across - self._joined(derivatives(slopes, direction)))
            code.set({matrix: where(down, column, matrix), k: k + 1})
        code.set({k: 0.0})
        with code.repeat_while(k < n):
            row = code.let(fold("add", where(down, matrix, 0.0), n, 1))
            flipped = take(matrix, (n, n), cells_of((n, n)).T)
            column = code.let(fold("add", where(down, flipped, 0.0), n, 1))
            row = code.let(where(across, 1.0, row) / fold("add", where(across, row, 0.0), n, 0))
            others = where(across, 0.0, matrix) - self._down(column) * row
            code.set({matrix: where(down, row, others), k: k + 1})

    def times(self, sides: list[Node]) -> list[Node]:
        vector = self._down(self._code.let(self._joined(sides)))
        return self._split(self._code.let(fold("add", self._matrix * vector, self._size, 1)))

    def _down(self, vector: Node) -> Node:
        return take(vector, (self._size,), cells_of((self._size, 1)))

    def _joined(self, parts: list[Node]) -> Node:
        pairs = zip(parts, self._cells, strict=True)
        return add_up(spread(part, np.asarray(cells), (self._size,)) for part, cells in pairs)

    def _split(self, vector: Node) -> list[Node]:
        return [take(vector, (self._size,), np.asarray(cells)) for cells in self._cells]
