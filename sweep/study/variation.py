"""What a study varies: grid axes, and a sample that is drawn or given."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import limits
from ..designs.design import Axis, Sample
from ..designs.distributions import DISTRIBUTIONS, Distribution, choice
from ..designs.drawn import DrawnSample
from ..designs.fast import FastSample
from ..designs.latin_hypercube import LatinHypercube
from ..designs.morris import MorrisSample
from ..designs.qmc import QuasiRandomSample
from ..designs.random import RandomSample
from ..designs.sobol import SobolSample
from ..designs.table import TableSample
from ..errors import InputError, Span, located, nearest
from ..language.arguments import bind
from ..language.expressions import Expressions
from ..language.syntax import Call, List, Reference
from ..reading.document import Entry
from .draws import read_draws, thinned
from .parameters import Parameters
from .recipe import Recipe
from .values import GRIDS, expression, numbers

SAMPLES: dict[str, type[DrawnSample]] = {
    kind.method: kind
    for kind in (
        RandomSample,
        LatinHypercube,
        QuasiRandomSample,
        SobolSample,
        MorrisSample,
        FastSample,
    )
}
_OWNERS = {"second_order": "sobol", "levels": "morris", "from": "table"}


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


def read_variation(recipe: Recipe, parameters: Parameters, expressions: Expressions) -> Variation:
    variation, laws = Variation(), {}

    def claim(key: Span) -> str:
        name, target = parameters.claim(key)
        parameters.require_telling_name(name, key)
        variation.varied.append(Varied(name, target, key))
        return name

    for entry in recipe.section("vary").items().values():
        name = claim(entry.where)
        if law := _distribution(entry, expressions):
            laws[name] = law
        else:
            variation.axes.append(Axis(name, _axis_values(entry, expressions)))

    section = recipe.section("sample")
    if not section.items():
        if laws:
            cure = "Say how to draw from it: 'sample: {method: lhs, n: 1024}'."
            if recipe.is_only_for_fitting:
                cure += " To fit it to the data, use sweep fit."
            raise InputError("a distribution needs a sample", recipe.section("vary").where, cure)
        return variation
    fields = section.fields(("method", "n", *_OWNERS), required=["method"])
    method = fields["method"].choice([*SAMPLES, "table"], "sample method")
    for key, owner in _OWNERS.items():
        if key in fields and method != owner:
            raise InputError(
                f"'{key}' is for the method '{owner}'", fields[key].where, "Remove it."
            )
    if method == "table":
        if laws:
            cure = "Remove the distributions in 'vary', or choose another method."
            raise InputError("a table gives the whole sample", fields["method"].span, cure)
        source = section.fields(fields, required=["from"])["from"]
        if not (draws := read_draws(source, parameters, variation.warnings)):
            raise InputError("this table gives no parameter", source.span, "Check the model.")
        if "n" in fields:
            draws = thinned(
                draws, expressions.whole_number(expression(fields["n"])), fields["n"].span
            )
        variation.sample = TableSample({claim(key): values for key, values in draws})
    elif not laws:
        cure = "Give a parameter a distribution in 'vary', such as uniform(0.1, 0.5)."
        raise InputError("there is nothing to sample", section.where, cure)
    else:
        kind, size = SAMPLES[method], section.fields(fields, required=["n"])["n"]
        n = expressions.whole_number(expression(size), kind.least)
        limits.check(n, kind.most, f"points for '{method}'", size.span)
        variation.sample = kind(laws, n, recipe.seed, **_options(fields, expressions))
        if kind.likes_powers_of_two and n & (n - 1):
            cure = f"A Sobol' sequence is only balanced at one. Use {2 ** n.bit_length()}."
            variation.warnings.append(located(f"n = {n} is no power of two", size.span, cure))
    return variation


def _options(fields: dict[str, Entry], expressions: Expressions) -> dict[str, Any]:
    if "second_order" in fields:
        return {"second_order": fields["second_order"].flag()}
    if "levels" in fields:
        if (levels := expressions.whole_number(expression(fields["levels"]), 2)) % 2:
            raise InputError("the number of levels must be even", fields["levels"].span, "Use 4.")
        return {"levels": levels}
    return {}


def _distribution(entry: Entry, expressions: Expressions) -> Distribution | None:
    if not isinstance(entry.value, str):
        return None
    call = expression(entry)
    if isinstance(call, List) or (isinstance(call, Call) and call.function.name in GRIDS):
        return None
    if not isinstance(call, Call):
        cure = "Move it to 'set', or give a list, a grid such as linspace(0, 1, 11), or a distribution."
        raise InputError("one value does not vary", entry.span, cure)
    name = call.function.name
    if name != "choice" and name not in DISTRIBUTIONS:
        cure = nearest(name, [*GRIDS, *DISTRIBUTIONS, "choice"], "The grids and distributions")
        raise InputError(f"unknown way to vary: '{name}'", call.function.span, cure)
    try:
        if name == "choice":
            return choice([expressions.number(argument) for argument in call.arguments])
        names, make = DISTRIBUTIONS[name]
        arguments = bind(call, names, () if "low" in names else ("low", "high"))
        return make(**{key: expressions.number(value) for key, value in arguments.items()})
    except InputError:
        raise
    except ValueError as error:
        raise InputError(
            f"there is no such distribution: {error}", call.span, "Change its arguments."
        ) from None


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


def refuse_dependent_ranges(recipe: Recipe, variation: Variation, expressions: Expressions) -> None:
    for entry, item in zip(recipe.section("vary").items().values(), variation.varied, strict=False):
        refuse_dependent_range(entry, item, expressions)


def refuse_dependent_range(entry: Entry, item: Varied, expressions: Expressions) -> None:
    """A range is read once, so it cannot follow another parameter from run to run."""
    for part in () if isinstance(entry.value, np.ndarray) else expression(entry).walk():
        if isinstance(part, Reference) and part.name != item.target.name:
            expressions.known(expressions.lower(part), part.span)
