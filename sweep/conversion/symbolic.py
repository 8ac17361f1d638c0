"""Values that write down what is done to them, for NumPy's functions and Python's operators."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .formula import Formula, call, inverted, joined, negated, number


class UntraceableError(Exception):
    """The function needs a value itself. The arguments are the problem and its cure."""


def _sign(sign: str) -> Callable[[Formula, Formula], Formula]:
    return lambda a, b: joined(a, sign, b)


_ONE, _TWO = number(1), number(2)
_SAME = (
    "exp",
    "log",
    "log10",
    "sqrt",
    "sin",
    "cos",
    "tan",
    "sinh",
    "cosh",
    "tanh",
    "floor",
    "ceil",
    "sign",
    "erf",
)
_RENAMED = {"arcsin": "asin", "arccos": "acos", "arctan": "atan", "absolute": "abs", "fabs": "abs"}
_RENAMED |= {
    "minimum": "min",
    "fmin": "min",
    "maximum": "max",
    "fmax": "max",
    "remainder": "mod",
    "where": "if",
}
_SIGNS = {
    "add": "+",
    "subtract": "-",
    "multiply": "*",
    "divide": "/",
    "power": "^",
    "float_power": "^",
}
_SIGNS |= {
    "less": "<",
    "less_equal": "<=",
    "greater": ">",
    "greater_equal": ">=",
    "equal": "==",
    "not_equal": "!=",
}
_SIGNS |= {"logical_and": "and", "bitwise_and": "and", "logical_or": "or", "bitwise_or": "or"}
# By NumPy's names.
OPERATIONS: dict[str, Callable[..., Formula]] = {
    **{name: functools.partial(call, name) for name in _SAME},
    **{name: functools.partial(call, ours) for name, ours in _RENAMED.items()},
    **{name: _sign(sign) for name, sign in _SIGNS.items()},
    "negative": negated,
    "positive": lambda x: x,
    "logical_not": inverted,
    "invert": inverted,
    "square": lambda x: joined(x, "^", _TWO),
    "floor_divide": lambda a, b: call("floor", joined(a, "/", b)),
    "log1p": lambda x: call("log", joined(_ONE, "+", x)),
    "expm1": lambda x: joined(call("exp", x), "-", _ONE),
    "log2": lambda x: joined(call("log", x), "/", call("log", _TWO)),
    "expit": lambda x: joined(_ONE, "/", joined(_ONE, "+", call("exp", negated(x)))),
    "heaviside": lambda x, at: call(
        "if", joined(x, "==", number(0)), at, joined(x, ">", number(0))
    ),
}


def formula_of(value: Any) -> Formula:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, Symbol):
        return value.formula
    return {math.pi: Formula("pi"), 2 * math.pi: joined(_TWO, "*", Formula("pi"))}.get(
        value
    ) or number(value)


def applied(name: str, *operands: Any) -> Any:
    """Cell by cell, with NumPy's broadcasting."""
    cellwise = np.frompyfunc(
        lambda *x: Symbol(OPERATIONS[name](*map(formula_of, x))), len(operands), 1
    )
    return _traced(cellwise(*map(_plain, operands)))


def _plain(value: Any) -> np.ndarray:
    return np.asarray(value, dtype=object).view(np.ndarray)


def _traced(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(Symbols) if value.ndim else value.item()
    return value


def _ufunc(ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None, **options: Any) -> Any:
    name = ufunc.__name__
    if method == "__call__" and name in OPERATIONS:
        found = applied(name, *inputs)
    elif name in ("matmul", "add", "multiply"):  # NumPy does these with the cells' own operators
        found = _traced(getattr(ufunc, method)(*map(_plain, inputs), **options))
    elif method == "reduce" and name in OPERATIONS and options.get("axis") is None:
        found = functools.reduce(functools.partial(applied, name), _plain(inputs[0]).flat)
    else:
        raise UntraceableError(
            f"NumPy's '{name}' has no counterpart in a model", "Write it in other terms."
        )
    if out is None:
        return found
    out[0][...] = found
    return out[0]


def _clip(x: Any, low: Any = None, high: Any = None) -> Any:
    x = x if low is None else applied("maximum", x, low)
    return x if high is None else applied("minimum", x, high)


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: functools.partial(applied, "where"),
    np.clip: _clip,
}


def _function(function: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    if function in _FUNCTIONS:
        return _FUNCTIONS[function](*arguments, **options)

    def plain(x: Any) -> Any:
        if isinstance(x, list | tuple):
            return type(x)(map(plain, x))
        return _plain(x) if isinstance(x, Symbol | Symbols) else x

    found = function(*plain(arguments), **options)
    return type(found)(map(_traced, found)) if isinstance(found, list | tuple) else _traced(found)


class Symbols(np.ndarray):
    """An array of symbols."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _ufunc(ufunc, method, *inputs, **options)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        return _function(function, arguments, options)


class Symbol(np.lib.mixins.NDArrayOperatorsMixin):
    """A number that is known only as a formula."""

    def __init__(self, formula: Formula) -> None:
        self.formula = formula

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None, **options: Any
    ) -> Any:
        # x += y makes a new symbol, as it makes a new number.
        is_rebound = out is not None and isinstance(out[0], Symbol)
        return _ufunc(ufunc, method, *inputs, out=None if is_rebound else out, **options)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        return _function(function, arguments, options)

    def __getattr__(self, name: str) -> Any:
        """NumPy calls `x.exp()` for each cell of a plain array of objects."""
        if name not in OPERATIONS:
            raise AttributeError(name)
        return functools.partial(applied, name, self)

    def __bool__(self) -> bool:
        problem = (
            f"Python's 'if' needs to know whether {self.formula}, which differs from run to run"
        )
        raise UntraceableError(
            problem, "Write np.where(condition, a, b), with & and | for 'and' and 'or'."
        )

    def __float__(self) -> float:
        cure = (
            "Use NumPy's functions, and return a list or np.array([...]). Write a size as a number."
        )
        raise UntraceableError(f"this needs {self.formula} as a plain number", cure)

    __index__ = __int__ = __float__


def symbols(names: np.ndarray) -> Any:
    return _traced(
        np.asarray(np.frompyfunc(lambda name: Symbol(Formula(name)), 1, 1)(names), dtype=object)
    )
