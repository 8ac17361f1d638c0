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
_SPACED = re.compile(r"(?<=\d)[ '](?=\d{3}(?!\d))")


class AmbiguousError(ValueError):
    """1.234 may be a little over one, or over a thousand."""


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The mark that the cells prove to be the decimal one; "" if they disagree; else the usual."""
    proven = set()
    for cell in cells:
        cell = _bare(cell)
        if not _EITHER_WAY.fullmatch(cell) and any(map(str.isdigit, cell)):
            proven |= {
                m
                for m in _OTHER
                if _AS_FRACTION[m].fullmatch(cell) or _AS_GROUPED[m].fullmatch(cell)
            }
    if proven:
        return proven.pop() if len(proven) == 1 else ""
    return "," if delimiter == ";" else None


def number(cell: str, mark: str | None) -> float:
    """NaN for a missing value. Raises ValueError for text."""
    if cell.casefold() in MISSING:
        return math.nan
    text = _bare(cell)
    if _EITHER_WAY.fullmatch(text) and text[-4] != ("." if mark is None else mark):
        raise AmbiguousError(cell)
    for candidate in (mark or ".", *_OTHER):
        if _AS_FRACTION[candidate].fullmatch(text) or _AS_GROUPED[candidate].fullmatch(text):
            text = text.replace(_OTHER[candidate], "").replace(candidate, ".")
            break
    if "_" in text or not math.isfinite(value := float(text)):
        raise ValueError(cell)
    return value / 100 if cell.endswith("%") else value


def _bare(cell: str) -> str:
    return _SPACED.sub("", cell.removesuffix("%").strip())
