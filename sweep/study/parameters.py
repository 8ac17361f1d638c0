"""The names that a study may set or vary."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .. import limits
from ..errors import InputError, Source, Span, nearest
from ..language.dimensions import Scope, implied
from ..language.model import Model, Rule
from ..language.ordering import in_order, parameters
from ..language.parser import parse_expression
from ..language.syntax import Binder, Call, Expression, Number, Reference, String
from .cell_names import cell_name, cells_named


class Parameters:
    """Hands out each parameter, initial value or single cell once."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.names = parameters(model)
        self._claimed: dict[str, Span] = {}

    def claim(self, key: Span, cell: Reference | None = None) -> tuple[str, Reference]:
        """The name that results use for `key`, or for one `cell` of it, and what it stands for."""
        reference, suffix = self._reference(key)
        reference = cell or reference
        axes, dimensions = self._model.axes[reference.name], self._model.dimensions
        name = reference.name
        if not reference.indices:
            binders = [
                Binder(key, implied(axis, key).name * (i + 1), axis) for i, axis in enumerate(axes)
            ]
            reference = Reference(key, name, tuple(binders))
        else:
            scope = dimensions.within(
                Scope(), [i for i in reference.indices if isinstance(i, Binder)]
            )
            dimensions.cells(reference, axes, scope)
            labels = [
                index.span.text if position is None else dimensions[axis][position]
                for index, axis in zip(reference.indices, axes, strict=True)
                for position in [dimensions.position(index, axis)]
            ]
            name = cell_name(name, labels)
        name += suffix
        if name in self._claimed:
            cure = (
                f"It is given at {self._claimed[name].place} too. Set it, vary it or find it, once."
            )
            raise InputError(f"'{name}' is given twice", key, cure)
        self._claimed[name] = key
        return name, reference

    def drawn_cells(self, key: Span) -> Iterator[tuple[Reference | None, Scope]]:
        """Each cell of `risk[a in age]`, with the index there. Any other key is drawn as a whole."""
        reference, dimensions = self._reference(key)[0], self._model.dimensions
        binders = [index for index in reference.indices if isinstance(index, Binder)]
        if not binders or cells_named(key, self._model):
            yield None, Scope()
            return
        whole = dimensions.within(Scope(), binders)
        dimensions.cells(reference, self._model.axes[reference.name], whole)
        limits.check(math.prod(whole.shape), limits.DRAWN_CELLS, "cells to draw", key)
        for positions in np.ndindex(whole.shape):
            at = {
                x.name: (x.dimension, np.array(i)) for x, i in zip(binders, positions, strict=True)
            }
            labels = {name: String(key, dimensions[axis][i]) for name, (axis, i) in at.items()}
            indices = tuple(labels.get(getattr(x, "name", ""), x) for x in reference.indices)
            yield replace(reference, indices=indices), Scope((), at)

    def require_telling_name(self, name: str, key: Span) -> None:
        """A result that is run again, or a fit that is drawn from, knows a cell only by its name."""
        if len(cells_named(Source(key.place, name).span(), self._model)) > 1:
            cure = "Rename a label, so that they differ in more than spaces, _ and commas."
            raise InputError(f"in the result, '{name}' could mean several cells", key, cure)

    def could_name(self, title: str) -> bool:
        """Whether a column's title is a parameter, a cell of one or a starting value."""
        name = re.split(r"[\[(]", title)[0]
        return name in self.names or (name in self._model.initials and title.endswith("(0)"))

    def stans_cell(self, title: str) -> str | None:
        """Stan writes the second cell of k as k.2."""
        name, *numbers = title.split(".")
        axes = self._model.axes[name] if name in self.names else ()
        if not axes or len(axes) != len(numbers) or not all(map(str.isdecimal, numbers)):
            return None
        labels = [
            self._model.dimensions[a][int(n) - 1 : int(n)]
            for a, n in zip(axes, numbers, strict=True)
        ]
        return cell_name(name, [label[0] for label in labels]) if all(labels) else None

    def is_claimed(self, name: str) -> bool:
        return name in self._claimed

    def sources(self, name: str) -> set[str]:
        """All that the model derives it from."""
        uses, found, pending = in_order(self._model, self._model.definitions), set[str](), [name]
        while pending:
            fresh = set(uses.get(pending.pop(), ())) - found
            found, pending = found | fresh, [*pending, *fresh]
        return found

    def rule(self, key: Span, value: Expression) -> Rule:
        return Rule(self.claim(key)[1], value)

    def _reference(self, key: Span) -> tuple[Reference, str]:
        model = self._model
        cells = cells_named(key, model)
        match cells[0] if len(cells) == 1 else parse_expression(key):
            case Call(function=reference, arguments=(Number(value=0),)):
                model.require_compartment(reference)
                return reference, "(0)"
            case Reference(name=name) as reference if name in self.names:
                return reference, ""
            case Reference(name=name) if name in model.initials:
                problem, cure = f"'{name}' is a compartment", f"Its starting value is {name}(0)."
            case Reference(name=name) if name in model.axes:
                problem = f"'{name}' changes with time or state, so it is not a parameter"
                cure = "Set or vary one of the parameters that it is made of."
            case other:
                name = other.name if isinstance(other, Reference) else key.text
                problem, cure = (
                    f"unknown parameter '{name}'",
                    nearest(name, self.names, "The parameters"),
                )
        raise InputError(problem, key, cure)
