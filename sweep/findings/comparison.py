"""The scenarios side by side: a table for each output, with a row for each scenario."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..analysis.cells import some_cells
from ..analysis.comparison import Compared, compared
from ..analysis.labels import description_of, draws_in_a_group, outputs_of, scenarios_of, unit_of
from ..analysis.thinning import thinned
from ..analysis.uncertainty import Spread
from ..designs.design import SCENARIO
from ..wording import percent, settings
from .forms import Section, Statement, Table
from .phrases import chance, estimate, rounded, stands_for_belief

_MOST_DRAWS = 10**6
_MOST_TABLES = 3  # for each output, where it has grid axes or strata too
_EXACT_DIGITS = 4


def comparison(result: xr.Dataset) -> Iterator[Section]:
    """Series are compared, by their highest values, only where there is nothing else."""
    if not scenarios_of(result) or not stands_for_belief(result):
        return
    names = outputs_of(result)
    for name in [x for x in names if "time" not in result[x].dims] or names:
        one = result.isel({SCENARIO: 0, "time": 0}, missing_dims="ignore")
        cells = [cell for _, cell in some_cells(one, name, _MOST_TABLES)]
        every = math.prod(one.sizes[dim] for dim in cells[0])
        for number, cell in enumerate(cells, 1):
            findings: list[Table | Statement] = [_table(result, name, cell)]
            if number == len(cells) < every:
                axes = " and ".join(cell)
                findings.append(Statement(f"These are {number} of {every:,} settings of {axes}."))
            yield Section(_heading(result, name, cell), findings)


def how_to_read(result: xr.Dataset) -> Statement:
    words = f"Each scenario is compared with “{scenarios_of(result)[0]}”"
    if "sample" not in result.dims and "replicate" not in result.dims:
        return Statement(f"{words}, at one set of values, so there are no intervals.")
    return Statement(
        f"{words} run by run, under the same draws, so a difference need not be that of the "
        "medians. Brackets hold 95% intervals."
    )


def _heading(result: xr.Dataset, name: str, cell: dict[str, int]) -> str:
    output = result[name]
    words = f"“{name}”"
    if output.attrs.get("found"):
        words = output.formula
    elif description := description_of(output):
        words = f"{description} ({name})"
    if "time" in output.dims:
        words = f"the highest saved value of {words}"
    if unit := unit_of(output):
        words += f", in {unit}"
    if cell:
        words += f", at {settings({dim: output[dim].values[i] for dim, i in cell.items()})}"
    return words[0].upper() + words[1:]


def _table(result: xr.Dataset, name: str, cell: dict[str, int]) -> Table:
    whole = {dim: result.sizes.get(dim, 1) for dim in (SCENARIO, "time")}
    shown = thinned(result.isel(cell), name, whole, _MOST_DRAWS)
    values = np.fmax.reduce(shown.values, axis=1) if "time" in shown.dims else shown.values
    yes_no, is_drawn = bool(shown.attrs.get("yes_no")), values.shape[1] > 1
    found = [compared(x, values[0], draws_in_a_group(result), yes_no) for x in values]

    columns = {"Scenario": scenarios_of(result)}
    if is_drawn:
        columns["Chance" if yes_no else "Median"] = [_drawn(x.value, yes_no) for x in found]
    else:
        columns["Value"] = [_exact(x.value.mean, yes_no) for x in found]
    # From a baseline of 0, as of cases averted, the difference is the value again.
    if values[0].any() and (is_drawn or not yes_no):
        differences = (_difference(x.difference, yes_no, is_drawn) for x in found[1:])
        columns["Difference"] = ["baseline", *differences]
    if is_drawn:
        columns["Against the baseline"] = ["", *map(_directions, found[1:])]
        gaps = [_gaps(x) for x in found]
        if any(gaps):
            columns["Left out"] = gaps
    return Table(list(zip(*columns.values(), strict=True)), list(columns))


def _drawn(found: Spread, yes_no: bool) -> str:
    if math.isnan(found.mean):
        return "no value"
    return chance(found) if yes_no else estimate(found.quantiles)


def _exact(value: float, yes_no: bool) -> str:
    if math.isnan(value):
        return "no value"
    if yes_no:
        return "yes" if value else "no"
    return rounded(value, _EXACT_DIGITS)


def _difference(found: Spread, yes_no: bool, is_drawn: bool) -> str:
    if math.isnan(found.mean):
        return "no value"
    if not is_drawn:
        return rounded(found.mean, _EXACT_DIGITS, signed=True)
    if yes_no:
        low, high = np.clip(found.mean_interval, -1, 1)
        return estimate([100 * x for x in (low, found.mean, high)], "points", signed=True)
    return estimate(found.quantiles, signed=True)


def _directions(found: Compared) -> str:
    if math.isnan(found.lower):
        return ""
    shares = {"lower": found.lower, "higher": found.higher}
    words = [f"{way} in {percent(share)}" for way, share in shares.items() if share]
    return f"{', '.join(words)} of runs" if words else "the same in every run"


def _gaps(found: Compared) -> str:
    own, pairs = found.value, found.difference
    words = [f"{percent(own.missing / own.draws)} of runs have no value"] if own.missing else []
    if pairs.missing > own.missing:
        words.append(f"{percent(pairs.missing / pairs.draws)} of pairs have no difference")
    return "; ".join(words)
