"""The estimates in a fit's result, with their intervals."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..store.provenance import FIT
from .cells import some_cells
from .labels import outputs_of

_METHODS = {
    "mle": "maximum likelihood",
    "mcmc": "Markov chain Monte Carlo",
    "abc": "approximate Bayesian computation",
}


@dataclass(frozen=True)
class Estimated:
    """A fitted parameter, or one cell of an output: its best value or posterior mean."""

    name: str
    label: str
    value: float
    interval: tuple[float, float] | None  # 95%
    is_fitted: bool


def method_name(result: xr.Dataset) -> str:
    method = result.attrs[FIT]
    return "least squares" if method == "mle" and "squared_error" in result else _METHODS[method]


def estimates(result: xr.Dataset) -> list[Estimated]:
    """Of the fitted parameters, and then of the outputs."""
    fitted, found = result.attrs["parameters"].split(), []
    for name in (*fitted, *outputs_of(result)):
        for label, cell in some_cells(result, name):
            values, interval = result[name].isel(cell).values.ravel(), None
            known = values[np.isfinite(values)]
            if "draw" in result.dims and known.size:
                interval = np.quantile(known, 0.025), np.quantile(known, 0.975)
                if known.size < values.size:
                    label += f" ({1 - known.size / values.size:.0%} undefined)"
            elif name in fitted and not np.isnan((ends := result.sel(parameter=name)).lower):
                interval = float(ends.lower), float(ends.upper)
            mean = float(known.mean()) if known.size else np.nan
            found.append(Estimated(name, label, mean, interval, name in fitted))
    return found
