"""Checks on a whole study: what must be refused before it runs, and what deserves a warning."""

import math

import numpy as np

from .. import limits
from ..designs.chunks import Chunks
from ..errors import InputError, Span, located
from ..kernels.algebra.arrays import evaluate
from ..kernels.algebra.graph import Node, leaves
from ..kernels.program import FIXED, SERIES, STEP, SUMMARY, VARIED
from ..kernels.status import Status
from ..kernels.steppers.choice import integrated
from ..kernels.steppers.expansion import obstacle
from ..kernels.steppers.matrices import can_be_factorised
from ..language.outputs import Requirement
from .stored_names import LONGEST_NAME
from .study import Study
from .variation import Varied

_TAKEN = {
    "status": "the status of each run",
    "time": "the saved times",
    "sample": "the sample's dimension",
    "replicate": "the replicates' dimension",
}
_RUNS_TRIED = 2**14  # enough to catch a count that is seldom whole, and still instant
_TIME_ROUND_OFF = 1e-12  # relative to the ends of the run
_STEP_ROUND_OFF = 1e-6  # in steps


def check(study: Study) -> list[str]:
    """Raise InputError for a fault; return the warnings."""
    _check_names(study)
    _check_size(study)
    for need in study.requirements:
        if _is_broken(study, need):
            raise InputError(need.problem, need.span, need.cure)
    if study.settings.fixed_step is None and STEP in leaves(study.program.nodes()):
        cure = "Use 'method: difference', or take dt out: a flow is a rate, not an amount per step."
        raise InputError(
            f"{study.model.source.name} or an output uses dt, but there is no fixed step",
            None,
            cure,
        )
    _check_finite(study)
    _check_coverage(study)
    _check_algorithm(study)
    notes = [
        *study.recipe.files.warnings,
        *study.system.expressions.warnings,
        *_idle_parameters(study),
        *_between_steps(study),
    ]
    return list(dict.fromkeys(notes))


def _is_broken(study: Study, need: Requirement) -> bool:
    """A varied time may miss the run now and then. A varied count is tried on some of the runs."""
    known, design = study.fixed, study.design
    if VARIED in need.holds.reads:
        if need.status != Status.NOT_A_COUNT:
            return False
        box = Chunks.of_at_most(_RUNS_TRIED, design.shape[:-1])[0] + (slice(0, 1),)
        values = design.parameters(box, design.drawn(box))
        known = known | {leaf: values[item.name] for leaf, item in study.varied.items()}
    return not evaluate([need.holds], known)[0].all()


def _check_names(study: Study) -> None:
    """Some file systems and tables do not tell S from s. Only labels, being data, may differ so."""
    taken = {name: (name, role) for name, role in _TAKEN.items()}
    if study.score:
        taken[study.score] = study.score, "the output that 'observe' adds"
    axes = dict.fromkeys(axis for output in study.outputs for axis in output.axes)
    wanted: list[tuple[str, str, Span]] = [
        *((axis, "a dimension of the model", study.model.declared[axis]) for axis in axes),
        *((item.name, "a varied parameter", item.span) for item in _designed(study).values()),
        *((output.name, "an output", output.span) for output in study.outputs),
    ]
    for name, role, span in wanted:
        if name.casefold() in taken and "[" not in name:
            other, other_role = taken[name.casefold()]
            problem = f"in the result, '{name}' ({role}) would clash with '{other}' ({other_role})"
            cure = "Rename one. Names in a result must differ in more than letter case."
            raise InputError(problem, span, cure)
        if name.startswith("__") or len(name.encode()) > LONGEST_NAME:
            cure = "Use a shorter name, with no __ at its start."
            raise InputError(f"'{name}' cannot be a name in the result", span, cure)
        taken[name.casefold()] = name, role


def _designed(study: Study) -> dict[Node, Varied]:
    """The varied parameters, but for one that is found: that is an output."""
    sought = study.search.leaf if study.search else None
    return {leaf: item for leaf, item in study.varied.items() if leaf is not sought}


def _check_size(study: Study) -> None:
    values = sum(
        math.prod(study.model.dimensions.shape(output.axes))
        * (len(study.saved_times) if output.is_series else 1)
        for output in study.outputs
    )
    span = study.recipe.section("time").where
    limits.check(values, limits.RUN_VALUES, "values from one run", span, "Save fewer times.")


