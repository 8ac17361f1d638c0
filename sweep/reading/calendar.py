"""Dates, weeks and months as a model's times."""

import datetime
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, Span
from .dates import (
    DateError,
    counts_weeks,
    date,
    day_comes_first,
    looks_like_date,
    looks_like_period,
    period,
    zone_hours,
)

Times = NDArray[np.float64]
_LONGEST = 1e11  # seconds; dates end with the year 9999
_SUMMER_TIME = 1  # hours


@dataclass(frozen=True)
class Calendar:
    """The date of time 0, if there is one, and the length of the model's unit."""

    origin: datetime.datetime | None = None
    unit: datetime.timedelta = datetime.timedelta(days=1)

    @property
    def day(self) -> float:
        return datetime.timedelta(days=1) / self.unit

    def date_of(self, time: float) -> str:
        seconds = time * self.unit.total_seconds()
        if self.origin is None or not abs(seconds) < _LONGEST:
            return f"{time:g}"
        try:
            moment = self.origin + datetime.timedelta(seconds=round(seconds))
        except OverflowError:
            return f"{time:g}"
        return str(moment).removesuffix(" 00:00:00")

    def time_of(self, text: str, span: Span) -> float:
        return float(self.stretches([text], lambda _: span)[0][0])

    def stretches(
        self,
        texts: Sequence[str],
        span_of: Callable[[int], Span],
        gaps: Collection[str] = (),
        weeks: str | None = None,
        title: str = "",
    ) -> tuple[Times, Times]:
        """When each begins and ends. A date is an instant, and a gap is NaN."""
        distinct = [text for text in dict.fromkeys(texts) if text.casefold() not in gaps]
        if not distinct:
            return np.full(len(texts), np.nan), np.full(len(texts), np.nan)
        if self.origin is None:
            cure = (
                "Give the date on which the run starts: 'time: {start: 2020-03-01, stop: 1 year}'."
            )
            place = span_of(texts.index(next(filter(is_dated, distinct), distinct[0])))
            raise InputError("this is a date, and the run has none", place, cure)
        _refuse_mixed_zones(texts, distinct, span_of)
        are_periods = bool(weeks) or any(map(looks_like_period, distinct))
        if not weeks and counts_weeks(title) and re.fullmatch(r"\d+[-/_]\d+", distinct[0]):
            cure = "If they are weeks, add 'weeks: iso' or 'weeks: mmwr'. Else rename the column."
            raise InputError(
                "these may be weeks or months", span_of(texts.index(distinct[0])), cure
            )
        day_first, found = day_comes_first(distinct), {}
        for text in distinct:
            try:
                ends = period(text, weeks) if are_periods else (date(text, day_first),) * 2
            except DateError as error:
                cure = "Write a date as 1978-01-22, a week as 1978-W03 and a month as 1978-01."
                raise InputError(str(error), span_of(texts.index(text)), cure) from None
            found[text] = [(end - self.origin) / self.unit for end in ends]
        starts, ends = np.reshape([found.get(text, [np.nan] * 2) for text in texts], (-1, 2)).T
        return starts, ends


def is_dated(text: str) -> bool:
    return looks_like_date(text) or looks_like_period(text)


def _refuse_mixed_zones(
    texts: Sequence[str], distinct: list[str], span_of: Callable[[int], Span]
) -> None:
    zones = {hours: text for text in distinct if (hours := zone_hours(text)) is not None}
    if zones and max(zones) - min(zones) > _SUMMER_TIME:
        problem = "these times are in different zones, and each is read as its own clock showed"
        raise InputError(problem, span_of(texts.index(zones[max(zones)])), "Give all in one zone.")
