"""`find`: scan a parameter's range, and then narrow the brackets of all runs together."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..kernels.batch import Doubles
from ..kernels.status import KEEPS_VALUES, Status
from ..study.search import Search

Statuses = NDArray[np.uint8]
# The goal and the status of some of the runs, each at a value of its own.
Trial = Callable[[np.ndarray, Doubles], tuple[Doubles, Statuses]]

SCANNED = 20  # pieces of the range. What comes and goes within one is missed
_FEWEST_ULPS = 8  # a bracket cannot be narrowed past its own round-off
_GOLDEN = (3 - math.sqrt(5)) / 2
_HARMLESS = (Status.OK, Status.UNDEFINED_OUTPUT)  # as when a time that is compared never comes


class Searcher:
    """Holds each run's bracket, and its status: that of the first trial that casts doubt on it."""

    def __init__(self, search: Search, trial: Trial, runs: int) -> None:
        self._search, self._trial, self._runs = search, trial, runs
        self._points = np.linspace(search.low, search.high, SCANNED + 1)
        self._narrowest = max(
            search.precision * (search.high - search.low),
            _FEWEST_ULPS * math.ulp(max(abs(search.low), abs(search.high))),
        )
        self.status = np.zeros(runs, dtype=np.uint8)

    def __call__(self) -> Doubles:
        """The value found for each run, or NaN."""
        is_extreme = self._search.kind in ("least", "greatest")
        found = self._extreme() if is_extreme else self._first()
        self.status[np.isnan(found) & self._is_sound()] = Status.NOT_FOUND
        return np.where(self._is_sound(), found, np.nan)

    def _goal(self, runs: np.ndarray, values: Doubles) -> Doubles:
        goal, status = self._trial(runs, values)
        is_news = ~np.isin(status, _HARMLESS) & np.isin(self.status[runs], KEEPS_VALUES)
        self.status[runs[is_news]] = status[is_news]
        return goal

    def _is_sound(self) -> np.ndarray:
        return np.isin(self.status, KEEPS_VALUES)

    def _first(self) -> Doubles:
        """The upper end of the last bracket, at which the condition does hold."""
        low, high, side = np.full((3, self._runs), np.nan)

        def holds(runs: np.ndarray, values: Doubles) -> np.ndarray:
            goal = self._goal(runs, values)
            if self._search.kind == "where":
                return goal > 0
            side[runs] = np.where(np.isnan(side[runs]), np.sign(goal), side[runs])
            return np.asarray(goal * side[runs] <= 0)

        for point in self._points:
            runs = np.flatnonzero(np.isnan(high) & self._is_sound())
            if runs.size:
                is_reached = holds(runs, np.full(len(runs), point))
                high[runs[is_reached]], low[runs[~is_reached]] = point, point
        while (runs := np.flatnonzero((high - low > self._narrowest) & self._is_sound())).size:
            middle = (low[runs] + high[runs]) / 2
            is_reached = holds(runs, middle)
            high[runs[is_reached]], low[runs[~is_reached]] = middle[is_reached], middle[~is_reached]
        return np.asarray(high)

    def _extreme(self) -> Doubles:
        """Golden sections around the best point of the scan. Of equal values the lowest wins."""
        sign, points = (1 if self._search.kind == "least" else -1), self._points
        least, place = np.full(self._runs, np.inf), np.zeros(self._runs, dtype=int)
        for number, point in enumerate(points):
            runs = np.flatnonzero(self._is_sound())
            if runs.size:
                goal = sign * self._goal(runs, np.full(len(runs), point))
                is_better = goal < least[runs]
                least[runs[is_better]], place[runs[is_better]] = goal[is_better], number
        low, high = points[np.maximum(place - 1, 0)], points[np.minimum(place + 1, SCANNED)]
        best = np.where(least < np.inf, points[place], np.nan)
        while (
            runs := np.flatnonzero(
                (np.maximum(high - best, best - low) > self._narrowest) & self._is_sound()
            )
        ).size:
            left, middle, right = low[runs], best[runs], high[runs]
            is_above = right - middle > middle - left
            probe = middle + _GOLDEN * (np.where(is_above, right, left) - middle)
            goal = sign * self._goal(runs, probe)
            is_better = (goal < least[runs]) | ((goal == least[runs]) & ~is_above)
            outer = np.where(is_better, middle, probe)
            low[runs] = np.where(is_better == is_above, outer, left)
            high[runs] = np.where(is_better == is_above, right, outer)
            best[runs], least[runs] = (
                np.where(is_better, probe, middle),
                np.where(is_better, goal, least[runs]),
            )
        return best
