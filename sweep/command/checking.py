"""`sweep check` and `sweep models`: what a model or a study means, before any run."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..execution.simulator import Request, Simulator
from ..kernels.program import FIXED
from ..language.equations import equations
from ..language.model import built_in_models, headline
from ..language.ordering import parameters
from ..language.system import System
from ..reading.document import from_python
from ..store.schema import schema_of
from ..study.checks import check
from ..study.recipe import Recipe, model_source, read_recipe, with_any_sample
from ..study.study import read_study, unvaried_system
from ..wording import counted, figure
from .convergence import check_step
from .summary import design_line
from .terminal import heading, say, table, warn


def list_models() -> None:
    table((name, headline(path.read_text("utf-8"))) for name, path in built_in_models().items())


def print_model(name: str) -> None:
    say(model_source(from_python(name, "the model")).text.rstrip())


def check_file(target: str, settings: list[str], step: bool) -> None:
    if target in built_in_models() or Path(target).suffix.lower() in (".model", ".txt"):
        if step:
            raise InputError(
                "--step needs a study, and this is a model", None, "Give the study's file."
            )
        recipe = read_recipe({"model": target, "time": {"stop": 1}}).with_settings(settings)
        system = unvaried_system(recipe)[0]
        _describe_model(system)
        _describe_spread(recipe, system)
        notes = system.expressions.warnings
    else:
        recipe = read_recipe(target).with_settings(settings)
        study = read_study(with_any_sample(recipe) if recipe.is_only_for_fitting else recipe)
        notes = check(study)
        _describe_model(study.system)
        _describe_spread(study.recipe, study.system)
        heading("Study")
        runs = design_line(study.design.sizes, study.design.runs)
        say(f"  {'no sample, so it is for sweep fit' if recipe.is_only_for_fitting else runs}")
        for seen in study.observations:
            say(f"  {seen.output.name} is compared with {counted(len(seen.values), 'value')}")
        say(
            f"  {study.settings.method}, from {study.clock.start:g} to {study.clock.stop:g} {study.model.unit}"
        )
        schema = schema_of(study, notes)
        say(f"  the result takes {figure(schema.bytes / 1e6, 2)} MB:")
        table((f"  {name}", f"({', '.join(v.dims)})") for name, v in schema.variables.items())
        if step:
            check_step(study)
    for note in notes:
        warn(note)
    say("\nNo faults found.")


def _describe_model(system: System) -> None:
    model, expressions = system.model, system.expressions
    say(headline(model.source.text) or model.source.name, "bold")
    say(f"Compartments: {', '.join(model.initials)}. Time is in {model.unit}.")

    def shown(name: str) -> str:
        node = expressions.values[name]
        if not node.reads <= {FIXED}:
            return "varies"
        values = np.ravel(expressions.known(node, model.declared[name]))
        if len(values) > 4:
            return f"{len(values)} values from {figure(values.min())} to {figure(values.max())}"
        return ", ".join(map(figure, values))

    heading("Equations")
    for equation in equations(model):
        say(f"  {equation}")
    if names := parameters(model):
        heading("Parameters")
        table((name, shown(name), model.description(name)) for name in names)


def _describe_spread(recipe: Recipe, system: System) -> None:
    if not system.model.infected:
        return
    sections = {
        key: entry for key, entry in recipe.sections.items() if key in ("model", "set", "time")
    }
    sections["outputs"] = from_python({"R0": "basic_reproduction_number()"})
    varied = any(recipe.section(key).value for key in ("vary", "sample"))
    heading("Spread" + " (with the varied parameters at the model's own values)" * varied)
    try:
        r0 = Simulator(read_study(replace(recipe, sections=sections)))(Request({}, 1)).values["R0"][
            0
        ]
    except InputError as error:
        say(f"  R0 is not available: {error}")
        return
    say(f"  R0 = {figure(r0)}, at the rates of the start")
    if r0 > 1:
        say(
            f"  Critical vaccination coverage, 1 - 1/R0 = {1 - 1 / r0:.1%} of those still susceptible"
        )
    elif r0 <= 1:
        say(
            "  That is not above 1: the infection cannot keep itself going, so no vaccination is needed."
        )
