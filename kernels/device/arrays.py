"""Evaluate the expression graph with JAX, in the forms that XLA compiles well."""

import functools
from collections.abc import Iterable, Mapping

import jax.numpy as jnp
import numpy as np
from jax import lax

from ..algebra.arrays import by_cell
from ..algebra.graph import OVER_TERMS, TERM, Cells, Node, walk
from ..algebra.loops import term_weights
from ..algebra.operations import Array, operate
from ..algebra.scatter import pieces_of

Known = Mapping[Node, Array]
_MOST_UNROLLED = 4
_LONGEST_UNROLLED_DOT = 24  # a call to the library costs more than so many terms
_REDUCTIONS = {"add": "sum", "larger": "max", "smaller": "min", "and": "all", "or": "any"}
_POSITIONS = {"add": jnp.add, "sub": jnp.subtract, "mul": jnp.multiply}


def evaluate(roots: Iterable[Node], known: Known, batch: int = 1) -> list[Array]:
    """Each root's value, given the leaves'. Arrays have a node's own axes and then `batch` more."""
    roots, values = list(roots), dict[Node, Array]()
    for node in walk(roots, lambda x: x.op in ("row", *OVER_TERMS)):
        if node.op == "read":
            values[node] = known[node]
        elif node.op == "counter":
            values[node] = jnp.asarray(known[node], float).reshape((1,) * batch)
        elif node.op == "row":
            values[node] = _row(node, known, batch)
        elif node.op == "sum":
            values[node] = _sum(node, known, batch)
        elif node.op == "polynomial":
            values[node] = _polynomial(node, known, batch)
        elif _is_dot(node):
            values[node] = _dot(node, [values[x] for x in node.args[0].args], batch)
        else:
            values[node] = _value(node, [values[arg] for arg in node.args], batch)
    return [values[root] for root in roots]


def position(node: Node, known: Known) -> Array:
    """A whole number, the same for all runs."""
    if node.op == "constant":
        return int(node.detail)
    if node.op == "counter":
        return known[node]
    if node.op == "row":
        table = jnp.asarray(node.args[0].detail.astype(np.int32).ravel())
        return lax.dynamic_index_in_dim(table, position(node.args[1], known), keepdims=False)
    return _POSITIONS[node.op](*(jnp.int32(position(arg, known)) for arg in node.args))


def with_row(row: Node, table: Array, value: Array, known: Known) -> Array:
    """The table, with the value in that row."""
    cells, start = table.reshape(-1, table.shape[-1]), position(row.args[1], known) * row.detail[2]
    new = value.reshape(row.size, -1).astype(table.dtype)
    return lax.dynamic_update_slice_in_dim(
        cells, new, start, 0, allow_negative_indices=False
    ).reshape(table.shape)


def _row(row: Node, known: Known, batch: int) -> Array:
    (table,) = evaluate(row.args[:1], known, batch)
    runs, start = table.shape[-batch:], position(row.args[1], known) * row.detail[2]
    cells = lax.dynamic_slice_in_dim(
        table.reshape(-1, *runs), start, row.size, allow_negative_indices=False
    )
    return cells.reshape(row.shape + runs)


