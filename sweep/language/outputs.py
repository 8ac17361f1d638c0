"""Outputs: what a kernel must watch and save, and how its results combine into each output."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError, Span, located
from ..kernels.algebra.calculus import STEPWISE, derivative
from ..kernels.algebra.graph import ONE, ZERO, Node, read, substitute, walk
from ..kernels.algebra.operations import COMPARISONS, LOGICAL
from ..kernels.program import (
    ASSIGNED,
    FLOW,
    SERIES,
    STATE,
    STEP,
    SUMMARY,
    TIME,
    Series,
    Solver,
    Summary,
)
from ..kernels.status import Status
from ..kernels.steppers.segment import just_after
from .arguments import bind
from .dimensions import Scope
from .stability import EFFECTIVE, OF_EQUILIBRIUM, OF_INFECTION, STABILITY, StabilityRequests
from .syntax import Binder, Call, Expression
from .system import System

_MOVING = {STATE, ASSIGNED, FLOW, *TIME.reads, *STEP.reads}
# The buffers of `baseline(x)`, for a number and for a series.
BASELINE, BASELINE_SERIES = "baseline", "baseline series"
_SERIES = {SERIES, EFFECTIVE, BASELINE_SERIES}
_RESULTS = {SUMMARY, STABILITY, BASELINE, *_SERIES}
_TIMES = ("equilibrium_period", "peak_time", "trough_time", "first_time")


@dataclass(frozen=True)
class Output:
    """One output of a study: its expression, and how its values are labelled."""

    name: str
    value: Node  # reads parameters, SUMMARY and SERIES
    axes: tuple[str, ...]  # the model's dimensions
    span: Span
    formula: str
    is_time: bool = False
    is_yes_no: bool = False
    may_be_missing: bool = False  # NaN is an answer, as for a time that never came
    description: str = ""

    @property
    def is_series(self) -> bool:
        return bool(self.value.reads & _SERIES)


@dataclass(frozen=True)
class Requirement:
    """What the parameters must satisfy. Where it varies from run to run, failing is a status."""

    holds: Node
    status: Status
    problem: str
    span: Span
    cure: str


class Outputs:
    """Turns outputs into expressions, and collects the summaries and series that they need."""

    def __init__(self, system: System, solver: Solver) -> None:
        self._system, self._solver = system, solver
        self.expressions = system.expressions
        self.summaries: dict[Summary, Node] = {}
        self._instants: dict[Node, Node] = {}  # what each summary of one instant reads
        self._first_times: set[Node] = set()
        self.series: dict[Series, Node] = {}
        self.stability = StabilityRequests(system, solver)
        self.baselines: dict[Node, Node] = {}  # each leaf, and what it is in the first scenario
        self.requirements: list[Requirement] = []
        self.expressions.functions |= {
            **dict.fromkeys(("peak", "peak_time", "trough", "trough_time"), self._extreme),
            **dict.fromkeys(("total", "mean"), self._integral),
            **dict.fromkeys((*OF_INFECTION, *OF_EQUILIBRIUM), self._stability_output),
            "baseline": self._baseline,
            "final": self._final,
            "at": self._at,
            "first_time": self._first_time,
            "incidence": self._incidence,
        }

    def add(self, name: str, binders: list[Binder], expression: Expression, span: Span) -> Output:
        expressions, model = self.expressions, self._system.model
        order = list(model.dimensions)
        binders = binders + expressions.bare_dimensions(expression)
        model.dimensions.within(Scope(), binders)
        binders.sort(key=lambda binder: order.index(binder.dimension))
        axes = tuple(binder.dimension for binder in binders)
        if len(set(axes)) < len(axes):
            cure = "Index every name in it, and sum over one of the two indices."
            raise InputError("an output cannot have a dimension twice", expression.span, cure)
        value = expressions.lower(expression, model.dimensions.within(Scope(), binders))
        if name not in expressions.values:  # later outputs may use this one
            expressions.values[name], model.axes[name] = value, axes

        missing = self._first_times | {
            leaf
            for (kind, _), leaf in self.stability.leaves.items()
            if kind == "equilibrium_period"
        }
        missing |= {x for x, own in self.baselines.items() if missing.intersection(walk([own]))}
        is_time = isinstance(expression, Call) and expression.function.name in _TIMES
        yes_no = self._instants.get(value, value).op in COMPARISONS | LOGICAL
        yes_no |= value is self.stability.leaves.get(("equilibrium_stable", ZERO))
        value = self.from_results(value)
        description = expression.span.comment or model.description(expression.span.text)
        optional = bool(missing.intersection(walk([value])))
        return Output(
            name, value, axes, span, expression.span.text, is_time, yes_no, optional, description
        )

    def from_results(self, value: Node) -> Node:
        """`value`, with each part that moves during a run saved as a series."""
        saved = {
            node: self._saved(Series(self._system.at_rates(node), node.shape))
            for node in walk([value], _is_trajectory)
            if _is_trajectory(node)
        }
        return substitute(value, saved)

    def _saved(self, series: Series) -> Node:
        return self.series.setdefault(series, read(SERIES, len(self.series), series.shape))

    def _summary(
        self, kind: str, value: Node, since: Node | None = None, until: Node | None = None
    ) -> Node:
        shape = np.broadcast_shapes(*(x.shape for x in (value, since, until) if x is not None))
        summary = Summary(kind, value, shape, since, until)
        leaf = self.summaries.setdefault(summary, read(SUMMARY, len(self.summaries), shape))
        if kind in ("final", "at"):
            self._instants[leaf] = value
        elif kind == "first_time":
            self._first_times.add(leaf)
        return leaf

    def _watched(self, argument: Expression, scope: Scope, counts_flows: bool = False) -> Node:
        value = self.expressions.lower(argument, scope)
        if value.reads & _RESULTS:
            cure = "Use compartments, parameters and flows: peak(infection) is the highest rate."
            raise InputError(
                "a summary, an incidence or a stability output cannot stand inside another",
                argument.span,
                cure,
            )
        return value if counts_flows and self._is_linear(value) else self._system.at_rates(value)

    def _is_linear(self, value: Node) -> bool:
        """Only then is the integral a weighted count of what the flows moved."""
        slope = derivative(value, {flow.symbol: ONE for flow in self._system.flows})
        stepwise = any(node.op in STEPWISE and FLOW in node.reads for node in walk([value]))
        return FLOW not in slope.reads and not stepwise

    def _time(self, argument: Expression | None, scope: Scope) -> Node | None:
        if argument is None:
            return None
        time, solver = (
            self.expressions.input(self.expressions.lower(argument, scope)),
            self._solver,
        )
        if time.reads & (_MOVING | _RESULTS):
            raise InputError(
                "this time must be known before the run", argument.span, "Use parameters."
            )
        inside = (just_after(time, ZERO) >= solver.start) & (time <= just_after(solver.stop, ZERO))
        cure = "Choose a time from the study's start to its stop."
        self._require(inside, "this time is outside the run", argument.span, cure)
        return time

    def _require(self, holds: Node, problem: str, span: Span, cure: str) -> None:
        self.requirements.append(Requirement(holds, Status.BAD_TIME, problem, span, cure))

    def _windowed(
        self, call: Call, scope: Scope, counts_flows: bool = False
    ) -> tuple[Node, Node | None, Node | None]:
        arguments = bind(call, ["x"], ["from", "to"])
        since, until = (self._time(arguments.get(key), scope) for key in ("from", "to"))
        if since is not None and until is not None:
            self._require(
                since <= until, "this window ends before it begins", call.span, "Swap them."
            )
        return self._watched(arguments["x"], scope, counts_flows), since, until

    def _final(self, call: Call, scope: Scope) -> Node:
        return self._summary("final", self._watched(bind(call, ["x"])["x"], scope))

    def _at(self, call: Call, scope: Scope) -> Node:
        arguments = bind(call, ["x", "time"])
        time = self._time(arguments["time"], scope)
        return self._summary("at", self._watched(arguments["x"], scope), time, time)

    def _extreme(self, call: Call, scope: Scope) -> Node:
        value, since, until = self._windowed(call, scope)
        name = call.function.name
        value = -value if name.startswith("trough") else value
        found = self._summary(name.replace("trough", "peak"), value, since, until)
        return -found if name == "trough" else found

    def _integral(self, call: Call, scope: Scope) -> Node:
        value, since, until = self._windowed(call, scope, counts_flows=True)
        total = self._summary("total", value, since, until)
        if call.function.name == "total":
            return total
        end = self._solver.stop if until is None else until
        return total / (end - (self._solver.start if since is None else since))

    def _first_time(self, call: Call, scope: Scope) -> Node:
        condition = self._watched(bind(call, ["condition"])["condition"], scope)
        if condition.op == "equal" and ZERO in condition.args and self._solver.is_continuous:
            problem = "under differential equations a compartment only approaches 0"
            cure = "Use a threshold, such as first_time(I < 1), or a stochastic solver."
            self.expressions.warnings.append(located(problem, call.span, cure))
        return self._summary("first_time", condition)

    def _stability_output(self, call: Call, scope: Scope) -> Node:
        kind, stability = call.function.name, self.stability
        arguments = bind(call, ["x"] if kind == "equilibrium" else [])
        value = self._watched(arguments["x"], scope) if arguments else ZERO
        if kind in OF_EQUILIBRIUM:
            stability.finals = {x: self._summary("final", y) for x, y in stability.moving.items()}
        if kind == "effective_reproduction_number":
            stability.saved = {x: self.from_results(y) for x, y in stability.moving.items()}
        return stability.leaf(kind, value, call.span)

    def _baseline(self, call: Call, scope: Scope) -> Node:
        if not self._system.scenarios:
            cure = "Add 'scenarios', of which the first is the baseline: 'no action: {}'."
            raise InputError(
                "there is no baseline, since this study has no scenarios", call.span, cure
            )
        value = self.from_results(self.expressions.lower(bind(call, ["x"])["x"], scope))
        value = substitute(value, self.baselines)  # the baseline is its own baseline
        buffer = BASELINE_SERIES if value.reads & _SERIES else BASELINE
        leaf = read(buffer, len(self.baselines), value.shape)
        self.baselines[leaf] = value
        return leaf

    def _incidence(self, call: Call, scope: Scope) -> Node:
        value = self._watched(bind(call, ["flow"])["flow"], scope, counts_flows=True)
        return self._saved(Series(value, value.shape, accumulated=True))


def _is_trajectory(node: Node) -> bool:
    return bool(node.reads & _MOVING) and not node.reads & _RESULTS
