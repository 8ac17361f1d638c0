"""Calendar dates, weeks and months, as people write them. A day and a month are never guessed."""

import datetime
import re
from collections.abc import Iterable

Period = tuple[datetime.datetime, datetime.datetime]  # its start, and that of the next
WEEKS = ("iso", "mmwr")  # ISO's begin on a Monday and MMWR's on a Sunday; the first holds 4 January

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_CLOCK = (
    r"(?:[t :](?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    r"\s?(?P<half>[ap]m)?\s?(?:z|utc|gmt)?(?P<zone>[-+]\d\d(?::?\d\d)?)?)?"
)
_DATE = re.compile(
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?P<mark>[-/. ]|(?<=\d)(?=[a-z]{3}\d))\s*"
    r"(?P<b>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?(?:(?P=mark)|,|\.)\s*(?P<c>\d{1,4})" + _CLOCK
)
_WEEK = re.compile(r"(\d{4})[-_ ]?w(?:eek)? ?(\d\d?)(?:-?([1-7]))?")
_NUMBERED = re.compile(r"(\d{4})(?:([-/m_])(\d\d?)|(\d\d))")  # a month, or else a week
_NAMED = re.compile(r"([a-z]{3,9})[-. ]*(\d{4})|(\d{4})[- ]([a-z]{3,9})|(\d\d?)/(\d{4})")
_DAYS = re.compile(r"(\d{4}-\d\d-\d\d)/(\d{4}-\d\d-\d\d)")  # the first and the last, as in pandas
_MONTHS_IN_A_YEAR, _YEAR_DIGITS, _HALF_DAY = 12, 4, 12
_WEEK_LONG = datetime.timedelta(weeks=1)


class DateError(ValueError):
    """It looks like a date, but is not one date for sure."""


def iso(moment: datetime.datetime) -> str:
    return moment.isoformat().removesuffix("T00:00:00")


def looks_like_date(text: str) -> bool:
    found = _DATE.fullmatch(text.strip().lower())
    if not found:
        return False
    words = [found[key] for key in "ab" if found[key].isalpha()]
    # "1 000 000" is a number.
    return all(map(month_number, words)) and bool(words or found["mark"] != " ")


def looks_like_period(text: str) -> bool:
    """202602 is a number, unless the user says that it is a week."""
    text = text.strip().lower()
    if named := _NAMED.fullmatch(text):
        return bool(named[5] or month_number(named[1] or named[4]))
    numbered = _NUMBERED.fullmatch(text)
    return bool(_WEEK.fullmatch(text) or _DAYS.fullmatch(text) or (numbered and numbered[2]))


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


def zone_hours(text: str) -> float | None:
    found = _DATE.fullmatch(text.strip().lower())
    if not found or not found["zone"]:
        return 0 if found and text.strip().lower().endswith(("z", "utc", "gmt")) else None
    digits = found["zone"][1:].replace(":", "")
    return int(found["zone"][0] + "1") * (int(digits[:2]) + int(digits[2:] or 0) / 60)


def date(text: str, day_first: bool | None = None) -> datetime.datetime:
    """With a zone, it is the time that the clocks there showed."""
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
        hour, minute = (int(found[key] or 0) for key in ("hour", "minute"))
        if found["half"]:
            hour = hour % _HALF_DAY + (_HALF_DAY if found["half"] == "pm" else 0)
        start = datetime.datetime(int(year), month_number(month), int(day), hour, minute)
        return start + datetime.timedelta(seconds=float(found["second"] or 0))
    except (ValueError, OverflowError):
        raise DateError(f"there is no such date as '{text}'") from None


def period(text: str, weeks: str | None = None) -> Period:
    """A week or a month. With `weeks`, which says whose they are, 2026-02 is a week."""
    lower = text.strip().lower()
    try:
        if found := _DAYS.fullmatch(lower):
            return date(found[1]), date(found[2]) + datetime.timedelta(days=1)
        if found := _WEEK.fullmatch(lower):
            if not weeks and re.fullmatch(r"\d{4}w\d\d?", text.strip()):
                raise DateError(f"'{text}' may be a week as Stata counts them, from 1 January")
            start, end = _week(int(found[1]), int(found[2]), weeks or "iso")
            if found[3]:
                start += datetime.timedelta(days=int(found[3]) - 1)
            return start, start + datetime.timedelta(days=1) if found[3] else end
        if found := _NUMBERED.fullmatch(lower):
            year, number = int(found[1]), int(found[3] or found[4])
            if weeks and found[2] != "m":
                return _week(year, number, weeks)
            if number > _MONTHS_IN_A_YEAR:
                raise DateError(f"'{text}' is no month. If it is a week, add 'weeks: iso' or mmwr")
            return _month(year, number)
        if found := _NAMED.fullmatch(lower):
            if weeks and found[5]:
                return _week(int(found[6]), int(found[5]), weeks)
            name = found[1] or found[4] or found[5]
            return _month(int(found[2] or found[3] or found[6]), month_number(name))
    except DateError:
        raise
    except (ValueError, OverflowError):
        raise DateError(f"there is no such week or month as '{text}'") from None
    raise DateError(f"'{text}' is no week or month, as the other times are")


def counts_weeks(title: str) -> bool:
    return bool(re.search(r"week|wk|woche|semaine|semana|settimana|(\b|_)kw\b", title.lower()))


def month_number(word: str) -> int:
    """0 if it is none."""
    if word.isdigit():
        return int(word)
    return next((i for i, name in enumerate(_MONTHS, 1) if name.startswith(word.lower())), 0)


def _month(year: int, month: int) -> Period:
    following = year + month // _MONTHS_IN_A_YEAR, month % _MONTHS_IN_A_YEAR + 1
    return datetime.datetime(year, month, 1), datetime.datetime(*following, 1)


def _week(year: int, number: int, weeks: str) -> Period:
    def first_day(year: int) -> datetime.datetime:
        fourth = datetime.datetime(year, 1, 4)
        days_into_week = fourth.weekday() if weeks == "iso" else fourth.isoweekday() % 7
        return fourth - datetime.timedelta(days=days_into_week)

    start = first_day(year) + (number - 1) * _WEEK_LONG
    if number < 1 or start >= first_day(year + 1):
        raise DateError(f"{year} has no {weeks.upper()} week {number}")
    return start, start + _WEEK_LONG
