"""Evaluate the expression graph on whole arrays, with NumPy or with `jax.numpy`."""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .graph import Node, walk
from .operations import Array, operate

_MOST_UNROLLED = 4
_REDUCTIONS = {"add": "sum", "larger": "max", "smaller": "min", "and": "all", "or": "any"}


def evaluate(
    roots: Iterable[Node], known: Mapping[Node, Array], batch: int = 1, xp: Any = np
) -> list[Array]:
    """Each root's value, given the leaves'. Arrays have a node's own axes and then `batch` more, such as runs."""
    roots = tuple(roots)
    values: dict[Node, Array] = {}
    with np.errstate(all="ignore"):
        for node in _in_order(roots):
            if node.op == "read":
                values[node] = known[node]
            elif xp is not np and _is_dot(node):
                values[node] = _dot(node, [values[x] for x in node.args[0].args], batch, xp)
            else:
                values[node] = _value(node, [values[arg] for arg in node.args], batch, xp)
    return [values[root] for root in roots]


@functools.lru_cache(maxsize=256)
def _in_order(roots: tuple[Node, ...]) -> list[Node]:
    """A fit evaluates the same few graphs thousands of times."""
    return walk(roots)


def _value(node: Node, operands: list[Array], batch: int, xp: Any) -> Array:
    match node.op:
        case "constant" if xp is np:
            return node.detail.reshape(node.shape + (1,) * batch)
        case "constant":
            # A copy: JAX remembers an array that it has seen, in the precision of that time.
            value = np.array(node.detail, xp.result_type(float))
            return xp.asarray(value.reshape(node.shape + (1,) * batch))
        case "stack":
            runs = np.broadcast_shapes(*{x.shape[-batch:] for x in operands})
            return np.array([np.broadcast_to(x, node.shape[1:] + runs) for x in operands], float)
        case "take":
            cells = node.detail if xp is np else node.detail.astype(np.int32)
            return operands[0].reshape(node.args[0].size, *operands[0].shape[-batch:])[cells]
        case "lookup":
            return xp.take(operands[0].reshape(-1), operands[1].astype(int), mode="clip")
        case "locate":
            return xp.maximum(
                xp.searchsorted(operands[0].reshape(-1), operands[1], "right") - 1.0, 0.0
            )
        case "fold":
            folded = _folded(node.detail[0], operands[0], xp)
            return folded.reshape(node.shape + folded.shape[-batch:])
    return operate(xp, node.op, *operands)


def _is_dot(node: Node) -> bool:
    """A sum of products, such as a contact matrix times the cases. XLA has fast code for that."""
    if node.op != "fold" or node.detail[0] != "add" or node.args[0].op != "mul":
        return False
    ranks = {len(x.shape) for x in (node.args[0], *node.args[0].args)}
    lengths = {x.shape[0] for x in node.args[0].args if x.shape}
    return len(ranks) == 1 and lengths == {node.detail[1]} and node.detail[1] > _MOST_UNROLLED


def _dot(node: Node, factors: list[Array], batch: int, xp: Any) -> Array:
    runs = np.broadcast_shapes(*(x.shape[-batch:] for x in factors))
    terms = xp.einsum("i...,i...->...", *(x * 1.0 for x in factors), precision="highest")
    return terms.reshape(node.shape + runs)


def _folded(op: str, terms: Array, xp: Any) -> Array:
    if xp is np and op == "add":  # in order: NumPy's own sum goes by the array's layout and length
        return np.add.accumulate(terms, dtype=float)[-1]
    if xp is not np and len(terms) > _MOST_UNROLLED:
        return getattr(xp, _REDUCTIONS[op])(terms * 1.0, axis=0)
    return functools.reduce(functools.partial(operate, xp, op), terms)
