"""SALib's Morris trajectories (Morris 1991): n walks over a grid, moving one factor at a time."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..kernels.batch import Doubles
from .design import factor_numbers
from .drawn import DrawnSample


def unit_problem(count: int, groups: Sequence[str] = ()) -> dict[str, Any]:
    """The unit cube, as SALib describes it. Users' names stay out, since SALib refuses some."""
    problem = {
        "num_vars": count,
        "names": [f"x{i}" for i in range(count)],
        "bounds": [[0, 1]] * count,
    }
    if groups:
        problem["groups"] = [f"g{i}" for i in factor_numbers(groups)]
    return problem


class MorrisSample(DrawnSample):
    """Morris's design: n trajectories, each of which changes one parameter or group at a time."""

    method = "morris"
    least, most = 2, 10**5
    needs_independence = True

    def __init__(self, *args: Any, levels: int = 4) -> None:
        super().__init__(*args)
        self.levels = levels

    @property
    def group(self) -> int:
        return len(set(self.groups or self.names)) + 1

    @property
    def off_the_grid(self) -> list[str]:
        """Choices among more than two values. Levels would skip some, or pair them badly."""
        laws = zip(self.names, self.distributions, strict=True)
        return [name for name, law in laws if len(law.options) > 2]

    @functools.cached_property
    def _walks(self) -> Doubles:
        from SALib.sample import morris

        problem = unit_problem(len(self.names), self.groups)
        walks: Doubles = morris.sample(problem, self.n, self.levels, seed=self.seed).T
        random = np.random.default_rng([self.seed, 1])
        for name, row, law in zip(self.names, walks, self.distributions, strict=True):
            if name in self.off_the_grid:
                row[:] = _between_options(row.reshape(self.n, -1), law.options, random).ravel()
            elif (
                not law.is_bounded
            ):  # the outer levels would be infinite: use the middles of strata
                row[:] = (row * (self.levels - 1) + 0.5) / self.levels
        return walks

    def shares(self, start: int, stop: int) -> Doubles:
        return self._walks[:, start:stop]


def _between_options(
    walks: Doubles, options: tuple[float, ...], random: np.random.Generator
) -> Doubles:
    """Each walk moves when it did, but between two different options, any two equally often."""
    places = np.unique(options, return_index=True)[1]
    one = random.permutation(np.arange(len(walks)) % len(places))
    other = (one + random.integers(1, max(len(places), 2), len(walks))) % len(places)
    lower, higher = places[np.sort([one, other], axis=0)][..., None]
    is_high = walks > walks.min(axis=1, keepdims=True)
    return np.asarray((np.where(is_high, higher, lower) + 0.5) / len(options))
