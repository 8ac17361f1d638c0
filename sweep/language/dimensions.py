"""Dimensions, their labels, and the indices that run over them."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from .. import limits
from ..errors import InputError, Span, nearest
from ..kernels.algebra.graph import Cells, Shape
from ..reading.table import folded
from .syntax import Binder, Chain, Expression, Number, Reference, String


@dataclass(frozen=True)
class Scope:
    """The indices in force. Each has its own axis; those of a sum stand before the others."""

    shape: Shape = ()
    indices: dict[str, tuple[str, Cells]] = field(default_factory=dict)  # dimension, positions


def implied(dimension: str, span: Span) -> Binder:
    """The index that a bare name takes in an output or in `sum(I)`."""
    return Binder(span, f"[{dimension}]", dimension)


class Labels(tuple[str, ...]):
    """Those of one dimension, in order."""

    def match(self, text: str) -> int | None:
        """The position of the label that is `text`, or of the only one that nearly is."""
        if text in self._exact:
            return self._exact[text]
        return self._loose.get(_loosely(text))

    def spelled_as(self, text: str) -> list[str]:
        """The labels that are `text`, or that a result writes so."""
        return [x for x in self._by_unspaced.get(unspaced(text), ()) if text in (x, unspaced(x))]

    @functools.cached_property
    def _by_unspaced(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for label in self:
            found.setdefault(unspaced(label), []).append(label)
        return found

    @functools.cached_property
    def _exact(self) -> dict[str, int]:
        return {label: position for position, label in enumerate(self)}

    @functools.cached_property
    def _loose(self) -> dict[str, int | None]:
        found: dict[str, int | None] = {}
        for position, text in enumerate(map(_loosely, self)):
            found[text] = None if text in found else position
        return found


def unspaced(label: str) -> str:
    """A label as it stands in a name, since a store lists names with spaces between."""
    return label.replace(" ", "_")


def _loosely(text: str) -> str:
    return folded(text).replace(" ", "")


class Dimensions(dict[str, Labels]):
    """The labels of each dimension."""

    def shape(self, axes: Iterable[str]) -> Shape:
        return tuple(len(self[axis]) for axis in axes)

    def are_numbers(self, dimension: str) -> bool:
        """Labels that could be taken for their positions, but are not those."""
        labels = self[dimension]
        counted = labels == tuple(map(str, range(len(labels))))
        return not counted and all(re.fullmatch(r"[\d.]+", label) for label in labels)

    def of(self, targets: list[Reference]) -> tuple[str, ...]:
        """The dimensions of a name, from the statements that define it."""
        for target in targets:
            if len(target.indices) != len(targets[0].indices):
                cure = f"It has {len(targets[0].indices)} on line {targets[0].span.line}."
                raise InputError(
                    f"'{target.name}' has another number of indices here", target.span, cure
                )
        return tuple(map(self._dimension, zip(*(t.indices for t in targets), strict=True)))

    def within(self, scope: Scope, binders: Iterable[Binder]) -> Scope:
        shape, indices = scope.shape, dict(scope.indices)
        for binder in reversed(list(binders)):
            if binder.name in indices and binder.name.isidentifier():
                problem = f"the index '{binder.name}' is already in use"
                raise InputError(problem, binder.span, "Choose another letter.")
            length = len(self[self._dimension((binder,))])
            indices[binder.name] = (
                binder.dimension,
                np.arange(length).reshape(-1, *[1] * len(shape)),
            )
            shape = (length, *shape)
            limits.check(math.prod(shape), limits.CELLS, "cells in one statement", binder.span)
        return Scope(shape, indices)

    def cells(self, reference: Reference, axes: tuple[str, ...], scope: Scope) -> Cells:
        """The cell that `reference` means at each place in the scope; -1 past the labels."""
        indices = reference.indices
        if not indices and len(set(axes)) == len(axes):
            binders = tuple(implied(axis, reference.span) for axis in axes)
            indices = binders if all(b.name in scope.indices for b in binders) else ()
        if len(indices) != len(axes):
            name = reference.name
            if not axes:
                raise InputError(f"'{name}' has no dimensions", reference.span, "Remove the index.")
            cure = f"Give an index or a label for each: {name}[...]. The total is sum({name})."
            problem = f"'{name}' needs an index for {' and '.join(axes)}, and no other"
            raise InputError(problem, reference.span, cure)
        cells, outside = np.array(0), np.array(False)
        for index, axis in zip(indices, axes, strict=True):
            positions, length = self._positions(index, axis, scope), len(self[axis])
            cells, outside = (
                cells * length + positions,
                outside | (positions < 0) | (positions >= length),
            )
        return np.where(outside, -1, cells)

    def position(self, label: Expression, dimension: str) -> int | None:
        text = label.value if isinstance(label, String) else label.span.text
        return self[dimension].match(text)

    def _positions(self, index: Expression, axis: str, scope: Scope) -> Cells:
        match index:
            case Binder(name=name) | Reference(name=name, indices=()) if name in scope.indices:
                dimension, positions = scope.indices[name]
                if self[dimension] != self[axis]:
                    problem = f"'{name}' runs over {dimension}, but this place is for {axis}"
                    raise InputError(problem, index.span, "Check the order of the indices.")
                return positions
            case Chain(
                operands=(Reference(name=name) as start, Number(value=shift)),
                operators=("+" | "-" as sign,),
            ) if name in scope.indices and shift.is_integer() and shift < limits.CELLS:
                return self._positions(start, axis, scope) + int(shift if sign == "+" else -shift)
        position = self.position(index, axis)
        if position is None:
            text = index.span.text
            cure = nearest(text.strip("\"'"), self[axis], "Its labels")
            if isinstance(index, Reference):
                cure += f" For an index, write '{text} in {axis}' on the left."
            raise InputError(f"{axis} has no label '{text}'", index.span, cure)
        return np.array(position)

    def _dimension(self, indices: tuple[Expression, ...]) -> str:
        for index in indices:
            if isinstance(index, Binder):
                if index.dimension not in self:
                    cure = nearest(index.dimension, self, "The dimensions")
                    cure += f" To add one, write 'dim {index.dimension} = ...'."
                    raise InputError(f"unknown dimension '{index.dimension}'", index.span, cure)
                return index.dimension
        owners = [name for name in self if self.position(indices[0], name) is not None]
        if len(owners) != 1:
            cure = (
                f"Use a label of one dimension, or write '{indices[0].span.text} in <dimension>'."
            )
            raise InputError("the dimension of this index is not clear", indices[0].span, cure)
        return owners[0]
