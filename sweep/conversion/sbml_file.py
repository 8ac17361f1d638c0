"""Read an SBML file with libSBML, and refuse by name what cannot be converted."""

import re
from collections.abc import Iterator
from typing import Any
from xml.parsers import expat

from .. import limits
from ..errors import InputError, Source, Span
from ..extras import require
from ..reading.cells import line_span

_OUTER_LEVELS = 12  # of elements, around the deepest formula
_HARMLESS = ("layout", "render", "l3v2extendedmath")  # packages that say nothing of the dynamics
_CURE = "episweep has no counterpart for that. Rewrite the model without it."


def read_document(source: Source) -> Any:
    sbml = require("libsbml", "sbml")
    text = re.sub(r"^\s*<\?xml[^>]*\?>", lambda found: "\n" * found[0].count("\n"), source.text)
    _check_xml(source, text)
    document = sbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
    packages = {document.getPlugin(i).getPackageName() for i in range(document.getNumPlugins())}
    packages |= {
        document.getUnknownPackagePrefix(i) for i in range(document.getNumUnknownPackages())
    }
    if unknown := sorted(packages.difference(_HARMLESS)):
        raise refusal(source, document, f"the package '{unknown[0]}'")
    for error in map(document.getError, range(document.getNumErrors())):
        if error.getSeverity() >= sbml.LIBSBML_SEV_ERROR:
            problem = f"this is not valid SBML: {error.getShortMessage()}"
            raise InputError(problem, place(source, error), " ".join(error.getMessage().split()))
    if document.getModel() is None or document.getLevel() < 2:
        problem = f"{source.name} holds no model of SBML level 2 or 3"
        raise InputError(problem, None, "Export it at one of those levels.")
    for element, what in _unsupported(document.getModel()):
        raise refusal(source, element, what)
    return document


def place(source: Source, element: Any) -> Span:
    return line_span(source, min(max(element.getLine(), 1), source.text.count("\n") + 1))


def refusal(source: Source, element: Any, what: str) -> InputError:
    return InputError(f"this SBML model uses {what}", place(source, element), _CURE)


def _unsupported(model: Any) -> Iterator[tuple[Any, str]]:
    for rule in model.getListOfRules():
        if rule.isAlgebraic():
            yield rule, "an algebraic rule"
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            yield reaction, "a fast reaction"
    for event in model.getListOfEvents():
        if event.isSetDelay() and event.getDelay().isSetMath():
            yield event, "an event delay"
        if event.isSetPriority() and event.getPriority().isSetMath():
            yield event, "an event priority"


def _check_xml(source: Source, text: str) -> None:
    """Before libSBML sees it: no entity is expanded or fetched, and no recursion overflows."""
    parser, depth = expat.ParserCreate("UTF-8"), 0

    def here() -> Span:
        return line_span(source, parser.CurrentLineNumber)

    def opened(name: str, _: object) -> None:
        nonlocal depth
        if not depth and name.rpartition(":")[2] != "sbml":
            raise InputError("this XML is not SBML", here(), "Export the model as SBML.")
        depth += 1
        if depth > limits.NESTING + _OUTER_LEVELS:
            limits.check(depth - _OUTER_LEVELS, limits.NESTING, "levels of nesting", here())

    def closed(_: str) -> None:
        nonlocal depth
        depth -= 1

    def declared(*_: object) -> None:
        raise InputError("a DOCTYPE may define entities, which are not read", here(), "Remove it.")

    parser.StartElementHandler, parser.EndElementHandler = opened, closed
    parser.StartDoctypeDeclHandler = declared
    try:
        parser.Parse(text.encode(), True)
    except expat.ExpatError as error:
        problem = f"this is not valid XML: {expat.ErrorString(error.code)}"
        raise InputError(problem, line_span(source, error.lineno), "Export it again.") from None
