"""The inverse of `shift * I - Jacobian`, one per lane.

Elimination without pivoting: such matrices are near diagonally dominant, and a bad pivot only
rejects a step, whose shorter successor has a heavier diagonal.
"""

import numpy as np

from ..algebra.calculus import derivatives
from ..algebra.graph import (
    ONE,
    ZERO,
    Node,
    add_up,
    cells_of,
    constant,
    equal,
    fold,
    spread,
    take,
    where,
)
from ..algebra.routine import Code

_MOST_UNROLLED = 8  # compartments


def inverse(code: Code, slopes: list[Node], states: list[Node], shift: Node) -> "Factors | Inverse":
    is_small = len(states) <= _MOST_UNROLLED and not any(state.shape for state in states)
    return (Factors if is_small else Inverse)(code, slopes, states, shift)


class Factors:
    """L and U of a small matrix, entry by entry, so that its zeros cost nothing."""

    def __init__(self, code: Code, slopes: list[Node], states: list[Node], shift: Node) -> None:
        self._code, size = code, len(states)
        columns = [derivatives(slopes, {state: ONE}) for state in states]
        rows = [
            [(shift if i == j else ZERO) - columns[j][i] for j in range(size)] for i in range(size)
        ]
        for k in range(size):
            rows[k][k] = 1 / rows[k][k]
            for row in rows[k + 1 :]:
                row[k] *= rows[k][k]
                for j in range(k + 1, size):
                    row[j] -= row[k] * rows[k][j]
        entries = code.let_all(entry for row in rows for entry in row)
        self._rows = [entries[i * size : (i + 1) * size] for i in range(size)]

    def times(self, sides: list[Node]) -> list[Node]:
        rows, found = self._rows, list(sides)
        for i, row in enumerate(rows):
            found[i] -= add_up(row[j] * found[j] for j in range(i))
        for i, row in reversed(list(enumerate(rows))):
            found[i] = (found[i] - add_up(row[j] * found[j] for j in range(i + 1, len(row)))) * row[
                i
            ]
        return self._code.let_all(found)


class Inverse:
    """Gauss-Jordan, as loops over whole rows and columns.

    It is kept transposed, so that a product sums over the first axis.
    """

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
