"""Taylor coefficients by a loop over the orders, so that the equations are written only once.

Each turn computes the sums and functions that later ones need, and then makes one pass over the cells.
"""

import functools
import operator
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from ..algebra.graph import (
    ONE,
    TERM,
    ZERO,
    Node,
    Value,
    as_node,
    constant,
    equal,
    rebuild,
    rewrite,
    where,
)
from ..algebra.loops import Rows, cell, sum_over
from ..algebra.routine import Code
from ..program import TIME, moves
from .expansion import Expansion, Order, is_linear, varies


class LoopedExpansion(Expansion):
    """Holds a table of all the orders for each series that is kept."""

    solution: list[Rows]

    def __init__(self, code: Code, origins: list[Node], slopes: list[Node], order: int) -> None:
        super().__init__(code, rewrite(slopes, _with_fixed_factors_outside))
        self._inverses = constant(1 / np.maximum(np.arange(order + 1), 1))
        shapes = [
            (y if moves(y) else slope).shape for y, slope in zip(origins, slopes, strict=True)
        ]
        self.solution = [code.rows(order + 1, shape) for shape in shapes]
        self._tables = {y: rows for y, rows in zip(origins, self.solution, strict=True) if moves(y)}
        self._tables |= {node: code.rows(order, node.shape) for node in (TIME, *self.kept)}
        self._present: dict[Node, Node] = {}  # of the order that the loop is at

        # A recurrence cannot give a function's own value, at order 0.
        functions = [node for node in self.kept if node.op != "mul" and not is_linear(node)]
        self._starts = dict(zip(functions, code.let_all(functions), strict=True))
        clock = {self._tables[TIME][k]: (TIME, ONE, ZERO)[min(k, 2)] for k in range(order)}
        code.set({rows[0]: y for y, rows in zip(origins, self.solution, strict=True)} | clock)
        with code.loop(0, order) as k:
            self._write_order(k)

    def term(self, node: Node, k: Order) -> Node:
        if not varies(node):
            value = self.frozen.get(node, node)
            return where(equal(k, 0.0), value, 0.0)
        if node in self._tables:
            return self._tables[node][k]
        if node.op == "take" and node.args[0] in self._tables:
            return rebuild(node, [self._tables[node.args[0]][k]])
        return self._present[node]

    def total(self, first: int, last: Order, k: Order, part: Callable[[Order], Node]) -> Node:
        return sum_over(first, last + 1, part(TERM))

    def share(self, j: Order, k: Order) -> Value:
        return as_node(j) * cell(self._inverses, k)

    def _write_order(self, k: Node) -> None:
        levels: dict[Node, int] = {}  # how many stored nodes each must wait for
        stores: dict[int, dict[Node, Node]] = defaultdict(dict)
        for node in self.nodes:
            inner = (arg for arg in node.args if arg in levels)
            levels[node] = max((levels[arg] + (arg in self._tables) for arg in inner), default=0)
            value = self.recurrence(node, k)
            if node in self._starts:
                value = where(equal(k, 0.0), self._starts[node], value)
            self._present[node] = value
            if node in self._tables:
                stores[levels[node]][self._tables[node][k]] = value
        for level in sorted(stores):
            self.code.set(stores[level])
        factor = cell(self._inverses, k + 1)
        news = (_scaled(self.term(slope, k), factor) for slope in self.slopes)
        self.code.set({rows[k + 1]: new for rows, new in zip(self.solution, news, strict=True)})


def _scaled(value: Node, factor: Value) -> Node:
    """A scatter stays outermost, so that its pieces are stored straight into their row."""
    if value.op == "scatter":
        return rebuild(value, [piece * factor for piece in value.args])
    return value * factor


def _with_fixed_factors_outside(node: Node) -> Node:
    """In `(open[v] * force[a]) * S[a, v]`, only the series of the force need be kept."""
    if node.op != "mul" or is_linear(node):
        return node
    fixed, moving = [], []
    for operand in node.args:
        while operand.op == "mul" and is_linear(operand):
            first, second = operand.args
            factor, operand = (second, first) if varies(first) else (first, second)
            fixed.append(factor)
        moving.append(operand)
    scale = functools.reduce(operator.mul, sorted(fixed, key=lambda factor: factor.size), ONE)
    return scale * (moving[0] * moving[1])
