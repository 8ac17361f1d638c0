"""What the parser makes of a model's text."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields

from ..errors import Span
from ..kernels.algebra.graph import Node


@dataclass(frozen=True)
class Expression:
    """A piece of a formula, with its place in the text."""

    span: Span

    def parts(self) -> Iterator[Expression]:
        for field in fields(self):
            value = getattr(self, field.name)
            for part in value if isinstance(value, tuple) else (value,):
                if isinstance(part, Expression):
                    yield part

    def walk(self) -> Iterator[Expression]:
        yield self
        for part in self.parts():
            yield from part.walk()


@dataclass(frozen=True)
class Number(Expression):
    value: float


@dataclass(frozen=True)
class String(Expression):
    value: str


@dataclass(frozen=True)
class Date(Expression):
    """`2026-03-01`, which is a time if the study starts on a date."""


@dataclass(frozen=True)
class Given(Expression):
    """A value that comes from the study and not from text."""

    node: Node


@dataclass(frozen=True)
class Reference(Expression):
    name: str
    indices: tuple[Expression, ...] = ()


@dataclass(frozen=True)
class Binder(Expression):
    """`a in age`"""

    name: str
    dimension: str


@dataclass(frozen=True)
class Counted(Expression):
    """`8 days` or, on one side of a flow, `2 P`."""

    amount: Expression
    unit: Reference

    def parts(self) -> Iterator[Expression]:
        yield self.amount


@dataclass(frozen=True)
class Per(Expression):
    """`0.02 per year`, or `1 per 8 days`."""

    amount: Expression
    period: Counted


@dataclass(frozen=True)
class Prefix(Expression):
    operator: str
    operand: Expression


@dataclass(frozen=True)
class Chain(Expression):
    """Operands of one precedence, with an operator between each two."""

    operands: tuple[Expression, ...]
    operators: tuple[str, ...]


@dataclass(frozen=True)
class Keyword(Expression):
    name: str
    value: Expression


@dataclass(frozen=True)
class Call(Expression):
    function: Reference
    arguments: tuple[Expression, ...]

    def parts(self) -> Iterator[Expression]:
        yield from self.arguments


@dataclass(frozen=True)
class Summation(Expression):
    term: Expression
    binders: tuple[Binder, ...]


@dataclass(frozen=True)
class List(Expression):
    items: tuple[Expression, ...]


@dataclass(frozen=True)
class Statement:
    """One statement of a model, with its place in the text."""

    span: Span


@dataclass(frozen=True)
class TimeUnit(Statement):
    unit: str


@dataclass(frozen=True)
class Infected(Statement):
    compartments: tuple[Reference, ...]


@dataclass(frozen=True)
class Dimension(Statement):
    name: str
    labels: Span


@dataclass(frozen=True)
class Equation(Statement):
    left: Expression
    value: Expression


@dataclass(frozen=True)
class Transfer(Statement):
    """A flow, or the amount that an event moves."""

    label: Expression | None
    source: Expression | None
    target: Expression | None
    value: Expression
    stages: Expression | None


@dataclass(frozen=True)
class Scheduled(Statement):
    """An event: what happens, when it first does, and how it repeats."""

    action: Equation | Transfer
    first: Expression | None
    period: Expression | None = None
    last: Expression | None = None


@dataclass(frozen=True)
class Triggered(Statement):
    """`when H > 500: closed = 1`"""

    action: Equation | Transfer
    condition: Expression
    once: bool
