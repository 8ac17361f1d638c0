"""Text to syntax. Nothing that a user wrote is ever evaluated."""

import functools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import lark

from .. import limits
from ..errors import InputError, Source, Span
from ..reading.text import plain
from . import syntax
from .names import spelled
from .respelling import Spelt
from .slides import Slides
from .slips import NO_SEPARATORS, refuse_slips
from .units import unit_named

_PIECES = re.compile(
    r"""(?P<string>"[^"\n]*"|(?<![\w\])])'[^'\n]*')|(?P<comment>#.*)"""
    r"|(?P<opening>[(\[])|(?P<closing>[)\]])|(?P<line_end>\n|\Z)"
)
_CONTINUES = re.compile(r"[-+*/^,]\s*\Z")
_PLAIN_NUMBER = re.compile(r"-?(?!0\d\d$)[0-9]+\.?[0-9]*(e[-+]?[0-9]+)?")
_NEW_STATEMENT = re.compile(r"\n[^\n#]*(?<![<>=!])=(?!=)")
_MOST_FAULTS = 20
_CHAINS = ("expression", "conjunction", "comparison", "sum", "product", "power")
_OPERATORS = {"**": "^", "≤": "<=", "≥": ">=", "≠": "!="}
_FORMS = "Statements look like 'beta = 0.3', 'S(0) = 99', 'S -> I = beta * S * I' or 'dS/dt = -S'."


def parse_model(source: Source) -> tuple[list[tuple[syntax.Statement, str]], Slides]:
    """Each statement with its trailing comment, and what was noticed of their notation.

    All the faults of syntax are raised as one.
    """
    faults: dict[int, InputError] = {}  # by their place
    statements = _statements(source, faults)
    if statements:
        cure = "Give alike statements a dimension, and write them as one."
        limits.check(len(statements), limits.STATEMENTS, "statements", statements[-1][0], cure)
    slides, parsed = Slides.of(code for _, code, _ in statements), []
    for span, code, note in statements:
        try:
            refuse_slips(span, code)
            parsed.append((_parse(slides(span, code), "statement"), note))
        except InputError as fault:
            faults[span.start] = fault
            if len(faults) >= _MOST_FAULTS:
                break
    if faults:
        raise InputError("\n\n".join(str(faults[place]) for place in sorted(faults)))
    return parsed, slides


def parse_expression(span: Span) -> syntax.Expression:
    code = plain(span.text)
    if _PLAIN_NUMBER.fullmatch(code):
        return syntax.Number(span, float(code))
    refuse_slips(span, code)
    expression: syntax.Expression = _parse(Spelt(span, code), "expression")
    return expression


def _statements(source: Source, faults: dict[int, InputError]) -> list[tuple[Span, str, str]]:
    """A line with a bracket that is never closed is a fault, and the others are read without it."""
    text = plain(source.text)
    while True:
        opened: list[int] = []
        statements = list(_split(source, text, opened))
        if not opened or len(faults) >= _MOST_FAULTS:
            return statements
        span = source.span(opened[0], opened[0] + 1)
        faults[span.start] = InputError(
            "this bracket is never closed", span, "Add the closing bracket."
        )
        start = text.rfind("\n", 0, span.start) + 1
        following = _NEW_STATEMENT.search(text, span.start)
        end = following.start() if following else len(text)
        text = text[:start] + re.sub(".", " ", text[start:end]) + text[end:]


def _split(source: Source, text: str, opened: list[int]) -> Iterator[tuple[Span, str, str]]:
    """Split at line ends, except inside brackets or after an operator. Comments become spaces."""
    start = done = 0
    code = comment = ""
    for piece in _PIECES.finditer(text):
        code += text[done : piece.start()] + (" " * len(piece[0]) if piece["comment"] else piece[0])
        done = piece.end()
        if piece["comment"]:
            comment = source.text[piece.start() : done].lstrip("# \t").rstrip()
        elif piece["opening"]:
            opened.append(piece.start())
        elif piece["closing"] and opened:
            opened.pop()
        elif piece["line_end"] is not None and not opened:
            line = code[code.rfind("\n", 0, -1) + 1 :]
            if piece["line_end"] and _CONTINUES.search(line) and _carries_on(code, text, done):
                continue
            if code.strip():
                yield source.span(start, start + len(code.rstrip())), code.rstrip(), comment
            start, code, comment = done, "", ""


def _carries_on(code: str, text: str, position: int) -> bool:
    """A label may end in +, and a line with its own = is a new statement."""
    following = re.compile(r"[^\n#]*").match(text, position)
    fresh = following and re.search(r"^[^(]*(?:\([^()]*\))?[^(]*(?<![<>=!])=(?!=)", following[0])
    return not fresh and not re.match(r"\s*dim\s.*\+\s*\Z", code, re.DOTALL)


