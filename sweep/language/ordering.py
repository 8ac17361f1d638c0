"""Which definitions need which: their order, their cycles, and which of them are parameters."""

import graphlib
from collections.abc import Iterable, Iterator, Mapping

from ..errors import InputError
from .model import Model, Rule, is_initial_value
from .syntax import Binder, Call, Expression, Reference

_TIMED_FUNCTIONS = ("during", "series", "interpolate")


def in_order(
    model: Model, rules_of: Mapping[str, list[Rule]], amendments: Iterable[Rule] = ()
) -> dict[str, list[str]]:
    """Each definition and named flow, after all that it uses, with the names that it uses.

    A starting value that is used is among them, as `I(0)`. An amendment may use what it amends.
    """

    def key(name: str) -> str:
        return f"{name}(0)" if name in model.initials else name

    definitions = {key(name): rules for name, rules in (model.initials | dict(rules_of)).items()}
    needs = {
        name: [
            use for rule in rules for use in _uses(rule.value, _bound(rule.target.indices), model)
        ]
        for name, rules in definitions.items()
    }
    for rule in amendments:
        if (name := key(rule.target.name)) in needs:
            needs[name] += _uses(rule.value, _bound(rule.target.indices) | {name}, model)
    for flow in model.flows:
        if flow.name:
            needs[flow.name] = list(_uses(flow.statement.value, _bound(flow.binders), model))
    unused = set(map(key, model.initials)).difference(*needs.values())
    needs = {name: uses for name, uses in needs.items() if name not in unused}
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        rules = definitions.get(cycle[0])
        span = rules[-1].target.span if rules else model.declared[cycle[0]]
        cure = "Give one of them a value that does not need the others."
        raise InputError(
            f"a definition goes in a circle: {' needs '.join(cycle)}", span, cure
        ) from None
    return {name: needs[name] for name in order if name in needs}


def parameters(model: Model) -> list[str]:
    """The definitions that depend on neither time nor state."""
    moving = {"t", "dt", *model.initials, *(flow.name for flow in model.flows)}
    for name, uses in in_order(model, model.definitions).items():
        if moving.intersection(uses):
            moving.add(name)
    return [name for name in model.definitions if name not in moving]


def _bound(indices: tuple[Expression, ...]) -> frozenset[str]:
    return frozenset(index.name for index in indices if isinstance(index, Binder))


def _uses(expression: Expression, bound: frozenset[str], model: Model) -> Iterator[str]:
    if isinstance(expression, Call) and is_initial_value(expression, model):
        yield from {f"{expression.function.name}(0)"} - bound
    if isinstance(expression, Reference):
        if expression.name not in bound:
            yield expression.name
        return
    if isinstance(expression, Call) and expression.function.name in _TIMED_FUNCTIONS:
        yield "t"
    parts = tuple(expression.parts())
    bound |= _bound(parts)
    for part in parts:
        yield from _uses(part, bound, model)
