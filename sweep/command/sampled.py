"""The part of a summary that speaks of uncertainty."""

import math

import xarray as xr

from ..analysis.cells import some_cells
from ..analysis.labels import runs_per_scenario
from ..analysis.uncertainty import MOST_DRAWS, Spread, spread
from ..store.provenance import Provenance
from ..wording import figure, span
from .terminal import heading, say, table


def print_uncertainty(result: xr.Dataset, names: list[str], provenance: Provenance) -> None:
    group = provenance.sample.group if provenance.sample else 1
    amounts: dict[str, Spread] = {}
    chances: dict[str, Spread] = {}
    for name in names:
        yes_no = bool(result[name].attrs.get("yes_no"))
        for label, cell in some_cells(result[name]):
            (chances if yes_no else amounts)[label] = spread(result[name].isel(cell), group, yes_no)

    def gaps(found: Spread) -> str:
        return f"{found.missing:,} NaN left out" if found.missing else ""

    if amounts:
        heading("Outputs")
        table(
            (
                [
                    label,
                    s.mean,
                    f"± {figure(s.mean_interval[1] - s.mean, 2)}",
                    s.quantiles[1],
                    span(s.quantiles),
                    gaps(s),
                ]
                for label, s in amounts.items()
            ),
            ["", "mean", "its error", "median", "95% interval", ""],
        )
        # A series' tail is near zero, where a relative error says little.
        scalars = {label: s for label, s in amounts.items() if "time = " not in label}
        if provenance.seed is not None:  # a table has no n
            _advise_on_means(scalars or amounts, result)
    if chances:
        heading("Probabilities")
        rows = (
            [label, f"{s.mean:.4g}", span(s.mean_interval), gaps(s)] for label, s in chances.items()
        )
        table(rows, ["", "probability", "95% interval", ""])
    if runs_per_scenario(result) > MOST_DRAWS:
        say(f"  These figures are from the first {MOST_DRAWS:,} or so runs of each scenario.")


def _advise_on_means(amounts: dict[str, Spread], result: xr.Dataset) -> None:
    errors = {
        label: (s.mean_interval[1] - s.mean) / abs(s.mean) for label, s in amounts.items() if s.mean
    }
    errors = {label: error for label, error in errors.items() if math.isfinite(error)}
    if errors and errors[worst := max(errors, key=errors.__getitem__)] > 0.01:
        more = "n" if "sample" in result.dims else "'replicates'"
        times = math.ceil((errors[worst] / 0.01) ** 2)
        say(
            f"  The least sure mean is that of {worst}, within {errors[worst]:.1%}. "
            f"To reach 1%, make {more} {times:,} times as large."
        )
    elif errors:
        say("  There were enough runs to know each mean within 1%.")
