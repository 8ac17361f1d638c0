"""The right side of a Berkeley Madonna equation, as our formula."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import lark

from .. import limits
from ..errors import InputError, Span, nearest
from .formula import Formula, call, chained, inverted, joined, negated, number

_TIME = Formula("t")
_SAME = (
    "abs",
    "exp",
    "log10",
    "sqrt",
    "sin",
    "cos",
    "tan",
    "sinh",
    "cosh",
    "tanh",
    "erf",
    "round",
    "min",
    "max",
    "mod",
)
_RENAMED = {"logn": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "int": "floor"}
_FUNCTIONS: dict[str, Callable[..., Formula]] = {
    **{name: functools.partial(call, name) for name in _SAME},
    **{name: functools.partial(call, ours) for name, ours in _RENAMED.items()},
    "sum": lambda *parts: chained("+", parts, 0),
    "mean": lambda *parts: joined(chained("+", parts, 0), "/", number(len(parts))),
    "step": lambda height, time: call("if", joined(_TIME, ">=", time), height, number(0)),
    "squarepulse": lambda time, length: call("during", time, joined(time, "+", length)),
}
_INSTEAD = {
    "pulse": "Write an event: 'at 30: S -> R = 100', or 'every 7: ...'.",
    "delay": "There are no delays, but a flow may be 'in 3 stages'.",
    **dict.fromkeys(
        ("random", "normal", "poisson", "binomial"),
        "Write flows, and give the study a stochastic solver or a distribution.",
    ),
}
_SIGNS = {"=": "==", "<>": "!=", "**": "^"}


@functools.cache
def _parser() -> lark.Lark:
    grammar = Path(__file__).with_name("madonna.lark").read_text(encoding="utf-8")
    return lark.Lark(grammar, parser="lalr")


def formula_of(code: str, span: Span, meaning: Callable[[str, Span], Formula]) -> Formula:
    """`code` is the span's text without its comments."""

    def place(token: lark.Token) -> Span:
        return span.part(token.start_pos or 0, token.end_pos or 0)

    def convert(tree: Any, depth: int) -> Any:
        if not isinstance(tree, lark.Tree):
            return tree
        limits.check(depth, limits.NESTING, "levels of nesting", span)
        first, *rest = parts = [convert(child, depth + 1) for child in tree.children]
        match tree.data:
            case "number":
                return number(float(first))
            case "name":
                return meaning(str(first), place(first))
            case "call":
                return _called(first.lower(), rest, place(first))
            case "if_then":
                return call("if", *parts)
            case "inverted":
                return inverted(first)
            case "signed":
                return negated(rest[0]) if first == "-" else rest[0]
        for sign, operand in zip(rest[::2], rest[1::2], strict=True):
            first = joined(first, _SIGNS.get(sign, sign.lower()), operand)
        return first

    try:
        found: Formula = convert(_parser().parse(code), 0)
    except lark.UnexpectedInput as error:
        position = min(max(error.pos_in_stream or 0, 0), len(code))
        cure = "Check the operators and the brackets. Arrays and datasets are not converted."
        raise InputError(
            "this is not expected here", span.part(position, position + 1), cure
        ) from None
    return found


def _called(name: str, arguments: list[Formula], span: Span) -> Formula:
    if name not in _FUNCTIONS:
        cure = _INSTEAD.get(name) or nearest(name, _FUNCTIONS, "Those that are")
        raise InputError(f"the function {name.upper()} is not converted", span, cure)
    try:
        return _FUNCTIONS[name](*arguments)
    except TypeError:
        raise InputError(f"{name.upper()} takes two arguments", span, "Check them.") from None
