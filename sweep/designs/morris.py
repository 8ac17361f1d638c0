"""SALib's Morris trajectories (Morris 1991): n walks over a grid, moving one parameter at a time."""

import functools
from typing import Any

from ..kernels.batch import Doubles
from .drawn import DrawnSample


def unit_problem(count: int) -> dict[str, Any]:
    """The unit cube, as SALib describes it. Users' names stay out, since SALib refuses some."""
    return {"num_vars": count, "names": [f"x{i}" for i in range(count)], "bounds": [[0, 1]] * count}


class MorrisSample(DrawnSample):
    """Morris's design: n trajectories, each of which changes one parameter at a time."""

    method = "morris"
    least, most = 2, 10**5

    def __init__(self, *args: Any, levels: int = 4) -> None:
        super().__init__(*args)
        self.levels = levels

    @property
    def group(self) -> int:
        return len(self.names) + 1

    @functools.cached_property
    def _walks(self) -> Doubles:
        from SALib.sample import morris

        walks: Doubles = morris.sample(
            unit_problem(len(self.names)), self.n, self.levels, seed=self.seed
        ).T
        for row, law in zip(walks, self.distributions, strict=True):
            if not law.is_bounded:  # the outer levels would be infinite: use the middles of strata
                row[:] = (row * (self.levels - 1) + 0.5) / self.levels
        return walks

    def shares(self, start: int, stop: int) -> Doubles:
        return self._walks[:, start:stop]
