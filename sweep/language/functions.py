"""The functions of numbers. Most are written in a few operations, which every solver knows."""

import functools
import math
from collections.abc import Callable

from ..kernels.algebra.graph import Node, apply, where
from ..kernels.program import TIME
from ..kernels.staging import is_static

_NATIVE = ("abs", "exp", "log", "sqrt", "sin", "cos", "tanh", "atan", "erf", "floor")


def _round(x: Node) -> Node:
    """Halves go away from zero."""
    return where(x < 0, -apply("floor", 0.5 - x), apply("floor", x + 0.5))


def _log10(x: Node) -> Node:
    """A parameter's is exact, as floor(log10(1000)) needs."""
    return apply("log10", x) if is_static(x) else apply("log", x) / math.log(10)


_OF_ONE: dict[str, Callable[[Node], Node]] = {
    **{name: functools.partial(apply, name) for name in _NATIVE},
    "tan": lambda x: apply("sin", x) / apply("cos", x),
    "asin": lambda x: 2 * apply("atan", x / (1 + apply("sqrt", (1 - x) * (1 + x)))),
    "acos": lambda x: 2 * apply("atan", apply("sqrt", (1 - x) / (1 + x))),
    "sinh": lambda x: (apply("expm1", x) - apply("expm1", -x)) / 2,
    "cosh": lambda x: (apply("exp", x) + apply("exp", -x)) / 2,
    "ceil": lambda x: 0 - apply("floor", -x),
    "round": _round,
    "sign": lambda x: where(x < 0, -1.0, where(x > 0, 1.0, x)),
    "log10": _log10,
}
# The arguments of each, and its value.
FUNCTIONS: dict[str, tuple[tuple[str, ...], Callable[..., Node]]] = {
    **{name: (("x",), function) for name, function in _OF_ONE.items()},
    "if": (("condition", "then", "otherwise"), where),
    "mod": (("x", "period"), lambda x, period: x - period * apply("floor", x / period)),
    "during": (("from", "to"), lambda since, until: (since <= TIME) & (until > TIME)),
}
OF_FILES = ("table", "series", "labels")
FUNCTION_NAMES = frozenset({*FUNCTIONS, *OF_FILES, "min", "max", "sum", "new", "interpolate"})
