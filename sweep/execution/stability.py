"""The stability outputs: reproduction numbers, the growth rate and the equilibrium."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..kernels.algebra.arrays import evaluate
from ..kernels.algebra.graph import Node, read
from ..kernels.batch import Batch, Doubles, Known, Outcome, cancel_flag
from ..kernels.program import TIME, Program
from ..kernels.stability.disease_free import FreeState
from ..kernels.stability.equilibrium import Solve
from ..kernels.status import KEEPS_VALUES, Status
from ..language.stability import EFFECTIVE, OF_EQUILIBRIUM
from ..store.schema import Used
from ..study.study import Study
from .dispatch import dispatcher_for

STARTING = "starting"  # in the result's attribute `disease_free`
UNSETTLED = "the susceptible would run out or grow for ever, so R0 is for the starting population"


@dataclass(frozen=True)
class Found:
    """The value of each stability output that is one number for a run."""

    values: Known
    status: NDArray[np.uint8]
    used: Used  # which disease-free state, and the rates of which time


class StabilityOutputs:
    """Works out what a study requests, on the CPU, from the results of its kernel."""

    def __init__(self, study: Study) -> None:
        self._program, self._wanted = study.program, study.stability
        self._start = study.clock.start
        self._kinds = {kind for kind, _ in self._wanted.leaves}

    @property
    def doubles_per_run(self) -> int:
        """For the Jacobian at an equilibrium, and else for the state: other matrices are made in blocks."""
        if self._kinds.intersection(OF_EQUILIBRIUM):
            return self._program.cells**2
        return self._program.cells if self._kinds else 0

    def numbers(
        self, known: Known, status: NDArray[np.uint8], cancelled: NDArray[np.int64]
    ) -> Found:
        wanted, runs, status = self._wanted, len(status), status.copy()
        values: dict[Node, Doubles] = {}
        used: dict[str, set[str]] = {}

        def flag(is_missing: np.ndarray, ending: Status) -> None:
            status[is_missing.reshape(-1, runs).any(axis=0) & (status == Status.OK)] = ending

        with np.errstate(all="ignore"):
            if self._kinds & {"basic_reproduction_number", "growth_rate"}:
                free = self.disease_free(known, runs, cancelled)
                if free.is_unsettled.any():
                    used["disease_free"] = {STARTING}
                if wanted.has_moving_rates:
                    used["rates_at"] = {f"{self._start:g}"}
            if self._kinds.intersection(OF_EQUILIBRIUM):
                last = self._last(known, status)
                point, rest = wanted.rest(self._program)(last, runs, _solver(cancelled))
                flag(np.isnan(rest.stable), Status.NO_EQUILIBRIUM)
            for (kind, value), leaf in wanted.leaves.items():
                match kind:
                    case "basic_reproduction_number":
                        values[leaf] = wanted.reproduction.basic_number(free.point, runs)
                        flag(np.isnan(values[leaf]), Status.NO_REPRODUCTION_NUMBER)
                    case "growth_rate":
                        values[leaf] = wanted.reproduction.growth_rate(free.point, runs)
                        flag(np.isnan(values[leaf]), Status.NO_REPRODUCTION_NUMBER)
                    case "equilibrium":
                        found = evaluate([wanted.as_inputs(value)], point)[0]
                        values[leaf] = np.where(np.isnan(rest.stable), np.nan, found)
                        flag(np.isnan(values[leaf]), Status.NO_EQUILIBRIUM)
                    case "equilibrium_stable":
                        values[leaf] = rest.stable
                    case "equilibrium_period":
                        values[leaf] = rest.period
        return Found(values, status, used)

    def disease_free(
        self, known: Known, runs: int, cancelled: NDArray[np.int64] | None = None
    ) -> FreeState:
        starts = [parameter.initial for parameter in self._program.parameters]
        point = {
            **known,
            **dict(zip(self._wanted.inputs.values(), evaluate(starts, known), strict=True)),
        }
        point |= {
            x: np.broadcast_to(point[x], (*x.shape, runs)) for x in self._wanted.inputs.values()
        }
        with np.errstate(all="ignore"):
            return self._wanted.disease_free(
                point, runs, _solver(cancel_flag() if cancelled is None else cancelled)
            )

    def series(self, known: Known, times: Doubles, runs: int) -> dict[Node, Doubles]:
        """`known` holds the parameters and the saved series, each ending in the axes (time, run)."""
        saved = self._wanted.saved
        if not saved or not len(times):
            return {}
        point = {**known, TIME: times[:, None]}
        point |= dict(zip(saved, evaluate(saved.values(), known, 2), strict=True))
        with np.errstate(all="ignore"):
            return {
                read(EFFECTIVE): self._wanted.reproduction.effective_number(point, len(times), runs)
            }

    def _last(self, known: Known, status: NDArray[np.uint8]) -> Known:
        is_kept = np.isin(status, KEEPS_VALUES)
        finals = self._wanted.finals.items()
        return {
            **known,
            **{leaf: np.where(is_kept, known[final], np.nan) for leaf, final in finals},
        }


def _solver(cancelled: NDArray[np.int64]) -> Solve:
    def solve(program: Program, known: Known, runs: int) -> Outcome:
        return dispatcher_for(program)(Batch(known, runs, cancelled=cancelled))[0]

    return solve
