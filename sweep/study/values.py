"""A study's entries as expressions and numbers."""

import numpy as np

from .. import limits
from ..errors import InputError
from ..kernels.batch import Doubles
from ..language.arguments import bind
from ..language.expressions import Expressions
from ..language.parser import parse_expression
from ..language.syntax import Call, Expression, List, Number
from ..reading.document import Entry

GRIDS = ("linspace", "geomspace", "range")


def expression(entry: Entry) -> Expression:
    if isinstance(entry.value, list):
        return List(entry.span, tuple(map(expression, entry.value)))
    if isinstance(entry.value, np.ndarray):
        return List(entry.span, tuple(Number(entry.span, x) for x in entry.value.tolist()))
    _ = entry.text
    return parse_expression(entry.span)


def numbers(entry: Entry, expressions: Expressions) -> Doubles:
    """One number, a list of them, or a grid."""
    if isinstance(entry.value, np.ndarray):
        if not np.isfinite(entry.value).all():
            raise InputError("not all of these values are finite", entry.span, "Remove the others.")
        return entry.value
    match expression(entry):
        case List(items=items):
            return np.array([expressions.number(item) for item in items])
        case Call() as call if call.function.name in GRIDS:
            return _grid(call, expressions)
        case single:
            return np.array([expressions.number(single)])


def steps(start: float, stop: float, step: float) -> Doubles:
    """From `start` up to and including `stop`, free of round-off such as 0.30000000000000004."""
    return tidy(start + step * np.arange(np.floor((stop - start) / step + 1e-9) + 1))


def tidy(values: Doubles) -> Doubles:
    """Snap to short decimals where only round-off differs, so that `.sel(theta=0.07)` finds them."""
    scale = np.abs(values).max(initial=0.0)
    if not 1e-10 < scale < 1e12:
        return values
    rounded = np.round(values, 11 - int(np.ceil(np.log10(scale)))) + 0.0
    return np.where(np.abs(rounded - values) <= 4 * np.spacing(scale), rounded, values)


def _grid(call: Call, expressions: Expressions) -> Doubles:
    kind = call.function.name
    arguments = (
        bind(call, ["from", "to"], ["step"]) if kind == "range" else bind(call, ["from", "to", "n"])
    )
    start, stop = (expressions.number(arguments[key]) for key in ("from", "to"))
    if kind == "range":
        step = expressions.number(arguments["step"]) if "step" in arguments else 1.0
        if not step:
            raise InputError("the step is zero", call.span, "Give the distance between two values.")
        limits.check((stop - start) / step, limits.AXIS_VALUES, "values", call.span)
        return steps(start, stop, step) if (stop - start) / step >= 0 else np.zeros(0)
    count = expressions.whole_number(arguments["n"], least=0)
    limits.check(count, limits.AXIS_VALUES, "values", call.span)
    if kind == "linspace":
        return tidy(np.linspace(start, stop, count))
    if np.sign(start) * np.sign(stop) <= 0:
        raise InputError(
            "geomspace cannot reach or cross zero", call.span, "Use linspace for that."
        )
    values = np.geomspace(start, stop, count)
    scale = 10.0 ** np.floor(np.log10(np.abs(values)))
    short = np.flatnonzero(np.abs(np.round(values / scale, 3) - values / scale) < 1e-13)
    values[short] = [float(f"{value:.4g}") for value in values[short]]
    return values
