"""Calendar dates, as people write them. A day and a month are never guessed."""

import datetime
import re
from collections.abc import Iterable

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_DATE = re.compile(
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?P<mark>[-/. ])\s*"
    r"(?P<b>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?(?:(?P=mark)|,|\.)\s*(?P<c>\d{1,4})"
    r"(?:[t ](?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.0+)?)?z?)?"
)
ISO = re.compile(r"(?<![\w.])\d{4}-(?:0\d|1[012])-[0-3]\d(?![\d.])")
_MONTHS_IN_A_YEAR, _YEAR_DIGITS = 12, 4


class DateError(ValueError):
    """It looks like a date, but is not one date for sure."""


def looks_like_date(text: str) -> bool:
    found = _DATE.fullmatch(text.strip().lower())
    if not found:
        return False
    words = [found[key] for key in "ab" if found[key].isalpha()]
    # "1 000 000" is a number.
    return all(map(_month, words)) and bool(words or found["mark"] != " ")


def day_comes_first(texts: Iterable[str]) -> bool | None:
    """What a column such as 01/02/1978, 22/01/1978 proves. None if it proves neither, or both."""
    proven = set()
    for found in filter(None, (_DATE.fullmatch(text.strip().lower()) for text in texts)):
        if found["a"].isdigit() and found["b"].isdigit() and len(found["a"]) <= 2:
            proven |= {
                first
                for first, key in ((True, "a"), (False, "b"))
                if int(found[key]) > _MONTHS_IN_A_YEAR
            }
    return proven.pop() if len(proven) == 1 else None


def date(text: str, day_first: bool | None = None) -> datetime.datetime:
    found = _DATE.fullmatch(text.strip().lower())
    if not found:
        raise DateError(f"'{text}' is not a date")
    a, b, c = found.group("a", "b", "c")
    if a.isdigit() and len(a) == _YEAR_DIGITS:
        year, month, day = a, b, c
    elif len(c) < _YEAR_DIGITS:
        raise DateError(f"the date '{text}' is ambiguous: its year needs four digits")
    elif a.isalpha() or b.isalpha():
        year, month, day = (c, a, b) if a.isalpha() else (c, b, a)
    elif day_first is None and found["mark"] != "." and int(a) != int(b):
        raise DateError(f"the date '{text}' is ambiguous: the day or the month may come first")
    else:
        year, month, day = (c, a, b) if day_first is False else (c, b, a)
    try:
        clock = (int(found[key] or 0) for key in ("hour", "minute", "second"))
        hour, minute, second = clock
        number = _month(month) if month.isalpha() else int(month)
        return datetime.datetime(int(year), number, int(day), hour, minute, second)
    except ValueError:
        raise DateError(f"there is no such date as '{text}'") from None


def _month(word: str) -> int:
    return next((i for i, name in enumerate(_MONTHS, 1) if name.startswith(word)), 0)
