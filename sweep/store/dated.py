"""The coordinate `date`. It follows from `time` and its attributes, so a store need not hold it."""

import datetime

import numpy as np
import xarray as xr

from ..language.units import HOURS
from ..reading.calendar import Calendar

_LONGEST = 1e11  # seconds; dates end with the year 9999


def calendar_of(time: xr.DataArray) -> Calendar:
    if "start_date" not in time.attrs:
        return Calendar()
    unit = datetime.timedelta(hours=HOURS[time.attrs["time_unit"]])
    return Calendar(datetime.datetime.fromisoformat(time.attrs["start_date"]), unit)


def dates_at(time: xr.DataArray) -> np.ndarray | None:
    """None if the study did not start on a date."""
    if not (calendar := calendar_of(time)).origin:
        return None
    seconds = time.values * calendar.unit.total_seconds()
    if not (abs(seconds) < _LONGEST).all():
        return None
    start = np.datetime64(calendar.origin, "s")
    return np.asarray(start + np.round(seconds).astype("timedelta64[s]"))


def with_dates(result: xr.Dataset) -> xr.Dataset:
    """A variable of the user's own may have the name."""
    is_taken = "date" in result.variables and result["date"].dtype.kind != "M"
    if "time" in result.coords and not is_taken and (dates := dates_at(result["time"])) is not None:
        result.coords["date"] = result["time"].dims, dates
    return result
