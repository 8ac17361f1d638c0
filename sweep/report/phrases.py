"""Names and numbers, as they stand in a sentence."""

import xarray as xr

from ..analysis.labels import description_of, unit_of
from ..wording import figure

DIGITS = 3


def called(variable: xr.DataArray) -> str:
    name, description = str(variable.name), description_of(variable)
    return f"“{description}” ({name})" if description else f"“{name}”"


def amount(value: float, variable: xr.DataArray) -> str:
    return f"{figure(value, DIGITS)} {unit_of(variable)}".strip()


def percent(share: float) -> str:
    return (
        "over 99%"
        if 0.995 <= share < 1
        else f"{100 * share:.2g}%"
        if share < 0.1
        else f"{share:.0%}"
    )


def joined(words: list[str]) -> str:
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)
