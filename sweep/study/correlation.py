"""`correlate`: rank correlations between drawn parameters."""

from ..designs.copula import Copula, correlation_of_scores
from ..designs.distributions import Distribution
from ..errors import InputError, listing
from ..language.expressions import Expressions
from ..reading.document import Entry
from .laws import Laws
from .values import expression

_EXAMPLE = "Write 'correlate: [[R0, infectious, 0.6]]', with quotes round a name that holds [ ]."


def read_copula(section: Entry, laws: Laws, expressions: Expressions) -> Copula | None:
    if not isinstance(section.value, list):
        raise InputError("'correlate' takes a list of pairs", section.where, _EXAMPLE)
    names, pairs = list(laws.by_name), dict[tuple[int, int], float]()
    for entry in section.value:
        if not isinstance(entry.value, list) or len(entry.value) != 3:
            raise InputError("a pair is two names and a correlation", entry.span, _EXAMPLE)
        *named, strength = entry.value
        i, j = sorted(names.index(_one_name(name, laws)) for name in named)
        if i == j:
            raise InputError(f"this pairs '{names[i]}' with itself", entry.span, _EXAMPLE)
        if (i, j) in pairs:
            problem = f"the correlation of '{names[i]}' and '{names[j]}' is given twice"
            raise InputError(problem, entry.span, "Keep one.")
        two = [laws.by_name[names[place]].ascending() for place in (i, j)]
        pairs[i, j] = _of_scores(strength, two, expressions)
    copula = Copula({pair: value for pair, value in pairs.items() if value})
    if not copula.places:
        return None
    if conflict := copula.conflict():
        problem = f"the correlations among {listing(names[i] for i in conflict)} cannot all hold"
        cure = "Weaken them, or give those that are missing: a pair that is not listed has none."
        raise InputError(problem, section.where, cure)
    return copula


def _one_name(entry: Entry, laws: Laws) -> str:
    first, *others = laws.named(entry)
    if others:
        raise InputError(
            "this has several cells, each drawn on its own", entry.span, f"Name one, as '{first}'."
        )
    return first


def _of_scores(entry: Entry, laws: list[Distribution], expressions: Expressions) -> float:
    spearman = expressions.number(expression(entry))
    if not -1 < spearman < 1:
        cure = "If one follows from the other, define it so in the model."
        raise InputError("a correlation must lie above -1 and below 1", entry.span, cure)
    try:
        return correlation_of_scores(spearman, *laws)
    except ValueError as reach:
        problem = f"a choice has ties, so this rank correlation can only be {reach}"
        raise InputError(problem, entry.span, "Weaken it.") from None
