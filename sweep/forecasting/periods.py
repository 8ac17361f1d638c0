"""A set of observations, carried on past its last at its own spacing."""

from dataclasses import replace

import numpy as np

from .. import limits
from ..kernels.batch import Doubles
from ..reading.calendar import Calendar
from ..study.observations import Observation

_SLACK = 0.06  # of a period
_MONTH, _UNEVEN = 365 / 12, 3  # days: calendar months differ from the unit by up to so many


def spacing_of(seen: Observation) -> float:
    """The usual time from one row to the next, with or without a value. NaN if there is one time."""
    assert seen.times is not None
    gaps = np.diff(np.unique([*seen.times, *seen.missed]))
    if not gaps.size and seen.since is not None:
        gaps = seen.times - seen.since
    return _usual(gaps[gaps > 0])


def coming_times(seen: Observation, end: float, calendar: Calendar) -> Doubles:
    """The ends of the periods after the last observation, up to `end`."""
    assert seen.times is not None
    last, spacing = seen.times.max(), spacing_of(seen)
    if np.isnan(spacing):
        return np.empty(0)
    count = max(int((end - last) / spacing + _SLACK), 0)
    limits.check(count, limits.PERIODS, "periods ahead", None, "Choose a nearer 'ahead'.")
    by_calendar = _by_calendar(np.unique(seen.times), spacing, end, calendar)
    return last + spacing * np.arange(1, count + 1) if by_calendar is None else by_calendar


def _by_calendar(past: Doubles, spacing: float, end: float, calendar: Calendar) -> Doubles | None:
    """If the data keep to one day of the month, or to its last, so do the coming times."""
    import pandas as pd

    month, slack = _MONTH * calendar.day, _UNEVEN * calendar.day
    months = round(spacing / month)
    if not calendar.origin or not months or abs(spacing - months * month) > slack:
        return None
    dates = pd.DatetimeIndex([calendar.date_of(time) for time in past])
    are_ends = dates.is_month_end.all()
    if not are_ends and dates.day.nunique() > 1:
        return None
    steps = range(months, int((end - past[-1]) / month) + 2, months)
    coming = [
        dates[-1] + (pd.offsets.MonthEnd(x) if are_ends else pd.DateOffset(months=x)) for x in steps
    ]
    times = np.array([(date.to_pydatetime() - calendar.origin) / calendar.unit for date in coming])
    return times[times <= end + slack]


def carried_on(seen: Observation, coming: Doubles) -> Observation:
    """With a row for each observed stratum at each coming time: of the usual length and number tested."""
    assert seen.times is not None
    if not coming.size:
        return seen
    cells = np.unique(seen.cells)
    since = tested = None
    if seen.since is not None:
        starts, length = np.r_[seen.times.max(), coming[:-1]], _usual(seen.times - seen.since)
        do_adjoin = abs(length / spacing_of(seen) - 1) < 2 * _SLACK
        since = np.r_[seen.since, np.tile(starts if do_adjoin else coming - length, len(cells))]
    if seen.tested is not None:
        usual = [_usual(seen.tested[(seen.cells == cell) & (seen.tested > 0)]) for cell in cells]
        tested = np.r_[seen.tested, np.repeat(np.nan_to_num(usual), len(coming))]
    return replace(
        seen,
        values=np.r_[seen.values, np.full(len(cells) * len(coming), np.nan)],
        tested=tested,
        cells=np.r_[seen.cells, np.repeat(cells, len(coming))],
        times=np.r_[seen.times, np.tile(coming, len(cells))],
        since=since,
    )


def _usual(values: Doubles) -> float:
    """A median that is one of them, so that an odd period, such as a partial last week, has no say."""
    return float(np.quantile(values, 0.5, method="lower")) if values.size else np.nan