def _check_finite(study: Study) -> None:
    values, model = study.system.expressions.values, study.model
    named = {name: study.system.expressions.at_start(values[name]) for name in model.definitions}
    named |= {
        name: c.initial for name, c in zip(model.initials, study.program.compartments, strict=False)
    }
    fixed = {name: node for name, node in named.items() if node.reads <= {FIXED}}
    for name, value in zip(fixed, evaluate(fixed.values(), study.fixed), strict=True):
        if np.isnan(value).any():
            cure = "Look for 0 / 0, or the root or logarithm of a negative number."
            raise InputError(
                f"'{name}' is not a number with these values", model.declared[name], cure
            )


def _check_algorithm(study: Study) -> None:
    stepper, span = study.settings.stepper, study.recipe.section("solver").where
    if stepper == "taylor" and obstacle(integrated(study.program)) is not None:
        problem = "a Taylor series cannot follow the floor or mod of a compartment, or t == ..."
        raise InputError(problem, span, "Use 'algorithm: auto'.")
    if stepper == "stiff" and not can_be_factorised(study.program.slopes(), study.program.states):
        problem = "too many cells of this model act on each other for the stiff method"
        cure = "It takes about 1,000 that all do. Use 'algorithm: auto', or fewer labels."
        raise InputError(problem, span, cure)


def _check_coverage(study: Study) -> None:
    clock = study.clock
    slack = _TIME_ROUND_OFF * max(abs(clock.start), abs(clock.stop))
    for series in study.system.coverage:
        if clock.start < series.first - slack or clock.stop > series.last + slack:
            unit = "" if clock.origin else f" {study.model.unit}"
            first, last = (
                f"{x:.10g}" if unit else clock.date_of(x) for x in (series.first, series.last)
            )
            run = f"{clock.start:.10g} to {clock.stop:.10g}" if unit else clock.span
            problem = f"this series covers {first} to {last}{unit}"
            cure = f"The run goes from {run}. Add rows, or change 'time'."
            raise InputError(problem, series.span, cure)


def _idle_parameters(study: Study) -> list[str]:
    program = study.program
    feeds: dict[Node, list[Node]] = {flow.symbol: [flow.rate] for flow in program.flows}
    for c, slope in zip(program.compartments, program.slopes(), strict=True):
        feeds[c.state] = [c.initial, slope if c.update is None else c.update]
    feeds |= {parameter.value: [parameter.initial] for parameter in program.parameters}
    for event in program.events:
        parts = [event.value, *(x for x in vars(event.when).values() if isinstance(x, Node))]
        changed = [program.states[change.compartment] for change in event.changes]
        for target in [event.assigns.target] if event.assigns else changed:
            feeds[target] += parts
    feeds |= {
        leaf: [value, *study.stability.moving.values()]
        for (_, value), leaf in study.stability.leaves.items()
    }
    feeds |= {leaf: [value] for leaf, value in study.baselines.items()}
    pending = [output.value for output in study.outputs if not _is_found(study, output.name)]
    pending += [study.search.goal.value] if study.search else []
    pending += [x for o in study.observations for x in (o.output.value, *o.arguments)]
    for leaf in leaves([*pending, *study.baselines.values()]):
        buffer, number = leaf.detail
        if buffer == SERIES:
            feeds[leaf] = [program.series[number].value]
        elif buffer == SUMMARY:
            summary = program.summaries[number]
            feeds[leaf] = [
                x for x in (summary.value, summary.since, summary.until) if x is not None
            ]
    reached: set[Node] = set()
    while fresh := set(leaves(pending)) - reached:
        reached |= fresh
        pending = [node for leaf in fresh for node in feeds.get(leaf, [])]
    cure = "No output depends on it. If you set or vary a value derived from it, that value wins."
    return [
        located(f"varying '{item.name}' affects nothing", item.span, cure)
        for leaf, item in study.varied.items()
        if leaf not in reached and item.target.name  # scenarios that are all alike do no harm
    ]


def _is_found(study: Study, name: str) -> bool:
    return study.search is not None and study.search.name == name


def _between_steps(study: Study) -> list[str]:
    step, clock = study.settings.fixed_step, study.clock
    if step is None:
        return []
    times = np.append(study.kernel_times, clock.stop)
    counts = (times - clock.start) / step
    between = times[np.abs(counts - np.round(counts)) > _STEP_ROUND_OFF]
    if not between.size:
        return []
    problem = (
        f"the time {between[0]:g} falls between two steps, and gets the values of the earlier one"
    )
    return [
        located(
            problem, study.recipe.section("time").where, f"Use multiples of the step, {step:g}."
        )
    ]
