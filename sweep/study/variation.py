"""What a study varies: grid axes, and a sample that is drawn or given."""

from dataclasses import dataclass, field

import numpy as np

from ..designs.design import Axis, Sample
from ..designs.table import TableSample
from ..errors import InputError, Span
from ..language.expressions import Expressions
from ..language.syntax import Reference
from ..reading.document import Entry
from .draws import read_draws, thinned
from .laws import Laws, distribution_in, read_distribution
from .parameters import Parameters
from .recipe import Recipe
from .sampling import sample_fields, sample_from
from .values import expression, numbers


@dataclass(frozen=True)
class Varied:
    """A parameter, starting value or cell that the study varies."""

    name: str
    target: Reference
    span: Span


@dataclass
class Variation:
    """What `vary` and `sample` ask for: the grid's axes and the sample."""

    varied: list[Varied] = field(default_factory=list)
    axes: list[Axis] = field(default_factory=list)
    sample: Sample | None = None
    warnings: list[str] = field(default_factory=list)
    ranges: list[tuple[Entry, Varied]] = field(default_factory=list)  # as written, and what of


def read_variation(recipe: Recipe, parameters: Parameters, expressions: Expressions) -> Variation:
    variation, laws = Variation(), Laws()

    def claim(key: Span, cell: Reference | None = None) -> str:
        name, target = parameters.claim(key, cell)
        parameters.require_telling_name(name, key)
        variation.varied.append(Varied(name, target, key))
        return name

    for key, entry in recipe.section("vary").items().items():
        if call := distribution_in(entry):
            for cell, scope in parameters.drawn_cells(entry.where):
                name = claim(entry.where, cell)
                laws.by_name[name] = read_distribution(call, expressions, scope)
                laws.keys[name] = key
        else:
            variation.axes.append(Axis(claim(entry.where), _axis_values(entry, expressions)))
        variation.ranges.append((entry, variation.varied[-1]))

    if recipe.has("correlate") and not laws.by_name:
        cure = "Give the parameters distributions in 'vary'. A table holds its own correlations."
        raise InputError("there is nothing to correlate", recipe.section("correlate").where, cure)
    section = recipe.section("sample")
    if not section.items():
        if laws.by_name:
            cure = "Say how to draw from it: 'sample: {method: lhs, n: 1024}'."
            if recipe.is_only_for_fitting:
                cure += " To fit it to the data, use sweep fit."
            raise InputError("a distribution needs a sample", recipe.section("vary").where, cure)
        return variation
    method, fields = sample_fields(section)
    if method == "table":
        if laws.by_name:
            cure = "Remove the distributions in 'vary', or choose another method."
            raise InputError("a table gives the whole sample", fields["method"].span, cure)
        source = section.fields(fields, required=["from"])["from"]
        if not (draws := read_draws(source, parameters, recipe.files, variation.warnings)):
            raise InputError("this table gives no parameter", source.span, "Check the model.")
        if "n" in fields:
            draws = thinned(
                draws, expressions.whole_number(expression(fields["n"])), fields["n"].span
            )
        variation.sample = TableSample({claim(key): values for key, values in draws})
    elif laws.by_name:
        variation.sample = sample_from(laws, recipe, expressions, variation.warnings)
    else:
        cure = "Give a parameter a distribution in 'vary', such as uniform(0.1, 0.5)."
        raise InputError("there is nothing to sample", section.where, cure)
    return variation


def _axis_values(entry: Entry, expressions: Expressions) -> np.ndarray:
    values = numbers(entry, expressions)
    if not values.size:
        raise InputError("this axis is empty", entry.span, "Give it at least one value.")
    ordered = np.sort(values)
    if (repeated := ordered[1:][np.diff(ordered) == 0]).size:
        raise InputError(
            f"this axis has the value {repeated[0]:g} twice", entry.span, "List each once."
        )
    return values


def refuse_dependent_range(entry: Entry, item: Varied, expressions: Expressions) -> None:
    """A range is read once, so it cannot follow another parameter from run to run."""
    others = set(expressions.model.definitions) - {item.target.name}
    for part in () if isinstance(entry.value, np.ndarray) else expression(entry).walk():
        if isinstance(part, Reference) and part.name in others:
            expressions.known(expressions.values[part.name], part.span)
