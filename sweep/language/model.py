"""The checked model: every name declared once, and every statement put with its name."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, field
from pathlib import Path

from .. import limits
from ..errors import InputError, Source, Span, nearest
from ..reading.calendar import Calendar
from ..reading.files import Files
from . import syntax
from .dimensions import Dimensions
from .labels import read_labels
from .parser import parse_model
from .syntax import Binder, Call, Chain, Counted, Expression, Number, Reference
from .units import HOURS

RESERVED = {"t": "the time", "dt": "the step", "pi": "the number pi"}
_BUILT_IN = Path(__file__).parents[1] / "models"


@dataclass(frozen=True)
class Rule:
    """A value for some or all of the cells of `target`."""

    target: Reference
    value: Expression
    description: str = ""


@dataclass(frozen=True)
class Term:
    """One compartment on one side of a flow; the count is negative on the left."""

    compartment: Reference
    count: int


@dataclass(frozen=True)
class Movement:
    """A flow, or an event that moves an amount: the compartments it takes from and adds to."""

    statement: syntax.Transfer
    name: str | None
    binders: tuple[Binder, ...]
    terms: tuple[Term, ...]
    description: str


@dataclass
class Model:
    """A model's checked statements, sorted by kind and name. Their values are still syntax."""

    source: Source
    unit: str = "days"
    dimensions: Dimensions = field(default_factory=Dimensions)
    definitions: dict[str, list[Rule]] = field(default_factory=dict)
    initials: dict[str, list[Rule]] = field(default_factory=dict)
    derivatives: dict[str, list[Rule]] = field(default_factory=dict)
    updates: dict[str, list[Rule]] = field(default_factory=dict)
    flows: list[Movement] = field(default_factory=list)
    events: list[tuple[syntax.Scheduled | syntax.Triggered, Rule | Movement]] = field(
        default_factory=list
    )
    infected: list[Reference] = field(default_factory=list)
    noise_parameters: list[str] = field(default_factory=list)  # which a study adds
    declared: dict[str, Span] = field(default_factory=dict)
    axes: dict[str, tuple[str, ...]] = field(default_factory=dict)  # the dimensions of each name
    origin: datetime.datetime | None = None  # the date of time 0, which a study gives
    products: list[tuple[Span, str]] = field(default_factory=list)  # with no star, and as read
    unit_step: Span | None = None  # an update rule that says t + 1
    warnings: list[str] = field(default_factory=list)

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.origin, datetime.timedelta(hours=HOURS[self.unit]))

    @property
    def assigned(self) -> dict[str, Span]:
        """The names that events assign, and where."""
        targets = (action.target for _, action in self.events if isinstance(action, Rule))
        return {target.name: target.span for target in targets}

    def description(self, name: str) -> str:
        rules = self.definitions.get(name) or self.initials.get(name) or []
        described: list[Rule | Movement] = [*rules, *(f for f in self.flows if f.name == name)]
        return next((item.description for item in described if item.description), "")

    def unit_of(self, name: str) -> str:
        """Of a parameter that is written as a time or a rate."""
        match [rule.value for rule in self.definitions.get(name, [])]:
            case [syntax.Date()]:
                return f"{self.unit} since {self.calendar.date_of(0)}"
            case [Counted()]:
                return self.unit
            case [syntax.Per()] | [Chain(operands=(Number(), Counted()), operators=("/",))]:
                return f"per {self.unit[:-1]}"
        return ""

    def require_compartment(self, reference: Reference) -> None:
        if reference.name not in self.initials:
            cure = nearest(reference.name, self.initials, "The compartments")
            cure += f" To add one, write {reference.name}(0) = ..."
            raise InputError(f"'{reference.name}' is not a compartment", reference.span, cure)


def is_initial_value(expression: Expression, model: Model) -> bool:
    match expression:
        case Call(function=compartment, arguments=(Number(value=0),)):
            return compartment.name in model.initials
    return False


def built_in_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_BUILT_IN.glob("*.model"))}


def headline(text: str) -> str:
    """The comment that a model or a study opens with."""
    first = text.lstrip().split("\n")[0]
    return first.lstrip("# ").strip() if first.startswith("#") else ""


