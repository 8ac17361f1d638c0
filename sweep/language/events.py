"""The model's `at`, `every`, `when` and `once` statements, as events of the flat program."""

import numpy as np

from ..errors import InputError, Span, nearest
from ..kernels.algebra.calculus import STEPWISE
from ..kernels.algebra.graph import ZERO, Node, walk
from ..kernels.program import (
    ASSIGNED,
    FIXED,
    TIME,
    VARIED,
    Assignment,
    Event,
    Schedule,
    Solver,
    Trigger,
    moves,
)
from ..kernels.status import Status
from .dimensions import Scope
from .model import Movement, Rule
from .outputs import Requirement
from .syntax import Binder, Expression, Scheduled, Summation, Triggered
from .system import System


def events_of(system: System, solver: Solver) -> tuple[tuple[Event, ...], list[Requirement]]:
    events, needs = [], []
    for statement, action in system.model.events:
        scope = _scope(system, statement, action)
        if isinstance(statement, Triggered):
            when: Schedule | Trigger = _trigger(system, solver, statement, scope)
        else:
            when = _schedule(system, solver, statement)
        if isinstance(when, Schedule) and when.period is not None:
            holds = system.expressions.at_start(when.period) > 0
            problem = "the period of this event is not above zero"
            needs.append(Requirement(holds, Status.BAD_TIME, problem, statement.span, "Change it."))
        if isinstance(action, Movement):
            events.append(_moving(system, when, action, scope))
        else:
            events.append(_assigning(system, when, action, scope))
    return tuple(events), needs


def _scope(system: System, statement: Scheduled | Triggered, action: Rule | Movement) -> Scope:
    """An index may be opened in the condition or in the action."""
    own = action.binders if isinstance(action, Movement) else _binders(action.target)
    others = _binders(statement.condition) if isinstance(statement, Triggered) else []
    distinct = {(binder.name, binder.dimension): binder for binder in (*own, *others)}
    return system.model.dimensions.within(Scope(), distinct.values())


def _binders(expression: Expression) -> list[Binder]:
    if isinstance(expression, Binder):
        return [expression]
    parts = [expression.term] if isinstance(expression, Summation) else expression.parts()
    return [binder for part in parts for binder in _binders(part)]


def _schedule(system: System, solver: Solver, statement: Scheduled) -> Schedule:
    expressions = system.expressions

    def time(expression: Expression | None) -> Node | None:
        if expression is None:
            return None
        node = expressions.input(expressions.lower(expression))
        if not node.reads <= {FIXED, VARIED, ASSIGNED}:
            cure = "Use parameters. For an event that a compartment sets off, write 'when I > 100: ...'."
            raise InputError("an event's time must be known before the run", expression.span, cure)
        return node

    first, period, last = map(time, (statement.first, statement.period, statement.last))
    if first is None:
        first = solver.start + (ZERO if period is None else period)
    return Schedule(first, period, last)


def _trigger(system: System, solver: Solver, statement: Triggered, scope: Scope) -> Trigger:
    condition = system.at_rates(system.expressions.lower(statement.condition, scope))
    for equality in (node for node in walk([condition]) if node.op == "equal"):
        sides = [side for side in equality.args if _glides(side, solver)]
        is_emptiness = ZERO in equality.args and all(side.op == "read" for side in sides)
        if sides and not is_emptiness:
            problem = "a value that moves smoothly is equal to another for no time at all"
            cure = "Write >= or <=. For a set time, write 'at 30 days: ...'."
            raise InputError(problem, statement.condition.span, cure)
    return Trigger(condition, statement.once)


def _glides(value: Node, solver: Solver) -> bool:
    seen = walk([value], lambda node: node.op in STEPWISE)
    moving = [node for node in seen if node.op == "read" and moves(node)]
    return bool(moving) if solver.is_continuous else TIME in moving


def _moving(system: System, when: Schedule | Trigger, action: Movement, scope: Scope) -> Event:
    span = action.statement.span
    if action.name:
        raise InputError("an event has no name", span, "To count it, move it into a compartment.")
    amount, changes = system.movement(action, scope)
    for change in changes:
        if change.count < 0:
            _refuse_stages(system, system.names[change.compartment], span)
    return Event(when, scope.shape, amount, changes)


def _assigning(system: System, when: Schedule | Trigger, action: Rule, scope: Scope) -> Event:
    model, target = system.model, action.target
    if target.name in model.initials:
        _refuse_stages(system, target.name, target.span)
    elif target.name not in model.definitions:
        cure = nearest(target.name, [*model.initials, *model.definitions], "Those are")
        cure += f" To add a parameter, give its starting value: '{target.name} = 0'."
        raise InputError(f"'{target.name}' is not a compartment or a parameter", target.span, cure)
    cells = model.dimensions.cells(target, model.axes[target.name], scope)
    assignment = Assignment(
        system.expressions.values[target.name], np.broadcast_to(cells, scope.shape)
    )
    value = system.at_rates(system.expressions.lower(action.value, scope))
    return Event(when, scope.shape, value, assigns=assignment)


def _refuse_stages(system: System, name: str, span: Span) -> None:
    if system.names.count(name) > 1:
        problem = "an event cannot assign or take from a compartment in stages"
        raise InputError(problem, span, "Give the stages a dimension, and name the cells.")
