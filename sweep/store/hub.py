"""A forecast's quantiles in the hubverse's layout for model output, which forecast hubs take."""

from typing import Any

import numpy as np
import xarray as xr

from ..designs.design import SCENARIO
from .dated import calendar_of
from .provenance import FORECAST

LEVELS = [0.01, 0.025, *(round(0.05 * i, 2) for i in range(1, 20)), 0.975, 0.99]


def hub_table(result: xr.Dataset) -> Any:
    """A count for a period ends on that period's last day, as hubs date it."""
    import pandas as pd

    calendar, last, tables = calendar_of(result["time"]), float(result.attrs[FORECAST]), []
    for name in (str(name) for name in result if f"{name}_predicted" in result):
        coming = result[f"{name}_predicted"].reset_coords(drop=True)
        coming = coming.isel(time=result["time"].values > last).dropna("time", how="all")
        if not coming.size:
            continue
        table = coming.quantile(LEVELS, "sample").transpose(..., "quantile").to_series().dropna()
        table = table.rename("value").reset_index()
        shift = calendar.day if calendar.origin and f"{name}_from" in result else 0
        labels = table.drop(columns=["time", "quantile", "value"]).rename(
            columns={SCENARIO: "scenario_id"}
        )
        columns = {
            "reference_date": calendar.date_of(last - shift),
            "target": name,
            "horizon": np.searchsorted(coming["time"].values, table["time"]) + 1,
            "target_end_date": [calendar.date_of(time - shift) for time in table["time"]],
            **labels,
            "output_type": "quantile",
            "output_type_id": table["quantile"],
            "value": table["value"],
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)
