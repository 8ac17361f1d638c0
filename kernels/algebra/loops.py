"""Nodes that depend on a loop's counter, so that the code for every turn is written once.

A counter is the same in all lanes. A *position* is a whole number that is made of counters,
constants and cells of constant tables, by adding, subtracting and multiplying.
"""

import math

from .graph import TERM, ZERO, Node, Shape, Value, as_node, make


def counter(name: str) -> Node:
    return make("counter", (), (), (name, 0))


def row(array: Node, position: Value, shape: Shape, stride: int) -> Node:
    """The cells of a variable or a constant from `position * stride` on. A variable's can be assigned.

    One statement must not assign a row and also read other cells of that same row.
    """
    if not array.shape:
        return array
    buffer, offset = array.detail if array.op == "read" else (None, 0)
    return make("row", (array, as_node(position)), shape, (buffer, offset, stride))


def cell(array: Node, position: Value) -> Node:
    """One cell of the flattened `array`."""
    return row(array, position, (), 1)


def sum_over(first: Value, stop: Value, term: Node) -> Node:
    """The sum of `term`, with TERM from `first` up to but not including `stop`."""
    if term is ZERO:
        return ZERO
    return make("sum", (term, as_node(first), as_node(stop)), term.shape)


def polynomial(coefficient: Node, count: int, x: Node) -> Node:
    """The sum of `coefficient * x**TERM` over `count` terms, for an `x` without cells.

    Its detail is that count, and how many times it has been differentiated.
    """
    return make("polynomial", (coefficient, x), coefficient.shape, (count, 0))


def term_weights(node: Node) -> list[float]:
    """What differentiating a polynomial has multiplied each of its coefficients by."""
    count, derivatives = node.detail
    return [float(math.perm(power, derivatives)) for power in range(count)]


class Rows:
    """Arrays of one shape in one variable, such as the coefficients of each order."""

    def __init__(self, table: Node, shape: Shape) -> None:
        self._table, self.shape = table, shape
        self._stride = row_stride(shape)

    def __len__(self) -> int:
        return self._table.size // self._stride

    def __getitem__(self, position: Value) -> Node:
        return row(self._table, position, self.shape, self._stride)

    def as_polynomial(self, x: Node) -> Node:
        """The polynomial whose coefficients are the rows, the constant term first."""
        return polynomial(self[TERM], len(self), x)


def row_stride(shape: Shape) -> int:
    """An odd stride keeps the same cell of different rows from fighting for one set of the cache."""
    return math.prod(shape) | 1
