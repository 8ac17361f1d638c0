"""Why a run failed, in the model's own lines. The run is made again, and its last moment examined."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..errors import Span, located
from ..kernels.algebra.arrays import evaluate
from ..kernels.batch import Doubles, Known
from ..kernels.program import STEP, TIME
from ..kernels.status import Status
from ..language.dimensions import Scope
from ..language.model import Rule
from ..language.undefined import Origin, Tracer, cell_in_words
from ..store.blocks import blocks, place_in
from ..store.schema import STATUS
from ..study.study import Study
from ..wording import figure
from .request import parameters_of
from .trials import Probe, request_for, summary_of

EXPLAINED = (Status.NOT_FINITE, Status.STEP_TOO_SMALL, Status.NEGATIVE_RATE)
_AHEAD = np.logspace(-15, -3, 13)  # shares of the run: a solver stops short of what it cannot pass
_HUGE = 1e100
_EXPLOSIVE = 1e9  # growth per head, times the run's length
_UNBOUNDED = "Check its signs and its divisors, or add what limits the growth."


def cause(study: Study, result: xr.Dataset, status: Status) -> str | None:
    """Of the first run with this status in the study's whole result, if it can be told."""
    if status not in EXPLAINED:
        return None
    moment = _last_moment(study, _first_place(result, status))
    if moment is None:
        return None
    if status == Status.NEGATIVE_RATE:
        return next(filter(None, (_negative_rate(study, x) for x in _from(study, moment))), None)
    if found := _spoilt_compartment(study, moment):
        return found
    if any((abs(moment[y]) > _HUGE).any() for y in study.program.states):
        return _fastest(study, moment)
    # The tangent of a blow-up leads to states that the run would never reach.
    moments = [moment] if _is_exploding(study, moment) else _from(study, moment)
    undefined = (_undefined_rate(study, x) for x in moments)
    return next(filter(None, undefined), None) or _fastest(study, moment)


def _first_place(result: xr.Dataset, status: Status) -> tuple[int, ...]:
    box, block = next(pair for pair in blocks(result[STATUS]) if (pair[1] == status).any())
    return place_in(box, block, int((block == status).argmax()))


def _last_moment(study: Study, place: tuple[int, ...]) -> Known | None:
    """The value of every leaf there. None if the run does not fail again, as on another back end."""
    program = study.program
    request = request_for(study.design, tuple(slice(index, index + 1) for index in place))
    parameters = parameters_of(study, request)
    moving = [TIME, *program.states, *(parameter.value for parameter in program.parameters)]
    wanted = [summary_of("final", leaf) for leaf in moving]
    status, found = Probe(program, [*wanted, *program.summaries])(parameters, 1)
    if status[0] not in EXPLAINED:
        return None
    last = dict(zip(moving, found, strict=False))
    return {**parameters, **last, STEP: np.array([study.settings.step])}


def _from(study: Study, moment: Known) -> Iterator[Known]:
    """The moment, and then ever later ones along its tangent."""
    yield moment
    slopes = evaluate(study.program.slopes(), moment)
    for ahead in _AHEAD * (study.clock.stop - study.clock.start):
        later = {**moment, TIME: moment[TIME] + ahead}
        if study.program.solver.is_continuous:
            pairs = zip(study.program.states, slopes, strict=True)
            later |= {y: moment[y] + ahead * slope for y, slope in pairs}
        yield later


def _spoilt_compartment(study: Study, moment: Known) -> str | None:
    """No step that spoils one is taken, so its starting value or an event did."""
    system, tracer = study.system, Tracer(study.system, moment)
    for name, compartment in zip(system.names, system.compartments, strict=True):
        if np.isfinite(moment[compartment.state]).all():
            continue
        if origin := tracer.in_rules(system.rules_of(name), compartment.initial):
            return _undefined(origin, moment)
        for statement, action in study.model.events:
            if isinstance(action, Rule):
                changed = [action.target.name]
            else:
                changed = [term.compartment.name for term in action.terms]
            if name in changed:
                problem = f"{_when(moment)}, an event such as this makes {name} infinite or NaN"
                cure = "Look in it for 0 / 0, or the root or logarithm of a negative number."
                return located(problem, statement.span, cure)
    return None


