"""An expression as text in our language, with no bracket that it does not need."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass

from .. import limits

_OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(9)
_BINDINGS = {
    "or": _OR,
    "and": _AND,
    "+": _SUM,
    "-": _SUM,
    "*": _PRODUCT,
    "/": _PRODUCT,
    "^": _POWER,
}
_WHOLE_BELOW = 1e15


@dataclass(frozen=True)
class Formula:
    """Its text, how tightly its outermost operator binds, and its value if it is a number."""

    text: str
    binding: int = _ATOM
    value: float | None = None

    def __post_init__(self) -> None:
        limits.check(len(self.text), limits.TEXT_BYTES, "characters in one formula", None)

    def __str__(self) -> str:
        return self.text

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


def number(value: float) -> Formula:
    value = float(value)
    if math.isnan(value):
        return Formula("0 / 0", _PRODUCT, value)
    text = str(int(value)) if abs(value) < _WHOLE_BELOW and value.is_integer() else repr(value)
    return Formula(text.replace("inf", "1e999"), _SIGN if value < 0 else _ATOM, value)


def joined(left: Formula, sign: str, right: Formula) -> Formula:
    """Terms of 0 and factors of 1 are left out."""
    neutral = {"+": 0, "-": 0, "*": 1, "/": 1, "^": 1}.get(sign)
    if neutral is not None and right.value == neutral:
        return left
    if sign in ("+", "*") and left.value == neutral:
        return right
    if sign == "-" and left.value == 0:
        return negated(right)
    if sign == "*" and 0 in (left.value, right.value):
        return number(0)
    binding = _BINDINGS.get(sign, _COMPARISON)
    if binding == _POWER:
        return Formula(f"{left.within(_ATOM)}^{right.within(_SIGN)}", binding)
    # a + (b - c) and a * (b / c) need no brackets, but for round-off.
    is_associative = sign in ("+", "*", "and", "or")
    first = left.within(binding + (binding == _COMPARISON))
    second = right.within(binding + (not is_associative))
    if sign == "+" and second.startswith("-"):
        sign, second = "-", second[1:]
    return Formula(f"{first} {sign} {second}", binding)


def chained(sign: str, parts: Iterable[Formula], empty: float) -> Formula:
    parts = list(parts)
    return functools.reduce(lambda x, y: joined(x, sign, y), parts) if parts else number(empty)


def negated(x: Formula) -> Formula:
    if x.value is not None:
        return number(-x.value)
    return Formula(f"-{x.within(_PRODUCT)}", min(max(x.binding, _PRODUCT), _SIGN))


def inverted(x: Formula) -> Formula:
    return Formula(f"not {x.within(_SUM)}", _NOT)


def call(function: str, *arguments: Formula) -> Formula:
    if function in ("min", "max") and len(arguments) == 1:
        return arguments[0]
    return Formula(f"{function}({', '.join(x.text for x in arguments)})")


def comment(text: str) -> str:
    """Users' words stay on one line, where they cannot become a statement."""
    return f"# {' '.join(text.split())}".rstrip()


def statement(left: str, value: Formula, description: str = "") -> str:
    line = f"{left} = {value}"
    return f"{line}  {comment(description)}" if description.strip() else line
