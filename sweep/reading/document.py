"""A study as a tree of text that remembers where it stood, from YAML or from a Python dict.

Scalars stay text: YAML's own guesses would turn `no` into False and leave `1e-5` a string.
"""

from __future__ import annotations

import datetime
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import yaml

from .. import limits
from ..errors import InputError, Source, Span, nearest
from .dates import iso
from .text import plain, with_newlines


@dataclass(frozen=True)
class InMemory:
    """A table of parameter sets, handed over in Python."""

    table: Any


@dataclass(frozen=True)
class Entry:
    """Text, a list of entries, a mapping of them or, from Python, an array or a table."""

    value: Any
    span: Span
    key: Span | None = None

    @property
    def text(self) -> str:
        if not isinstance(self.value, str) or not self.value.strip():
            cure = (
                "Give text or a number."
                if self.span.source.is_python
                else "Write it after the colon."
            )
            raise InputError("one value is needed here", self.span, cure)
        return self.value.strip()

    @property
    def where(self) -> Span:
        return self.key or self.span

    def items(self) -> dict[str, Entry]:
        if isinstance(self.value, str) and not self.value:
            return {}
        if not isinstance(self.value, dict):
            cure = "Put each on an indented line of its own, with a space after the colon."
            if self.span.source.is_python:
                raise InputError("a dict is needed here", self.span, "Write {name: value}.")
            raise InputError("entries of the form 'name: value' are needed here", self.span, cure)
        return self.value

    def fields(self, known: Collection[str], required: Iterable[str] = ()) -> dict[str, Entry]:
        found: dict[str, Entry] = {}
        for key, entry in self.items().items():
            if key.lower() not in known:
                raise InputError(
                    f"unknown key '{key}'", entry.where, nearest(key, known, "The keys")
                )
            _refuse_duplicate(found, key.lower(), entry.where)
            found[key.lower()] = entry
        for key in required:
            if key not in found:
                raise InputError(f"'{key}' is missing", self.where, f"Add '{key}: ...'.")
        return found

    def choice(self, options: Collection[str], what: str) -> str:
        if self.text.lower() not in options:
            cure = nearest(self.text, options, "The choices")
            raise InputError(f"unknown {what} '{self.text}'", self.span, cure)
        return self.text.lower()

    def flag(self) -> bool:
        return self.choice(("true", "false", "yes", "no", "on", "off"), "answer") in (
            "true",
            "yes",
            "on",
        )

    def bare(self) -> Any:
        """The tree as plain values, fit for JSON."""
        if isinstance(self.value, dict):
            return {key: entry.bare() for key, entry in self.value.items()}
        if isinstance(self.value, list):
            return [entry.bare() for entry in self.value]
        if isinstance(self.value, np.ndarray):  # JSON has no NaN
            return [None if x != x else x for x in self.value.tolist()]
        return self.value


def from_python(value: Any, path: str = "study", depth: int = 0) -> Entry:
    def here(text: str) -> Span:
        return Source(path, text, first_line=1 if "\n" in text else None, is_python=True).span()

    limits.check(depth, limits.NESTING, "levels of nesting", here("..."))
    if path.endswith("['sample']['from']") and not isinstance(value, str | os.PathLike):
        return Entry(InMemory(value), here("(a table)"))
    if isinstance(value, Mapping):
        entries = {}
        for key, item in value.items():
            entry = from_python(item, f"{path}[{str(key)!r}]", depth + 1)
            entries[str(key)] = replace(entry, key=here(str(key)))
        return Entry(entries, here("{...}"))
    if np.ma.isMaskedArray(value):
        value = np.ma.filled(value.astype(float), np.nan)
    if isinstance(value, range):
        limits.check(len(value), limits.AXIS_VALUES, "values", here(str(value)))
    if isinstance(value, list | tuple | range) or getattr(value, "shape", ()) != ():
        if getattr(value, "ndim", 1) == 1 and all(
            isinstance(x, int | float | np.number) for x in value
        ):
            return Entry(np.array(value, dtype=np.float64), here("[...]"))
        items = [from_python(item, f"{path}[{i}]", depth + 1) for i, item in enumerate(value)]
        return Entry(items, here("[...]"))
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[s]").item()
    if isinstance(value, datetime.datetime) and value == value:
        value = iso(value)
    if hasattr(value, "item"):
        value = value.item()
    text = with_newlines("" if value is None else str(value))
    return Entry(text, here(text))


def from_yaml(source: Source) -> Entry:
    try:
        _check_nesting(source)
        root = yaml.compose(plain(source.text), yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        position = getattr(error.problem_mark, "index", 0)
        span = source.span(position, position + 1)
        cure = "Indent with spaces, close each bracket, and quote a value that holds ': ' or ' #'."
        raise InputError(f"this is not valid YAML: {error.problem}", span, cure) from None
    except yaml.reader.ReaderError as error:
        span = source.span(error.position, error.position + 1)
        raise InputError("there is a control character here", span, "Delete it.") from None
    if root is None:
        raise InputError(f"{source.name} is empty", None, "A study starts with 'model: ...'.")
    return _entry(root, source, iter(range(limits.STUDY_ENTRIES)), 0)


def _check_nesting(source: Source) -> None:
    depth = 0
    events: Iterable[Any] = yaml.parse(plain(source.text), yaml.SafeLoader)
    for event in events:
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        span = source.span(event.start_mark.index, event.end_mark.index)
        limits.check(depth, limits.NESTING, "levels of nesting", span)


def _entry(node: yaml.Node, source: Source, allowance: Iterator[int], depth: int) -> Entry:
    span = source.span(node.start_mark.index, node.end_mark.index)
    if next(allowance, None) is None or depth > limits.NESTING:
        raise InputError("the study is too large once its aliases are expanded", span, "Use fewer.")
    if isinstance(node, yaml.ScalarNode):
        return Entry(node.value, _text_span(node, span))
    if isinstance(node, yaml.SequenceNode):
        return Entry([_entry(item, source, allowance, depth + 1) for item in node.value], span)
    entries: dict[str, Entry] = {}
    for key_node, item in node.value:
        key = _entry(key_node, source, allowance, depth + 1)
        if key.text.count(")") > key.text.count("("):
            cure = "Inside { }, put quotes around a value that holds a comma."
            raise InputError("a comma has cut this value in two", key.span, cure)
        _refuse_duplicate(entries, key.text, key.span)
        entries[key.text] = replace(_entry(item, source, allowance, depth + 1), key=key.span)
    return Entry(entries, span)


def _text_span(node: yaml.ScalarNode, span: Span) -> Span:
    """A span that holds exactly the scalar's text, without its quotes or indentation."""
    offset = plain(span.text).find(node.value)
    if offset >= 0:
        return span.part(offset, offset + len(node.value))
    is_block = node.style in ("|", ">")
    first_line = span.line + 1 if is_block else span.line
    return replace(span.source, text=node.value, first_line=first_line).span()


def _refuse_duplicate(entries: dict[str, Entry], key: str, span: Span) -> None:
    if key in entries:
        first = entries[key].where.place
        raise InputError(f"'{key}' is given twice", span, f"The first is at {first}. Keep one.")
