"""R0 of a model, with the reading of its equations that it rests on."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..execution.request import Request
from ..execution.simulator import Simulator
from ..execution.stability import UNSETTLED, StabilityOutputs
from ..kernels.stability.ledger import Role
from ..kernels.status import Status
from ..reading.document import from_python
from ..store.schema import ADVICE
from ..study.recipe import Recipe
from ..study.study import Study, read_study
from ..wording import figure, listed_values
from .forms import Section, Statement, Table

_SHEDDING = (
    "Nobody is lost from a susceptible class to some of these, as with shedding or infected births, "
    "and each counts as a generation. To count only some terms, mark them with new(...)."
)


def spread(recipe: Recipe) -> Section:
    heading = "Spread"
    if any(recipe.section(key).value for key in ("vary", "sample")):
        heading += " (with the varied parameters at the model's own values)"
    if any(recipe.section(key).value for key in ("scenarios", "find")):
        heading += ", before any scenario or 'find' changes a value"
    sections = {key: x for key, x in recipe.sections.items() if key in ("model", "set", "time")}
    sections["outputs"] = from_python({"R0": "basic_reproduction_number()"})
    try:
        study = read_study(replace(recipe, sections=sections))
    except InputError as error:
        return Section(heading, [Statement(f"R0 is not available: {error}")])
    return Section(heading, [*_threshold(study), *_terms(study), _free_state(study)])


def _threshold(study: Study) -> Iterator[Statement]:
    r0 = float(Simulator(study)(Request({}, 1)).values["R0"][0])
    if np.isnan(r0):
        yield Statement(f"R0 is not available: {ADVICE[Status.NO_REPRODUCTION_NUMBER]}")
        return
    text = f"R0 = {figure(r0)}, at the rates of the start"
    if study.stability.has_moving_rates:
        text += f". They change with time, and this is for t = {study.clock.start:g}"
    yield Statement(text)
    if r0 > 1:
        yield Statement(
            f"Critical vaccination coverage, 1 - 1/R0 = {1 - 1 / r0:.1%} of those still susceptible"
        )
    else:
        yield Statement(
            "That is not above 1: the infection cannot keep itself going, so no vaccination is needed."
        )


def _terms(study: Study) -> Iterator[Statement]:
    infections, writer = study.stability.infections, study.stability.writer
    new = infections.with_role(Role.NEW)
    heading = "New infections, as marked:" if infections.is_marked else "New infections:"
    yield Statement(heading, [Statement(line) for line in writer.lines(new)])
    has_source = {bool(infections.susceptible_in(term.root)) for term in new}
    if len(has_source) > 1 and not infections.is_marked:
        yield Statement(_SHEDDING)
    if imports := infections.with_role(Role.IMPORT):
        yield Statement(
            "Infection from outside, which is left out:",
            [Statement(line) for line in writer.lines(imports)],
        )


def _free_state(study: Study) -> Statement:
    free = StabilityOutputs(study).disease_free(study.fixed, 1)
    totals: dict[str, np.ndarray] = {}
    for name, state in zip(study.system.names, study.program.states, strict=True):
        totals[name] = totals.get(name, 0.0) + free.point[state].ravel()
    idle = set(study.stability.disease_free.idle)
    is_idle = dict(zip(study.system.names, (y in idle for y in study.program.states), strict=True))
    rows = [
        (name, "plays no part" if is_idle[name] else listed_values(x)) for name, x in totals.items()
    ]
    heading = (
        f"The disease-free state ({UNSETTLED}):"
        if free.is_unsettled.any()
        else "The disease-free state:"
    )
    return Statement(heading, [Table(rows)])
