"""Names and numbers, as they stand in a sentence."""

from collections.abc import Mapping

import xarray as xr

from ..analysis.labels import description_of, unit_of
from ..wording import counted, figure

DIGITS = 3


def called(variable: xr.DataArray) -> str:
    name, description = str(variable.name), description_of(variable)
    return f"“{description}” ({name})" if description else f"“{name}”"


def amount(value: float, variable: xr.DataArray) -> str:
    return f"{figure(value, DIGITS)} {unit_of(variable)}".strip()


def joined(words: list[str]) -> str:
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)


def design_line(sizes: Mapping[str, int], runs: int) -> str:
    """Such as "12 runs (3 beta x 4 replicate)"."""
    crossed = " x ".join(f"{size:,} {name}" for name, size in sizes.items())
    return counted(runs, "run") + (f" ({crossed})" if crossed else "")
