"""Numbers in a table, whichever marks the spreadsheet's language uses."""

import math
import re
from collections.abc import Iterable

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "."})
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:\{0}\d{{3}})+(?:\{1}\d*)?"
_FRACTION = r"[-+]?\d*\{0}\d*(?:[eE][-+]?\d+)?"
_OTHER = {".": ",", ",": "."}
_AS_GROUPED = {mark: re.compile(_GROUPED.format(_OTHER[mark], mark)) for mark in _OTHER}
_AS_FRACTION = {mark: re.compile(_FRACTION.format(mark)) for mark in _OTHER}
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_THREE_DIGITS = re.compile(r"[.,]\d{3}(?!\d)")
_SPACED = re.compile(r"(?<=\d)[ '](?=\d{3}(?!\d))")


class AmbiguousError(ValueError):
    """1.234 may be a little over one, or over a thousand."""


def doubtful_cell(cells: list[str]) -> str | None:
    """The first, such as 1.234, whose value depends on which mark is the decimal one."""
    if not _THREE_DIGITS.search("\n".join(cells)):
        return None
    return next((cell for cell in cells if _has_two_readings(cell)), None)


def proven_mark(cells: Iterable[str]) -> str | None:
    """The mark that the cells prove to be the decimal one; "" if they disagree."""
    proven = set()
    for cell in cells:
        if not _has_two_readings(cell) and any(map(str.isdigit, text := _bare(cell))):
            proven |= {
                m
                for m in _OTHER
                if _AS_FRACTION[m].fullmatch(text) or _AS_GROUPED[m].fullmatch(text)
            }
    if not proven:
        return None
    return proven.pop() if len(proven) == 1 else ""


def unmistakable(value: object) -> str:
    """A number that is known already, as text with one reading. Other values as they print."""
    text = " ".join(str(value).split())
    return f"{text}e0" if isinstance(value, float) and _has_two_readings(text) else text


def is_number(cell: str) -> bool:
    try:
        return not math.isnan(number(cell, "."))
    except ValueError:
        return False


def number(cell: str, mark: str | None) -> float:
    """NaN for a missing value. Raises ValueError for text."""
    if cell.casefold() in MISSING:
        return math.nan
    text = _bare(cell)
    if not mark and _has_two_readings(cell):
        raise AmbiguousError(cell)
    for candidate in (mark or ".", *_OTHER):
        if _AS_FRACTION[candidate].fullmatch(text) or _AS_GROUPED[candidate].fullmatch(text):
            text = text.replace(_OTHER[candidate], "").replace(candidate, ".")
            break
    if "_" in text or not math.isfinite(value := float(text)):
        raise ValueError(cell)
    return value / 100 if cell.endswith("%") else value


def _has_two_readings(cell: str) -> bool:
    return bool(_EITHER_WAY.fullmatch(_bare(cell)))


def _bare(cell: str) -> str:
    return _SPACED.sub("", cell.removesuffix("%").strip())
