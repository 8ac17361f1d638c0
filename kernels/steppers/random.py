"""Random streams: xoshiro256++ (Blackman and Vigna 2021), seeded by SplitMix64 from a run's place."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from ..algebra.graph import Node, Shape, apply, cells_of, read, take
from ..algebra.routine import Code
from ..batch import Doubles
from ..program import VARIED, Compartment, Flow

_FIRST_INPUT = 2**29  # past the study's own varied parameters
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
Words = NDArray[np.uint64]


def drawn_shapes(compartments: Iterable[Compartment], flows: Iterable[Flow]) -> list[Shape]:
    """Cells that are drawn together each need a stream of their own."""
    return sorted(
        {(), *(c.state.shape for c in compartments), *(flow.symbol.shape for flow in flows)}
    )


def seed_inputs(shapes: list[Shape]) -> tuple[Node, ...]:
    """The four words of each stream's first state, carried in the bits of doubles."""
    return tuple(read(VARIED, _FIRST_INPUT + i, (sum(map(math.prod, shapes)),)) for i in range(4))


def seeds(
    inputs: tuple[Node, ...], seed: int, place: list[NDArray[np.intp]]
) -> dict[Node, Doubles]:
    """`place` holds each run's position along each of the design's dimensions."""
    key = _mixed(np.array([seed], dtype=np.uint64) + _GOLDEN)
    for positions in place:
        key = _mixed(key + _GOLDEN * (positions.astype(np.uint64) + np.uint64(1)))
    counts = np.arange(1, 4 * inputs[0].size + 1, dtype=np.uint64).reshape(-1, 4).T
    words = _mixed(key + _GOLDEN * counts[..., None]).view(np.float64)
    return {leaf: part.reshape(*leaf.shape, -1) for leaf, part in zip(inputs, words, strict=True)}


def _mixed(z: Words) -> Words:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


class Streams:
    """Holds a generator's state for each cell of each shape that is drawn."""

    def __init__(self, code: Code, inputs: tuple[Node, ...], shapes: list[Shape]) -> None:
        self._code, self._inputs = code, inputs
        self._states = {shape: [code.variable(shape) for _ in inputs] for shape in shapes}

    def start(self) -> None:
        offset = 0
        for shape, state in self._states.items():
            words = (take(word, (word.size,), offset + cells_of(shape)) for word in self._inputs)
            self._code.set(dict(zip(state, words, strict=True)))
            offset += math.prod(shape)

    def uniform(self) -> Node:
        """From the run's own stream."""
        return Stream(self._code, self._states[()]).uniform()

    @contextmanager
    def each_cell(self, count: Node, *given: Node) -> Iterator[tuple["Stream", list[Node]]]:
        """For a draw into each cell of `count`: the cell's stream, and its count and given values."""
        arrays = [count, *(self._code.variable(x.shape) for x in given)]
        self._code.set(dict(zip(arrays[1:], given, strict=True)))
        with self._code.each_cell([*arrays, *self._states[count.shape]]) as cells:
            yield Stream(self._code, cells[len(arrays) :]), cells[: len(arrays)]


class Stream:
    """One generator, whose four words are the variables `state`."""

    def __init__(self, code: Code, state: list[Node]) -> None:
        self._code, self._state = code, state

    def uniform(self) -> Node:
        """Strictly between 0 and 1."""
        a, b, c, d = state = self._state
        word = apply("word_add", apply("word_rotate_23", apply("word_add", a, d)), a)
        draw = self._code.let(apply("word_mantissa", word) - (1 - 2.0**-53))
        c, d = _xor(c, a), _xor(d, b)
        new = _xor(a, d), _xor(b, c), _xor(c, apply("word_shift_17", b)), apply("word_rotate_45", d)
        self._code.set(dict(zip(state, new, strict=True)))
        return draw


def _xor(a: Node, b: Node) -> Node:
    return apply("word_xor", a, b)
