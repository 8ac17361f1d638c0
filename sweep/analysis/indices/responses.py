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
from ...store.provenance import SampleFacts
from .census import Census, census_of

Indices = dict[str, Doubles]  # each laid out (parameter, cell) or (parameter, parameter, cell)
DUMMIES = 20  # from which the level of an unused parameter is judged


@dataclass(frozen=True)
class Bootstrap:
    """How intervals are made: the number of resamples, their level and their seed."""

    resamples: int
    confidence: float
    seed: int

    @property
    def z(self) -> float:
        return NormalDist().inv_cdf(0.5 + self.confidence / 2)

    def reach(self, resampled: Doubles) -> Doubles:
        """The half-width of an interval, from estimates along the first axis. NaN are left out."""
        spread = np.ma.masked_invalid(resampled).std(axis=0, ddof=1)
        return np.asarray(self.z * np.ma.filled(spread, np.nan))

    def ceiling(self, by_chance: Doubles) -> Doubles:
        """The level that such values, along the first axis, stay below at this confidence."""
        if_normal = by_chance.mean(axis=0) + self.reach(by_chance)
        return np.asarray(np.maximum(if_normal, np.quantile(by_chance, self.confidence, axis=0)))


@dataclass(frozen=True)
class Responses:
    """Some cells of an output, not yet read, beside the parameters of each row."""

    output: xr.Variable  # `sample` first, then any `replicate`
    parameters: list[xr.Variable]
    sample: SampleFacts
    seed: int  # of the sample
    is_pooled: bool = False  # the cells are the times of one series, and get one set of indices

    @property
    def group(self) -> int:
        """Rows that stand or fall together: a base point, or a trajectory."""
        return self.sample.group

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
            means = means.reshape(-1, self.group, self.cells)
            if self.is_pooled and not (is_finite := np.isfinite(means)).all():
                means = np.where(is_finite.all(axis=(1, 2), keepdims=True), means, np.nan)
            yield means

    def whole(self) -> tuple[Doubles, Doubles]:
        """The parameters, laid out (group, row, parameter), and all the blocks."""
        x = np.column_stack([loaded(parameter, "a parameter") for parameter in self.parameters])
        return x.reshape(self.groups, self.group, -1), np.concatenate(list(self.blocks()))

    @functools.cached_property
    def census(self) -> Census:
        return census_of(self.blocks)

    def by_pattern(
        self, with_dummies: bool = False
    ) -> Iterator[tuple[Doubles, Doubles, np.ndarray]]:
        """Parameters, values and cell numbers, for each set of varying cells that lose the same rows.

        The dummies are further columns after the parameters.
        """
        x, y = self.whole()
        if with_dummies:
            x = np.concatenate([x, self._dummies(x)], axis=2)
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

    def _dummies(self, x: Doubles) -> Doubles:
        """Unused parameters, as the design might have drawn them: a real one, its groups reordered.

        Sobol' points hold patterns that can pass for effects, so their dummies follow the sequence.
        """
        from scipy.stats import qmc

        finest = x[..., np.argmax([len(np.unique(column)) for column in x[:, 0].T])]
        if self.sample.method in ("qmc", "sobol"):
            sequence = qmc.Sobol(2 * x.shape[2] + DUMMIES, seed=self.seed)
            keys = np.concatenate([sequence.random(1), sequence.random(len(x) - 1)])[:, -DUMMIES:]
        else:
            keys = np.random.default_rng([self.seed, 2]).random((len(x), DUMMIES))
        in_order = finest[finest[:, 0].argsort()]
        return np.asarray(in_order[keys.argsort(axis=0).argsort(axis=0)].swapaxes(1, 2))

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
        if self.is_pooled:
            within, between = within.sum(keepdims=True), np.nansum(between, keepdims=True)
        return {
            "noise": within / (between + within * (1 - 1 / replicates)),
            "noise_in_mean": within / replicates / between,
        }

    def empty(self, *names: str) -> Indices:
        return {name: np.full((len(self.parameters), self.cells), np.nan) for name in names}
