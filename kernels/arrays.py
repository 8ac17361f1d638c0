"""Evaluate the expression graph on whole arrays, with NumPy or with `jax.numpy`."""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .graph import Node, walk
from .operations import Array, operate


def evaluate(
    roots: Iterable[Node], known: Mapping[Node, Array], batch: int = 1, xp: Any = np
) -> list[Array]:
    """The value of each root. Arrays have a node's own axes and then `batch` more, such as runs."""
    roots = list(roots)
    values: dict[Node, Array] = {}
    with np.errstate(all="ignore"):
        for node in walk(roots, known.__contains__):
            if node in known:
                values[node] = known[node]
            else:
                values[node] = _value(node, [values[arg] for arg in node.args], batch, xp)
    return [values[root] for root in roots]


def _value(node: Node, operands: list[Array], batch: int, xp: Any) -> Array:
    match node.op:
        case "read":
            raise KeyError(f"no value for {node.detail}")
        case "constant":
            return xp.asarray(node.detail).reshape(node.shape + (1,) * batch)
        case "take":
            return operands[0].reshape(node.args[0].size, *operands[0].shape[-batch:])[node.detail]
        case "lookup":
            return operands[0].reshape(-1)[operands[1].astype(int)]
        case "locate":
            return xp.maximum(
                xp.searchsorted(operands[0].reshape(-1), operands[1], "right") - 1.0, 0.0
            )
        case "fold":
            # One by one: NumPy's own sum orders its terms by the array's layout and length.
            folded = functools.reduce(functools.partial(operate, xp, node.detail[0]), operands[0])
            return folded.reshape(node.shape + folded.shape[-batch:])
    return operate(xp, node.op, *operands)
