"""SBML's events, as `at` and `when`."""

import re
from collections.abc import Iterator
from typing import Any

from .formula import Formula, inverted, joined, statement
from .mathml import UnsupportedError
from .sbml_symbols import Symbols


def event_lines(symbols: Symbols) -> Iterator[str]:
    events = [
        x
        for x in symbols.model.getListOfEvents()
        if x.isSetTrigger() and x.getTrigger().isSetMath()
    ]
    for number, event in enumerate(events, 1):
        with symbols.within(event):
            if len(events) > 1 and not (
                event.getUseValuesFromTriggerTime() and event.getTrigger().getPersistent()
            ):
                _refuse_turns(symbols, event, events)
            if actions := list(_actions(symbols, event)):
                *arming, head = _occasion(symbols, event, number)
                yield from arming
                for target, value in actions:
                    yield statement(f"{head}: {target}", value, event.getName())


def _occasion(symbols: Symbols, event: Any, number: int) -> list[str]:
    """Any lines that it needs, and last the head of its own."""
    trigger = event.getTrigger()
    condition = symbols.now(trigger.getMath())
    timed = re.fullmatch(r"t (?:>=?|==) ([\d.]+)|([\d.]+) (?:<=?|==) t", condition.text)
    if timed and float(time := timed[1] or timed[2]) > 0:
        return [f"at {time}"]
    if trigger.getLevel() > 2 and not trigger.getInitialValue():
        return [f"when {condition}"]
    armed = symbols.names.fresh(f"{event.getId() or f'event_{number}'}_armed")
    is_armed = inverted(symbols.at_start(trigger.getMath()))
    return [
        statement(armed, is_armed, "it does not fire for holding at the start"),
        f"when {inverted(condition)}: {armed} = 1",
        f"when {joined(Formula(armed), 'and', condition)}",
    ]


def _actions(symbols: Symbols, event: Any) -> Iterator[tuple[str, Formula]]:
    given = [x for x in event.getListOfEventAssignments() if x.isSetMath()]
    values = {x.getVariable(): symbols.now(x.getMath()) for x in given}
    for name, value in values.items():
        symbols.element(name)
        if name not in symbols.concentrations:
            yield symbols.names[name], symbols.as_amount(name, value, symbols.now)
    for name, state in symbols.concentrations.items():
        volume, value = symbols.species[name].getCompartment(), values.get(name, Formula(state))
        if volume in values:  # the amount stays as the volume changes
            yield state, joined(symbols.as_amount(name, value, symbols.now), "/", values[volume])
        elif name in values:
            yield state, value


def _refuse_turns(symbols: Symbols, event: Any, events: list[Any]) -> None:
    """Ours all read the state from before any of them, and none can call another off."""
    others = (
        x for other in events if other is not event for x in other.getListOfEventAssignments()
    )
    changed = {symbols.names.get(x.getVariable()) for x in others} | {
        symbols.names[x] for x in symbols.assigned
    }
    read = [] if event.getTrigger().getPersistent() else [symbols.now(event.getTrigger().getMath())]
    if not event.getUseValuesFromTriggerTime():
        read += [value for _, value in _actions(symbols, event)]
    if changed.intersection(word for x in read for word in re.findall(r"\w+", x.text)):
        raise UnsupportedError(
            "an event that depends on the order of simultaneous events, as a priority does"
        )
