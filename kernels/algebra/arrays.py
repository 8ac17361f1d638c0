"""Evaluate the expression graph on whole arrays with NumPy."""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .graph import Node, walk
from .operations import Array, operate
from .scatter import pieces_of


def evaluate(roots: Iterable[Node], known: Mapping[Node, Array], batch: int = 1) -> list[Array]:
    """Each root's value, given the leaves'. Arrays have a node's own axes and then `batch` more, such as runs."""
    roots = tuple(roots)
    values: dict[Node, Array] = {}
    with np.errstate(all="ignore"):
        for node in _in_order(roots):
            if node.op == "read":
                values[node] = known[node]
            else:
                values[node] = _value(node, [values[arg] for arg in node.args], batch)
    return [values[root] for root in roots]


def by_cell(xp: Any, node: Node, operands: list[Array]) -> Array:
    """The value of a node whose cells do not mix, with the array module `xp`."""
    if node.op == "lookup":
        return xp.take(operands[0].reshape(-1), operands[1].astype(int), mode="clip")
    if node.op == "locate":
        return xp.maximum(xp.searchsorted(operands[0].reshape(-1), operands[1], "right") - 1.0, 0.0)
    return operate(xp, node.op, *operands)


@functools.lru_cache(maxsize=256)
def _in_order(roots: tuple[Node, ...]) -> list[Node]:
    """A fit evaluates the same few graphs thousands of times."""
    return walk(roots)


def _value(node: Node, operands: list[Array], batch: int) -> Array:
    match node.op:
        case "constant":
            return node.detail.reshape(node.shape + (1,) * batch)
        case "stack":
            runs = np.broadcast_shapes(*{x.shape[-batch:] for x in operands})
            return np.array([np.broadcast_to(x, node.shape[1:] + runs) for x in operands], float)
        case "take":
            return operands[0].reshape(node.args[0].size, *operands[0].shape[-batch:])[node.detail]
        case "fold":
            folded = _folded(node.detail[0], operands[0])
            return folded.reshape(node.shape + folded.shape[-batch:])
        case "scatter":
            runs = np.broadcast_shapes(*{x.shape[-batch:] for x in operands})
            total = np.zeros((node.size, *runs))
            for values, (_, cells) in zip(operands, pieces_of(node), strict=True):
                np.add.at(total, cells, values)
            return total.reshape(node.shape + runs)
    return by_cell(np, node, operands)


def _folded(op: str, terms: Array) -> Array:
    if op == "add":  # in order: NumPy's own sum goes by the array's layout and length
        return np.add.accumulate(terms, dtype=float)[-1]
    return functools.reduce(functools.partial(operate, np, op), terms)
