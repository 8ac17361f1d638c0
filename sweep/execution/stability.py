"""The stability outputs: reproduction numbers, the growth rate and the equilibrium."""

import functools

import numpy as np
from numpy.typing import NDArray

from ..kernels.algebra.arrays import evaluate
from ..kernels.algebra.calculus import derivatives
from ..kernels.algebra.graph import ONE, ZERO, Node, read
from ..kernels.batch import Batch, Doubles, Known, Outcome
from ..kernels.program import TIME, Program
from ..kernels.stability.equilibrium import Equilibrium, Settler, Solve
from ..kernels.stability.linearised import stacked, unstacked
from ..kernels.status import KEEPS_VALUES, Status
from ..language.stability import EFFECTIVE, StabilityRequests
from ..study.study import Study
from .dispatch import dispatcher_for


class StabilityOutputs:
    """Works out what a study requests, on the CPU, from the results of its kernel."""

    def __init__(self, study: Study) -> None:
        self._program, self._wanted = study.program, study.stability

    @functools.cached_property
    def _settler(self) -> Settler:
        return Settler(self._program, self._program.slopes(), self._program.solver.stop)

    def doubles_per_run(self, times: int) -> int:
        if not self._wanted.leaves:
            return 0
        cells = sum(state.size for state in self._program.states)
        jacobians = 1 + times if self._wanted.saved_states else 1
        return cells * cells * jacobians

    def numbers(
        self, known: Known, status: NDArray[np.uint8], cancelled: NDArray[np.int64]
    ) -> tuple[Known, NDArray[np.uint8]]:
        """The value of each leaf, and the statuses with those of missing equilibria added."""

        def solve(program: Program, values: Known, runs: int) -> Outcome:
            return dispatcher_for(program)(Batch(values, runs, cancelled=cancelled))[0]

        runs = len(status)
        wanted: StabilityRequests = self._wanted
        kinds, states = {kind for kind, _ in wanted.leaves}, self._program.states
        lost, values = np.zeros(runs, dtype=bool), {}
        with np.errstate(all="ignore"):
            if kinds & {"basic_reproduction_number", "growth_rate"}:
                free = wanted.reproduction.disease_free(known, runs, solve)
                lost |= np.isnan(free[states[0]]).reshape(-1, runs).any(axis=0)
            if wanted.final_states:
                last = stacked(wanted.final_states, states, known, (runs,))
                last[:, ~np.isin(status, KEEPS_VALUES)] = np.nan
                rest, point = self._equilibrium(last, known, solve)
                lost |= np.isnan(rest.stable)
            for (kind, value), leaf in wanted.leaves.items():
                match kind:
                    case "basic_reproduction_number":
                        values[leaf] = wanted.reproduction.number(free, runs)
                    case "growth_rate":
                        values[leaf] = wanted.reproduction.growth_rate(free, runs)
                    case "equilibrium":
                        values[leaf] = np.where(
                            np.isnan(rest.stable), np.nan, evaluate([value], point)[0]
                        )
                    case "equilibrium_stable":
                        values[leaf] = rest.stable
                    case "equilibrium_period":
                        values[leaf] = rest.period
        status = status.copy()
        status[lost & (status == Status.OK)] = Status.NO_EQUILIBRIUM
        return values, status

    def series(self, known: Known, times: Doubles, runs: int) -> dict[Node, Doubles]:
        """`known` holds the parameters and the saved series, each ending in the axes (time, run)."""
        if not self._wanted.saved_states or not len(times):
            return {}
        grid = (len(times), runs)
        point = {**known, TIME: times[:, None]}
        point |= dict(
            zip(self._program.states, evaluate(self._wanted.saved_states, known, 2), strict=True)
        )
        flat = {
            leaf: x[..., 0]
            if x.shape[-2:] == (1, 1)
            else np.broadcast_to(x, leaf.shape + grid).reshape(*leaf.shape, -1)
            for leaf, x in point.items()
        }
        with np.errstate(all="ignore"):
            return {
                read(EFFECTIVE): self._wanted.reproduction.number(
                    flat, len(times) * runs, True
                ).reshape(grid)
            }

    def _equilibrium(self, last: Doubles, known: Known, solve: Solve) -> tuple[Equilibrium, Known]:
        program, runs = self._program, last.shape[1]
        rest = self._settler(last, known, solve)
        stop = stacked([program.solver.stop], [ZERO], known, (runs,))[0]
        point = {**known, **unstacked(rest.state, program.states), TIME: stop}
        # Under rates that still move, as with seasons, nothing comes to rest.
        # They are read at the run's last state: without infection, no season shows.
        end = point | unstacked(last, program.states)
        drift = stacked(derivatives(program.slopes(), {TIME: ONE}), program.states, end, (runs,))
        forced = (drift != 0).any(axis=0)
        if any(TIME.reads <= slope.reads for slope in program.slopes()):
            # School terms and lockdowns are flat at any one moment, so look at later ones too.
            start = stacked([program.solver.start], [ZERO], known, (runs,))[0]
            now = stacked(program.slopes(), program.states, end, (runs,))
            for share in np.geomspace(1e-3, 100, 64):
                later = end | {TIME: stop + share * (stop - start)}
                forced |= (stacked(program.slopes(), program.states, later, (runs,)) != now).any(
                    axis=0
                )
        rest.stable[forced] = rest.period[forced] = np.nan
        return rest, point