def _sum(node: Node, known: Known, batch: int) -> Array:
    """Every term that there can be is computed and masked, so that the sum fuses into one pass."""
    first, stop = (position(x, known) for x in node.args[1:])
    rows = (x for x in walk(node.args[:1]) if x.op == "row" and x.args[0].op == "read")
    total = jnp.zeros(())
    for j in range(min(row.args[0].size // row.detail[2] for row in rows)):
        (term,) = evaluate(node.args[:1], {**known, TERM: j}, batch)
        total += jnp.where((first <= j) & (j < stop), term, 0.0)
    return lax.optimization_barrier(total)


def _polynomial(node: Node, known: Known, batch: int) -> Array:
    (x,), total = evaluate(node.args[1:], known, batch), None
    for power, weight in reversed(list(enumerate(term_weights(node)))[node.detail[1] :]):
        term = weight * evaluate(node.args[:1], {**known, TERM: power}, batch)[0]
        total = term if total is None else total * x + term
    return total


def _value(node: Node, operands: list[Array], batch: int) -> Array:
    match node.op:
        case "constant":
            # A copy: JAX remembers an array that it has seen, in the precision of that time.
            value = np.array(node.detail, jnp.result_type(float))
            return jnp.asarray(value.reshape(node.shape + (1,) * batch))
        case "take":
            cells = operands[0].reshape(node.args[0].size, *operands[0].shape[-batch:])
            return _picked(cells, node.detail)
        case "fold":
            folded = _folded(node.detail[0], operands[0])
            return folded.reshape(node.shape + folded.shape[-batch:])
        case "scatter":
            return _scattered(node, operands, batch)
    return by_cell(jnp, node, operands)


def _picked(values: Array, cells: Cells) -> Array:
    """Evenly spaced cells are a slice, which needs no table."""
    flat = cells.ravel()
    stride = int(flat[1] - flat[0]) if flat.size > 1 else 1
    if stride > 0 and (np.diff(flat) == stride).all():
        found = lax.slice_in_dim(values, int(flat[0]), int(flat[-1]) + 1, stride)
        return found.reshape(cells.shape + values.shape[1:])
    return values.at[cells.astype(np.int32)].get(mode="promise_in_bounds")


def _scattered(node: Node, operands: list[Array], batch: int) -> Array:
    """As gathers, since a GPU would add the parts of a true scatter in any order.

    Cells are grouped by how many parts they have, so that padding at most doubles the work.
    """
    runs = np.broadcast_shapes(*(x.shape[-batch:] for x in operands))
    tables = [cells for _, cells in pieces_of(node)]
    pairs = zip(operands, tables, strict=True)
    parts = [jnp.broadcast_to(x * 1.0, to.shape + runs).reshape(-1, *runs) for x, to in pairs]
    targets = np.concatenate([cells.ravel() for cells in tables])
    counts, by_target = (
        np.bincount(targets, minlength=node.size),
        np.argsort(targets, kind="stable"),
    )
    if (counts == 1).all():
        return _picked(jnp.concatenate(parts), by_target).reshape(node.shape + runs)
    padded = lax.optimization_barrier(jnp.concatenate([*parts, jnp.zeros((1, *runs))]))
    widths, starts = 2 ** np.ceil(np.log2(counts.clip(1))).astype(int), counts.cumsum() - counts
    sums = []
    for width in np.unique(widths):
        cells, turns = np.flatnonzero(widths == width), np.arange(width)[:, None]
        sources = by_target.take(starts[cells] + turns, mode="clip")
        sums.append(
            _folded("add", _picked(padded, np.where(turns < counts[cells], sources, len(targets))))
        )
    places = np.argsort(np.argsort(widths, kind="stable"))
    return _picked(jnp.concatenate(sums), places).reshape(node.shape + runs)


def _is_dot(node: Node) -> bool:
    """A sum of products, such as a contact matrix times the cases."""
    if node.op != "fold" or node.detail[0] != "add" or node.args[0].op != "mul":
        return False
    ranks = {len(x.shape) for x in (node.args[0], *node.args[0].args)}
    lengths = {x.shape[0] for x in node.args[0].args if x.shape}
    return len(ranks) == 1 and lengths == {node.detail[1]} and node.detail[1] > _MOST_UNROLLED


def _dot(node: Node, factors: list[Array], batch: int) -> Array:
    runs = np.broadcast_shapes(*(x.shape[-batch:] for x in factors))
    # Without the barriers, XLA computes a factor again for each cell, and the sum for each use.
    left, right = lax.optimization_barrier([x * 1.0 for x in factors])
    if len(left) > _LONGEST_UNROLLED_DOT:
        total = jnp.einsum("i...,i...->...", left, right, precision="highest")
    else:
        total = functools.reduce(jnp.add, (left[i] * right[i] for i in range(len(left))))
    return lax.optimization_barrier(total.reshape(node.shape + runs))


def _folded(op: str, terms: Array) -> Array:
    if len(terms) > _MOST_UNROLLED:
        return getattr(jnp, _REDUCTIONS[op])(terms * 1.0, axis=0)
    return functools.reduce(functools.partial(operate, jnp, op), terms)
