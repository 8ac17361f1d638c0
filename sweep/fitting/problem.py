"""A study, read as a question about its parameters."""

from dataclasses import dataclass, replace

from .. import limits
from ..designs.drawn import DrawnSample
from ..errors import InputError
from ..language.names import spelled
from ..language.parser import parse_expression
from ..language.syntax import Reference
from ..reading.document import Entry
from ..study.recipe import Recipe, is_distribution, with_any_sample
from ..study.study import Study, read_study
from ..study.values import expression
from .space import Space


@dataclass(frozen=True)
class Problem:
    """A study to be fitted, and the space of its parameters."""

    whole: Study
    lean: Study  # computes nothing that the data are not compared with
    space: Space


def read_problem(recipe: Recipe) -> Problem:
    vary, observe = recipe.section("vary"), recipe.section("observe")
    for key in ("scenarios", "find"):
        if recipe.section(key).value:
            cure = "Fit without it. Then use it in a forecast, or with 'sample: {method: table, from: ...}'."
            raise InputError(f"a fit has no '{key}'", recipe.section(key).where, cure)
    if recipe.has("correlate"):
        cure = "Remove it. For a correlated prior, define one parameter from the other and a third."
        raise InputError("a fit takes independent priors", recipe.section("correlate").where, cure)
    if not observe.items():
        cure = "Add 'observe', which ties an output to data."
        raise InputError("this study has no data to fit", observe.where, cure)
    cure = (
        "Give each fitted parameter a distribution, such as uniform(0, 2); put the others in 'set'."
    )
    if not vary.items():
        raise InputError("this study has no parameter to fit", vary.where, cure)
    for entry in vary.items().values():
        if not is_distribution(entry) or entry.text.startswith("choice"):
            raise InputError("a fit cannot search a grid or a choice", entry.span, cure)
    recipe = with_any_sample(recipe)
    whole = read_study(recipe)
    sample = whole.design.sample
    assert isinstance(sample, DrawnSample)
    limits.check(len(sample.names), limits.FITTED, "fitted parameters", vary.where)
    lean = read_study(
        replace(recipe, sections=recipe.sections | {"outputs": compared_outputs(recipe)})
    )
    space = Space(dict(zip(sample.names, sample.distributions, strict=True)))
    return Problem(whole, replace(lean, outputs=[]), space)


def compared_outputs(recipe: Recipe) -> Entry:
    """The outputs that the observations name, and those that these are made of."""
    outputs, parts = recipe.section("outputs"), []
    for entry in recipe.section("observe").items().values():
        noise = [expression(x) for key, x in entry.items().items() if key.lower() == "noise"]
        parts += [parse_expression(entry.where), *noise]
    kept: dict[str, Entry] = {}
    named = {} if isinstance(outputs.value, list) else outputs.items()
    for key, entry in reversed(named.items()):
        names = {x.name for part in parts for x in part.walk() if isinstance(x, Reference)}
        if spelled(key.partition("[")[0].strip()) in names:
            kept = {key: entry, **kept}
            parts.append(expression(entry))
    return replace(outputs, value=kept)
