"""What a model or a study means, before it is run."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from ..conversion.convert import SBML_ENDINGS
from ..errors import InputError
from ..execution.bias import step_warnings
from ..kernels.program import FIXED
from ..language.equations import definitions, equations, events
from ..language.model import built_in_models, headline
from ..language.ordering import parameters
from ..language.system import System
from ..reading.files import Files
from ..store.schema import schema_of
from ..study.checks import check
from ..study.recipe import Recipe, StudyLike, read_recipe, with_any_sample
from ..study.study import Study, read_study, unvaried_system
from ..wording import counted, figure, listed_values, span
from .convergence import convergence
from .forms import Alert, Finding, Section, Statement, Table, Title
from .phrases import design_line
from .spread import spread

_MEGABYTE = 1e6
_MODEL_ENDINGS = (".model", ".txt", *SBML_ENDINGS)


def checked(target: StudyLike, settings: list[str], step: bool) -> Iterator[Finding]:
    """Of a study, a model's file or text, or a built-in model. The verdict comes last."""
    name = "" if isinstance(target, Mapping) else str(target)
    is_model = name in built_in_models() or Path(name).suffix.lower() in _MODEL_ENDINGS
    if is_model or "(0)" in name:
        if step:
            problem = "--step needs a study, and this is a model"
            raise InputError(problem, None, "Give the study's file.")
        findings = model_findings(_of_model(name).with_settings(settings))
    else:
        findings = study_findings(read_recipe(target).with_settings(settings), step)
    verdict = "No faults found."
    for finding in findings:
        yield finding
        if isinstance(finding, Section) and finding.has_caution:
            verdict = "The study can run, but do not rely on its numbers: see above."
    yield Statement(f"\n{verdict}")


def _of_model(name: str) -> Recipe:
    """A model that has dates is taken to start on the first."""
    text = read_recipe({"model": name}).model.text
    start = min(re.findall(r"\d{4}-\d\d-\d\d", re.sub("#.*", "", text)), default=0)
    return read_recipe({"model": name, "time": {"start": start, "stop": 1}})


def _data(files: Files) -> Iterator[Section]:
    read = []
    for table in files.tables:
        reasons = table.account.left_out
        # Totals are left out after the table is read.
        used = len(table.rows) - reasons.get("totals", 0)
        losses = [f"left out: {counted(count, 'line')}, {why}" for why, count in reasons.items()]
        details = [Statement(text) for text in (*losses, *table.account.facts)]
        read.append(Statement(f"{table.source.name}: {counted(used, 'row')} used", details))
    if read:
        yield Section("Data", read)


def model_findings(recipe: Recipe) -> Iterator[Finding]:
    """Of a recipe's model alone. A fault raises an InputError."""
    system = unvaried_system(recipe)[0]
    yield from _model(system)
    if system.model.infected:
        yield spread(recipe)
    yield from _data(recipe.files)
    yield from map(Alert, [*recipe.files.warnings, *system.expressions.warnings])


def study_findings(recipe: Recipe, step: bool = False) -> Iterator[Finding]:
    """With `step`, also how far a finer solver moves the outputs. A fault raises an InputError."""
    study = read_study(with_any_sample(recipe) if recipe.is_only_for_fitting else recipe)
    notes = check(study) + step_warnings(study)
    yield from _model(study.system)
    if study.model.infected:
        yield spread(study.recipe)
    yield from _data(recipe.files)
    yield Section("Study", list(_plan(study, notes, recipe.is_only_for_fitting)))
    if step:
        yield convergence(study)
    yield from map(Alert, notes)


def _model(system: System) -> Iterator[Finding]:
    model = system.model
    yield Title(headline(model.source.text) or model.source.name)
    yield Statement(f"Compartments: {', '.join(model.initials)}. Time is in {model.unit}.")
    yield Section("Equations", [Statement(equation) for equation in equations(model)])
    products = [f"line {place.line}: {read}" for place, read in model.products]
    sections = {
        "Products, as they were read": products,
        "Definitions": definitions(system),
        "Events": events(model),
    }
    for heading, lines in sections.items():
        if lines:
            yield Section(heading, [Statement(line) for line in lines])
    if names := parameters(model):
        rows = [(name, _value_of(name, system), model.description(name)) for name in names]
        yield Section("Parameters", [Table(rows)])


def _value_of(parameter: str, system: System) -> str:
    node = system.expressions.at_start(system.expressions.values[parameter])
    if not node.reads <= {FIXED}:
        return "varies"
    known = system.expressions.known(node, system.model.declared[parameter])
    return listed_values(np.ravel(known))


def _plan(study: Study, notes: list[str], is_only_for_fitting: bool) -> Iterator[Statement]:
    if is_only_for_fitting:
        yield Statement("no sample, so it is for sweep fit")
    else:
        yield Statement(design_line(study.design.sizes, study.design.runs))
    if scenarios := study.design.scenarios:
        yield Statement(
            f"scenarios: {', '.join([f'{scenarios[0]} (the baseline)', *scenarios[1:]])}"
        )
    if search := study.search:
        ends = span((search.low, search.high))
        yield Statement(f"each run is a search, from {ends}, for {search.goal.name}")
    for seen in study.observations:
        yield Statement(f"{seen.output.name} is compared with {counted(len(seen.values), 'value')}")
    period = f"from {study.clock.span}" + ("" if study.clock.origin else f" {study.model.unit}")
    yield Statement(f"{study.settings.method}, {period}")
    schema = schema_of(study, notes)
    variables = [(name, f"({', '.join(v.dims)})") for name, v in schema.variables.items()]
    size = figure(schema.bytes / _MEGABYTE, 2)
    yield Statement(f"the result takes {size} MB:", [Table(variables)])
