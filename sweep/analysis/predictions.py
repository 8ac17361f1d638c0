"""What the model says beside each set of data, for any parameter values."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..execution.request import Request
from ..execution.simulator import Simulator
from ..kernels.batch import Doubles
from ..study.observations import Observation
from ..study.study import Study
from .thinning import spaced

_TIMES, _MOST_STRATA = 150, 6


@dataclass(frozen=True)
class Comparison:
    """One observed output in one stratum. An output that is no series has no times."""

    observation: Observation
    stratum: str
    data: Doubles
    data_times: Doubles | None
    times: Doubles | None  # of the model's values
    source: tuple[int, np.ndarray]  # the observation, and its rows, that give those


class Predictor:
    """A study's comparisons with its data, and a simulator for the model's side of each."""

    def __init__(self, study: Study) -> None:
        self.study, self.comparisons = study, list[Comparison]()
        asked: list[Observation] = []
        for seen in study.observations:
            asked.append(smooth := _at_many_times(seen, study))
            data = seen.values if seen.tested is None else seen.values / np.maximum(seen.tested, 1)
            for cell, stratum in _strata(seen, study):
                own, rows = seen.cells == cell, np.flatnonzero(smooth.cells == cell)
                data_times = times = None
                if seen.times is not None and smooth.times is not None:
                    rows = rows[np.argsort(smooth.times[rows], kind="stable")]
                    data_times, times = seen.times[own], smooth.times[rows]
                self.comparisons.append(
                    Comparison(seen, stratum, data[own], data_times, times, (len(asked) - 1, rows))
                )
        self._simulator = Simulator(replace(study, outputs=[], observations=asked))

    def __call__(self, parameters: Mapping[str, Doubles], runs: int) -> list[Doubles]:
        """For each comparison, laid out (time, run)."""
        found, _ = self._simulator.modelled(Request(parameters, runs, box=(slice(0, runs),)))
        return [found[number][rows] for number, rows in (c.source for c in self.comparisons)]


def _at_many_times(seen: Observation, study: Study) -> Observation:
    """An incidence has a meaning only over the data's own intervals."""
    if seen.times is None or seen.since is not None:
        return seen
    times = np.linspace(study.clock.start, study.clock.stop, _TIMES)
    cells = np.array([cell for cell, _ in _strata(seen, study)])
    blank = np.zeros(len(cells) * len(times))
    times, cells = np.tile(times, len(cells)), np.repeat(cells, len(times))
    return replace(seen, noise=None, values=blank, tested=None, times=times, cells=cells)


def _strata(seen: Observation, study: Study) -> Iterator[tuple[int, str]]:
    cells = np.unique(seen.cells)
    for cell in cells if seen.times is None else cells[spaced(len(cells), _MOST_STRATA)]:
        places = zip(seen.output.axes, np.unravel_index(cell, seen.shape), strict=True)
        yield int(cell), ", ".join(study.model.dimensions[axis][i] for axis, i in places)
