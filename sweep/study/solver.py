"""The solver and its settings."""

from dataclasses import dataclass

from ..errors import InputError
from ..kernels.program import Solver
from ..kernels.steppers.choice import taylor_order
from ..kernels.steppers.random import drawn_shapes, seed_inputs
from ..language.expressions import Expressions
from ..language.model import Model
from ..language.system import System
from ..reading.document import Entry
from .clock import Clock, positive
from .values import expression

DEFAULT_RTOL = 1e-8
RTOL_FOR_SLOPES = 1e-11  # the default where runs that are close together are subtracted
LEAST_ATOL = 1e-280  # negligible, yet far enough from underflow that errors can still be measured
_KEYS = {
    "ode": ("rtol", "atol", "algorithm", "max_step", "max_steps"),
    "difference": ("step", "risks", "max_steps"),
    "gillespie": ("replicates", "max_steps"),
    "binomial": ("replicates", "step", "max_steps"),
}
_ALGORITHMS = ("auto", "rk", "taylor", "stiff")
_MAX_STEPS = dict.fromkeys(_KEYS, 10**8) | {"ode": 10**6}
_LEAST_RTOL = 1e-14  # below this, round-off outweighs the error of a step
_FEWEST_ODE_STEPS = 8  # in a run, unless max_step is given
_LOOK_AHEADS = 1000  # in a Gillespie run: the stretches over which moving rates are bounded
_STEP_ROUND_OFF = 1e-9  # in steps


@dataclass(frozen=True)
class Settings:
    """The study's `solver` section, with the defaults filled in."""

    method: str
    stepper: str
    step: float
    max_steps: int
    rtol: float = 1e-13
    atol: float = 0.0
    replicates: int | None = None

    @property
    def fixed_step(self) -> float | None:
        return self.step if "step" in _KEYS[self.method] else None

    def solver(self, clock: Clock, system: System) -> Solver:
        values = (clock.start, clock.stop, self.step, self.rtol, self.atol, self.max_steps)
        start, stop, step, rtol, atol, max_steps = map(system.expressions.input, values)
        shapes: list[tuple[int, ...]] = (
            drawn_shapes(system.compartments, system.flows) if self.method == "binomial" else [()]
        )
        seeds = seed_inputs(shapes) if self.replicates else ()
        cells = sum(compartment.state.size for compartment in system.compartments)
        order = taylor_order(self.rtol if self.stepper == "auto" else DEFAULT_RTOL, cells)
        return Solver(self.stepper, start, stop, step, rtol, atol, max_steps, seeds, order)


def read_solver(
    entry: Entry, model: Model, clock: Clock, expressions: Expressions, default_rtol: float
) -> Settings:
    if isinstance(entry.value, str) and entry.value:
        entry = Entry({"method": entry}, entry.span, entry.key)
    fields = entry.fields(
        ["method", *dict.fromkeys(key for keys in _KEYS.values() for key in keys)]
    )
    method = "difference" if model.updates else "ode"
    if "method" in fields:
        method = fields.pop("method").choice(_KEYS, "solver method")
    for key, field in fields.items():
        if key not in _KEYS[method]:
            cure = f"It takes {', '.join(_KEYS[method])}. Remove '{key}', or change the method."
            raise InputError(f"the method '{method}' has no '{key}'", field.where, cure)

    def setting(key: str, default: float) -> float:
        return positive(fields[key], expressions) if key in fields else default

    max_steps = int(setting("max_steps", _MAX_STEPS[method]))
    if method == "ode":
        _refuse_steps(model, method)
        rtol, atol = setting("rtol", default_rtol), LEAST_ATOL
        if not _LEAST_RTOL <= rtol < 1:
            raise InputError("rtol must be from 1e-14 to below 1", fields["rtol"].span, "Try 1e-8.")
        if "atol" in fields and expressions.number(expression(fields["atol"])):
            atol = max(positive(fields["atol"], expressions), LEAST_ATOL)
        algorithm = (
            fields["algorithm"].choice(_ALGORITHMS, "algorithm")
            if "algorithm" in fields
            else "auto"
        )
        step = setting("max_step", (clock.stop - clock.start) / _FEWEST_ODE_STEPS)
        return Settings(method, algorithm, step, max_steps, rtol, atol)

    replicates = None
    if "replicates" in _KEYS[method]:
        require_flows(model, method)
        replicates = (
            expressions.whole_number(expression(fields["replicates"]))
            if "replicates" in fields
            else 1
        )
    if method == "gillespie":
        look_ahead = (clock.stop - clock.start) / _LOOK_AHEADS
        return Settings(method, method, look_ahead, max_steps, replicates=replicates)

    step = setting("step", 1.0)
    if not 1 - _STEP_ROUND_OFF <= (count := (clock.stop - clock.start) / step) <= max_steps:
        span = fields["step"].span if "step" in fields else entry.where
        cure = f"Change the step, so that there are from 1 to max_steps ({max_steps:,})."
        raise InputError(f"the run would take {count:.3g} steps", span, cure)
    if model.unit_step and step != 1:
        cure = "Use 'step: 1'. Or write X(t+dt), and multiply each change by dt."
        raise InputError(
            f"this says that a step is 1, and the study's is {step:g}", model.unit_step, cure
        )
    if method == "binomial":
        return Settings(method, method, step, max_steps, replicates=replicates)
    risks = "risks" in fields and fields["risks"].flag()
    if risks:
        require_flows(model, "risks")
    return Settings(method, "risks" if risks else "rates", step, max_steps)


def require_flows(model: Model, what: str) -> None:
    for rules in (model.derivatives | model.updates).values():
        cure = "Write what enters and leaves it as flows, such as 'S -> I = beta * S * I / N'."
        problem = f"'{what}' needs flows, and {rules[0].target.name} has an equation instead"
        raise InputError(problem, rules[0].target.span, cure)


def _refuse_steps(model: Model, method: str) -> None:
    cure = "Use 'method: difference', or write the model with flows or derivatives."
    for rules in model.updates.values():
        raise InputError(
            f"the method '{method}' cannot run an update rule", rules[0].target.span, cure
        )
