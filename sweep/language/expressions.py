"""Syntax to expression graph."""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..errors import InputError, Span, located, nearest
from ..kernels.algebra.arrays import evaluate
from ..kernels.algebra.graph import (
    Node,
    apply,
    constant,
    equal,
    fold,
    read,
    substitute,
    take,
    where,
)
from ..kernels.batch import Doubles
from ..kernels.program import ASSIGNED, FIXED, STEP, TIME
from . import doubts, syntax
from .arguments import bind
from .dimensions import Scope, implied
from .functions import FUNCTIONS
from .interpolation import interpolated
from .model import Model, is_initial_value
from .syntax import Binder, Call, Chain, Expression, Number, Per, Reference
from .units import HOURS, unit_named

_OPERATORS: dict[str, Callable[[Node, Node], Node]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "and": operator.and_,
    "or": operator.or_,
}
_COMPARISONS: dict[str, Callable[[Node, Node], Node]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": equal,
    "!=": lambda a, b: ~equal(a, b),
}
BUILT_IN_VALUES = {"t": TIME, "dt": STEP, "pi": constant(math.pi)}


class Expressions:
    """Knows the value of each name so far, and turns expressions over them into nodes."""

    def __init__(self, model: Model) -> None:
        self.model, self.dimensions = model, model.dimensions
        self.values: dict[str, Node] = dict(BUILT_IN_VALUES)
        self.fixed: dict[Node, Doubles] = {}  # each with a last axis of one run
        self.starts: dict[Node, Node] = {}  # of the parameters that events assign
        self.mark: Node | None = None  # a factor of 1, by which new infections are known
        self.warnings = list(model.warnings)
        self.initial_value: Callable[[str], Node] | None = None  # of a compartment
        self.functions: dict[str, Callable[[Call, Scope], Node]] = {
            **dict.fromkeys(FUNCTIONS, self._simple_function),
            **dict.fromkeys(("min", "max"), self._extreme),
            "sum": self._plain_sum,
            "new": self._marked,
            "interpolate": functools.partial(interpolated, self),
        }

    def input(self, value: Node | float) -> Node:
        """Hide a constant from the simplifier, so that the kernel is the same for any other."""
        node = value if isinstance(value, Node) else constant(value)
        if node.op != "constant":
            return node
        leaf = read(FIXED, len(self.fixed), node.shape)
        self.fixed[leaf] = node.detail[..., None]
        return leaf

    def at_start(self, node: Node) -> Node:
        """As it is before any event has assigned a parameter."""
        return substitute(node, self.starts) if ASSIGNED in node.reads else node

    def known(self, node: Node, span: Span) -> Doubles:
        """The value of a node that must be the same for all runs and times."""
        node = self.at_start(node)
        if not node.reads <= {FIXED}:
            cure = "Use numbers, and parameters that the study does not vary."
            raise InputError("this must be the same for every run and time", span, cure)
        return np.asarray(evaluate([node], self.fixed)[0][..., 0], dtype=np.float64)

    def number(self, expression: Expression, scope: Scope = Scope()) -> float:  # noqa: B008
        value = float(self.known(self.lower(expression, scope), expression.span))
        if not math.isfinite(value):
            raise InputError(f"this comes to {value}", expression.span, "Give a finite number.")
        return value

    def whole_number(self, expression: Expression, least: int = 1) -> int:
        value = self.number(expression)
        if not value.is_integer() or value < least:
            problem = f"a whole number of at least {least} is needed, not {value:g}"
            raise InputError(problem, expression.span, "Change the value.")
        return int(value)

    def lower(self, expression: Expression, scope: Scope = Scope()) -> Node:  # noqa: B008
        match expression:
            case Number(value=value):
                return constant(value)
            case syntax.Date(span=span):
                return constant(self.model.calendar.time_of(span.text, span))
            case syntax.Given(node=node):
                return node
            case Reference():
                return self._reference(expression, scope)
            case syntax.Counted(amount=amount, unit=unit):
                hours = HOURS[unit_named(unit.span.text, unit.span)]
                shared = math.gcd(hours, HOURS[self.model.unit])
                return (
                    self.lower(amount, scope)
                    * (hours // shared)
                    / (HOURS[self.model.unit] // shared)
                )
            case Per(amount=amount, period=period):
                return self.lower(amount, scope) / self.lower(period, scope)
            case syntax.Prefix(operator=sign, operand=operand):
                inner = self.lower(operand, scope)
                if sign == "+":
                    return inner
                return -inner if sign == "-" else ~inner
            case Chain():
                return self._chain(expression, scope)
            case syntax.Summation(term=term, binders=binders):
                return self._sum(term, list(binders), scope)
            case Call():
                return self._call(expression, scope)
        cure = ""
        if isinstance(expression, syntax.List):
            cure = "Lists are for indexed values, as in 'pop[a in age] = [1000, 4000]'."
        raise InputError("a number is needed here", expression.span, cure)

    def bare_dimensions(self, expression: Expression) -> list[Binder]:
        """Indices for the dimensions of the names in `expression` that have none of their own."""

        def axes(part: Expression) -> Iterator[str]:
            if isinstance(part, Call) and part.function.name in self.model.initials:
                part = part.function
            if isinstance(part, Reference):
                yield from () if part.indices else self.model.axes.get(part.name, ())
            elif not (isinstance(part, Call) and part.function.name in ("sum", "interpolate")):
                yield from itertools.chain(*map(axes, part.parts()))

        found = set(axes(expression))
        return [implied(name, expression.span) for name in self.dimensions if name in found]

    def _reference(self, reference: Reference, scope: Scope) -> Node:
        name = reference.name
        if name in scope.indices and not reference.indices:
            return constant(scope.indices[name][1])
        if (
            name not in self.values and f"{name}_t" in self.values
        ):  # a study's λ, for the model's λ_t
            return self._reference(replace(reference, name=f"{name}_t"), scope)
        if name not in self.values:
            raise unknown_name(reference, [*self.model.axes, *self.values])
        return self._cells(self.values[name], reference, scope)

    def _cells(self, whole: Node, reference: Reference, scope: Scope) -> Node:
        axes = self.model.axes.get(reference.name, ())
        if not axes and not reference.indices:
            return whole
        cells = self.dimensions.cells(reference, axes, scope)
        value = take(whole, self.dimensions.shape(axes), cells.clip(0))
        return where(constant(cells >= 0), value, 0.0) if (cells < 0).any() else value

    def _chain(self, chain: Chain, scope: Scope) -> Node:
        if chain.operators[0] in _COMPARISONS:
            sides = self._compared(chain.operands, scope)
            tests = map(
                lambda sign, a, b: _COMPARISONS[sign](a, b), chain.operators, sides, sides[1:]
            )
            holds = functools.reduce(operator.and_, tests)
            self._doubt_index_test(chain, holds, scope)
            return holds
        doubts.refuse_short_date(chain, self.model.calendar)
        value = self.lower(chain.operands[0], scope)
        for sign, operand in zip(chain.operators, chain.operands[1:], strict=True):
            if sign == "/" and isinstance(operand, Per) and isinstance(operand.amount, Number):
                cure = "If the unit is meant for the whole fraction, write (a / b) per day."
                self.warnings.append(located("this divides by a rate", operand.span, cure))
            value = _OPERATORS[sign](value, self.lower(operand, scope))
        return value

    def _doubt_index_test(self, chain: Chain, holds: Node, scope: Scope) -> None:
        indices = [
            x for x in chain.operands if isinstance(x, Reference) and x.name in scope.indices
        ]
        if len(indices) != 1 or not holds.reads <= {FIXED}:
            return
        dimension = scope.indices[indices[0].name][0]
        for other in chain.operands:
            if other is not indices[0] and self.dimensions.position(other, dimension) is None:
                labels, outcomes = self.dimensions[dimension], self.known(holds, chain.span)
                self.warnings += doubts.of_index_test(chain, other, dimension, labels, outcomes)

    def _compared(self, operands: tuple[Expression, ...], scope: Scope) -> list[Node]:
        """Beside an index, a label stands for its position: `a == child`."""
        names = [x.name for x in operands if isinstance(x, Reference) and x.name in scope.indices]

        def side(operand: Expression) -> Node:
            if names and not (isinstance(operand, Reference) and operand.name in scope.indices):
                dimension = scope.indices[names[0]][0]
                if (position := self.dimensions.position(operand, dimension)) is not None:
                    return constant(position)
                if self.dimensions.are_numbers(dimension):
                    problem = f"this is no label of {dimension}, and an index only counts from 0"
                    cure = (
                        f"Compare with a label, or define the values: x[a in {dimension}] = [...]."
                    )
                    raise InputError(problem, operand.span, cure)
            return self.lower(operand, scope)

        return [side(operand) for operand in operands]

    def _sum(self, term: Expression, binders: list[Binder], scope: Scope) -> Node:
        inner = self.dimensions.within(scope, binders)
        total = self.lower(term, inner)
        for axis in range(len(binders)):
            total = fold("add", total, inner.shape[axis], len(inner.shape) - axis - 1)
        return total

    def _plain_sum(self, call: Call, scope: Scope) -> Node:
        term = bind(call, ["x"])["x"]
        if not (binders := self.bare_dimensions(term)):
            cure = "Write sum(I) for all of an indexed I, or sum(I[a] for a in age)."
            raise InputError("there is nothing to sum over", call.span, cure)
        return self._sum(term, binders, scope)

    def _call(self, call: Call, scope: Scope) -> Node:
        name = call.function.name
        if name in self.functions and not call.function.indices:
            return self.functions[name](call, scope)
        if is_initial_value(call, self.model) and self.initial_value:
            return self._cells(self.initial_value(name), call.function, scope)
        cure = nearest(name, self.functions, "The functions here")
        if name == "ln":
            cure = "The natural logarithm is log."
        elif name in self.model.initials:
            cure = (
                f"Write {name} alone for its present value, and {name}(0) for its starting value."
            )
        elif name in self.model.axes:
            cure = f"For a product, write {name} * (...)."
        raise InputError(f"unknown function '{name}'", call.function.span, cure)

    def _simple_function(self, call: Call, scope: Scope) -> Node:
        names, function = FUNCTIONS[call.function.name]
        arguments = bind(call, names)
        return function(*(self.lower(arguments[name], scope) for name in names))

    def _marked(self, call: Call, scope: Scope) -> Node:
        if self.mark is None:
            self.mark = self.input(1.0)
        return self.mark * self.lower(bind(call, ["x"])["x"], scope)

    def _extreme(self, call: Call, scope: Scope) -> Node:
        if len(call.arguments) < 2:
            cure = "For the extreme over time, an output can use peak(x) or trough(x)."
            raise InputError(f"{call.function.name} needs two values or more", call.span, cure)
        self.warnings += doubts.of_listed_numbers(call)
        values = (self.lower(argument, scope) for argument in call.arguments)
        return functools.reduce(functools.partial(apply, call.function.name), values)


def unknown_name(reference: Reference, known: list[str]) -> InputError:
    return InputError(
        f"unknown name '{reference.name}'", reference.span, nearest(reference.name, known)
    )
