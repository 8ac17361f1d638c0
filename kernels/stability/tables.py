"""Sums of terms for whole batches of runs, as matrices laid out (time, run, row, column)."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..algebra.arrays import evaluate
from ..algebra.graph import Node
from ..batch import Doubles, Known
from .polynomials import Atom, Product


@dataclass(frozen=True)
class Entry:
    row: int
    column: int
    count: float
    factors: Product


@dataclass(frozen=True)
class _Factor:
    node: Node
    power: int
    is_test: bool
    cells: np.ndarray


@dataclass(frozen=True)
class _Group:
    """Entries that differ only in their cells, and go to different places."""

    places: np.ndarray | slice
    numbers: Doubles
    factors: list[_Factor]


class Table:
    """Holds the entries in groups, so that an indexed statement is one array operation."""

    def __init__(
        self, atoms: Sequence[Atom], entries: Iterable[Entry], shape: tuple[int, int]
    ) -> None:
        self.shape = shape
        members: dict[object, list[tuple[int, float, list[int]]]] = defaultdict(list)
        turns: Counter[object] = Counter()
        for entry in entries:
            factors = [(atoms[atom], power) for atom, power in entry.factors]
            number = entry.count
            for atom, power in factors:
                number *= np.float64(atom.node.detail) ** power if atom.is_number else 1.0
            named = sorted(
                (x for x in factors if not x[0].is_number), key=lambda x: (x[0].node.digest, x[1])
            )
            kind = tuple((atom.node, power, atom.is_test) for atom, power in named)
            place = entry.row * shape[1] + entry.column
            turns[kind, place] += 1
            members[kind, turns[kind, place]].append(
                (place, number, [atom.cell for atom, _ in named])
            )
        self._groups = [_group(key[0], sorted(rows)) for key, rows in members.items()]  # type: ignore[index]
        self.nodes = list(dict.fromkeys(x.node for group in self._groups for x in group.factors))

    def __call__(self, point: Known) -> Doubles:
        """Each array of `point` ends in the axes (time, run). The matrix has one of either only if it must."""
        values = {
            node: np.ascontiguousarray(
                np.moveaxis(x.reshape(-1, *x.shape[-2:]), 0, -1), dtype=float
            )
            for node, x in zip(self.nodes, evaluate(self.nodes, point, batch=2), strict=True)
        }
        batch = np.broadcast_shapes((1, 1), *(x.shape[:2] for x in values.values()))
        matrix = np.zeros((*batch, self.shape[0] * self.shape[1]))
        for group in self._groups:
            matrix[..., group.places] += _product(group, values)
        return matrix.reshape(*batch, *self.shape)


def table_of(
    atoms: Sequence[Atom], entries: Iterable[Entry], rows: list[int], columns: list[int]
) -> Table:
    """Of the entries that lie in these rows and columns."""
    row, column = ({cell: place for place, cell in enumerate(x)} for x in (rows, columns))
    kept = (x for x in entries if x.row in row and x.column in column)
    placed = (Entry(row[x.row], column[x.column], x.count, x.factors) for x in kept)
    return Table(atoms, placed, (len(rows), len(columns)))


def _group(
    kind: tuple[tuple[Node, int, bool], ...], rows: list[tuple[int, float, list[int]]]
) -> _Group:
    places, numbers, cells = (np.array(column) for column in zip(*rows, strict=True))
    factors = [_Factor(*factor, cells[:, i]) for i, factor in enumerate(kind)]
    is_run = places[-1] - places[0] == len(places) - 1
    return _Group(slice(places[0], places[-1] + 1) if is_run else places, numbers, factors)


def _product(group: _Group, values: dict[Node, Doubles]) -> Doubles:
    """Small factors first, so that few products are as large as the batch."""
    result: np.ndarray = group.numbers
    for factor in sorted(group.factors, key=lambda x: (x.is_test, values[x.node][..., 0].size)):
        value = values[factor.node]
        value = value if factor.power == 1 else value**factor.power
        value = value if value.shape[-1] == 1 else value.take(factor.cells, axis=-1)
        result = np.where(value, result, 0.0) if factor.is_test else result * value
    return result