@functools.cache
def _parser() -> lark.Lark:
    grammar = Path(__file__).with_name("grammar.lark").read_text(encoding="utf-8")
    starts = ["statement", "expression"]
    return lark.Lark(grammar, parser="lalr", start=starts, propagate_positions=True)


@functools.lru_cache(maxsize=4096)
def _tree(code: str, start: str) -> Any:
    return _parser().parse(code, start=start)


def _parse(spelt: Spelt, start: str) -> Any:
    code = spelt.code
    try:
        return _convert(_tree(code, start), spelt, 0)
    except lark.UnexpectedInput as error:
        token = getattr(error, "token", None)
        cure = _FORMS if start == "statement" else "Check the operators and the brackets."
        if token is not None and token.type == "$END":
            raise InputError(
                "this ends too early", spelt.place(len(code), len(code)), cure
            ) from None
        position = error.pos_in_stream or 0
        found = spelt.place(position, position + len((token or "?").split()[0]))
        if re.match(r"\d,\d", code[max(position - 1, 0) :]):
            cure = NO_SEPARATORS
        elif code[:position].rstrip().endswith("%"):
            cure = "% means per cent. For the remainder, write mod(t, 365)."
        elif found.text == "=" and "(" in code[:position]:
            cure = f"To compare, write ==. {cure}"
        elif token is not None and token.type in ("NAME", "NUMBER", "LPAR"):
            cure = f"For a product, write * between the two. {cure}"
        raise InputError(f"'{found.text}' is not expected here", found, cure) from None


def _convert(tree: Any, whole: Spelt, depth: int) -> Any:
    if not isinstance(tree, lark.Tree):
        return tree
    span = whole.place(tree.meta.start_pos, tree.meta.end_pos)
    limits.check(depth, limits.NESTING, "levels of nesting", span, "Give some parts a name.")
    parts = [_convert(child, whole, depth + 1) for child in tree.children]
    if tree.data in _CHAINS:
        operators = tuple(_OPERATORS.get(token, str(token)) for token in parts[1::2])
        return syntax.Chain(span, tuple(parts[::2]), operators)

    def place(token: lark.Token) -> Span:
        return whole.place(token.start_pos or 0, token.end_pos or 0)

    return _build(str(tree.data), span, parts, place)


def _build(rule: str, span: Span, parts: list[Any], place: Any) -> Any:
    first = parts[0]
    match rule:
        case "number":
            return syntax.Number(span, float(first))
        case "string":
            return syntax.String(span, span.text[1:-1])
        case "date":
            return syntax.Date(span)
        case "open_label":
            return syntax.String(span, str(first))
        case "group" | "standing":
            return first
        case "list":
            return syntax.List(span, tuple(filter(None, parts)))
        case "reference":
            return syntax.Reference(span, spelled(str(first)), tuple(parts[1:]))
        case "binder":
            return syntax.Binder(span, spelled(str(first)), spelled(str(parts[1])))
        case "keyword":
            return syntax.Keyword(span, spelled(str(first)), parts[1])
        case "prefix":
            return syntax.Prefix(span, str(first), parts[1])
        case "call":
            return syntax.Call(span, first, tuple(filter(None, parts[1:])))
        case "summation" if first.name == "sum":
            return syntax.Summation(span, parts[1], tuple(parts[2:]))
        case "summation":
            raise InputError(
                "only 'sum' takes a 'for'", first.span, "Write sum(x[a] for a in age)."
            )
        case "with_unit":
            return syntax.Counted(span, *parts)
        case "per_unit":
            unit = syntax.Reference(place(parts[2]), str(parts[2]))
            period = syntax.Counted(span, syntax.Number(span, float(parts[1] or 1)), unit)
            return syntax.Per(span, first, period)
        case "percent":
            return syntax.Chain(span, (first, syntax.Number(span, 100.0)), ("/",))
        case "time_unit":
            return syntax.TimeUnit(span, unit_named(str(first), place(first)))
        case "infected":
            return syntax.Infected(span, tuple(parts))
        case "dimension":
            return syntax.Dimension(span, spelled(str(first)), place(parts[1]))
        case "equation":
            return syntax.Equation(span, *parts)
        case "flow":
            return syntax.Transfer(span, None, *parts)
        case "named_flow":
            return syntax.Transfer(span, *parts)
        case "when" | "once":
            return syntax.Triggered(span, parts[1], first, once=rule == "once")
        case "timed":
            return syntax.Scheduled(span, parts[1], first)
    return syntax.Scheduled(span, parts[3], parts[1], period=first, last=parts[2])
