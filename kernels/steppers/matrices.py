"""The LU factors of `shift * I - Jacobian`, one pair in each lane.

Elimination without pivoting: such matrices are near diagonally dominant, and a bad pivot only
rejects a step, whose shorter successor has a heavier diagonal.
"""

import functools

import numpy as np

from ..algebra.calculus import derivatives
from ..algebra.elimination import Pattern, TooDenseError, filled_pattern
from ..algebra.graph import ONE, ZERO, Node, add_up, constant, finite, take, where
from ..algebra.jacobian import SparseJacobian
from ..algebra.loops import cell
from ..algebra.routine import Code
from ..algebra.scatter import blocks_for, scatter

_MOST_UNROLLED = 8  # compartments


def factorised(
    code: Code, slopes: list[Node], states: list[Node], shift: Node
) -> "Factors | SparseFactors":
    """Raises TooDenseError if that would take too long."""
    is_small = len(states) <= _MOST_UNROLLED and not any(state.shape for state in states)
    return (Factors if is_small else SparseFactors)(code, slopes, states, shift)


def can_be_factorised(slopes: list[Node], states: list[Node]) -> bool:
    try:
        _analysed(tuple(slopes), tuple(states))
    except TooDenseError:
        return False
    return True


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

    def solve(self, sides: list[Node]) -> list[Node]:
        rows, found = self._rows, list(sides)
        for i, row in enumerate(rows):
            found[i] -= add_up(row[j] * found[j] for j in range(i))
        for i, row in reversed(list(enumerate(rows))):
            later = add_up(row[j] * found[j] for j in range(i + 1, len(row)))
            found[i] = (found[i] - later) * row[i]
        return self._code.let_all(found)


class SparseFactors:
    """L and U as loops over tables of their entries, so that the code is the same for any matrix.

    Each row is divided by its pivot, which leaves both factors with ones on their diagonals.
    """

    def __init__(self, code: Code, slopes: list[Node], states: list[Node], shift: Node) -> None:
        jacobian, pattern = _analysed(tuple(slopes), tuple(states))
        self._code, self._pattern, self._size = code, pattern, jacobian.size
        rank = np.argsort(pattern.order)
        self._cells = [np.asarray(rank[x]) for x in blocks_for([y.shape for y in states])]
        self._entries = code.variable((len(pattern.rows),))
        self._scales = code.variable((self._size,))  # 1 / pivot

        of_states, others = np.split(np.arange(self._size), [jacobian.state_cells])
        pieces = [(x, pattern.places(at, at)) for x, at in ((shift, of_states), (ONE, others))]
        for x in jacobian.entries:
            # A part may be 0 / 0 where an `if` keeps it out of the rates, and it must not spread.
            values = where(finite(x.values), -x.values, 0.0)
            pieces.append((values, pattern.places(x.rows, x.columns)))
        code.set({self._entries: scatter(pieces, (len(pattern.rows),))})
        self._eliminate()

    def solve(self, sides: list[Node]) -> list[Node]:
        code, rows, columns = self._code, self._pattern.rows, self._pattern.columns
        found = code.variable((self._size,))
        code.set({found: scatter(zip(sides, self._cells, strict=True), (self._size,))})
        code.set({found: found * self._scales})
        # Down the columns of L and back through those of U: no update then waits for the last.
        by_column = np.argsort(columns, kind="stable")
        lower, upper = (by_column[x[by_column]] for x in (rows > columns, rows < columns))
        updates = np.concatenate([lower, upper[::-1]])
        if updates.size:
            with code.loop(0, len(updates)) as turn:
                target, source, place = (
                    cell(constant(x), turn) for x in (rows[updates], columns[updates], updates)
                )
                change = cell(self._entries, place) * cell(found, source)
                code.set({cell(found, target): cell(found, target) - change})
        return code.let_all(take(found, (self._size,), cells) for cells in self._cells)

    def _eliminate(self) -> None:
        """Row by row: spread it out in full, subtract the rows above it, and put it back."""
        code, pattern, entries = self._code, self._pattern, self._entries
        starts = constant(np.searchsorted(pattern.rows, np.arange(self._size + 1)))
        diagonals = constant(np.flatnonzero(pattern.rows == pattern.columns))
        columns, full = constant(pattern.columns), code.variable((self._size,))
        with code.loop(0, self._size) as row:
            first, stop = cell(starts, row), cell(starts, row + 1)
            with code.loop(first, stop) as place:
                code.set({cell(full, cell(columns, place)): cell(entries, place)})
            with code.loop(first, cell(diagonals, row)) as place:
                above = cell(columns, place)
                factor = code.let(cell(full, above))
                with code.loop(cell(diagonals, above) + 1, cell(starts, above + 1)) as other:
                    target = cell(full, cell(columns, other))
                    code.set({target: target - factor * cell(entries, other)})
            scale = code.let(1 / cell(full, row))
            code.set({cell(self._scales, row): scale})
            with code.loop(first, stop) as place:
                code.set({cell(entries, place): scale * cell(full, cell(columns, place))})


@functools.lru_cache(maxsize=4)
def _analysed(slopes: tuple[Node, ...], states: tuple[Node, ...]) -> tuple[SparseJacobian, Pattern]:
    jacobian = SparseJacobian(list(slopes), list(states))
    rows, columns = (
        np.concatenate(
            [np.zeros(0, np.intp), *(getattr(x, side).ravel() for x in jacobian.entries)]
        )
        for side in ("rows", "columns")
    )
    return jacobian, filled_pattern(jacobian.size, rows[rows >= 0], columns[rows >= 0])
