"""Products with no star, such as `βSI`, `μ S (1 - β)` and `λ(t)S(t)`.

A declared name, a unit or a function always wins over a product. What people read in two ways is
refused, with both readings.
"""

import functools
import re
from dataclasses import dataclass

from ..errors import InputError
from .functions import FUNCTION_NAMES, OF_FILES
from .names import spelled
from .respelling import Respelling
from .units import HOURS

_TOKEN = re.compile(
    r"""(?P<text>"[^"\n]*"|'[^'\n]*'|\d{4}-\d\d-\d\d(T[\d:]+)?)"""
    r"|(?P<number>([0-9]+(_[0-9]+)*\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?)"
    r"|(?P<power>[⁰¹²³⁴-⁹]+)|(?P<word>[^\W\d](?:(?<=_)\{\w+\}|[^\W⁰¹²³⁴-⁹])*[⁰¹²³⁴-⁹]*)|(?P<sign>\*\*|[<>=!]=|\S)"
)
_KEYWORDS = {
    "and",
    "or",
    "not",
    "in",
    "for",
    "per",
    "from",
    "to",
    "stage",
    "stages",
    "true",
    "false",
}
_COMPARING = {"==", "!=", "<", ">", "<=", ">=", "≤", "≥", "≠"}
_BUILT_IN = {"t": "t", "dt": "dt", "pi": "pi", "Deltat": "dt"}
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LONGEST_NAME = 40  # characters of one factor in a run of letters
_OF_T = re.compile(r"\s*\(\s*t\s*\)")
_AT_A_TIME = re.compile(r"\(\s*(t\s*[-+]|[\d.]+\s*\))")


@dataclass(frozen=True)
class Names:
    """Those that a model declares."""

    declared: frozenset[str]
    compartments: frozenset[str]

    def meant(self, written: str) -> str | None:
        """`S_t` is S, and λ is `λ_t`, unless they are declared themselves."""
        name = spelled(written.replace("{", "").replace("}", ""))
        forms = (name, name.removesuffix("_t"), f"{name}_t")
        return next((x for x in forms if x in self.declared), _BUILT_IN.get(name))


@dataclass
class _Level:
    """Inside one pair of brackets: where the term began, and any / or ^ that is still open."""

    start: int
    slash: int | None = None
    caret: int | None = None


def star_products(
    respelling: Respelling, start: int, end: int, names: Names, indices: frozenset[str]
) -> bool:
    """Respell a stretch of a statement, and say whether it held a product."""
    return _Reader(respelling, names, indices, start, end).read()


