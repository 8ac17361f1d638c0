"""Parameter values in, labelled outputs out: the one path that every run takes."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..designs.design import Box, per_run
from ..kernels.algebra.arrays import evaluate
from ..kernels.algebra.graph import ZERO, Node, read, walk
from ..kernels.batch import Batch, Doubles, Outcome, cancel_flag, summaries, track
from ..kernels.program import SERIES, VARIED, Program
from ..kernels.status import KEEPS_VALUES, Status
from ..kernels.steppers.random import seeds
from ..language.outputs import Output
from ..language.stability import ANALYSIS, EFFECTIVE
from ..store.schema import Used
from ..study.study import Study
from .backend import NUMBA, Backend
from .dispatch import Solving, solving
from .stability import Analyser

Known = dict[Node, Doubles]  # each array ends in the axis of the runs, after that of time if any


@dataclass(frozen=True)
class Runs:
    status: NDArray[np.uint8]
    values: dict[str, Doubles]  # laid out (run, time, the model's dimensions), as far as they apply
    steps: Doubles
    used: Used


@dataclass(frozen=True)
class Request:
    parameters: Mapping[str, Doubles]
    runs: int
    into: Mapping[str, Doubles] = field(default_factory=dict)  # places that outputs may be written
    cancelled: NDArray[np.int64] = field(default_factory=cancel_flag)
    box: Box = ()  # the runs' places in the design, which key their random streams


class Simulator:
    def __init__(self, study: Study, backend: Backend = NUMBA) -> None:
        self.study, self.backend, self._times = study, backend, study.kernel_times
        self._solving, self._analyser = Solving(study.program, backend), Analyser(study)
        self._risky = {o.name for o in study.outputs if _can_be_undefined(study, o)}

    @functools.cached_property
    def doubles_per_run(self) -> int:
        program, inputs = self.study.program, self._solving.staged.inputs
        score = self.study.score_value
        series = sum(math.prod(s.shape) for s in program.series) * len(self._times)
        own = sum(leaf.size for leaf, node in inputs.items() if VARIED in node.reads)
        own += self._analyser.doubles_per_run(len(self._times))
        own += max(node.size for node in walk([ZERO if score is None else score]))
        return 2 + series + own + sum(math.prod(s.shape) for s in program.summaries)

    def compile(self) -> None:
        self._solving.kernel(self._solving.first)

    def __call__(self, request: Request) -> Runs:
        study = self.study
        known, outcome, status, used = self._run(request, self._score_in_kernel)
        given = _timeless(known)
        values = self._outputs(
            given | self._series(given, outcome, study.saved_times), request.runs
        )
        checked = [values[name] for name in self._risky]
        if study.score:
            values[study.score] = self._score(known, outcome)
            checked.append(values[study.score])
        for array in checked:
            undefined = np.isnan(array).reshape(request.runs, -1).any(axis=1)
            status[undefined & (status == Status.OK)] = Status.UNDEFINED_OUTPUT
        if status.any() and (failed := ~np.isin(status, KEEPS_VALUES)).any():
            values = {name: np.where(failed, np.nan, array.T).T for name, array in values.items()}
        return Runs(status, values, outcome.steps, used)

    def modelled(self, request: Request) -> list[Doubles]:
        """What the model says of each observation's values, laid out (value, run)."""
        known, outcome, status, _ = self._run(request, None)
        seen, kept = self.study.observations, np.isin(status, KEEPS_VALUES)
        nodes = [o.modelled(o.output.value, self._times) for o in seen]
        return [
            np.where(kept, np.broadcast_to(x, (len(o.values), request.runs)), np.nan)
            for o, x in zip(seen, self._tracked(nodes, known, outcome), strict=True)
        ]

    @functools.cached_property
    def _score_in_kernel(self) -> Node | None:
        """A kernel knows nothing of the analyses."""
        score = self.study.score_value
        reads = () if score is None else score.reads
        return None if any(name.startswith((ANALYSIS, EFFECTIVE)) for name in reads) else score

    def _run(
        self, request: Request, score: Node | None
    ) -> tuple[Known, Outcome, NDArray[np.uint8], Used]:
        study = self.study
        known = study.fixed | {leaf: request.parameters[v.name] for leaf, v in study.varied.items()}
        if inputs := study.program.solver.seeds:
            place = [
                per_run(np.arange(s.start, s.stop), i, request.box)
                for i, s in enumerate(request.box)
            ]
            known |= seeds(inputs, study.recipe.seed, place)
        outcome, algorithms = self._solve(known, request, score)
        status = outcome.status.astype(np.uint8)
        for need in study.requirements:
            if VARIED in need.holds.reads:
                holds = evaluate([need.holds], known)[0].reshape(-1, request.runs)
                status[~holds.all(axis=0)] = need.status

        results = summaries(study.program, outcome.results)
        used = {"algorithms": algorithms, "devices": set(outcome.devices)}
        if study.analyses.leaves:
            results |= self._analyse(known, results, status, request)
            if self.backend.is_jax:
                used["on_cpu"] = {kind for kind, _ in study.analyses.leaves}
        return known | results, outcome, status, used

    def _solve(
        self, known: Known, request: Request, score: Node | None
    ) -> tuple[Outcome, set[str]]:
        into = {
            output.value.detail[1]: request.into[output.name].reshape(request.runs, 1, -1)
            for output in self.study.outputs
            if output.name in request.into and self._is_saved_as_it_is(output)
        }
        keeps_series = score is None or bool(len(self.study.saved_times))
        return self._solving(
            Batch(known, request.runs, self._times, request.cancelled, into, score, keeps_series)
        )

    def _analyse(
        self, known: Known, results: Known, status: NDArray[np.uint8], request: Request
    ) -> Known:
        def solve(program: Program, values: Mapping[Node, Doubles], runs: int) -> Outcome:
            return solving(program)(Batch(values, runs, cancelled=request.cancelled))[0]

        sound = {
            leaf: np.where(np.isin(status, KEEPS_VALUES), x, np.nan) for leaf, x in results.items()
        }
        values, lost = self._analyser.scalars(known, sound, request.runs, solve)
        status[lost & (status == Status.OK)] = Status.NO_EQUILIBRIUM
        return values

    def _is_saved_as_it_is(self, output: Output) -> bool:
        bare = output.value.op == "read" and SERIES in output.value.reads and not output.axes
        return bare and len(self._times) == len(self.study.saved_times)

    def _series(self, given: Known, outcome: Outcome, times: Doubles) -> Known:
        """The series at some of the kernel's times; incidence covers the intervals between those."""
        known = {}
        places = np.searchsorted(self._times, times)
        for number, series in enumerate(self.study.program.series if len(times) else ()):
            array = outcome.series[number]
            if len(times) < len(self._times) and series.accumulated:
                array = np.add.reduceat(array[..., : places[-1] + 1], [0, *places[:-1] + 1], axis=2)
            elif len(times) < len(self._times):
                array = array[..., places]
            leaf = read(SERIES, number, series.shape)
            known[leaf] = array.transpose(1, 2, 0).reshape(*leaf.shape, len(times), len(array))
        return known | self._analyser.series(given | known, times, len(outcome.status))

    def _outputs(self, known: Known, runs: int) -> dict[str, Doubles]:
        outputs, values = self.study.outputs, {}
        for output, array in zip(
            outputs, evaluate((o.value for o in outputs), known, 2), strict=True
        ):
            times = len(self.study.saved_times) if output.is_series else 1
            shape = (*self.study.model.dimensions.shape(output.axes), times, runs)
            array = np.moveaxis(
                np.broadcast_to(array.astype(float, copy=False), shape), (-1, -2), (0, 1)
            )
            values[output.name] = array if output.is_series else array[:, 0]
        return values

    def _score(self, known: Known, outcome: Outcome) -> Doubles:
        if outcome.score is not None:
            return outcome.score
        assert self.study.score_value is not None
        (score,) = self._tracked([self.study.score_value], known, outcome)
        return np.broadcast_to(score, outcome.steps.shape)

    def _tracked(self, nodes: list[Node], known: Known, outcome: Outcome) -> list[Doubles]:
        """The values of nodes that read whole tracks."""
        series, count = self._series(_timeless(known), outcome, self._times), len(self._times)
        tracks = {track(leaf, count): x for leaf, x in series.items()}
        return evaluate(
            nodes, known | {leaf: x.reshape(*leaf.shape, -1) for leaf, x in tracks.items()}
        )


def _timeless(known: Known) -> Known:
    return {leaf: value[..., None, :] for leaf, value in known.items()}


def _can_be_undefined(study: Study, output: Output) -> bool:
    """A compartment of a sound run is finite, and its series too long to search for no reason."""
    if output.may_be_missing:
        return False
    nodes = walk([output.value, *(series.value for series in study.program.series)])
    return (
        not output.is_series
        or EFFECTIVE in output.value.reads
        or any(node.op in ("div", "log", "sqrt", "pow") for node in nodes)
    )
