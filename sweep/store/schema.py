"""The layout of a result, declared once for memory and for disk."""

import abc
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..designs.chunks import Chunks
from ..designs.design import SCENARIO, Box
from ..kernels.batch import Doubles
from ..kernels.status import Status
from ..study.study import Study
from .provenance import Provenance

if TYPE_CHECKING:
    import xarray as xr

STATUS = "status"
Used = Mapping[str, set[str]]  # attributes that list what did the work, such as the algorithms
ADVICE = {
    Status.NEGATIVE: "a compartment went below zero; the values are kept. With a fixed step, the step "
    "is too long: shorten it, or use 'risks: true'. Otherwise check the rates that leave it.",
    Status.PENDING: "not computed yet. Run the same command again to go on.",
    Status.NOT_FINITE: "a value became infinite or NaN. Look for 0 / 0, or for growth without bound.",
    Status.STEP_TOO_SMALL: "the solution blows up, or a rate becomes infinite.",
    Status.TOO_MANY_STEPS: "the solver reached 'max_steps'. Raise it, or look for a rate or an event "
    "that changes far faster than the run is long.",
    Status.UNDEFINED_OUTPUT: "the run is sound, but an output is NaN, as from 0 / 0. The others are kept.",
    Status.BAD_TIME: "a time in an output lies outside the run, or an event's period is not above 0.",
    Status.NEGATIVE_RATE: "a flow's rate went below zero. Write max(0, ...), or a flow the other way.",
    Status.NOT_A_COUNT: "an initial value is not a whole number. Round it: floor(x + 0.5).",
    Status.OVERDRAWN: "an event or a flow took more from a compartment than it held.",
    Status.NO_EQUILIBRIUM: "no equilibrium was found, so the outputs that need one are NaN. The model "
    "may grow for ever, or have rates or events that still change it after the stop.",
    Status.NO_REPRODUCTION_NUMBER: "the next-generation matrix failed its checks, so the outputs that "
    "need it are NaN. Look for a negative rate, an infectious compartment with no exit, or infection "
    "that is not proportional to the cases while they are few. `sweep check` shows the terms.",
    Status.NOT_FOUND: "'find' met no such value in its range, at any of 21 points. Widen the range, or "
    "narrow it if the condition holds only briefly.",
    Status.BELOW_FLOOR: "a compartment fell below 1e-270, where its size is not reliable, and then grew "
    "back, or an output divides by it; the values are kept. Stop sooner, or add a small inflow.",
    Status.CHATTERS: "a rate switches back and forth on a threshold, and the run cannot slide along it. "
    "Write the switch as a ramp: min(doses, S / 1 hour), or (1 + tanh((I - K) / width)) / 2.",
    Status.ENDLESS_EVENTS: "events set each other off without end. Give 'when' two thresholds, one to "
    "start and a lower one to end, or put the test in the rate: if(H > 500, ...).",
}


@dataclass(frozen=True)
class Variable:
    """The layout of one array of a result."""

    dims: tuple[str, ...]
    attrs: dict[str, Any]
    dtype: str = "float64"
    fill: float = math.nan


@dataclass(frozen=True)
class Schema:
    """A result without its values: dimensions, coordinates, variables and provenance."""

    sizes: dict[str, int]
    labels: dict[str, tuple[np.ndarray, dict[str, Any]]]  # of each dimension that has them
    drawn: dict[str, Variable]  # coordinates along `sample`
    variables: dict[str, Variable]  # the outputs, and last the status
    provenance: Provenance

    def shape(self, variable: Variable) -> tuple[int, ...]:
        return tuple(self.sizes[dim] for dim in variable.dims)

    @property
    def bytes(self) -> int:
        every = (self.variables | self.drawn).values()
        return sum(math.prod(self.shape(v)) * np.dtype(v.dtype).itemsize for v in every)


class Sink(abc.ABC):
    """Where chunks go. Each is written whole, by one task."""

    chunks: Chunks

    def finished(self, box: Box) -> NDArray[np.uint8] | None:
        """The box's statuses, if all of it is there already."""
        return None

    @abc.abstractmethod
    def note(self, used: Used) -> None:
        """Record what a chunk used, before it is written."""

    def places(self, box: Box) -> Mapping[str, Doubles]:
        """Contiguous arrays that a kernel may fill directly."""
        return {}

    @abc.abstractmethod
    def write(
        self, box: Box, arrays: Mapping[str, np.ndarray], drawn: Mapping[str, Doubles]
    ) -> None: ...

    def dataset(self, with_dask: bool = False) -> "xr.Dataset":
        """The result, if this is its final place."""
        raise NotImplementedError


def schema_of(study: Study, notes: list[str], precision: str = "double") -> Schema:
    model, design = study.model, study.design
    described = {
        v.name: _described(model.description(v.target.name), model.unit_of(v.target.name))
        for v in study.varied.values()
    }
    # "days" alone would make xarray turn the values into durations.
    in_time = {"time_unit": model.unit}
    dated = {"start_date": study.clock.date_of(study.clock.start)} if study.clock.origin else {}
    labels = {axis.name: (axis.values, described[axis.name]) for axis in design.axes}
    if design.scenarios:
        labels[SCENARIO] = np.array(design.scenarios, dtype=object), {}
    if len(study.saved_times):
        labels["time"] = study.saved_times, {"long_name": "time", **in_time, **dated}

    runs, variables = tuple(design.sizes), {}
    for output in study.outputs:
        attrs: dict[str, Any] = {
            **_described(output.description),
            "formula": output.formula,
        }
        dims = (*runs, "time", *output.axes) if output.is_series else (*runs, *output.axes)
        if output.is_time:
            attrs |= in_time
        elif output.is_yes_no:
            attrs["yes_no"] = 1
        if study.search and output.name == study.search.name:
            attrs |= described[output.name] | {"found": 1}
        variables[output.name] = Variable(dims, attrs)
        labels |= {
            axis: (np.array(model.dimensions[axis], dtype=object), {}) for axis in output.axes
        }
    if study.score:
        variables[study.score] = Variable(runs, _described(study.score.replace("_", " ")))
    flags = {
        "flag_values": [int(status) for status in Status],
        "flag_meanings": " ".join(status.name.lower() for status in Status),
    }
    variables[STATUS] = Variable(runs, flags, "uint8", int(Status.PENDING))

    sampled = design.sample.names if design.sample else []
    drawn = {name: Variable(("sample",), described[name]) for name in sampled}
    sizes = design.sizes | {dim: len(values) for dim, (values, _) in labels.items()}
    return Schema(
        sizes, labels, drawn, variables, Provenance.of(study, list(variables), notes, precision)
    )


def ended(status: Status, count: int, runs: int) -> str:
    return f"{count:,} of {runs:,} runs ended '{status.name.lower()}': {ADVICE[status]}"


def with_used(attrs: Mapping[str, Any], used: Used) -> dict[str, Any]:
    lists = {key: words.union(attrs.get(key, "").split()) for key, words in used.items()}
    return {**attrs, **{key: " ".join(sorted(words)) for key, words in lists.items()}}


def _described(description: str, unit: str = "") -> dict[str, Any]:
    return {key: text for key, text in (("long_name", description), ("unit", unit)) if text}