def read_model(source: Source, files: Files) -> Model:
    statements, slides = parse_model(source)
    model = Model(source, products=slides.products, unit_step=slides.unit_step)
    units = [s for s, _ in statements if isinstance(s, syntax.TimeUnit)]
    if len(units) > 1:
        raise InputError("the time unit is given twice", units[1].span, "Keep one.")
    for statement, comment in statements:
        match statement:
            case syntax.TimeUnit(unit=unit):
                model.unit = unit
            case syntax.Infected(compartments=compartments):
                model.infected += compartments
            case syntax.Dimension(name=name):
                _declare(model, name, statement.span)
                model.dimensions[name] = read_labels(name, statement.labels, files, model.warnings)
            case syntax.Equation():
                _add_equation(model, statement, comment)
            case syntax.Transfer():
                model.flows.append(flow := _movement(statement, comment))
                if flow.name:
                    _declare(model, flow.name, statement.span)
                    model.axes[flow.name] = tuple(binder.dimension for binder in flow.binders)
            case syntax.Scheduled(action=action) | syntax.Triggered(action=action):
                if isinstance(action, syntax.Transfer):
                    model.events.append((statement, _movement(action, comment)))
                else:
                    model.events.append((statement, Rule(_reference(action.left), action.value)))
    if model.events:
        cure = "Use 'every' for those that repeat, or a series(...) for a value that changes."
        limits.check(len(model.events), limits.EVENTS, "events", model.events[-1][0].span, cure)
    for name, rules in (model.definitions | model.initials).items():
        model.axes[name] = model.dimensions.of([rule.target for rule in rules])
    _check_compartments(model)
    return model


def _declare(model: Model, name: str, span: Span) -> None:
    if name in RESERVED:
        raise InputError(f"'{name}' stands for {RESERVED[name]}", span, "Choose another name.")
    if name in model.declared:
        cure = f"The first is on line {model.declared[name].line}. Rename or remove one."
        raise InputError(f"'{name}' is defined twice", span, cure)
    model.declared[name] = span


def _add_equation(model: Model, equation: syntax.Equation, comment: str) -> None:
    match equation.left:
        case Reference() as target:
            kind = model.definitions
        case Call(function=target, arguments=(Number(value=0),)):
            kind = model.initials
        case Call(
            function=target,
            arguments=(
                Chain(operands=(Reference(name="t"), Reference(name="dt")), operators=("+",)),
            ),
        ):
            kind = model.updates
        case Chain(operands=(Reference() as top, Reference(name="dt")), operators=("/",)) if (
            top.name.startswith("d") and top.name != "d"
        ):
            kind, target = model.derivatives, Reference(top.span, top.name[1:], top.indices)
        case _:
            cure = "The left side is a name, X(0), dX/dt, X(t+dt) or X(t+1)."
            raise InputError("this cannot be defined", equation.left.span, cure)
    if target.name not in kind and (kind is model.definitions or kind is model.initials):
        _declare(model, target.name, target.span)
    kind.setdefault(target.name, []).append(Rule(target, equation.value, comment))


def _movement(transfer: syntax.Transfer, comment: str) -> Movement:
    terms = (*_side(transfer.source, -1), *_side(transfer.target, 1))
    if not terms:
        raise InputError("this flow has no compartment", transfer.span, "Name one on either side.")
    label = None if transfer.label is None else _reference(transfer.label)
    for index in label.indices if label else ():
        if not isinstance(index, Binder):
            raise InputError(
                "a flow's name takes whole dimensions", index.span, "Write 'a in age'."
            )
    references = [*([label] if label else []), *(term.compartment for term in terms)]
    indices = [index for reference in references for index in reference.indices]
    binders = {(i.name, i.dimension): i for i in indices if isinstance(i, Binder)}
    return Movement(
        transfer, label.name if label else None, tuple(binders.values()), terms, comment
    )


def _side(side: Expression | None, sign: int) -> list[Term]:
    match side:
        case None:
            return []
        case Reference():
            return [Term(side, sign)]
        case Counted(amount=Number(value=count), unit=unit) if count.is_integer() and count > 0:
            return [Term(unit, sign * int(count))]
        case Chain() if set(side.operators) == {"+"}:
            return [term for operand in side.operands for term in _side(operand, sign)]
    cure = "A side is empty, or a sum of compartments with whole counts: S + I -> 2 I."
    raise InputError("this is not a side of a flow", side.span, cure)


def _reference(expression: Expression) -> Reference:
    if not isinstance(expression, Reference):
        raise InputError("a name is needed here", expression.span, "Use letters, digits and _.")
    return expression


def _check_compartments(model: Model) -> None:
    if not model.initials:
        cure = "Declare each with its starting value: S(0) = 999."
        raise InputError(f"{model.source.name} has no compartments", None, cure)
    moved: dict[str, str] = {}
    users = {
        "flows": [term.compartment for flow in model.flows for term in flow.terms],
        "a derivative": [rules[0].target for rules in model.derivatives.values()],
        "an update rule": [rules[0].target for rules in model.updates.values()],
    }
    for how, references in users.items():
        for reference in references:
            model.require_compartment(reference)
            if moved.setdefault(reference.name, how) != how:
                problem = f"'{reference.name}' has both {moved[reference.name]} and {how}"
                raise InputError(problem, reference.span, "Keep one of the two.")
    for reference in model.infected:
        model.require_compartment(reference)
