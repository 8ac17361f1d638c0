"""The model's `at` and `every` statements, as events of the flat program."""

from ..errors import InputError
from ..kernels.algebra.graph import ONE, ZERO, Node
from ..kernels.program import Event, Solver
from ..kernels.staging import is_static
from ..kernels.status import Status
from .model import Movement
from .outputs import Requirement
from .syntax import Expression
from .system import System
from .values import overlay, target_cells


def events_of(system: System, solver: Solver) -> tuple[tuple[Event, ...], list[Requirement]]:
    expressions, events, needs = system.expressions, [], []

    def time(expression: Expression | None) -> Node | None:
        if expression is None:
            return None
        node = expressions.input(expressions.lower(expression))
        if not is_static(node):
            raise InputError(
                "an event's time must be known before the run", expression.span, "Use parameters."
            )
        return node

    for statement, action in system.model.events:
        first, period, last = map(time, (statement.first, statement.period, statement.last))
        if period is not None:
            problem = "the period of this event is not above zero"
            needs.append(
                Requirement(period > 0, Status.BAD_TIME, problem, statement.span, "Change it.")
            )
        if first is None:
            first = solver.start + (ZERO if period is None else period)
        if isinstance(action, Movement):
            if action.name:
                raise InputError(
                    "an event has no name",
                    statement.span,
                    "To count it, move it into a compartment.",
                )
            amount, changes, _ = system.movement(action)
            event = Event(first, period, last, amount, changes)
            drawn = [system.names[change.compartment] for change in changes if change.count < 0]
        else:
            system.model.require_compartment(action.target)
            index, drawn = system.names.index(action.target.name), [action.target.name]
            scope, cells = target_cells(expressions, action.target)
            value, shape = (
                system.at_rates(expressions.lower(action.value, scope)),
                system.compartments[index].shape,
            )
            event = Event(
                first,
                period,
                last,
                overlay(ZERO, value, cells, shape),
                (),
                index,
                overlay(ZERO, ONE, cells, shape),
            )
        if any(system.names.count(name) > 1 for name in drawn):
            problem = "an event cannot assign or take from a compartment in stages"
            raise InputError(
                problem, statement.span, "Give the stages a dimension, and name the cells."
            )
        events.append(event)
    return tuple(events), needs
