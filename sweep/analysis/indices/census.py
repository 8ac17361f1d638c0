"""One pass over an output: which cells have values, which vary, and which have a heavy tail."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...kernels.batch import Doubles

_ROUND_OFF = 1e-12
_TINY, _FEW_BITS = 1e-6, 20  # the size and the mantissa of what a cancellation leaves
_OUTLYING = 10  # standard deviations
_MOST_OF_ONE = 0.1  # of the variance: where one run can hold more, the bootstrap is too sure


@dataclass(frozen=True)
class Census:
    """For each cell, over the groups of rows in which every value is finite."""

    kept: np.ndarray
    mean: Doubles
    lowest: Doubles
    highest: Doubles
    sd: Doubles  # of the groups' first rows
    varies: np.ndarray  # by more than round-off

    @property
    def spread(self) -> Doubles:
        return self.highest - self.lowest

    @property
    def has_heavy_tail(self) -> np.ndarray:
        farthest = np.maximum(self.highest - self.mean, self.mean - self.lowest) / self.sd
        is_heavy = (farthest > _OUTLYING) & (farthest**2 > _MOST_OF_ONE * self.kept)
        return np.asarray(self.varies & is_heavy)


def census_of(blocks: Callable[[], Iterator[Doubles]]) -> Census:
    """The blocks are laid out (group, row, cell)."""
    each = []
    for block in blocks():
        is_sound = np.isfinite(block).all(axis=1, keepdims=True)
        counted = True if is_sound.all() else is_sound
        count = is_sound.sum(axis=(0, 1))
        mean = block.sum(axis=(0, 1), where=counted) / np.maximum(count * block.shape[1], 1)
        low = block.min(axis=(0, 1), where=counted, initial=np.inf)
        high = block.max(axis=(0, 1), where=counted, initial=-np.inf)
        # In units of the range, so that no square overflows or underflows.
        squares = np.square((block[:, :1] - mean) / (high - low)).sum(axis=(0, 1), where=counted)
        each.append((count, mean, low, high, np.nan_to_num(np.sqrt(squares) * (high - low))))

    counts, means, lows, highs, norms = map(np.array, zip(*each, strict=True))
    kept, lowest, highest = counts.sum(axis=0), lows.min(axis=0), highs.max(axis=0)
    mean = (counts * means).sum(axis=0) / np.maximum(kept, 1)
    norm = np.hypot.reduce(np.hypot(norms, np.sqrt(counts) * (means - mean)), axis=0)
    size = np.maximum(abs(lowest), abs(highest))
    varies = highest - lowest > _ROUND_OFF * size
    if (cancelled := varies & (size < _TINY)).any():
        # What is left of S + I + R - N is tiny and has few digits; a truly small value has all.
        for block in blocks():
            cancelled &= ~(np.frexp(block)[0] * 2**_FEW_BITS % 1 > 0).any(axis=(0, 1))
        varies &= ~cancelled
    return Census(kept, mean, lowest, highest, np.where(varies, norm / np.sqrt(kept), 0), varies)
