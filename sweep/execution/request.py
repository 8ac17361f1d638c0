"""What a simulator is asked, and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ..designs.design import SCENARIO, Box, per_run
from ..kernels.batch import Doubles, Known, cancel_flag
from ..kernels.steppers.random import seeds
from ..store.schema import Used
from ..study.study import Study


@dataclass(frozen=True)
class Request:
    """A batch of runs to make: the value of each varied parameter in each."""

    parameters: Mapping[str, Doubles]
    runs: int
    into: Mapping[str, Doubles] = field(default_factory=dict)  # places that outputs may be written
    cancelled: NDArray[np.int64] = field(default_factory=cancel_flag)
    box: Box = ()  # the runs' places in the design, which key their random streams


@dataclass(frozen=True)
class Runs:
    """The answer to a request: how each run ended, and its outputs by name."""

    status: NDArray[np.uint8]
    values: dict[str, Doubles]  # laid out (run, time, the model's dimensions), as far as they apply
    steps: Doubles
    used: Used


def parameters_of(study: Study, request: Request) -> Known:
    """The fixed and the varied ones, and the seeds of any random streams."""
    box, known = request.box, study.known(request.parameters, request.runs)
    if inputs := study.program.solver.seeds:
        place = [per_run(np.arange(s.start, s.stop), axis, box) for axis, s in enumerate(box)]
        if study.design.scenarios and _is_in_the_design(study, request):
            place = place[1:]  # all scenarios share their streams, so differences are paired
        known |= seeds(inputs, study.recipe.seed, place)
    return known


def baseline_rows(study: Study, request: Request) -> np.ndarray | None:
    """The row of each run's baseline, if the request holds them. They come first."""
    if not _is_in_the_design(study, request) or request.box[0].start:
        return None
    scenarios: int = request.box[0].stop
    return np.arange(request.runs) % (request.runs // scenarios)


def as_baseline(request: Request) -> Request:
    first = {**request.parameters, SCENARIO: np.zeros(request.runs)}
    return replace(request, parameters=first, into={})


def _is_in_the_design(study: Study, request: Request) -> bool:
    return len(request.box) == len(study.design.shape)


def without_failed(values: dict[str, Doubles], is_kept: NDArray[np.bool_]) -> dict[str, Doubles]:
    if is_kept.all():
        return values
    return {name: np.where(is_kept, array.T, np.nan).T for name, array in values.items()}
