"""Names and numbers, as they stand in a sentence."""

import math
from collections.abc import Mapping, Sequence

import xarray as xr

from ..analysis.labels import description_of, score_of, unit_of
from ..analysis.uncertainty import Spread
from ..store.provenance import Provenance
from ..wording import counted, figure, percent

DIGITS = 3
_FEWEST_DIGITS, _MOST_DIGITS = 2, 5  # of a number with an interval


def called(variable: xr.DataArray) -> str:
    name, description = str(variable.name), description_of(variable)
    return f"“{description}” ({name})" if description else f"“{name}”"


def subject_of(output: xr.DataArray) -> str:
    """A found parameter is called by what was asked of it."""
    return str(output.formula) if output.attrs.get("found") else called(output)


def stands_for_belief(result: xr.Dataset) -> bool:
    """Morris's levels are no draws, and draws beside data are a search."""
    sample = Provenance.read(result.attrs).sample
    if not sample or sample.checksum:
        return True
    return sample.method != "morris" and not score_of(result)


def rounded(value: float, digits: int, signed: bool = False) -> str:
    """To so many significant digits, however large it is."""
    text = f"{float(f'{value:.{digits}g}') + 0.0:,.12g}"
    return f"+{text}" if signed and value > 0 else text


def supported(values: Sequence[float], signed: bool = False) -> list[str]:
    """An interval's low end, centre and high end, down to the second digit of its half-width."""
    reach, texts = (values[-1] - values[0]) / 2, []
    for value in values:
        digits = DIGITS
        if value and reach > 0:
            more = math.floor(math.log10(abs(value))) - math.floor(math.log10(reach))
            digits = min(_FEWEST_DIGITS + max(more, 0), _MOST_DIGITS)
        texts.append(rounded(value, digits, signed))
    return texts


def estimate(values: Sequence[float], unit: str = "", signed: bool = False) -> str:
    """Such as "390,000 (140,000 to 560,000)", from the low end, the centre and the high end."""
    low, centre, high = supported(values, signed)
    text = f"{centre} {unit}".strip()
    return text if low == high else f"{text} ({low} to {high})"


def chance(found: Spread) -> str:
    """Of a yes or no, with the interval that so many runs leave."""
    low, high = found.mean_interval
    return f"{percent(found.mean)} ({percent(low)} to {percent(high)})"


def amount(value: float, variable: xr.DataArray) -> str:
    return f"{figure(value, DIGITS)} {unit_of(variable)}".strip()


def joined(words: list[str]) -> str:
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)


def design_line(sizes: Mapping[str, int], runs: int) -> str:
    """Such as "12 runs (3 beta x 4 replicate)"."""
    crossed = " x ".join(f"{size:,} {name}" for name, size in sizes.items())
    return counted(runs, "run") + (f" ({crossed})" if crossed else "")
