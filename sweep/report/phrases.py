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


def joined(words: list[str]) -> str:
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)
