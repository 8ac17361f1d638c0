"""Cut the runs into numbered boxes, each a unit of work and of storage."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from .design import Box


@dataclass(frozen=True)
class Chunks:
    """A design's shape, cut into numbered boxes of runs."""

    shape: tuple[int, ...]
    chunk: tuple[int, ...]

    @staticmethod
    def of_at_most(runs: int, shape: tuple[int, ...]) -> Chunks:
        """Whole trailing dimensions and an even share of the next, so that a box is contiguous."""
        chunk: list[int] = []
        for length in reversed(shape):
            pieces = -(-length // max(runs, 1))
            chunk.insert(0, -(-length // pieces))
            runs //= length
        return Chunks(shape, tuple(chunk))

    @property
    def _counts(self) -> list[int]:
        return [-(-length // size) for length, size in zip(self.shape, self.chunk, strict=True)]

    def __len__(self) -> int:
        return math.prod(self._counts)

    def __getitem__(self, number: int) -> Box:
        box: list[slice] = []
        for count, size, length in reversed(
            list(zip(self._counts, self.chunk, self.shape, strict=True))
        ):
            number, place = divmod(number, count)
            box.insert(0, slice(place * size, min((place + 1) * size, length)))
        return tuple(box)

    def __iter__(self) -> Iterator[Box]:
        return map(self.__getitem__, range(len(self)))
