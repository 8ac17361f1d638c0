"""A study as a function from candidates to how badly they fit."""

import time
from collections import Counter
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ..execution.request import Request, Runs
from ..execution.simulator import Simulator
from ..kernels.batch import Doubles, cancel_flag
from ..kernels.status import Status
from ..store.schema import with_used
from ..study.study import Study
from .scales import Scales
from .space import Space

_WORTH_THREADS = 1e-2  # seconds in a batch
_PIECE_BYTES = 2**24
_DOUBLE_BYTES = 8
_RESOLUTION = 1e-10  # of the data's sum of squares


class Runner:
    """Runs any parameter sets of a study. Threads change no number, so a clock may choose them."""

    def __init__(self, simulator: Simulator, threads: int) -> None:
        self._simulator, self._threads = simulator, threads
        self._most = max(_PIECE_BYTES // (_DOUBLE_BYTES * simulator.doubles_per_run), 1)
        self._pool, self._seconds_each = ThreadPoolExecutor(threads), np.inf
        self.used: dict[str, str] = {}
        self.runs = 0  # so far, which gives each a random stream of its own

    def __call__(self, parameters: Mapping[str, Doubles], count: int) -> list[Runs]:
        began, first, cancelled = time.perf_counter(), self.runs, cancel_flag()
        self.runs += count

        def piece(start: int) -> Runs:
            stop = min(start + size, count)
            part = {name: values[start:stop] for name, values in parameters.items()}
            box = (slice(first + start, first + stop),)
            return self._simulator(Request(part, stop - start, {}, cancelled, box))

        threads = self._threads if count * self._seconds_each > _WORTH_THREADS else 0
        size = min(-(-count // max(threads, 1)), self._most)
        try:
            found = list((self._pool.map if threads else map)(piece, range(0, count, size)))
        except BaseException:
            cancelled[0] = 1
            raise
        self._seconds_each = (time.perf_counter() - began) / count
        for runs in found:
            self.used = with_used(self.used, runs.used)
        return found


class Target:
    """The misfit is the squared error or minus the log-likelihood; infinite if the run fails."""

    def __init__(
        self, simulator: Simulator, space: Space, threads: int, progress: Callable[[int], None]
    ) -> None:
        self.study: Study = simulator.study
        self.space, self.runner, self._progress = space, Runner(simulator, threads), progress
        self.has_likelihood = self.study.score == "log_likelihood"
        self.data = np.concatenate([observation.values for observation in self.study.observations])
        # The solver cannot tell smaller squared errors apart.
        self.resolution = _RESOLUTION * float(self.data @ self.data or 1)
        self.failures: Counter[Status] = Counter()
        self.scales, self._is_signed = Scales(space.laws), _may_be_signed(self.study, self.data)
        self.low, self.high = space.low, space.high
        self.best = space.low, np.inf  # in the box, so far

    def misfit(self, points: Doubles) -> Doubles:
        """At points of the unit box."""
        misfits = self._misfits(self.space.values(points), len(points))
        if misfits.min() < self.best[1]:
            self.best = points[misfits.argmin()].copy(), float(misfits.min())
        return misfits

    def _misfits(self, values: Mapping[str, Doubles], count: int) -> Doubles:
        pieces = self.runner(values, count)
        self._progress(self.runner.runs)
        scores = np.concatenate([runs.values[str(self.study.score)] for runs in pieces])
        status = np.concatenate([runs.status for runs in pieces])
        if self._is_signed:
            status[status == Status.NEGATIVE] = Status.OK
        if status.any():
            codes, counts = np.unique(status[status > 0], return_counts=True)
            self.failures.update(dict(zip(map(Status, codes), counts.tolist(), strict=True)))
        return np.where(np.isfinite(scores) & (status == 0), self.score(scores), np.inf)

    def score(self, misfit: Doubles) -> Doubles:
        """The same change of sign takes a misfit to a score, and back."""
        return -misfit if self.has_likelihood else misfit

    def weigh(self, free: Doubles) -> tuple[Doubles, Doubles]:
        """The log prior and the misfit, at points on the unbounded scales."""
        prior, misfits = self.scales.log_prior(free), np.full(len(free), np.inf)
        if (is_possible := prior > -np.inf).any():
            values = self.scales.values(free[is_possible])
            misfits[is_possible] = self._misfits(values, int(is_possible.sum()))
        return prior, misfits


def _may_be_signed(study: Study, data: Doubles) -> bool:
    """Flows move people. An equation may be for anything, unless a step that is too long broke it."""
    has_equations = study.model.derivatives and study.program.solver.is_continuous
    return bool(has_equations or study.model.updates or (data < 0).any())
