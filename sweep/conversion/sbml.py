"""An SBML model of level 2 or 3, as our text."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

from ..errors import Source, SweepWarning, located
from ..extras import require
from ..language.units import HOURS
from .formula import Formula, chained, comment, joined, number, statement
from .mathml import UnsupportedError
from .sbml_events import event_lines
from .sbml_file import place, read_document
from .sbml_symbols import Share, Symbols, local_parameters

_HOUR = 3600  # seconds
_YEARS = (365.25, 365.2425)  # days, as files have them beside our 365


def from_sbml(source: Source) -> str:
    document = read_document(source)  # the model lives only as long as it does
    model = document.getModel()
    trial = Symbols(source, model)
    _sections(trial)
    # What is read at the start, and then changed by an event, needs a starting value of its own.
    symbols = Symbols(source, model)
    symbols.states |= trial.read_at_start & trial.set_by_events
    sections = _sections(symbols)
    head = [comment(model.getName() or model.getId() or "A model from SBML")]
    head += [*symbols.names.remarks(), *_left_out(symbols), *_time_unit(model)]
    return "\n\n".join("\n".join(lines) for lines in (head, *sections) if lines) + "\n"


def _sections(symbols: Symbols) -> list[list[str]]:
    definitions, starts, rates = list[str](), list[str](), list[str]()
    for name, element in (symbols.values | symbols.species).items():
        with symbols.within(symbols.assigned.get(name) or symbols.initial.get(name) or element):
            ours, words = symbols.names[name], _description(element)
            if name in symbols.assigned:
                value = symbols.now(symbols.assigned[name].getMath())
                definitions.append(
                    statement(ours, symbols.as_amount(name, value, symbols.now), words)
                )
            elif state := symbols.concentrations.get(name):
                volume = symbols.read(element.getCompartment(), symbols.at_start)
                starts.append(statement(f"{state}(0)", joined(_start(symbols, name), "/", volume)))
                definitions.append(
                    statement(ours, symbols.as_amount(name, Formula(state), symbols.now), words)
                )
            elif name in symbols.states:
                starts.append(statement(f"{ours}(0)", _start(symbols, name), words))
            else:
                definitions.append(statement(ours, _start(symbols, name), words))
    for name, rule in symbols.rated.items():
        with symbols.within(rule):
            symbols.element(name)
            rate, state = symbols.now(rule.getMath()), symbols.concentrations.get(name)
            rate = rate if state else symbols.as_amount(name, rate, symbols.now)
            rates.append(statement(f"d{state or symbols.names[name]}/dt", rate))
    shares: dict[str, list[Share]] = {name: [] for name in symbols.reactions}
    for share in (share for own in symbols.shares.values() for share in own):
        shares[share.reaction.getId()].append(share)
    for name, reaction in symbols.reactions.items():
        with symbols.within(reaction):
            definitions += _local_lines(symbols, reaction)
            rates += _flows(symbols, reaction, shares[name])
    if not starts:
        starts.append(
            statement(
                f"{symbols.names.fresh('unused')}(0)", number(0), "a model needs a compartment"
            )
        )
    return [definitions, starts, rates, list(event_lines(symbols))]


def _description(element: Any) -> str:
    return "" if element.getName() == element.getId() else str(element.getName())


def _start(symbols: Symbols, name: str) -> Formula:
    element, when = symbols.element(name), symbols.at_start
    if name in symbols.initial:
        return symbols.as_amount(name, when(symbols.initial[name].getMath()), when)
    match element.getElementName():
        case "species" if element.isSetInitialAmount():
            return number(element.getInitialAmount())
        case "species" if element.isSetInitialConcentration():
            return joined(
                number(element.getInitialConcentration()),
                "*",
                symbols.read(element.getCompartment(), when),
            )
        case "compartment":  # one without a size holds only amounts, or means 1
            return number(element.getSize() if element.isSetSize() else 1)
        case "parameter" if element.isSetValue():
            return number(element.getValue())
        case "speciesReference" if not math.isnan(element.getStoichiometry()):
            return number(element.getStoichiometry())
    raise UnsupportedError(f"'{name}', and gives it no value")


def _local_lines(symbols: Symbols, reaction: Any) -> Iterator[str]:
    for parameter in local_parameters(reaction):
        if not parameter.isSetValue():
            raise UnsupportedError(f"'{parameter.getId()}', and gives it no value")
        name = symbols.locals[reaction.getId()][parameter.getId()]
        words = f"{parameter.getName() or parameter.getId()} of {reaction.getId()}"
        yield statement(name, number(parameter.getValue()), words)


def _flows(symbols: Symbols, reaction: Any, shares: list[Share]) -> Iterator[str]:
    """One flow where all counts are whole. Otherwise the rate, and a flow for each species."""
    name, words = symbols.names[reaction.getId()], _description(reaction)
    counts = [symbols.count(share, symbols.now) for share in shares]
    species = [symbols.names[share.reference.getSpecies()] for share in shares]
    if not shares or not all(
        x.value is not None and x.value > 0 and x.value.is_integer() for x in counts
    ):
        yield statement(name, symbols.law(reaction, symbols.now), words)
        for share, count, own in zip(shares, counts, species, strict=True):
            yield statement(
                f"-> {own}" if share.is_product else f"{own} ->", joined(count, "*", Formula(name))
            )
        return
    terms = [
        own if count.value == 1 else f"{count} {own}"
        for own, count in zip(species, counts, strict=True)
    ]
    left, right = (
        " + ".join(
            term for term, share in zip(terms, shares, strict=True) if share.is_product == side
        )
        for side in (False, True)
    )
    if not (both := _both_ways(symbols, reaction)):
        yield statement(f"{name}: {_arrow(left, right)}", symbols.law(reaction, symbols.now), words)
        return
    forward, back = (symbols.names.fresh(f"{name}_{way}") for way in ("forward", "back"))
    yield statement(f"{forward}: {_arrow(left, right)}", both[0], words)
    yield statement(f"{back}: {_arrow(right, left)}", both[1])
    yield f"{name} = {forward} - {back}"


def _arrow(left: str, right: str) -> str:
    return f"{left} -> {right}".strip()


def _both_ways(symbols: Symbols, reaction: Any) -> list[Formula]:
    """Of a reversible law such as V * (a - b). A stochastic solver needs each way as a flow."""
    sbml, pending = require("libsbml", "sbml"), [reaction.getKineticLaw().getMath()]
    factors, differences = [], []
    while pending and reaction.getReversible():
        node = pending.pop()
        if node.getType() == sbml.AST_TIMES:
            pending += [node.getChild(i) for i in reversed(range(node.getNumChildren()))]
        elif node.getType() == sbml.AST_MINUS and node.getNumChildren() == 2:
            differences.append(node)
        else:
            factors.append(node)
    is_volume = (x.isName() and symbols.model.getCompartment(x.getName() or "") for x in factors)
    if len(differences) != 1 or not all(is_volume):
        return []
    ways = ([*factors, differences[0].getChild(i)] for i in (0, 1))
    return [chained("*", (symbols.law(reaction, symbols.now, x) for x in way), 1) for way in ways]


def _left_out(symbols: Symbols) -> Iterator[str]:
    model = symbols.model
    idle = [x for x in model.getListOfReactions() if x.getId() not in symbols.reactions]
    found = [(x, f"the reaction {x.getId()} has no kinetic law, and is left out") for x in idle]
    found += [
        (x, "a constraint is not checked") for x in model.getListOfConstraints() if x.isSetMath()
    ]
    for element, words in found:
        warnings.warn(located(words, place(symbols.source, element)), SweepWarning, stacklevel=2)
        yield comment(f"Note: {words}")


def _time_unit(model: Any) -> list[str]:
    definition = model.getUnitDefinition(model.getTimeUnits() or "time")
    units = list(definition.getListOfUnits()) if definition else []
    if len(units) == 1 and units[0].isSecond() and units[0].getExponentAsDouble() == 1:
        hours = units[0].getMultiplier() * 10 ** units[0].getScale() / _HOUR
        for name, length in (*HOURS.items(), *(("years", 24 * days) for days in _YEARS)):
            if math.isclose(hours, length, rel_tol=1e-4):
                return [f"time in {name}"]
    return [
        "# Time is in the file's own unit, which is called days here. Give times as plain numbers."
    ]
