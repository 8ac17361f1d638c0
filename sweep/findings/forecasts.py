"""What a forecast says: the coming periods, the fitted rates, and how well the past is held."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..analysis.calibration import OBSERVED, PREDICTED, calibration, forecast_names
from ..analysis.cells import some_points
from ..analysis.labels import outputs_of
from ..analysis.thinning import quantiles, spaced
from ..store.dated import calendar_of
from ..store.provenance import FORECAST
from ..wording import counted, percent
from .forms import Section, Statement, Table
from .phrases import called, estimate, supported

_MOST_ROWS, _MOST_RATE_ROWS = 26, 12
_LEVELS = [0.025, 0.5, 0.975]


def forecast_line(result: xr.Dataset) -> Statement:
    draws, data = result.sizes["sample"], counted(result.attrs["observations"], "observed value")
    return Statement(f"A forecast from {draws:,} draws of a model fitted to {data}.")


def forecast_tables(result: xr.Dataset) -> Iterator[Section]:
    observed = forecast_names(result)
    for name in observed:
        for label, cell in some_points(result, name):
            if rows := list(_coming(result.isel(cell), name)):
                header = [
                    "Period" if f"{name}_from" in result else "Time",
                    "To be observed",
                    "50%",
                    "95%",
                    "The model's mean (95%)",
                ]
                shown = [rows[i] for i in spaced(len(rows), _MOST_ROWS)]
                yield Section(f"Forecast of {label}", [Table(shown, header)])
    for name in (name for name in outputs_of(result) if name not in observed):
        for label, cell in some_points(result, name):
            rate = result[name].isel(cell).isel(time=spaced(result.sizes["time"], _MOST_RATE_ROWS))
            rows = [
                [_when(result, at["time"].item()), _interval(at)]
                for at in rate.transpose("time", ...)
            ]
            yield Section(f"The fitted {label}", [Table(rows, ["Time", "Median (95%)"])])


def forecast_sentences(result: xr.Dataset) -> Iterator[Statement]:
    for name in forecast_names(result):
        found = calibration(result, name)
        half, most = (percent(found.inside[level] / found.count) for level in (0.5, 0.95))
        yield Statement(
            f"Of the {found.count:,} past values of {called(result[name])}, {half} lie inside their 50% "
            f"interval and {most} inside their 95% interval."
        )
    yield Statement(
        "What is to be observed includes the noise of the data, and the model's mean does not. Both take "
        "the model to stay right: an interpolated rate stays level after its last point."
    )


def _coming(result: xr.Dataset, name: str) -> Iterator[list[str]]:
    is_coming = (result["time"] > result.attrs[FORECAST]) & result[name + OBSERVED].isnull()
    for place in np.flatnonzero(is_coming):
        at = result.isel(time=place)
        if at[name].notnull().any():
            low, first, median, third, high = quantiles(
                at[name + PREDICTED].values, [0.025, 0.25, 0.5, 0.75, 0.975]
            )
            wide, narrow = supported([low, median, high]), supported([first, median, third])
            start = at[f"{name}_from"].item() if f"{name}_from" in at else None
            ranges = f"{narrow[0]} to {narrow[2]}", f"{wide[0]} to {wide[2]}"
            yield [_when(result, at["time"].item(), start), wide[1], *ranges, _interval(at[name])]


def _interval(draws: xr.DataArray) -> str:
    return (
        estimate(quantiles(draws.values, _LEVELS).tolist()) if draws.notnull().any() else "no value"
    )


def _when(result: xr.Dataset, time: float, start: float | None = None) -> str:
    """A period of whole days is named by its first and its last."""
    calendar = calendar_of(result["time"])
    if start is None:
        return calendar.date_of(time)
    if calendar.origin and time - start > calendar.day / 2:
        time -= calendar.day
    return " to ".join(dict.fromkeys(map(calendar.date_of, (start, time))))
