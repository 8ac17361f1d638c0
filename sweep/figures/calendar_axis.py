"""An axis of the model's times, with its ticks at calendar dates."""

import datetime
from collections.abc import Iterator, Sequence

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator

from ..reading.calendar import Calendar

_FEWEST, _MOST = 3, 8  # ticks, and those across a whole figure
_DAYS, _MONTHS = (1, 2, 7, 14), (1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200)  # between two ticks
_DAYS_IN_A_MONTH, _LONGEST_DAYS = 30.4, 3e5


class _DateTicks(Locator):
    def __init__(self, calendar: Calendar, most: int) -> None:
        self._calendar, self._most = calendar, most

    def __call__(self) -> Sequence[float]:
        calendar = self._calendar
        assert self.axis and calendar.origin
        low, high = sorted(self.axis.get_view_interval())
        days = (high - low) / calendar.day
        if days < 2 or max(-low, high) / calendar.day > _LONGEST_DAYS:
            return MaxNLocator(_FEWEST).tick_values(low, high)
        first, last = (calendar.origin + time * calendar.unit for time in (low, high))
        dates = _round_dates(first, last, days / self._most)
        return [(date - calendar.origin) / calendar.unit for date in dates if first <= date <= last]


def _round_dates(
    first: datetime.datetime, last: datetime.datetime, least_days: float
) -> Iterator[datetime.datetime]:
    if least_days <= _DAYS[-1]:
        step = next(days for days in _DAYS if days >= least_days)
        start = first.toordinal() - (first.toordinal() - 1) % step  # weeks begin on Mondays
        yield from map(datetime.datetime.fromordinal, range(start, last.toordinal() + 1, step))
        return
    step = next((x for x in _MONTHS if x * _DAYS_IN_A_MONTH >= least_days), _MONTHS[-1])
    for month in range(12 * first.year, 12 * (last.year + 1)):
        if month % step == 0:
            yield datetime.datetime(month // 12, month % 12 + 1, 1)


def date_axis(panel: Axes, calendar: Calendar) -> None:
    grid = panel.get_gridspec()
    most = max(_MOST // (grid.ncols if grid else 1), _FEWEST)
    panel.xaxis.set_major_locator(_DateTicks(calendar, most))
    panel.xaxis.set_major_formatter(FuncFormatter(lambda time, _: calendar.date_of(time)))
    panel.set_xlabel("date")
