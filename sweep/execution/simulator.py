"""Parameter values in, labelled outputs out: the one path that every run takes."""

import functools
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..kernels.algebra.arrays import evaluate
from ..kernels.algebra.graph import ZERO, Node, leaves, read, walk
from ..kernels.batch import Batch, Doubles, Known, Outcome, summaries
from ..kernels.program import SERIES, VARIED
from ..kernels.rolling import MOST_UNROLLED, is_long
from ..kernels.run.floor import delicate, is_below_floor
from ..kernels.run.sparsity import is_sparse
from ..kernels.status import Status
from ..language.outputs import Output
from ..language.stability import EFFECTIVE, STABILITY
from ..study.study import Study
from .backend import NUMBA, Backend
from .dispatch import Dispatcher
from .finding import runs_at_found
from .request import Request, Runs, as_baseline, baseline_rows, parameters_of, without_failed
from .solution import Solution
from .stability import StabilityOutputs


class Simulator:
    """Holds a study and its kernels. A call changes nothing in it, so threads may share one."""

    def __init__(self, study: Study, backend: Backend = NUMBA) -> None:
        self.study, self.backend = study, backend
        self._dispatcher = Dispatcher(study.program, backend)
        self._stability = StabilityOutputs(study)
        is_continuous = study.program.solver.is_continuous
        delicates = delicate(o.value for o in study.outputs) if is_continuous else []
        self._below_floor = [is_below_floor(value) for value in delicates]
        self._of_rt = [o.name for o in study.outputs if o.value is read(EFFECTIVE)]
        self._may_be_undefined = [o.name for o in study.outputs if _can_be_undefined(study, o)]

    def __call__(self, request: Request) -> Runs:
        if self.study.search:
            return runs_at_found(self.study, request, self._runs, self._of_goal)
        return self._runs(request)

    def _runs(self, request: Request, in_baseline: Mapping[str, Doubles] | None = None) -> Runs:
        solution = self._solve(request, self._score_in_kernel)
        baselines, of_baseline = self._baselines(request, solution, in_baseline or {})
        values = self._outputs(solution, baselines)
        doubtful = list(self._may_be_undefined)
        if self.study.score:
            values[self.study.score] = self._score(solution)
            doubtful.append(self.study.score)
        status = _flagged(
            solution.status, [values[name] for name in self._of_rt], Status.NO_REPRODUCTION_NUMBER
        )
        status = _flagged(status, [values[name] for name in doubtful], Status.UNDEFINED_OUTPUT)
        status[(status == Status.OK) & self._uses_the_floor(solution, baselines)] = (
            Status.BELOW_FLOOR
        )
        status = np.where(status == Status.OK, of_baseline, status)
        if status.any():
            values = without_failed(values, solution.is_kept)
        return Runs(status, values, solution.outcome.steps, solution.used)

    @functools.cached_property
    def _of_goal(self) -> "Simulator":
        """The same kernel, with no series to save."""
        assert self.study.search
        lean = replace(self.study, outputs=[self.study.search.goal], observations=[], search=None)
        return Simulator(lean, self.backend)

    def _baselines(
        self, request: Request, solution: Solution, found: Mapping[str, Doubles]
    ) -> tuple[Known, NDArray[np.uint8]]:
        """The value of each `baseline(x)`, and the status that it passes on to each run.

        `found` holds what `find` arrived at in the first scenario, which is NaN if nothing.
        """
        study = self.study
        used = set(leaves(output.value for output in study.outputs))
        wanted = {leaf: x for leaf, x in study.baselines.items() if leaf in used}
        if not wanted:
            return {}, np.zeros(request.runs, dtype=np.uint8)
        exists = np.ones(request.runs, dtype=bool)
        if (rows := baseline_rows(study, request)) is None:
            rows, given = np.arange(request.runs), dict(request.parameters)
            for name, first in found.items():
                exists = ~np.isnan(first)
                given[name] = np.where(exists, first, given[name])
            solution = self._solve(as_baseline(replace(request, parameters=given)), None)
        exists &= solution.is_kept
        arrays = solution.at_times(wanted.values(), study.saved_times)
        values = (np.where(exists, x, np.nan)[..., rows] for x in arrays)
        status = np.where(exists, solution.status, Status.UNDEFINED_OUTPUT)
        return dict(zip(wanted, values, strict=True)), status[rows].astype(np.uint8)

    def modelled(self, request: Request) -> tuple[list[Doubles], NDArray[np.uint8]]:
        """What the model says of each observation's values, laid out (value, run); and the status."""
        solution, observations = self._solve(request, None), self.study.observations
        nodes = [seen.modelled(seen.output.value, solution.times) for seen in observations]
        values = [
            np.where(solution.is_kept, np.broadcast_to(x, (len(seen.values), request.runs)), np.nan)
            for seen, x in zip(observations, solution.over_tracks(nodes), strict=True)
        ]
        return values, solution.status

    @property
    def draws_changed_in(self) -> int:
        """The last edition of seeded draws in which those of this model changed."""
        study, program = self.study, self.study.program
        if not program.solver.seeds:
            return 1
        if self._dispatcher.program.is_packed or study.system.has_stage_axis:
            return 3
        is_rolled = is_long(program) or len(program.events) > MOST_UNROLLED
        return 2 if is_rolled or self.is_sparse else 1

    def compile(self) -> None:
        self._dispatcher.compile()

    @property
    def is_sparse(self) -> bool:
        """Whether its runs take the form of Gillespie's method for large models."""
        return not self.backend.is_jax and is_sparse(self._dispatcher.staged.program)

    @functools.cached_property
    def doubles_per_run(self) -> int:
        """The memory that a run needs, by which chunks are sized."""
        program, times = self.study.program, len(self.study.kernel_times)
        inputs, score = self._dispatcher.staged.inputs, self.study.score_value
        varied = sum(leaf.size for leaf, node in inputs.items() if VARIED in node.reads)
        results = 2 + sum(math.prod(s.shape) for s in program.summaries)  # with status and steps
        series = sum(math.prod(s.shape) for s in program.series) * times
        scoring = max(node.size for node in walk([ZERO if score is None else score]))
        return varied + results + series + scoring + self._stability.doubles_per_run

    def _solve(self, request: Request, score: Node | None) -> Solution:
        study = self.study
        parameters = parameters_of(study, request)
        outcome, algorithms = self._dispatcher(self._batch(parameters, request, score))
        status = self._status(outcome, parameters)
        numbers = {**parameters, **summaries(study.program, outcome.results)}
        used = {"algorithms": algorithms, "devices": set(outcome.devices)}
        if study.stability.leaves:
            found = self._stability.numbers(numbers, status, request.cancelled)
            numbers, status, used = (
                {**numbers, **found.values},
                found.status,
                {**used, **found.used},
            )
            if self.backend.is_jax:
                used["on_cpu"] = {kind for kind, _ in study.stability.leaves}
        derived = self._stability.series
        return Solution(study.program, study.kernel_times, outcome, status, numbers, derived, used)

    def _batch(self, parameters: Known, request: Request, score: Node | None) -> Batch:
        study = self.study
        into = {
            output.value.detail[1]: request.into[output.name].reshape(request.runs, 1, -1)
            for output in study.outputs
            if output.name in request.into and self._is_saved_as_it_is(output)
        }
        keeps_series = score is None or bool(len(study.saved_times))
        times = study.kernel_times
        return Batch(parameters, request.runs, times, request.cancelled, into, score, keeps_series)

    def _is_saved_as_it_is(self, output: Output) -> bool:
        bare = output.value.op == "read" and SERIES in output.value.reads and not output.axes
        return bare and len(self.study.kernel_times) == len(self.study.saved_times)

    def _status(self, outcome: Outcome, parameters: Known) -> NDArray[np.uint8]:
        """The kernel's, unless a run's parameters break one of the study's requirements."""
        status = outcome.status.astype(np.uint8)
        for need in self.study.requirements:
            if VARIED in need.holds.reads:
                holds = evaluate([need.holds], parameters)[0].reshape(-1, len(status))
                status[~holds.all(axis=0)] = need.status
        return status

    def _outputs(self, solution: Solution, baselines: Known) -> dict[str, Doubles]:
        study, values = self.study, {}
        arrays = solution.at_times(
            (output.value for output in study.outputs), study.saved_times, baselines
        )
        for output, array in zip(study.outputs, arrays, strict=True):
            times = len(study.saved_times) if output.is_series else 1
            shape = (*study.model.dimensions.shape(output.axes), times, len(solution.status))
            whole = np.broadcast_to(array.astype(float, copy=False), shape)
            runs_first = np.moveaxis(whole, (-1, -2), (0, 1))
            values[output.name] = runs_first if output.is_series else runs_first[:, 0]
        return values

    def _uses_the_floor(self, solution: Solution, baselines: Known) -> NDArray[np.bool_]:
        """As `log(final(I))` may. The kernel has looked inside each summary and series."""
        found = np.zeros(len(solution.status), dtype=bool)
        if self._below_floor:
            for array in solution.at_times(self._below_floor, self.study.saved_times, baselines):
                found |= array.reshape(-1, array.shape[-1]).any(axis=0)
        return found

    @functools.cached_property
    def _score_in_kernel(self) -> Node | None:
        """A kernel knows nothing of the stability outputs."""
        score = self.study.score_value
        if score is None or any(name.startswith((STABILITY, EFFECTIVE)) for name in score.reads):
            return None
        return score

    def _score(self, solution: Solution) -> Doubles:
        if solution.outcome.score is not None:
            return solution.outcome.score
        assert self.study.score_value is not None
        (score,) = solution.over_tracks([self.study.score_value])
        return np.broadcast_to(score, solution.status.shape)


def _flagged(
    status: NDArray[np.uint8], outputs: list[Doubles], ending: Status
) -> NDArray[np.uint8]:
    """Sound runs in which one of the outputs is NaN get this ending."""
    status = status.copy()
    for array in outputs:
        undefined = np.isnan(array).reshape(len(status), -1).any(axis=1)
        status[undefined & (status == Status.OK)] = ending
    return status


def _can_be_undefined(study: Study, output: Output) -> bool:
    """A compartment of a sound run is finite, and its series too long to search for no reason."""
    if output.may_be_missing:
        return False
    nodes = walk(
        [
            output.value,
            *study.baselines.values(),
            *(series.value for series in study.program.series),
        ]
    )
    return (
        not output.is_series
        or EFFECTIVE in output.value.reads
        or any(node.op in ("div", "log", "sqrt", "pow") for node in nodes)
    )
