"""An output as estimators see it: a row for each parameter set, and a column for each other cell."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import xarray as xr

from ...kernels.batch import Doubles
from ...store.blocks import BLOCK_VALUES, loaded

Indices = dict[str, Doubles]  # each laid out (parameter, cell) or (parameter, parameter, cell)
_ROUND_OFF = 1e-12
_TINY, _FEW_BITS = 1e-6, 20  # the size and the mantissa of what a cancellation leaves


@dataclass(frozen=True)
class Bootstrap:
    """How intervals are made: the number of resamples, their level and their seed."""

    resamples: int
    confidence: float
    seed: int

    @property
    def z(self) -> float:
        return NormalDist().inv_cdf(0.5 + self.confidence / 2)


@dataclass(frozen=True)
class Census:
    """For each cell, over the groups of rows in which every value is finite."""

    kept: np.ndarray
    mean: Doubles
    spread: Doubles  # from the lowest to the highest
    varies: np.ndarray  # by more than round-off


@dataclass(frozen=True)
class Responses:
    """Some cells of an output, not yet read, beside the parameters of each row."""

    output: xr.Variable  # `sample` first, then any `replicate`
    parameters: list[xr.Variable]
    group: int  # rows that stand or fall together: a base point, or a trajectory
    levels: int = 4

    @property
    def groups(self) -> int:
        return self.output.shape[0] // self.group

    @property
    def cells(self) -> int:
        return math.prod(
            n for dim, n in self.output.sizes.items() if dim not in ("sample", "replicate")
        )

    def replicates(self) -> Iterator[Doubles]:
        """Whole groups, laid out (row, replicate, cell)."""
        rows = self.group * max(BLOCK_VALUES * self.groups // self.output.size, 1)
        for start in range(0, self.output.shape[0], rows):
            block = loaded(self.output[start : start + rows], "the output").astype(
                float, copy=False
            )
            yield block.reshape(len(block), -1, self.cells)

    def blocks(self) -> Iterator[Doubles]:
        """The mean over replicates, laid out (group, row, cell)."""
        for block in self.replicates():
            means = block[:, 0] if block.shape[1] == 1 else block.mean(axis=1)
            yield means.reshape(-1, self.group, self.cells)

    def whole(self) -> tuple[Doubles, Doubles]:
        """The parameters, laid out (group, row, parameter), and all the blocks."""
        x = np.column_stack([loaded(parameter, "a parameter") for parameter in self.parameters])
        return x.reshape(self.groups, self.group, -1), np.concatenate(list(self.blocks()))

    @functools.cached_property
    def census(self) -> Census:
        kept, total = np.zeros(self.cells, dtype=int), np.zeros(self.cells)
        lowest, highest = np.full(self.cells, np.inf), np.full(self.cells, -np.inf)
        for block in self.blocks():
            sound = np.isfinite(block).all(axis=1, keepdims=True)
            counted = True if sound.all() else sound
            kept += sound.sum(axis=(0, 1))
            total += block.sum(axis=(0, 1), where=counted)
            lowest = np.minimum(lowest, block.min(axis=(0, 1), where=counted, initial=np.inf))
            highest = np.maximum(highest, block.max(axis=(0, 1), where=counted, initial=-np.inf))
        size = np.maximum(abs(lowest), abs(highest))
        varies = highest - lowest > _ROUND_OFF * size
        if (cancelled := varies & (size < _TINY)).any():
            # What is left of S + I + R - N is tiny and has few digits; a truly small value has all.
            for block in self.blocks():
                cancelled &= ~(np.frexp(block)[0] * 2**_FEW_BITS % 1 > 0).any(axis=(0, 1))
            varies &= ~cancelled
        return Census(kept, total / np.maximum(kept * self.group, 1), highest - lowest, varies)

    def by_pattern(self) -> Iterator[tuple[Doubles, Doubles, np.ndarray]]:
        """Parameters, values and cell numbers, for each set of varying cells that lose the same rows."""
        x, y = self.whole()
        sound = np.asarray(np.isfinite(y).all(axis=1))
        patterns: dict[bytes, list[int]] = {}
        for cell in np.flatnonzero(self.census.varies).tolist():
            patterns.setdefault(sound[:, cell].tobytes(), []).append(cell)
        for cells in patterns.values():
            kept = sound[:, cells[0]]
            yield (
                x[kept].reshape(-1, x.shape[-1]),
                y[kept][..., cells].reshape(-1, len(cells)),
                np.array(cells),
            )

    def noise(self) -> Indices:
        """The share of chance in the variance of one run, and in that of the mean over replicates."""
        within, between, count = np.zeros(self.cells), np.zeros(self.cells), np.zeros(self.cells)
        for block in self.replicates():
            sound = np.isfinite(block).all(axis=1)
            within += block.var(axis=1, ddof=1).sum(axis=0, where=sound)
            between += ((block.mean(axis=1) - self.census.mean) ** 2).sum(axis=0, where=sound)
            count += sound.sum(axis=0)
        replicates = self.output.sizes["replicate"]
        within, between = within / count, np.where(self.census.varies, between / count, np.nan)
        return {
            "noise": within / (between + within * (1 - 1 / replicates)),
            "noise_in_mean": within / replicates / between,
        }

    def empty(self, *names: str) -> Indices:
        return {name: np.full((len(self.parameters), self.cells), np.nan) for name in names}
