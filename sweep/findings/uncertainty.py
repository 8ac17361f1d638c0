"""The spread of each output over the sample and the replicates, and how well its mean is known."""

import math
from collections.abc import Iterator

import xarray as xr

from ..analysis.cells import some_cells
from ..analysis.labels import runs_per_point
from ..analysis.uncertainty import MOST_DRAWS, Spread, spread
from ..store.provenance import Provenance
from ..wording import figure, span
from .forms import Finding, Section, Statement, Table

_WANTED = 0.01  # the relative error at which a mean is known well enough


def uncertainty_tables(
    result: xr.Dataset, names: list[str], provenance: Provenance
) -> Iterator[Section]:
    group = provenance.sample.group if provenance.sample else 1
    amounts: dict[str, Spread] = {}
    chances: dict[str, Spread] = {}
    for name in names:
        yes_no = bool(result[name].attrs.get("yes_no"))
        spreads = chances if yes_no else amounts
        for label, cell in some_cells(result, name):
            spreads[label] = spread(result[name].isel(cell), group, yes_no)

    sections: dict[str, list[Finding]] = {}
    if amounts:
        sections["Outputs"] = [_amounts(amounts)]
        if provenance.seed is not None:  # a table has no n
            effort = "n" if "sample" in result.dims else "'replicates'"
            sections["Outputs"] += map(Statement, _advice(amounts, effort))
    if chances:
        sections["Probabilities"] = [_chances(chances)]
    if sections and runs_per_point(result) > MOST_DRAWS:
        note = f"These figures are from the first {MOST_DRAWS:,} or so runs of each row."
        last = list(sections)[-1]
        sections[last].append(Statement(note))
    for heading, findings in sections.items():
        yield Section(heading, findings)


def _amounts(spreads: dict[str, Spread]) -> Table:
    rows: list[list[str | float]] = []
    for label, found in spreads.items():
        error, median = f"± {figure(found.error, 2)}", found.quantiles[1]
        rows.append([label, found.mean, error, median, span(found.quantiles), _gaps(found)])
    return Table(rows, ["", "mean", "its error", "median", "95% interval", ""])


def _chances(spreads: dict[str, Spread]) -> Table:
    rows = [
        [label, f"{found.mean:.4g}", span(found.mean_interval), _gaps(found)]
        for label, found in spreads.items()
    ]
    return Table(rows, ["", "probability", "95% interval", ""])


def _gaps(found: Spread) -> str:
    return f"{found.missing:,} NaN left out" if found.missing else ""


def _advice(spreads: dict[str, Spread], effort: str) -> Iterator[str]:
    """It answers for every row that has a mean, and for no time or grid point that is not shown."""
    errors: dict[str, float] = {}
    unjudged = []
    for label, found in spreads.items():
        if math.isfinite(found.relative_error):
            errors[label] = found.relative_error
        elif not math.isnan(found.mean):
            unjudged.append(label)
    worst = max(errors, key=errors.__getitem__, default=None)
    if worst is not None and errors[worst] > _WANTED:
        times = math.ceil((errors[worst] / _WANTED) ** 2)
        yield (
            f"The least sure mean above is that of {worst}, within {errors[worst]:.1%}. "
            f"To reach {_WANTED:.0%}, make {effort} {times:,} times as large."
        )
    elif errors and not unjudged:
        yield f"There were enough runs to know each mean above within {_WANTED:.0%}."
    if unjudged:
        yield f"No relative error can be given for {'; '.join(unjudged)}."
