"""The order in which to eliminate a sparse matrix, and the entries that elimination fills in.

The next pivot is the diagonal entry that updates the fewest others (Markowitz 1957, Management Science
3:255-269). Only the pattern counts, so that all runs share one order.
"""

import heapq
from dataclasses import dataclass

import numpy as np

from .graph import Cells

MOST_UPDATES = 4 * 10**8  # in one elimination, which a full matrix of 1,000 rows stays within
_MOST_SPARSE_UPDATES = 3 * 10**7  # before the rest is taken to be full, which needs no bookkeeping
_NEARLY_FULL = 0.5  # of the entries that are left


class TooDenseError(Exception):
    """Eliminating the matrix would take more than MOST_UPDATES."""


@dataclass(frozen=True)
class Pattern:
    """The entries of L and U. Rows and columns count in the order of elimination, and are sorted."""

    order: Cells  # the matrix's own number for each row
    rows: Cells
    columns: Cells

    def places(self, rows: Cells, columns: Cells) -> Cells:
        """Where entries of the matrix, by its own numbers, stand among these. -1 for a negative row."""
        size, rank = len(self.order), np.argsort(self.order)
        keys = self.rows * size + self.columns
        return np.where(rows < 0, -1, np.searchsorted(keys, rank[rows] * size + rank[columns]))


def filled_pattern(size: int, rows: Cells, columns: Cells) -> Pattern:
    """For a matrix with these entries and a full diagonal."""
    right: list[set[int]] = [set() for _ in range(size)]  # the columns of each row that are left
    below: list[set[int]] = [set() for _ in range(size)]  # the rows of each column that are left
    for row, column in zip(rows.tolist(), columns.tolist(), strict=True):
        if row != column:
            right[row].add(column)
            below[column].add(row)

    def updates(pivot: int) -> int:
        return len(right[pivot]) * len(below[pivot])

    order: list[int] = []
    is_done, work = [False] * size, 0
    queue = sorted((updates(pivot), pivot) for pivot in range(size))
    while queue:
        count, pivot = heapq.heappop(queue)
        if is_done[pivot] or count != updates(pivot):
            continue
        if count > (_NEARLY_FULL * (size - len(order))) ** 2 or work > _MOST_SPARSE_UPDATES:
            break
        order.append(pivot)
        is_done[pivot], work = True, work + count
        for row in below[pivot]:
            right[row] |= right[pivot]
            right[row] -= {pivot, row}
        for column in right[pivot]:
            below[column] |= below[pivot]
            below[column] -= {pivot, column}
        for changed in below[pivot] | right[pivot]:
            heapq.heappush(queue, (updates(changed), changed))

    rest = np.flatnonzero(np.logical_not(is_done))
    if work + len(rest) ** 3 // 3 > MOST_UPDATES:
        raise TooDenseError
    entries = [(pivot, column) for pivot in order for column in (pivot, *right[pivot])]
    entries += [(row, pivot) for pivot in order for row in below[pivot]]
    full = np.stack(np.meshgrid(rest, rest), axis=-1).reshape(-1, 2)
    pivots = np.concatenate([np.array(order, dtype=np.intp), rest])
    ranked = np.argsort(pivots)[np.concatenate([np.array(entries, np.intp).reshape(-1, 2), full])]
    keys = np.sort(ranked[:, 0] * size + ranked[:, 1])
    return Pattern(pivots, keys // size, keys % size)
