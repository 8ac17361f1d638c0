"""The equations and their exact Jacobians at given states, for whole batches, in NumPy."""

from collections.abc import Sequence

import numpy as np

from ..algebra.arrays import evaluate
from ..algebra.calculus import derivatives
from ..algebra.graph import ZERO, Node, read
from ..batch import Doubles, Known


def stacked(
    roots: Sequence[Node], like: Sequence[Node], known: Known, batch: tuple[int, ...]
) -> Doubles:
    """The cells of all the roots along one first axis; each root has the shape of its `like`."""
    values = evaluate(roots, known, len(batch))
    parts = [
        np.broadcast_to(x, node.shape + batch).reshape(-1, *batch)
        for x, node in zip(values, like, strict=True)
    ]
    return np.concatenate(parts, dtype=np.float64)


def unstacked(cells: Doubles, nodes: Sequence[Node]) -> dict[Node, Doubles]:
    parts = np.split(cells, np.cumsum([node.size for node in nodes])[:-1])
    return {
        node: part.reshape(node.shape + cells.shape[1:])
        for node, part in zip(nodes, parts, strict=True)
    }


class Jacobian:
    """Of one root for each state, with respect to the states. `still` nodes count as constant."""

    def __init__(
        self, roots: Sequence[Node], states: Sequence[Node], still: Sequence[Node] = ()
    ) -> None:
        self._states = states
        seeds = [read("direction", number, state.shape) for number, state in enumerate(states)]
        self._changes = derivatives(
            roots, dict.fromkeys(still, ZERO) | dict(zip(states, seeds, strict=True))
        )
        self._size = sum(state.size for state in states)
        self._seeds = unstacked(np.eye(self._size)[..., None], seeds)

    def __call__(self, known: Known, runs: int) -> Doubles:
        """Laid out (run, row, column)."""
        point = {leaf: x[..., None, :] for leaf, x in known.items()} | self._seeds
        return np.moveaxis(stacked(self._changes, self._states, point, (self._size, runs)), -1, 0)


def solved(matrices: Doubles, sides: Doubles) -> np.ndarray:
    """NaN where a matrix is singular, so that one run cannot fail the others."""
    try:
        return np.linalg.solve(matrices, sides)
    except np.linalg.LinAlgError:
        singular = (np.linalg.slogdet(matrices).sign == 0)[:, None, None]
        return np.where(
            singular,
            np.nan,
            np.linalg.solve(np.where(singular, np.eye(len(sides[0])), matrices), sides),
        )


def eigenvalues(matrices: Doubles) -> np.ndarray:
    if matrices.shape[-1] == 1:
        return matrices[:, 0]
    sound = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))[:, None]
    return np.where(sound, np.linalg.eigvals(np.where(sound[..., None], matrices, 0.0)), np.nan)
