"""A study's `sample`, where it is made from distributions."""

from typing import Any

from .. import limits
from ..designs.design import Sample
from ..designs.drawn import DrawnSample
from ..designs.fast import FastSample, least_points
from ..designs.latin_hypercube import MOST_CORRELATED, LatinHypercube
from ..designs.morris import MorrisSample
from ..designs.one_at_a_time import OneAtATime
from ..designs.qmc import QuasiRandomSample
from ..designs.random import RandomSample
from ..designs.shapley import ShapleySample
from ..designs.sobol import SobolSample
from ..errors import InputError, located
from ..language.expressions import Expressions
from ..reading.document import Entry
from .correlation import read_copula
from .groups import read_groups
from .laws import Laws
from .recipe import Recipe
from .values import expression

SAMPLES: dict[str, type[DrawnSample]] = {
    kind.method: kind
    for kind in (
        RandomSample,
        LatinHypercube,
        QuasiRandomSample,
        SobolSample,
        ShapleySample,
        MorrisSample,
        FastSample,
    )
}
_OWNERS = {
    "n": (*SAMPLES, "table"),
    "second_order": ("sobol",),
    "levels": ("morris",),
    "groups": ("sobol", "morris"),
    "from": ("table",),
}


def sample_fields(section: Entry) -> tuple[str, dict[str, Entry]]:
    """The method, and the keys, which suit it."""
    fields = section.fields(("method", *_OWNERS), required=["method"])
    method = fields["method"].choice([*SAMPLES, OneAtATime.method, "table"], "sample method")
    for key, owners in _OWNERS.items():
        if key in fields and method not in owners:
            problem = f"'{key}' is for the method {' or '.join(map(repr, owners))}"
            if key == "n":
                problem = f"the method '{method}' makes a fixed number of runs, and takes no 'n'"
            raise InputError(problem, fields[key].where, "Remove it.")
    return method, fields


def sample_from(
    laws: Laws, recipe: Recipe, expressions: Expressions, warnings: list[str]
) -> Sample:
    section, correlate = recipe.section("sample"), recipe.section("correlate")
    method, fields = sample_fields(section)
    copula = read_copula(correlate, laws, expressions) if recipe.has("correlate") else None
    if copula and (method == OneAtATime.method or SAMPLES[method].needs_independence):
        cure = "Use 'method: shapley', which shares out the variance among correlated parameters."
        raise InputError(
            f"the method '{method}' needs independent parameters", correlate.where, cure
        )
    if method == OneAtATime.method:
        return OneAtATime(laws.by_name)

    kind, size = SAMPLES[method], section.fields(fields, required=["n"])["n"]
    n, count = expressions.whole_number(expression(size), kind.least), len(laws.by_name)
    limits.check(n, kind.most, f"points for '{method}'", size.span)
    if kind is LatinHypercube and copula:
        limits.check(n, MOST_CORRELATED, "correlated points for 'lhs'", size.span, "Use 'qmc'.")
    if kind is FastSample and n < least_points(count):
        problem = f"eFAST cannot tell {count} parameters apart with n = {n}"
        raise InputError(problem, size.span, f"The least n that serves is {least_points(count)}.")
    if kind.likes_powers_of_two and n & (n - 1):
        cure = f"A Sobol' sequence is only balanced at one. Use {2 ** n.bit_length()}."
        warnings.append(located(f"n = {n} is no power of two", size.span, cure))
    groups = read_groups(fields["groups"], laws) if "groups" in fields else ()
    return kind(laws.by_name, n, recipe.seed, copula, groups, **_options(fields, expressions))


def _options(fields: dict[str, Entry], expressions: Expressions) -> dict[str, Any]:
    if "second_order" in fields:
        return {"second_order": fields["second_order"].flag()}
    if "levels" in fields:
        if (levels := expressions.whole_number(expression(fields["levels"]), 2)) % 2:
            raise InputError("the number of levels must be even", fields["levels"].span, "Use 4.")
        return {"levels": levels}
    return {}
