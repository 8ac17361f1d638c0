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
_STEP_ROUND_OFF = 1e-9  # in steps
_TIDY_DIGITS = 11  # significant, in the largest value
_TIDY_FROM, _TIDY_TO = 1e-10, 1e12  # sizes at which rounding scales by an exact power of ten
_TIDY_ULPS = 4  # the most that tidying may move a value
_SHORT_DIGITS = 4  # significant, in a value of geomspace that is snapped
_SHORT_ROUND_OFF = 1e-13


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
    return tidy(start + step * np.arange(np.floor((stop - start) / step + _STEP_ROUND_OFF) + 1))


def tidy(values: Doubles) -> Doubles:
    """Snap to short decimals where only round-off differs, so that `.sel(theta=0.07)` finds them."""
    scale = np.abs(values).max(initial=0.0)
    if not _TIDY_FROM < scale < _TIDY_TO:
        return values
    rounded = np.round(values, _TIDY_DIGITS - int(np.ceil(np.log10(scale)))) + 0.0
    return np.where(np.abs(rounded - values) <= _TIDY_ULPS * np.spacing(scale), rounded, values)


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
    mantissas = values / scale
    excess = np.abs(np.round(mantissas, _SHORT_DIGITS - 1) - mantissas)
    short = np.flatnonzero(excess < _SHORT_ROUND_OFF)
    values[short] = [float(f"{value:.{_SHORT_DIGITS}g}") for value in values[short]]
    return values
