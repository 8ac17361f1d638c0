"""`sweep check` and `sweep models`: what a model or a study means, before any run."""

from pathlib import Path

import numpy as np

from ..kernels.program import FIXED
from ..language.model import built_in_models, headline, read_model
from ..language.ordering import parameters
from ..language.system import System
from ..reading.document import from_python
from ..reading.text import Files
from ..store.schema import schema_of
from ..study.checks import check
from ..study.recipe import model_source, read_recipe
from ..study.study import read_study
from .summary import design_line
from .terminal import figure, heading, say, table, warn


def list_models() -> None:
    table((name, headline(path.read_text("utf-8"))) for name, path in built_in_models().items())


def print_model(name: str) -> None:
    say(model_source(from_python(name, "the model")).text.rstrip())


def check_file(target: str, settings: list[str]) -> None:
    if target in built_in_models() or Path(target).suffix.lower() in (".model", ".txt"):
        files = Files()
        system = System(read_model(model_source(from_python(target, "the model")), files), files)
        _describe_model(system)
        notes = system.expressions.warnings
    else:
        study = read_study(read_recipe(target).with_settings(settings))
        notes = check(study)
        _describe_model(study.system)
        heading("Study")
        say(f"  {design_line(study.design.sizes, study.design.runs)}")
        say(
            f"  {study.settings.method}, from {study.clock.start:g} to {study.clock.stop:g} {study.model.unit}"
        )
        schema = schema_of(study, notes)
        say(f"  the result takes {schema.bytes / 1e6:,.1f} MB:")
        table((f"  {name}", f"({', '.join(v.dims)})") for name, v in schema.variables.items())
    for note in notes:
        warn(note)
    say("\nNo faults found.")


def _describe_model(system: System) -> None:
    model, expressions = system.model, system.expressions
    say(headline(model.source.text) or model.source.name, "bold")
    say(f"Compartments: {', '.join(system.names)}. Time is in {model.unit}.")

    def shown(name: str) -> str:
        node = expressions.values[name]
        if not node.reads <= {FIXED}:
            return "varies"
        values = np.ravel(expressions.known(node, model.declared[name]))
        if len(values) > 4:
            return f"{len(values)} values from {figure(values.min())} to {figure(values.max())}"
        return ", ".join(map(figure, values))

    if names := parameters(model):
        heading("Parameters")
        table((name, shown(name), model.description(name)) for name in names)
