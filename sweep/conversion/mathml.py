"""SBML's mathematics, from libSBML's trees."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

from .. import limits
from ..extras import require
from .formula import Formula, call, chained, inverted, joined, negated, number

_ONE = number(1)
_AVOGADRO = 6.02214179e23  # as SBML fixes it
_MOST_CALLS = 10**6  # of function definitions, which are written out
_LARGEST_FACTORIAL = 20


class UnsupportedError(Exception):
    """A part of SBML that has no counterpart here. Its text names that part."""


def _inverse(x: Formula) -> Formula:
    return joined(_ONE, "/", x)


def _area(x: Formula, sign: str) -> Formula:
    return call("log", joined(x, "+", call("sqrt", joined(joined(x, "^", number(2)), sign, _ONE))))


def _artanh(x: Formula) -> Formula:
    return joined(
        call("log", joined(joined(_ONE, "+", x), "/", joined(_ONE, "-", x))), "/", number(2)
    )


def _quotient(a: Formula, b: Formula) -> Formula:
    ratio = joined(a, "/", b)
    return joined(call("sign", ratio), "*", call("floor", call("abs", ratio)))


def _factorial(n: Formula) -> Formula:
    """A product that is NaN past its last factor, and so never silently short."""
    factors = (
        call("if", joined(n, ">=", number(k)), number(k), _ONE)
        for k in range(2, _LARGEST_FACTORIAL + 1)
    )
    is_small = joined(n, "<=", number(_LARGEST_FACTORIAL))
    return call("if", is_small, chained("*", factors, 1), number(math.nan))


def _piecewise(*parts: Formula) -> Formula:
    value = parts[-1] if len(parts) % 2 else number(math.nan)
    for i in reversed(range(0, len(parts) - 1, 2)):
        value = call("if", parts[i + 1], parts[i], value)
    return value


def _xor(*parts: Formula) -> Formula:
    truths = (inverted(inverted(part)) for part in parts)
    return call("mod", chained("+", truths, 0), number(2))


def _root(degree: Formula, x: Formula) -> Formula:
    return call("sqrt", x) if degree.value == 2 else joined(x, "^", _inverse(degree))


def _log(base: Formula, x: Formula) -> Formula:
    return call("log10", x) if base.value == 10 else joined(call("log", x), "/", call("log", base))


def _compared(sign: str) -> Callable[..., Formula]:
    return lambda *parts: chained(
        "and", (joined(a, sign, b) for a, b in itertools.pairwise(parts)), 1
    )


def _named(ours: str) -> Callable[..., Formula]:
    return lambda *parts: call(ours, *parts)


_SAME = ("abs", "exp", "floor", "sin", "cos", "tan", "sinh", "cosh", "tanh", "min", "max")
_RENAMED = {"ln": "log", "ceiling": "ceil", "arcsin": "asin", "arccos": "acos", "arctan": "atan"}
_SIGNS = {"eq": "==", "neq": "!=", "gt": ">", "lt": "<", "geq": ">=", "leq": "<="}
# By the names of libSBML's constants, less AST_.
_OPERATORS: dict[str, Callable[..., Formula]] = {
    **{f"FUNCTION_{name.upper()}": _named(name) for name in _SAME},
    **{f"FUNCTION_{name.upper()}": _named(ours) for name, ours in _RENAMED.items()},
    **{f"RELATIONAL_{name.upper()}": _compared(sign) for name, sign in _SIGNS.items()},
    "PLUS": lambda *parts: chained("+", parts, 0),
    "TIMES": lambda *parts: chained("*", parts, 1),
    "MINUS": lambda a, b=None: negated(a) if b is None else joined(a, "-", b),
    "DIVIDE": lambda a, b: joined(a, "/", b),
    "POWER": lambda a, b: joined(a, "^", b),
    "FUNCTION_POWER": lambda a, b: joined(a, "^", b),
    "FUNCTION_ROOT": _root,
    "FUNCTION_LOG": _log,
    "FUNCTION_PIECEWISE": _piecewise,
    "FUNCTION_FACTORIAL": _factorial,
    "FUNCTION_QUOTIENT": _quotient,
    "FUNCTION_REM": lambda a, b: joined(a, "-", joined(b, "*", _quotient(a, b))),
    "FUNCTION_SEC": lambda x: _inverse(call("cos", x)),
    "FUNCTION_CSC": lambda x: _inverse(call("sin", x)),
    "FUNCTION_COT": lambda x: joined(call("cos", x), "/", call("sin", x)),
    "FUNCTION_SECH": lambda x: _inverse(call("cosh", x)),
    "FUNCTION_CSCH": lambda x: _inverse(call("sinh", x)),
    "FUNCTION_COTH": lambda x: _inverse(call("tanh", x)),
    "FUNCTION_ARCSEC": lambda x: call("acos", _inverse(x)),
    "FUNCTION_ARCCSC": lambda x: call("asin", _inverse(x)),
    "FUNCTION_ARCCOT": lambda x: call("atan", _inverse(x)),
    "FUNCTION_ARCSINH": lambda x: joined(call("sign", x), "*", _area(call("abs", x), "+")),
    "FUNCTION_ARCCOSH": lambda x: _area(x, "-"),
    "FUNCTION_ARCTANH": _artanh,
    "FUNCTION_ARCSECH": lambda x: _area(_inverse(x), "-"),
    "FUNCTION_ARCCSCH": lambda x: joined(
        call("sign", x), "*", _area(_inverse(call("abs", x)), "+")
    ),
    "FUNCTION_ARCCOTH": lambda x: _artanh(_inverse(x)),
    "LOGICAL_AND": lambda *parts: chained("and", parts, 1),
    "LOGICAL_OR": lambda *parts: chained("or", parts, 0),
    "LOGICAL_NOT": inverted,
    "LOGICAL_XOR": _xor,
    "LOGICAL_IMPLIES": lambda a, b: joined(inverted(a), "or", b),
    "CONSTANT_E": lambda: call("exp", _ONE),
    "CONSTANT_PI": lambda: Formula("pi"),
    "CONSTANT_TRUE": lambda: _ONE,
    "CONSTANT_FALSE": lambda: number(0),
    "NAME_AVOGADRO": lambda: number(_AVOGADRO),
}


class Mathematics:
    """Holds a model's function definitions, and how its symbols and their rates are written."""

    def __init__(
        self,
        model: Any,
        symbol: Callable[[str], Formula],
        rate_of: Callable[[str], Formula],
        time: Formula,
    ) -> None:
        self._sbml, self._model = require("libsbml", "sbml"), model
        self._symbol, self._rate_of, self._time = symbol, rate_of, time
        self._operators = {getattr(self._sbml, f"AST_{x}"): f for x, f in _OPERATORS.items()}
        self._calls = 0

    def __call__(
        self, node: Any, own: Mapping[str, Formula] | None = None, depth: int = 0
    ) -> Formula:
        """`own` holds a reaction's local parameters, or a function's arguments."""
        sbml, kind, own = self._sbml, node.getType(), own or {}
        limits.check(depth, limits.NESTING, "levels of nesting in a formula", None)
        if node.isNumber():
            if kind == sbml.AST_RATIONAL:
                return joined(number(node.getNumerator()), "/", number(node.getDenominator()))
            if kind == sbml.AST_REAL_E:  # libSBML's own product is off in the last digit
                return number(float(f"{node.getMantissa():.17f}e{node.getExponent()}"))
            return number(node.getValue())
        if kind == sbml.AST_NAME:
            return own.get(node.getName()) or self._symbol(node.getName())
        if kind == sbml.AST_NAME_TIME:
            return self._time
        if kind == sbml.AST_FUNCTION_DELAY:
            raise UnsupportedError("a delay")
        if kind == sbml.AST_FUNCTION_RATE_OF:
            return self._rate(node.getChild(0), own)
        parts = [self(child, own, depth + 1) for child in self._operands(node)]
        if kind == sbml.AST_FUNCTION:
            return self._applied(node.getName(), parts, depth)
        if kind not in self._operators:
            raise UnsupportedError(f"the function '{node.getName()}'")
        try:
            return self._operators[kind](*parts)
        except TypeError:
            raise UnsupportedError(f"'{node.getName()}' with {len(parts)} arguments") from None

    def _operands(self, node: Any) -> list[Any]:
        """libSBML holds a long sum or product as a chain of pairs."""
        kind, later = node.getType(), list[Any]()
        while kind in (self._sbml.AST_PLUS, self._sbml.AST_TIMES) and node.getNumChildren() == 2:
            if node.getChild(0).getType() != kind:
                break
            later.append(node.getChild(1))
            node = node.getChild(0)
        return [*(node.getChild(i) for i in range(node.getNumChildren())), *reversed(later)]

    def _rate(self, target: Any, own: Mapping[str, Formula]) -> Formula:
        if (
            target is None
            or target.getType() != self._sbml.AST_NAME
            or (target.getName() in own and "" in own)
        ):
            raise UnsupportedError("rateOf something other than a symbol")
        return number(0) if target.getName() in own else self._rate_of(target.getName())

    def _applied(self, name: str, parts: list[Formula], depth: int) -> Formula:
        definition = self._model.getFunctionDefinition(name)
        if (
            definition is None
            or definition.getBody() is None
            or definition.getNumArguments() != len(parts)
        ):
            raise UnsupportedError(f"a call of '{name}', which no function definition matches")
        if "sbml.org/annotations/" in definition.getAnnotationString():
            raise UnsupportedError(f"the function '{name}', whose meaning is in its annotation")
        self._calls += 1
        limits.check(self._calls, _MOST_CALLS, "calls of function definitions", None)
        names = [definition.getArgument(i).getName() for i in range(len(parts))]
        # The empty name marks these as arguments, and not as local parameters.
        return self(
            definition.getBody(), {**dict(zip(names, parts, strict=True)), "": _ONE}, depth + 1
        )
