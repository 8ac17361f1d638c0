"""Sweeps and sensitivity analysis for compartmental epidemic models."""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import InputError, RunError, SweepWarning

if TYPE_CHECKING:
    from .analysis.sensitivity import sensitivity
    from .conversion.convert import convert
    from .execution.running import run
    from .figures.plot import plot
    from .fitting.fit import fit
    from .forecasting.forecast import forecast
    from .reporting.checking import check
    from .reporting.report import report
    from .store.opening import open  # noqa: A004

__version__ = "0.2.0"
__all__ = [
    "InputError",
    "RunError",
    "SweepWarning",
    "check",
    "convert",
    "fit",
    "forecast",
    "open",
    "plot",
    "report",
    "run",
    "sensitivity",
]

# The verbs load on first use, so that `sweep --help` need not wait for xarray.
_HOMES = {
    "run": "execution.running",
    "fit": "fitting.fit",
    "forecast": "forecasting.forecast",
    "plot": "figures.plot",
    "check": "reporting.checking",
    "report": "reporting.report",
    "convert": "conversion.convert",
    "open": "store.opening",
    "sensitivity": "analysis.sensitivity",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sweep' has no attribute '{name}'")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