def _undefined_rate(study: Study, moment: Known) -> str | None:
    model, tracer = study.model, Tracer(study.system, moment)
    origins = [tracer.in_flow(flow) for flow in model.flows]
    for name, compartment in zip(model.initials, study.system.compartments, strict=False):
        if compartment.derivative is not None:
            origins.append(tracer.in_rules(model.derivatives[name], compartment.derivative))
        if compartment.update is not None:
            origins.append(tracer.in_rules(model.updates[name], compartment.update))
    return next((_undefined(origin, moment) for origin in origins if origin), None)


def _undefined(origin: Origin, moment: Known) -> str:
    match origin.operation, origin.operands:
        case "div", [above, 0]:
            problem = f"is {figure(above)} / 0"
            cure = "If the divisor can be 0, as in an empty group, write if(N > 0, x / N, 0)."
        case "sqrt" | "pow", [base, *_] if base < 0:
            problem = "takes a root of a negative number"
            cure = "Keep what is under the root at 0 or above: max(0, x)."
        case "pow", [0, _]:
            problem, cure = "is 0 to a negative power", "Write if(x > 0, x^p, 0)."
        case "log", _:
            problem = "takes the logarithm of 0 or less"
            cure = "Keep its argument above 0, or write if(x > 0, log(x), 0)."
        case _:
            problem, cure = "is infinite or NaN", _UNBOUNDED
    return located(f"{_when(moment)}, this {problem}{origin.cell}", origin.span, cure)


def _negative_rate(study: Study, moment: Known) -> str | None:
    tracer = Tracer(study.system, moment)
    for flow in study.model.flows:
        scope = study.model.dimensions.within(Scope(), flow.binders)
        is_negative = tracer.value(study.system.movement(flow, scope)[0]) < 0
        if is_negative.any():
            cell = cell_in_words(study.system, scope, is_negative)
            problem = f"{_when(moment)}, this rate is below zero{cell}"
            return located(problem, flow.statement.value.span, "Write max(0, ...).")
    return None


def _paces(study: Study, moment: Known) -> list[Doubles]:
    """Each compartment's growth per head; infinite if it is about to overflow."""
    program, paces = study.program, []
    for y, slope in zip(program.states, evaluate(program.slopes(), moment), strict=True):
        with np.errstate(all="ignore"):
            pace = np.where(moment[y] != 0, slope / moment[y], 0.0)
        paces.append(np.where(abs(moment[y]) > _HUGE, np.inf, np.where(np.isfinite(pace), pace, 0)))
    return paces


def _is_exploding(study: Study, moment: Known) -> bool:
    span = study.clock.stop - study.clock.start
    return any(pace.max() > _EXPLOSIVE / span for pace in _paces(study, moment))


def _fastest(study: Study, moment: Known) -> str | None:
    paces = [abs(pace) for pace in _paces(study, moment)]
    index = int(np.argmax([pace.max() for pace in paces]))
    if paces[index].max() * (study.clock.stop - study.clock.start) <= _EXPLOSIVE:
        return None
    model, name, cell = study.model, study.system.names[index], int(paces[index].argmax())
    value = moment[study.program.states[index]].flat[cell]
    place = np.unravel_index(cell, model.dimensions.shape(model.axes[name]))
    labels = [model.dimensions[axis][i] for axis, i in zip(model.axes[name], place, strict=True)]
    label = f"{name}[{', '.join(labels)}]" if labels else name
    problem = f"{_when(moment)}, {label} is {value:.3g}, and this changes it without bound"
    return located(problem, _strongest(study, moment, name), _UNBOUNDED)


def _strongest(study: Study, moment: Known, name: str) -> Span:
    """The equation of a compartment, or the largest of its flows."""
    model, tracer = study.model, Tracer(study.system, moment)
    if rules := model.derivatives.get(name) or model.updates.get(name):
        return rules[0].value.span
    sizes = {model.declared[name]: 0.0}
    for flow in model.flows:
        if any(term.compartment.name == name for term in flow.terms):
            rate, _ = study.system.movement(flow, model.dimensions.within(Scope(), flow.binders))
            size = np.nan_to_num(abs(tracer.value(rate)), nan=np.inf).max()
            sizes[flow.statement.value.span] = float(size)
    return max(sizes, key=sizes.__getitem__)


def _when(moment: Known) -> str:
    return f"at t = {moment[TIME].item():.6g}"
