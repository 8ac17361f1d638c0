"""The value of a name from the rules that give its cells: expressions, lists and tables."""

import math

import numpy as np

from ..errors import InputError
from ..kernels.algebra.graph import (
    ZERO,
    Cells,
    Node,
    Shape,
    add_up,
    cells_of,
    constant,
    spread,
    take,
    where,
)
from ..kernels.algebra.scatter import Piece, joined
from ..kernels.staging import is_static
from ..reading.files import Files, is_in_memory
from .dimensions import Scope
from .expressions import Expressions
from .model import Rule
from .syntax import Binder, Call, Expression, List, Reference, String
from .tables import indexed_table

_MOST_OVERLAID = 8  # rules. Past that, those for one cell are laid over the array together


def target_cells(expressions: Expressions, target: Reference) -> tuple[Scope, Cells]:
    """The scope that a left-hand side opens, and the cell that each place in it defines."""
    dimensions = expressions.dimensions
    scope = dimensions.within(Scope(), [i for i in target.indices if isinstance(i, Binder)])
    cells = dimensions.cells(target, expressions.model.axes[target.name], scope)
    return scope, np.broadcast_to(cells, scope.shape)


def ruled_value(
    expressions: Expressions,
    files: Files,
    rules: list[Rule],
    overrides: list[Rule],
    base: Node | None = None,
) -> Node:
    """A rule for a few cells wins over one for many, and the study's win over the model's.

    The cells that no rule gives are those of `base`.
    """
    name = rules[0].target.name
    axes = expressions.model.axes[name]
    shape = expressions.dimensions.shape(axes)
    value, defined = ZERO if base is None else base, np.full(math.prod(shape), base is not None)
    for group in (rules, overrides):
        placed = [(rule, *target_cells(expressions, rule.target)) for rule in group]
        claims, singles = np.zeros(defined.size, dtype=int), list[Piece]()
        for rule, scope, cells in sorted(placed, key=lambda item: -item[2].size):
            if (claims[cells] == cells.size).any():
                cure = f"Another is at {group[0].target.span.place}. Keep one."
                raise InputError(
                    f"'{rule.target.span.text}' is defined twice", rule.target.span, cure
                )
            claims[cells], defined[cells] = cells.size, True
            part = expressions.input(_part(expressions, files, rule, scope))
            if len(group) > _MOST_OVERLAID and cells.size == 1 and is_static(part):
                singles.append((part, cells))
            else:
                value = overlay(value, part, cells, shape)
        if singles:
            places = np.array([cells.item() for _, cells in singles])
            parts = joined([part for part, _ in singles], [()] * len(singles))
            value = overlay(value, parts, places, shape)
    if not defined.all():
        place = np.unravel_index(np.argmin(defined), shape)
        labels = ", ".join(expressions.dimensions[a][i] for a, i in zip(axes, place, strict=True))
        cure = "Add a statement for it, or one for the whole dimension."
        raise InputError(f"{name}[{labels}] has no value", rules[0].target.span, cure)
    return value


def overlay(whole: Node, part: Node, cells: Cells, shape: Shape) -> Node:
    """`whole`, with `part` in the given cells."""
    places = np.full(math.prod(shape), -1)
    places[cells] = cells_of(cells.shape)
    places = places.reshape(shape)
    part = take(part, cells.shape, places.clip(0))
    return part if (places >= 0).all() else where(constant(places >= 0), part, whole)


def _part(expressions: Expressions, files: Files, rule: Rule, scope: Scope) -> Node:
    axes = [index.dimension for index in rule.target.indices if isinstance(index, Binder)]
    match rule.value:
        case Call(function=Reference(name="table"), arguments=(String(value=name),)) as call if (
            is_in_memory(name) and not axes
        ):
            return expressions.functions["series"](call, scope)  # a Series along time
        case Call(function=Reference(name="table")) as call:
            return constant(indexed_table(call, axes, expressions.dimensions, files))
        case List() if axes:
            items = [expressions.lower(item) for item in _flattened(rule.value, axes, scope.shape)]
            numbers = [item.detail if item.op == "constant" else 0.0 for item in items]
            others = (
                spread(item, np.array(cell), scope.shape)
                for cell, item in enumerate(items)
                if item.op != "constant"
            )
            return expressions.input(constant(np.reshape(numbers, scope.shape))) + add_up(others)
    return expressions.lower(rule.value, scope)


def _flattened(value: Expression, axes: list[str], shape: Shape) -> list[Expression]:
    if not shape:
        return [value]
    if not isinstance(value, List) or len(value.items) != shape[0]:
        problem = f"a list of {shape[0]} is needed here, one for each label of {axes[0]}"
        raise InputError(problem, value.span, "Nest the lists with the first index outermost.")
    return [cell for item in value.items for cell in _flattened(item, axes[1:], shape[1:])]
