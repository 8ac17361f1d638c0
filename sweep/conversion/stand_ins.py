"""A copy of a user's function, in which `math`, `min` and `np.zeros` take symbols too."""

import builtins
import contextlib
import functools
import math
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from .symbolic import OPERATIONS, Symbol, Symbols, applied

_IN_NUMPY = {"asin": "arcsin", "acos": "arccos", "atan": "arctan", "pow": "power"}


def _has_symbols(values: Any) -> bool:
    return any(isinstance(x, Symbol) for x in values)


def _of_math(name: str) -> Callable[..., Any]:
    plain, operation = getattr(math, name), _IN_NUMPY.get(name, name)
    return lambda *x: applied(operation, *x) if _has_symbols(x) else plain(*x)


def _extreme(plain: Any, operation: str) -> Callable[..., Any]:
    def extreme(*values: Any) -> Any:
        values = tuple(values[0]) if len(values) == 1 else values
        return (
            functools.reduce(functools.partial(applied, operation), values)
            if _has_symbols(values)
            else plain(values)
        )

    return extreme


def _filled(fill: float) -> Callable[..., Any]:
    def filled(shape: Any, dtype: Any = float, **_: Any) -> Any:
        return (
            np.full(shape, fill, object).view(Symbols)
            if np.dtype(dtype).kind == "f"
            else np.full(shape, fill, dtype)
        )

    return filled


def _array(values: Any, dtype: Any = None, **_: Any) -> Any:
    cells = np.array(values, dtype=object)
    return cells.view(Symbols) if _has_symbols(cells.flat) else np.array(values, dtype)


_MATH = {
    x: _of_math(x) for x in dir(math) if _IN_NUMPY.get(x, x) in OPERATIONS and x != "remainder"
}
_NUMPY = {
    "zeros": _filled(0.0),
    "empty": _filled(0.0),
    "ones": _filled(1.0),
    "array": _array,
    "asarray": _array,
}
_BUILT_IN = {"min": _extreme(min, "minimum"), "max": _extreme(max, "maximum")}
_BUILT_IN["float"] = type(
    "float",
    (float,),
    {
        "__new__": lambda _, x=0.0: x if isinstance(x, Symbol) else float(x),
        "dtype": np.dtype(float),
    },
)


class _Module:
    def __init__(self, module: types.ModuleType, own: dict[str, Any]) -> None:
        self.__dict__.update(own, _module=module)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._module, name)


_STAND_INS = {
    id(math): _Module(math, _MATH),
    id(np): _Module(np, _NUMPY),
    **{id(getattr(math, name)): own for name, own in _MATH.items()},
    **{id(getattr(np, name)): own for name, own in _NUMPY.items()},
}


def traceable(function: Any) -> Any:
    """The helpers in its own module are copied too. The user's objects are not changed."""
    if isinstance(function, types.MethodType):
        return types.MethodType(traceable(function.__func__), function.__self__)
    if not isinstance(function, types.FunctionType):
        return function
    home, scope = function.__globals__, dict[str, Any]()
    copies: dict[int, Any] = dict(_STAND_INS)

    def stand_in(value: Any) -> Any:
        if (
            isinstance(value, types.FunctionType)
            and value.__globals__ is home
            and id(value) not in copies
        ):
            cells = tuple(types.CellType() for _ in value.__closure__ or ())
            copy = types.FunctionType(
                value.__code__, scope, value.__name__, value.__defaults__, cells
            )
            copy.__kwdefaults__, copies[id(value)] = value.__kwdefaults__, copy
            for cell, original in zip(cells, value.__closure__ or (), strict=True):
                with contextlib.suppress(ValueError):  # it may be empty
                    cell.cell_contents = stand_in(original.cell_contents)
        return copies.get(id(value), value)

    scope["__builtins__"] = vars(builtins) | _BUILT_IN
    scope.update(
        {name: stand_in(value) for name, value in list(home.items()) if name != "__builtins__"}
    )
    return stand_in(function)
