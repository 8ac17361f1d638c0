"""The checked study, and the flat program that answers it."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from .. import limits
from ..designs.design import Design
from ..designs.drawn import DrawnSample
from ..designs.one_at_a_time import OneAtATime
from ..errors import InputError, located
from ..kernels.algebra.graph import Node, add_up, apply, equal, read
from ..kernels.batch import Doubles
from ..kernels.packing import is_worth_packing, packed
from ..kernels.program import TIME, VARIED, Program
from ..kernels.rolling import is_long
from ..kernels.staging import stage
from ..kernels.status import Status
from ..kernels.steppers.random import drawn_shapes, seed_inputs
from ..language.events import events_of
from ..language.model import RESERVED, Model, Rule, read_model
from ..language.names import spelled
from ..language.outputs import BASELINE, BASELINE_SERIES, Output, Outputs, Requirement
from ..language.parser import parse_expression
from ..language.stability import StabilityRequests
from ..language.syntax import Binder, Call, Given, Number, Reference
from ..language.system import System
from ..reading.document import Entry
from .clock import Clock, read_clock, start_date
from .observations import Observation, read_observation
from .parameters import Parameters
from .recipe import Recipe
from .scenarios import read_scenarios
from .search import Search, found_output, read_sought, search_for
from .solver import DEFAULT_RTOL, RTOL_FOR_SLOPES, Settings, read_solver
from .values import expression
from .variation import Varied, read_variation, refuse_dependent_range

_COUNT_ROUND_OFF = 1e-12  # relative: 0.07 * 100 is a whole number of people


@dataclass(frozen=True)
class Study:
    """A study ready to run: its model, design, clock and outputs, and the program for them."""

    recipe: Recipe
    model: Model
    system: System
    design: Design
    clock: Clock
    settings: Settings
    program: Program
    varied: dict[Node, Varied]  # by the leaf that stands for each
    outputs: list[Output]
    observations: list[Observation]
    requirements: list[Requirement]
    stability: StabilityRequests
    baselines: dict[Node, Node]  # each leaf that `baseline(x)` stands for, and its x
    search: Search | None

    @property
    def fixed(self) -> dict[Node, Doubles]:
        return self.system.expressions.fixed

    @functools.cached_property
    def saved_times(self) -> Doubles:
        if not any(output.is_series for output in self.outputs):
            return np.zeros(0)
        times = self.clock.times
        return self.clock.round_times(self.settings.fixed_step) if times is None else times

    @functools.cached_property
    def kernel_times(self) -> Doubles:
        """The saved times, and those that the observations need."""
        observed = [x for o in self.observations for x in (o.times, o.since) if x is not None]
        return np.unique(np.concatenate([self.saved_times, *observed]))

    @functools.cached_property
    def score_value(self) -> Node | None:
        scores = [observation.score(self.kernel_times) for observation in self.observations]
        return add_up(scores) if scores else None

    def known(self, values: Mapping[str, Doubles], runs: int) -> dict[Node, Doubles]:
        """The fixed parameters and the varied ones. One that is still to be found is in mid-range."""
        if self.search and self.search.name not in values:
            middle = (self.search.low + self.search.high) / 2
            values = {**values, self.search.name: np.full(runs, middle)}
        return self.fixed | {leaf: values[item.name] for leaf, item in self.varied.items()}

    @property
    def seed(self) -> int | None:
        """The seed, if anything is left to chance."""
        by_chance = isinstance(self.design.sample, DrawnSample) or self.design.replicates
        return self.recipe.seed if by_chance else None

    @property
    def score(self) -> str | None:
        """The name of the output that `observe` adds."""
        if not self.observations:
            return None
        return "log_likelihood" if self.observations[0].noise else "squared_error"


def unvaried_system(recipe: Recipe) -> tuple[System, Parameters, list[Rule]]:
    """The model with what the study sets, the parameters still free, and the settings as rules."""
    model = read_model(recipe.model, recipe.files)
    model.origin = start_date(recipe.section("time"))
    _add_noise_parameters(model, recipe)
    parameters = Parameters(model)
    settings = recipe.section("set").items().values()
    overrides = [parameters.rule(entry.where, expression(entry)) for entry in settings]
    return System(model, recipe.files, overrides), parameters, overrides


def _add_noise_parameters(model: Model, recipe: Recipe) -> None:
    """A name that only the noise uses, and that the study sets or varies, needs no definition."""
    entries = (f for o in recipe.section("observe").items().values() for f in o.items().items())
    noises = [expression(entry) for key, entry in entries if key.lower() == "noise"]
    given = {spelled(name) for key in ("set", "vary") for name in recipe.section(key).items()}
    tabled = "from" in recipe.section("sample").items()
    taken = {*RESERVED, *model.declared, *recipe.section("outputs").bare()}
    for noise in (noise for noise in noises if isinstance(noise, Call)):
        for part in (part for argument in noise.arguments for part in argument.walk()):
            if (
                isinstance(part, Reference)
                and part.name not in taken
                and (tabled or part.name in given)
            ):
                rule = Rule(part, Number(part.span, math.nan), "a parameter of the noise")
                model.definitions[part.name] = [rule]
                model.noise_parameters.append(part.name)
                model.declared[part.name], model.axes[part.name] = part.span, ()


def read_study(recipe: Recipe) -> Study:
    unvaried, parameters, overrides = unvaried_system(recipe)
    if "conclusion" in recipe.sections:
        _ = recipe.sections["conclusion"].text  # which refuses a list
    model = unvaried.model
    variation = read_variation(recipe, parameters, unvaried.expressions)
    sought = read_sought(recipe.section("find"), parameters, unvaried.expressions)
    items = [*variation.varied, sought.parameter] if sought else variation.varied
    varied = {read(VARIED, number): item for number, item in enumerate(items)}
    overrides += [Rule(item.target, Given(item.span, leaf)) for leaf, item in varied.items()]
    axes, branches = variation.axes, []
    if scenarios := read_scenarios(recipe.section("scenarios"), model):
        number = read(VARIED, len(varied))
        varied[number], axes = scenarios.varied, [scenarios.axis, *axes]
        branches = [(equal(number, i), rules) for i, rules in enumerate(scenarios.rules.values())]
        if recipe.scenarios_begin is not None:
            has_begun = recipe.scenarios_begin <= TIME
            branches = [(is_in_it & has_begun, rules) for is_in_it, rules in branches]
    system = System(model, recipe.files, overrides, branches) if varied else unvaried

    system.expressions.warnings += variation.warnings
    for entry, item in variation.ranges:
        refuse_dependent_range(entry, item, system.expressions)
    clock = read_clock(recipe.section("time"), system.expressions)
    needs_slopes = isinstance(variation.sample, OneAtATime)
    rtol = RTOL_FOR_SLOPES if needs_slopes else DEFAULT_RTOL
    settings = read_solver(recipe.section("solver"), model, clock, system.expressions, rtol)
    if needs_slopes:
        system.expressions.warnings += _check_for_slopes(recipe, settings)
    solver = settings.solver(clock, system)
    design = Design(tuple(axes), variation.sample, settings.replicates)
    limits.check(math.prod(design.shape), limits.RUNS, "runs", recipe.section("vary").where)

    events, needs = events_of(system, solver)
    needs += _whole_counts(system) if settings.replicates else []
    wanted = Outputs(system, solver)
    outputs = [
        replace(o, description=recipe.descriptions.get(o.name, o.description))
        for o in _outputs(recipe, model, wanted)
    ]
    observations = [
        read_observation(entry, _observed(entry, outputs, wanted), clock, wanted, recipe.files)
        for entry in recipe.section("observe").items().values()
    ]
    if len({observation.noise is None for observation in observations}) > 1:
        cure = "Give 'noise' for all of them, or for none to get the squared error."
        raise InputError("only some observations have noise", recipe.section("observe").where, cure)
    if any(x.output.value.reads & {BASELINE, BASELINE_SERIES} for x in observations):
        problem = "data cannot be compared with a difference between scenarios"
        raise InputError(problem, recipe.section("observe").where, "Leave out baseline(...).")
    search = None
    if sought:
        if settings.replicates:
            problem = (
                f"'find' needs runs that repeat exactly, and '{settings.method}' is stochastic"
            )
            raise InputError(
                problem, recipe.section("find").where, "Use 'method: ode', or vary it."
            )
        search = search_for(
            sought, read(VARIED, len(variation.varied)), wanted, [own for _, own in branches]
        )
        if needs_slopes:
            search = replace(search, precision=RTOL_FOR_SLOPES)
        outputs.insert(
            0, found_output(sought, search, model.description(sought.parameter.target.name))
        )
    if not outputs and not observations:
        raise InputError(
            "there are no outputs", recipe.section("outputs").where, "Add one, or remove the key."
        )
    program = Program(
        system.compartments,
        system.flows,
        tuple(wanted.summaries),
        tuple(wanted.series),
        solver,
        events,
        system.parameters,
    )
    if settings.method == "binomial":
        program = _with_streams(program)
    return Study(
        *(recipe, model, system, design, clock, settings, program, varied),
        *(outputs, observations, wanted.requirements + needs, wanted.stability),
        *(wanted.baselines, search),
    )


def _check_for_slopes(recipe: Recipe, settings: Settings) -> list[str]:
    """Refuse a solver whose runs cannot be subtracted, and return the warnings."""
    if settings.replicates:
        problem = f"'oat' needs runs that repeat exactly, and '{settings.method}' is stochastic"
        cure = "Use 'method: ode', or a 'sobol' design with replicates."
        raise InputError(problem, recipe.section("sample").where, cure)
    if settings.rtol <= DEFAULT_RTOL:
        return []
    problem = "with this rtol, elasticities may be off by more than 1e-4"
    return [located(problem, recipe.section("solver").where, "Remove 'rtol'.")]


def _with_streams(program: Program) -> Program:
    """The flows of a long or large model are drawn together, which takes other streams."""
    if not is_long(program) and not is_worth_packing(program):
        return program
    short = packed(stage(program).program)
    seeds = seed_inputs(drawn_shapes(short.compartments, short.flows))
    return replace(program, solver=replace(program.solver, seeds=seeds))


def _whole_counts(system: System) -> list[Requirement]:
    needs = []
    for name, compartment in zip(system.model.initials, system.compartments, strict=False):
        count = apply("floor", compartment.initial + 0.5)
        holds = (count >= 0) & (abs(compartment.initial - count) <= _COUNT_ROUND_OFF * count)
        problem = f"a stochastic solver counts heads, and {name}(0) is not a whole number of them, 0 or more"
        cure = "Count people and not proportions, and round where needed: floor(x + 0.5)."
        needs.append(
            Requirement(holds, Status.NOT_A_COUNT, problem, system.model.declared[name], cure)
        )
    return needs


def _outputs(recipe: Recipe, model: Model, wanted: Outputs) -> list[Output]:
    if "outputs" not in recipe.sections and recipe.section("find").value:
        return []
    if "outputs" not in recipe.sections:
        spans = {name: model.declared[name] for name in model.initials}
        return [wanted.add(name, [], Reference(span, name), span) for name, span in spans.items()]
    section = recipe.sections["outputs"]
    entries = section.value if isinstance(section.value, list) else section.items().values()
    cure = "Ask for a series, or for an output with a dimension."
    limits.check(len(entries), limits.OUTPUTS, "outputs", section.where, cure)
    outputs = []
    for entry in entries:
        match parse_expression(entry.where):
            case Reference(name=name, indices=indices) if all(
                isinstance(i, Binder) for i in indices
            ):
                binders = [index for index in indices if isinstance(index, Binder)]
                outputs.append(wanted.add(name, binders, expression(entry), entry.where))
            case _:
                cure = "Write 'name: expression', with letters, digits and _ in the name."
                raise InputError("an output needs a plain name", entry.where, cure)
    return outputs


def _observed(entry: Entry, outputs: list[Output], wanted: Outputs) -> Output:
    """An output by its name, or any expression, which is then compared but not stored."""
    observed = parse_expression(entry.where)
    for output in outputs:
        if (
            isinstance(observed, Reference)
            and observed.name == output.name
            and not observed.indices
        ):
            return output
    return wanted.add(entry.where.text, [], observed, entry.where)
