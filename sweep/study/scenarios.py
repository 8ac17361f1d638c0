"""Scenarios: named sets of values, which make the first dimension of a study."""

from dataclasses import dataclass

import numpy as np

from .. import limits
from ..designs.design import SCENARIO, Axis
from ..errors import InputError, Span
from ..language.model import Model, Rule
from ..language.syntax import Reference
from ..reading.document import Entry
from .parameters import Parameters
from .values import expression
from .variation import Varied


@dataclass(frozen=True)
class Scenarios:
    """The rules of each scenario by its name. The first is the baseline."""

    rules: dict[str, list[Rule]]
    span: Span

    @property
    def axis(self) -> Axis:
        """A run's scenario is its number, so one kernel serves them all."""
        return Axis(SCENARIO, np.arange(float(len(self.rules))), tuple(self.rules))

    @property
    def varied(self) -> Varied:
        return Varied(SCENARIO, Reference(self.span, ""), self.span)


def read_scenarios(section: Entry, model: Model) -> Scenarios | None:
    entries = section.items()
    if not entries:
        return None
    limits.check(len(entries), limits.SCENARIOS, "scenarios", section.where)
    rules = {}
    for name, entry in entries.items():
        if not name.strip():
            raise InputError("a scenario needs a name", entry.where, "Write 'no action: {}'.")
        parameters = Parameters(model)  # each may set what the others, `set` and `vary` do
        parameters.names = list(model.definitions)  # and may scale a rate that moves
        rules[name] = [parameters.rule(x.where, expression(x)) for x in entry.items().values()]
    return Scenarios(rules, section.where)
