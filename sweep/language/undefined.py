"""Trace a value that is infinite or NaN back to the piece of the model that first made it so."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, Span
from ..kernels.algebra.arrays import evaluate
from ..kernels.algebra.graph import Node, walk
from ..kernels.batch import Doubles, Known
from .arguments import bind
from .dimensions import Scope
from .model import Movement, Rule
from .syntax import Call, Expression, Reference, Summation
from .system import System
from .values import target_cells

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Origin:
    """An expression that is not finite though its parts are, and the operation to blame."""

    span: Span
    cell: str
    operation: str
    operands: list[float]


def cell_in_words(system: System, scope: Scope, cells: Mask) -> str:
    """The first of these cells, by those indices that set it apart: ' for a = child'."""
    cells = np.broadcast_to(cells, scope.shape)
    first = np.unravel_index(cells.argmax(), scope.shape)
    words = []
    for name, (dimension, positions) in scope.indices.items():
        everywhere = np.broadcast_to(positions, scope.shape)
        labels = system.model.dimensions[dimension]
        if len(np.unique(everywhere[cells])) < len(labels):
            index = name if name.isidentifier() else dimension
            words.append(f"{index} = {labels[everywhere[first]]}")
    return f" for {', '.join(words)}" if words else ""


class Tracer:
    """Holds the value of every leaf at one moment of one run."""

    def __init__(self, system: System, known: Known) -> None:
        self._system, self._known = system, known

    def value(self, node: Node) -> Doubles:
        return np.asarray(evaluate([self._system.at_rates(node)], self._known)[0][..., 0], float)

    def in_flow(self, flow: Movement) -> Origin | None:
        scope = self._system.model.dimensions.within(Scope(), flow.binders)
        rate, _ = self._system.movement(flow, scope)
        return self._trace(flow.statement.value, scope, ~np.isfinite(self.value(rate)))

    def in_rules(self, rules: list[Rule], whole: Node) -> Origin | None:
        """`whole` is the value that the rules give together. The last is likeliest to count."""
        model = self._system.model
        shape = model.dimensions.shape(model.axes[rules[0].target.name])
        is_bad = np.broadcast_to(~np.isfinite(self.value(whole)), shape).ravel()
        for rule in reversed(rules):
            scope, cells = target_cells(self._system.expressions, rule.target)
            if origin := self._trace(rule.value, scope, is_bad[cells]):
                return origin
        return None

    def _trace(self, expression: Expression, scope: Scope, cells: Mask) -> Origin | None:
        try:
            node = self._system.expressions.lower(expression, scope)
        except InputError:  # a label, a list or a file's name
            return None
        cells = cells & ~np.isfinite(self.value(node))
        if not cells.any():
            return None
        return self._in_parts(expression, scope, cells) or self._here(
            expression.span, node, scope, cells
        )

    def _in_parts(self, expression: Expression, scope: Scope, cells: Mask) -> Origin | None:
        expressions, dimensions = self._system.expressions, self._system.model.dimensions
        parts = [(part, cells) for part in expression.parts()]
        match expression:
            case Reference(name=name):
                return self._in_name(name)
            case Summation(term=term, binders=binders):
                return self._trace(term, dimensions.within(scope, binders), cells)
            case Call(function=Reference(name="sum")):
                term = bind(expression, ["x"])["x"]
                inner = dimensions.within(scope, expressions.bare_dimensions(term))
                return self._trace(term, inner, cells)
            case Call(function=Reference(name="if")):  # the branch not taken may be anything
                given = bind(expression, ["condition", "then", "otherwise"])
                holds = self.value(expressions.lower(given["condition"], scope)) != 0
                parts = [(given["then"], cells & holds), (given["otherwise"], cells & ~holds)]
        return next(filter(None, (self._trace(part, scope, own) for part, own in parts)), None)

    def _in_name(self, name: str) -> Origin | None:
        system = self._system
        for flow in system.model.flows:
            if flow.name == name:
                return self.in_flow(flow)
        if name in system.model.definitions:
            return self.in_rules(system.rules_of(name), system.expressions.values[name])
        return None

    def _here(self, span: Span, node: Node, scope: Scope, cells: Mask) -> Origin:
        cell = cell_in_words(self._system, scope, cells)
        for part in walk([node]):
            is_bad = ~np.isfinite(self.value(part))
            if is_bad.any() and part.op not in ("read", "constant"):
                operands = np.broadcast_arrays(is_bad, *map(self.value, part.args))
                first = operands[0].argmax()
                return Origin(span, cell, part.op, [float(x.flat[first]) for x in operands[1:]])
        return Origin(span, cell, "", [])