class _Reader:
    """Goes through the tokens, and remembers whether the last one ended a factor."""

    def __init__(
        self, respelling: Respelling, names: Names, indices: frozenset[str], start: int, end: int
    ) -> None:
        self._respelling, self._code = respelling, respelling.written
        self._names, self._indices = names, indices
        self._position, self._end = start, end
        self._levels = [_Level(start)]
        self._last = ""  # "number" or "factor", after one
        self._has_product = False

    def read(self) -> bool:
        while token := _TOKEN.search(self._code, self._position, self._end):
            self._position = token.end()
            if token["word"]:
                self._word(token)
            elif token["power"]:
                self._respelling.replace(*token.span(), f"^{spelled(token[0])}")
            elif token["sign"]:
                self._sign(token)
            else:
                self._last = "number" if token["number"] else ""
        return self._has_product

    def _sign(self, token: re.Match[str]) -> None:
        sign, level = token[0], self._levels[-1]
        if sign in "{}":
            self._respelling.replace(*token.span(), "(" if sign == "{" else ")")
        if sign in "([{":
            if sign != "[":
                self._star(token.start())
            self._levels.append(_Level(token.end()))
        elif sign in ")]}" and len(self._levels) > 1:
            self._levels.pop()
            self._levels[-1].caret = None
        elif sign == "/":
            level.slash, level.caret = token.start(), None
        elif sign in ("^", "**"):
            level.caret = token.end()
        elif sign == "*":
            level.slash = level.caret = None
        elif self._last or sign not in "+-":  # a sign in front of a factor ends nothing
            self._levels[-1] = _Level(token.end())
        self._last = "factor" if sign in ")]}" else ""

    def _word(self, token: re.Match[str]) -> None:
        word, following = token[0], self._code[token.end() : self._end].lstrip()[:3]
        is_unit = self._last and word.lower().removesuffix("s") + "s" in HOURS
        is_keyword = word in _KEYWORDS and (self._last or word not in self._names.declared)
        if is_keyword or re.match(r"=(?!=)", following):
            self._last = ""
            if word in ("per", "in"):  # a unit, a dimension or a number of stages follows
                self._skip(r"\s*[\d.]*\s*\w*")
                self._last = "factor" if word == "per" else ""
            else:
                self._levels[-1] = _Level(token.end())
        elif is_unit:
            self._last = "factor"
        elif word in FUNCTION_NAMES and following[:1] == "(":
            self._star(token.start())
            self._last = ""
            if word in OF_FILES:
                self._skip_brackets()
        elif word in self._indices:
            self._star(token.start())
            self._last = "factor"
            if re.match("|".join(_COMPARING), following):  # with a label, which is any text
                self._skip(r"""\s*[<>=!≤≥≠]+("[^"]*"|'[^']*'|(?!\b(and|or)\b)[^,():])*""")
                self._last = ""
        else:
            self._factors(token, is_called=following[:1] == "(")

    def _factors(self, token: re.Match[str], is_called: bool) -> None:
        word, start = token[0], token.start()
        label = re.compile(rf"\s*({'|'.join(_COMPARING)})\s*(\w+)").match(self._code, token.end())
        pieces = [word] if label and label[2] in self._indices else self._pieces(token, is_called)
        if len(pieces) == 1 and self._meaning(word) is None:
            if self._last == "factor":  # after a number, it is named as an unknown unit
                self._star(start)
            self._last = ""
            self._skip_index()
            return
        for piece in pieces:
            self._star(start)
            meaning = self._meaning(piece)
            if meaning is not None and meaning != spelled(piece):
                self._respelling.replace(start, start + len(piece), meaning)
            start += len(piece)
            self._last = "" if meaning is None else "factor"
        self._skip_index()
        if self._last:
            self._after_name(pieces[-1], start - len(pieces[-1]))

    def _meaning(self, piece: str) -> str | None:
        if (whole := self._names.meant(piece)) or piece[-1] not in _RAISED:
            return whole
        base = piece.rstrip(_RAISED)
        name = self._names.meant(base)
        return name and f"{name}^{spelled(piece[len(base) :])}"

    def _pieces(self, token: re.Match[str], is_called: bool) -> list[str]:
        word = token[0]
        if self._meaning(word):
            return [word]
        if word[0] == "d" and re.compile(r"\s*/\s*dt\b").match(self._code, token.end()):
            raise self._refusal(
                "a derivative can only be a left side", token.span(), "Write its rate."
            )

        @functools.cache
        def readings(start: int) -> list[tuple[str, ...]]:
            """At most two, of the word from there on."""
            if start == len(word):
                return [()]
            found: list[tuple[str, ...]] = []
            for end in range(start + 1, min(start + _LONGEST_NAME, len(word)) + 1):
                piece = word[start:end]
                is_function = is_called and end == len(word) and piece in FUNCTION_NAMES
                if is_function or self._is_factor(piece, word[end:]):
                    found += [(piece, *rest) for rest in readings(end)]
            return found[:2]

        found = readings(0) if len(word) <= 5 * _LONGEST_NAME else []
        if len(found) > 1:
            one, other = (" * ".join(pieces) for pieces in found)
            raise self._refusal(f"this may be {one}, or {other}", token.span(), "Write the stars.")
        return list(found[0]) if found else [word]

    def _is_factor(self, piece: str, rest: str) -> bool:
        """`St` is likelier a slip for S_t than S times t. `ωt` is a product."""
        meaning = self._meaning(piece)
        if meaning in self._names.compartments and rest == "t":
            return False
        return meaning is not None and (meaning not in ("t", "dt") or not rest)

    def _after_name(self, piece: str, start: int) -> None:
        """`S(t)` is S and `S(0)` its starting value. `S(t - 1)` would be no product to a reader."""
        name = self._names.meant(piece)
        is_compartment = name in self._names.compartments
        if name in _BUILT_IN.values():
            return
        if of_t := _OF_T.match(self._code, self._position, self._end):
            self._respelling.replace(*of_t.span(), "")
            self._position = of_t.end()
        elif is_compartment and self._skip(r"\s*\(\s*0\.?0*\s*\)"):
            pass
        else:
            gap = re.compile(r"\s*" if is_compartment else "").match(self._code, self._position)
            if gap and (timed := _AT_A_TIME.match(self._code, gap.end())):
                problem = f"this may be {piece} at another time, or {piece} times the bracket"
                cure = (
                    "There are no delays, but a flow may be 'in 3 stages'. For a product, write *."
                )
                raise self._refusal(problem, (start, timed.end()), cure)

    def _star(self, position: int) -> None:
        """Between the last factor, if there is one, and one that begins here."""
        if not self._last:
            return
        level, is_spaced = self._levels[-1], self._code[position - 1].isspace()
        if level.slash is not None or (level.caret is not None and not is_spaced):
            opening = level.caret if level.slash is None else level.slash + 1
            rest = re.compile(r"(\([^()]*\)|[\w.])*").match(self._code, position, self._end)
            assert opening is not None and rest
            before, inner = (
                self._code[level.start : opening].strip(),
                self._code[opening:position].strip(),
            )
            problem = f"this may be {before}({inner} * {rest[0]}), or ({before}{inner}) * {rest[0]}"
            raise self._refusal(problem, (opening, rest.end()), "Write the one that you mean.")
        level.caret, self._has_product = None, True
        self._respelling.replace(position, position, " * ")

    def _skip(self, pattern: str) -> bool:
        if found := re.compile(pattern).match(self._code, self._position, self._end):
            self._position = found.end()
        return bool(found)

    def _skip_index(self) -> None:
        if re.compile(r"\s*\[").match(self._code, self._position, self._end):
            self._skip_brackets()

    def _skip_brackets(self) -> None:
        depth = 0
        for token in _TOKEN.finditer(self._code, self._position, self._end):
            depth += (token[0] in ("(", "[")) - (token[0] in (")", "]"))
            self._position = token.end()
            if not depth:
                return

    def _refusal(self, problem: str, stretch: tuple[int, int], cure: str) -> InputError:
        return InputError(problem, self._respelling.span.part(*stretch), cure)
