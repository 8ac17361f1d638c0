"""Text that would parse, and then mean something other than was meant."""

import re

from ..errors import InputError, Span

_YEAR, _DAY, _MONTH = r"(?:19|20)\d\d", r"(?:0?[1-9]|[12]\d|3[01])", r"(?:0?[1-9]|1[012])"
_ISO = r"\d{4}-\d\d-\d\d"
_DATE = re.compile(
    rf"(?<![\w./-])(?!{_ISO})(?:"
    rf"{_YEAR}([-/.]){_MONTH}\1{_DAY}"
    rf"|(?:{_DAY}([-/.]){_MONTH}\2|{_MONTH}([-/.]){_DAY}\3){_YEAR}"
    rf"|0[1-9]([-/])\d\d\4\d\d|\d\d([-/])0[1-9]\5\d\d"
    rf"|{_YEAR}-0[1-9]|{_YEAR}-W\d\d"
    r")(?![\w./]|-\d\d(?!\d))"
)
_THOUSANDS = re.compile(r"(?<![\w.])(?:\d{1,3},)?0\d\d(?![\w.])")
_LABELS = re.compile(
    r""""[^"\n]*"|(?<![\w\])])'[^'\n]*'|\w\[[^\[\]]*\]|^\s*dim\s.*|[=!]=\s*[\w-]+""", re.DOTALL
)
NO_SEPARATORS = "Write numbers with a decimal point and no thousands separator: 0.5, 100000."


def refuse_slips(span: Span, code: str) -> None:
    """`code` is the span's text without its comments."""
    code = _LABELS.sub(lambda found: " " * len(found[0]), code)
    if date := _DATE.search(code):
        cure = "Write a date as 2026-03-01. For a calculation, put spaces round its operators."
        raise InputError("this date would be read as arithmetic", span.part(*date.span()), cure)
    for found in _THOUSANDS.finditer(code):
        if "," in found[0] or found[0] == code.strip():
            problem = "this looks like a thousands separator, and would be read as two numbers"
            raise InputError(problem, span.part(*found.span()), NO_SEPARATORS)
