"""Berkeley Madonna's equations, without arrays, as our text."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

from ..errors import InputError, Source, Span, nearest
from ..reading.text import plain
from .formula import Formula, comment, statement
from .madonna_formulas import formula_of
from .naming import Naming

_NAME = r"([^\W\d][\w.]*)"
_TARGET = rf"(?:\s*\(\s*{_NAME}\s*\)|\s+{_NAME})"
_LEFT_SIDES = {
    rf"(?:d\s*/\s*dt|flow){_TARGET}|{_NAME}\s*'": "d{}/dt",
    rf"init{_TARGET}": "{}(0)",
    rf"next{_TARGET}": "{}(t+dt)",
    _NAME: "{}",
}
_FORMS = [(re.compile(rf"\s*(?:{x})\s*=", re.IGNORECASE), form) for x, form in _LEFT_SIDES.items()]
_COMMAND = re.compile(
    r"\s*(method|display|limit|rename|rooti|roots|guess)\b(?!\s*=)\s*(\w*)", re.IGNORECASE
)
_GOES_ON = re.compile(r"(\b(if|then|else|and|or|not)|[-+*/^,(=<>])\s*$", re.IGNORECASE)
_SETTINGS = ("starttime", "stoptime", "dt", "dtout", "dtmin", "dtmax", "tolerance", "roottol")


@dataclass(frozen=True)
class _Line:
    """A statement, or a comment that stands alone. A command, such as METHOD, has no form."""

    remark: str
    form: str = ""
    name: str = ""
    code: str = ""  # the right side
    span: Span | None = None


def from_madonna(source: Source) -> str:
    lines = list(_lines(source))
    given: dict[tuple[str, str], _Line] = {}
    for line in (line for line in lines if line.form):
        if given.setdefault((line.name.lower(), line.form), line) is not line:
            raise InputError(
                f"'{line.name}' is defined twice", line.span, "Keep one. Case does not count."
            )
    if not any(form == "{}(0)" for _, form in given):
        problem = f"{source.name} is neither SBML nor Berkeley Madonna equations with an INIT"
        raise InputError(problem, None, "From Madonna, copy the equations into a text file.")
    spellings = {name: line.name for (name, _), line in reversed(given.items())}
    names, used = Naming(x for key, x in spellings.items() if key not in _SETTINGS), set()
    has_steps = any(form == "{}(t+dt)" for _, form in given)

    def meaning(word: str, span: Span) -> Formula:
        key = word.lower()
        if key in ("time", "pi") and key not in spellings:
            return Formula("t" if key == "time" else "pi")
        if key == "dt" and has_steps:
            return Formula("dt")
        if key not in spellings:
            raise InputError(f"unknown name '{word}'", span, nearest(word, spellings.values()))
        used.add(key)
        return Formula(key.upper() if key in _SETTINGS else names[spellings[key]])

    values = {key: formula_of(x.code, x.span, meaning) for key, x in given.items() if x.span}
    settings = {name: values[name, "{}"].text for name in _SETTINGS if (name, "{}") in values}
    body = []
    for line in lines:
        key = line.name.lower()
        if line.form and (key not in _SETTINGS or key in used):
            name = key.upper() if key in _SETTINGS else names[spellings[key]]
            body.append(statement(line.form.format(name), values[key, line.form], line.remark))
        elif line.remark or not line.name:
            body.append(comment(line.remark) if line.remark else "")
    method = next((line.code for line in lines if line.name == "method" and not line.form), "")
    text = "\n".join([*body, "", *names.remarks(), *_study(settings, method, has_steps)])
    return re.sub(r"\n{3,}", "\n\n", text).strip() + "\n"


def _study(settings: dict[str, str], method: str, has_steps: bool) -> Iterator[str]:
    keys = {"starttime": "start", "stoptime": "stop", "dtout": "every"}
    time = [f"{ours}: {settings[x]}" for x, ours in keys.items() if settings.get(x, "0") != "0"]
    yield "# STARTTIME, STOPTIME and DT belong to the study, in Madonna's own unit of time:"
    yield comment(f"time: {{{', '.join(time) or 'stop: ...'}}}")
    fixed = f"solver: {{method: difference, step: {settings.get('dt', '...')}}}"
    if has_steps or method.lower() == "euler":
        yield comment(fixed)
    if not has_steps:
        yield "# The default solver chooses its own steps, and needs no METHOD, DT or TOLERANCE."


def _lines(source: Source) -> Iterator[_Line]:
    code, remarks = _without_comments(source)
    starts = [0, *(found.end() for found in re.finditer("\n", code)), len(code) + 1]
    rows = list(itertools.pairwise(starts))
    while rows:
        (start, end), first = rows.pop(0), len(starts) - len(rows) - 2
        while rows and code[start:end].strip() and _goes_on(code[start:end], code[slice(*rows[0])]):
            end = rows.pop(0)[1]
        own = " ".join(remarks.get(row, "") for row in range(first, len(starts) - len(rows) - 1))
        yield _line(code[start:end].rstrip(), source.span(start, end - 1), own.strip())


def _goes_on(so_far: str, following: str) -> bool:
    is_open = so_far.count("(") > so_far.count(")") or bool(_GOES_ON.search(so_far[-50:]))
    return is_open or bool(re.match(r"\s*([-+*/^]|(then|else|and|or)\b)", following, re.IGNORECASE))


def _line(code: str, span: Span, remark: str) -> _Line:
    if not code.strip():
        return _Line(remark)
    if "[" in code:
        place = span.part(code.index("["), code.index("[") + 1)
        raise InputError(
            "arrays are not converted", place, "Write them with 'dim': see the manual."
        )
    if command := _COMMAND.match(code):
        word = command[1].lower()
        if word not in ("method", "display"):
            cure = "Remove it. To keep a compartment above zero, limit the flow: min(rate, S / 1 hour)."
            raise InputError(f"{word.upper()} is not converted", span, cure)
        return _Line(code.strip() if word == "display" else remark, name=word, code=command[2])
    for pattern, form in _FORMS:
        if found := pattern.match(code):
            name = next(filter(None, found.groups()))
            return _Line(remark, form, name, code[found.end() :], span.part(found.end(), len(code)))
    cure = "Equations look like 'd/dt(S) = ...', 'INIT S = ...', 'NEXT S = ...' or 'beta = ...'."
    raise InputError("this is no equation of Berkeley Madonna", span, cure)


def _without_comments(source: Source) -> tuple[str, dict[int, str]]:
    """The text with spaces in their place, and the comments by line. Braces may nest."""
    kept, remarks = [], dict[int, list[str]]()
    row, opened, is_to_the_end = 0, list[int](), False
    for position, (letter, written) in enumerate(zip(plain(source.text), source.text, strict=True)):
        is_code = not opened and not is_to_the_end and letter not in "{;"
        kept.append(letter if is_code or letter == "\n" else " ")
        if letter == "\n":
            row, is_to_the_end = row + 1, False
        elif letter == "{" and not is_to_the_end:
            opened.append(position)
        elif letter == "}" and opened:
            opened.pop()
        elif letter == ";" and not opened and not is_to_the_end:
            is_to_the_end = True
        elif not is_code:
            remarks.setdefault(row, []).append(written)
    if opened:
        raise InputError(
            "this comment is never closed", source.span(opened[0], opened[0] + 1), "Add }."
        )
    return "".join(kept), {row: "".join(letters) for row, letters in remarks.items()}
