"""A set of observations, carried on past its last at its own spacing."""

import datetime
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..kernels.batch import Doubles
from ..reading.calendar import Calendar
from ..study.observations import Observation

_SLACK = 0.06  # of a period: 2 months ahead is two calendar months, whatever their lengths
_MOST_PERIODS = 10_000
_DAYS_OF_A_MONTH = 28, 31


def coming_times(seen: Observation, end: float, calendar: Calendar) -> Doubles:
    """The ends of the periods after the last observation, up to `end`."""
    assert seen.times is not None
    past = np.unique(seen.times)
    gaps = np.diff(past) if len(past) > 1 or seen.since is None else seen.times - seen.since
    if not gaps.size:
        problem = f"'{seen.output.name}' was observed at one time, so its data have no spacing"
        raise InputError(
            problem, None, "Project the posterior with a study: 'sample: {method: table}'."
        )
    spacing = float(np.quantile(gaps, 0.5, method="lower"))
    count = int((end - past[-1]) / spacing + _SLACK)
    if not 1 <= count <= _MOST_PERIODS:
        problem = (
            f"that is {count:,} periods of '{seen.output.name}', whose data are {spacing:g} apart"
        )
        raise InputError(problem, None, f"Choose 'ahead' for 1 to {_MOST_PERIODS:,} of them.")
    if calendar.origin and _DAYS_OF_A_MONTH[0] <= spacing / calendar.day <= _DAYS_OF_A_MONTH[1]:
        dates = [calendar.origin + time * calendar.unit for time in past]
        if all((date + datetime.timedelta(hours=1)).day == 1 for date in dates):
            first = np.datetime64(dates[-1] + datetime.timedelta(hours=1), "M")
            months = (first + np.arange(1, count + 1)).astype("datetime64[s]").tolist()
            return np.array([(month - calendar.origin) / calendar.unit for month in months])
    return np.asarray(past[-1] + spacing * np.arange(1, count + 1))


def carried_on(seen: Observation, coming: Doubles) -> Observation:
    """With a row for each observed stratum at each coming time. As many are tested as last were."""
    assert seen.times is not None
    cells = np.unique(seen.cells)
    lasts = np.array([np.where(seen.cells == cell, seen.times, -np.inf).argmax() for cell in cells])
    since = tested = None
    if seen.since is not None:
        starts = np.r_[seen.times.max(), coming[:-1]]
        length = seen.times[lasts[0]] - seen.since[lasts[0]]
        if (
            abs(length / (coming[0] - starts[0]) - 1) > 2 * _SLACK
        ):  # as of a week's count on each day
            starts = coming - length
        since = np.r_[seen.since, np.tile(starts, len(cells))]
    if seen.tested is not None:
        tested = np.r_[seen.tested, np.repeat(seen.tested[lasts], len(coming))]
    return replace(
        seen,
        values=np.r_[seen.values, np.full(len(cells) * len(coming), np.nan)],
        tested=tested,
        cells=np.r_[seen.cells, np.repeat(cells, len(coming))],
        times=np.r_[seen.times, np.tile(coming, len(cells))],
        since=since,
    )
