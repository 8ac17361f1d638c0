"""Equations as slides write them: `S' = …`, `S_{t+1} = …`, `λ(t) = …`, and products with no star.

They are respelled before they are parsed. What the grammar takes as it is keeps its meaning.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from ..errors import Span
from .names import spelled
from .products import Names, star_products
from .respelling import Respelling, Spelt

_NAME = r"(?P<name>[^\W\d]\w*?(?:_\{\w+\})?)"
_CELL = _NAME + r"(?P<index>\[[^=]*\])?"
_OF_T = r"(?:\s*\(\s*t\s*\))?"
_NEXT = r"\s*t\s*\+\s*(?P<step>1|dt|[Δδ]t)\s*"
_LEFT_SIDES = [
    (rf"d\s*/\s*dt\s*\(\s*{_CELL}{_OF_T}\s*\)", "d{}/dt"),
    (rf"d\s*/\s*dt\s+{_CELL}{_OF_T}", "d{}/dt"),
    (rf"d\s*\(\s*{_CELL}{_OF_T}\s*\)\s*/\s*dt", "d{}/dt"),
    (rf"d\s*{_CELL}{_OF_T}\s*/\s*dt", "d{}/dt"),
    (rf"{_CELL}\s*'{_OF_T}", "d{}/dt"),
    (rf"{_NAME}'(?P<index>\[[^=]*\]){_OF_T}", "d{}/dt"),
    (rf"{_CELL}(?:_\{{|_?\s*\(){_NEXT}[)}}]", "{}(t+dt)"),
    (rf"{_CELL}{_OF_T}", "{}"),
    (rf"{_CELL}\s*\(\s*0\s*\)", "{}(0)"),
]
_FORMS = [(re.compile(pattern), form) for pattern, form in _LEFT_SIDES]
_UNTOUCHED = re.compile(r"\s*(time\s+in\b|(infected|dim)\s+\w)", re.IGNORECASE)
_EVENT = re.compile(r"\s*(at|every|when|once)\b(?!\s*(:|->|→|=|\[))", re.IGNORECASE)
_MARKS = re.compile(r""""[^"\n]*"|(?<![\w\])])'[^'\n]*'|T\d\d:\d\d(:\d\d)?|[<>=!]=|[()\[\]:=]""")


@dataclass(frozen=True)
class _Outline:
    """The stretches of one statement: an event's condition or time, the left side, and the value."""

    head: tuple[int, int]
    left: tuple[int, int]
    value: tuple[int, int]
    label: str = ""  # of a flow
    is_event: bool = False


@dataclass
class Slides:
    """Holds a model's declared names, and what was noticed as its statements were respelled."""

    names: Names
    products: list[tuple[Span, str]] = field(default_factory=list)  # statements, as they were read
    unit_step: Span | None = None  # a left side that says t + 1

    @staticmethod
    def of(codes: Iterable[str]) -> "Slides":
        declared, compartments = set(), set()
        for code in codes:
            outline = _outline(code)
            if not outline or outline.is_event:
                continue
            if label := re.match(r"\s*(\w+)", outline.label):
                declared.add(spelled(label[1]))
            if found := _left_side(code, outline):
                name = spelled(_without_braces(found[0]["name"]))
                if found[1] == "{}":
                    declared.add(name)
                else:
                    compartments.add(name)
        return Slides(Names(frozenset(declared | compartments), frozenset(compartments)))

    def __call__(self, span: Span, code: str) -> Spelt:
        respelling = Respelling(span, code)
        if not (outline := _outline(code)):
            return respelling.finished()
        if not outline.is_event and (found := _left_side(code, outline)):
            self._respell_left(respelling, *found)
        indices = frozenset(re.findall(r"(\w+)\s+in\s+\w+", code))
        stars = [
            star_products(respelling, *x, self.names, indices)
            for x in (outline.head, outline.value)
        ]
        spelt = respelling.finished()
        if any(stars):
            self.products.append((span, " ".join(spelt.code.split())))
        return spelt

    def _respell_left(self, respelling: Respelling, found: re.Match[str], form: str) -> None:
        """The index stays where it is, so that its labels can be read from the user's text."""
        before, _, after = form.partition("{}")
        name = _without_braces(found["name"])
        respelling.replace(found.start(), found.start("name"), before)
        if found["index"]:
            respelling.replace(found.start("name"), found.start("index"), name)
        else:
            respelling.replace(*found.span("name"), name)
        rest = found.end("index" if found["index"] else "name")
        if re.sub(r"\s", "", respelling.written[rest : found.end()]) != after:
            respelling.replace(rest, found.end(), after)
        if found.groupdict().get("step") == "1":
            self.unit_step = self.unit_step or respelling.span.part(*found.span())


def _without_braces(name: str) -> str:
    return name.replace("{", "").replace("}", "")


def _left_side(code: str, outline: _Outline) -> tuple[re.Match[str], str] | None:
    start, end = outline.left
    text = code[start:end]
    start, end = start + len(text) - len(text.lstrip()), start + len(text.rstrip())
    for pattern, form in _FORMS:
        if found := pattern.fullmatch(code, start, end):
            return found, form
    return None


def _outline(code: str) -> _Outline | None:
    if _UNTOUCHED.match(code):
        return None
    depth, colons = 0, []
    for mark in _MARKS.finditer(code):
        depth += (mark[0] in ("(", "[")) - (mark[0] in (")", "]"))
        if mark[0] == ":" and not depth:
            colons.append(mark.start())
        elif mark[0] == "=" and not depth:
            left, value = (colons[-1] + 1 if colons else 0, mark.start()), (mark.end(), len(code))
            if colons and (event := _EVENT.match(code)):
                return _Outline((event.end(), colons[0]), left, value, is_event=True)
            return _Outline((0, 0), left, value, code[: colons[0]] if colons else "")
    return None
