"""Faults in the user's input, shown with the user's own line."""

from __future__ import annotations

import difflib
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

_WIDEST_EXCERPT = 100
_ENTRY = re.compile(r"'((?!(?:at|when|once|every) )[a-z_ ]+: (?:(?!->)[^'])*)'")
_COMMENT = re.compile(r"""["']?[ \t]+#(.*)""")


@dataclass(frozen=True, eq=False)
class Source:
    """Text that the user wrote. Paths in it are relative to `folder`."""

    name: str
    text: str
    folder: Path = Path()
    role: str = "study"
    first_line: int | None = 1  # None where there is no file to count lines in
    is_python: bool = False  # part of a study that is a dict

    def span(self, start: int = 0, end: int | None = None) -> Span:
        return Span(self, start, len(self.text) if end is None else end)


@dataclass(frozen=True)
class Span:
    """A stretch of a user's text, at which an error can point."""

    source: Source
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    @property
    def line(self) -> int:
        return (self.source.first_line or 1) + self.source.text.count("\n", 0, self.start)

    @property
    def place(self) -> str:
        if self.source.first_line is None:
            return self.source.name
        return f"{self.source.name}, line {self.line}"

    @property
    def comment(self) -> str:
        """The one that follows it on its line."""
        found = _COMMENT.match(self.source.text, self.end)
        return found[1].strip() if found else ""

    def part(self, start: int, end: int) -> Span:
        return Span(self.source, self.start + start, self.start + end)

    def excerpt(self) -> str:
        """The line, and carets under the span."""
        text = self.source.text
        begin = max(text.rfind("\n", 0, self.start) + 1, self.start - _WIDEST_EXCERPT // 2)
        line = text[begin : begin + _WIDEST_EXCERPT].split("\n")[0]
        line = "".join(c if c.isprintable() else " " for c in line)
        column = self.start - begin
        carets = "^" * max(1, min(self.end - self.start, len(line) - column))
        return f"    {line.rstrip()}\n    {' ' * column}{carets}"


class InputError(ValueError):
    """A fault in a model, a study, a data file or an argument: where it is and what to do."""

    def __init__(self, problem: str, span: Span | None = None, cure: str = "") -> None:
        super().__init__(located(problem, span, cure))


class SweepWarning(UserWarning):
    """Something that is allowed, but may not be what was meant."""


class RunError(RuntimeError):
    """The input is sound but the work cannot go on: a full disk, say."""


def located(problem: str, span: Span | None = None, cure: str = "") -> str:
    lines = [f"{span.place}: {problem}", span.excerpt()] if span else [problem]
    if span and span.source.is_python:
        cure = _ENTRY.sub(_as_python, cure)
    return "\n".join([*lines, cure] if cure else lines)


def _as_python(found: re.Match[str]) -> str:
    """Cures show a study's entries as YAML."""
    import yaml

    try:
        entry = yaml.load(found[1], yaml.BaseLoader)
    except yaml.YAMLError:
        return found[0]
    text = json.dumps(entry, ensure_ascii=False)[1:-1].replace('"..."', "...")
    return re.sub(r'"(\d+(\.\d+)?)"', r"\1", text)


def nearest(name: str, known: Iterable[str], what: str = "Known names") -> str:
    """A cure for a misspelt name."""
    names = list(dict.fromkeys(known))
    folded = {candidate.casefold(): candidate for candidate in names}
    if close := difflib.get_close_matches(name[:100].casefold(), folded, n=1):
        return f"Did you mean '{folded[close[0]]}'?"
    return f"{what}: {listing(names) or 'none'}."


def listing(names: Iterable[object], most: int = 20) -> str:
    words = [str(name) for name in names]
    return ", ".join(words if len(words) <= most else [*words[:most], "..."])
