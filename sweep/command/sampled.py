"""The part of a summary that speaks of uncertainty and sensitivity."""

import math
from pathlib import Path

import numpy as np
import xarray as xr

from ..analysis.adequacy import WANTED, adequacy, ranking
from ..analysis.cells import ACROSS, some_cells
from ..analysis.drivers import BOOTSTRAP
from ..analysis.sensitivity import Analysis
from ..analysis.uncertainty import MOST_DRAWS, Spread, spread
from ..errors import InputError, listing
from ..store.files import as_text, new_file
from ..store.opening import open_store
from ..store.provenance import Provenance
from ..store.schema import STATUS
from ..wording import figure, span
from .terminal import heading, say, table, warn

_MOST_ROWS = 6  # for one output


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
    if math.prod(result.sizes.get(dim, 1) for dim in ACROSS) > MOST_DRAWS:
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


def print_sensitivity(
    result: xr.Dataset, output: str, method: str | None = None, most: int = _MOST_ROWS
) -> None:
    Analysis(result, output, method)
    cells = list(some_cells(result[output], most))
    for label, cell in cells:
        analysis = Analysis(result.isel(cell), output, method)
        indices, notes = analysis.indices(BOOTSTRAP, max_dropped=0.25)
        heading(f"What drives {label} ({analysis.name})")
        for note in notes:
            warn(note)
        if indices[analysis.method.ranked_by].isnull().all():
            say("  Nothing: it is the same in every run.")
            continue
        _ranked_table(indices, ranking(indices, analysis))
        if "noise" in indices:
            shares = f"{float(indices.noise):.0%} of one run's variance, and {float(indices.noise_in_mean):.0%}"
            say(f"  Chance makes {shares} of the mean's, which inflates every ST.")
        _advise_on_indices(analysis, indices, result.sizes["sample"] // analysis.sample.group)
    if len(cells) * math.prod(result.sizes.get(dim, 1) for dim in ACROSS) < result[output].size:
        say(f"  For every time and scenario: sweep sensitivity RESULT {output} --out indices.csv")


def _ranked_table(indices: xr.Dataset, order: list[int]) -> None:
    def cell(name: str, place: int | tuple[int, int]) -> str:
        value, style = indices[name].values[place], ".3f" if name[0] == "S" else ".3g"
        width = (
            f" ± {indices[f'{name}_conf'].values[place]:{style}}"
            if f"{name}_conf" in indices
            else ""
        )
        return f"{value: {style}}{width}"

    parameters = indices["parameter"].values
    columns = [
        str(name) for name, x in indices.items() if x.ndim == 1 and not str(name).endswith("_conf")
    ]
    table(([parameters[i], *(cell(name, i) for name in columns)] for i in order), ["", *columns])
    if "S2" in indices and len(parameters) > 1:
        pairs = sorted(
            zip(*np.triu_indices(len(parameters), 1), strict=True),
            key=lambda p: -indices["S2"].values[p],
        )
        table(
            (
                [f"{parameters[j]} with {parameters[k]}", cell("S2", (int(j), int(k)))]
                for j, k in pairs[:3]
            ),
            ["", "S2"],
        )


def _advise_on_indices(analysis: Analysis, indices: xr.Dataset, n: int) -> None:
    found, words = adequacy(analysis, indices, BOOTSTRAP, n), []
    if found.half_width is not None:
        of = " of the largest effect" if analysis.name == "morris" else ""
        words.append(f"The widest interval is ± {found.half_width:.2g}{of}:")
        enough = found.half_width <= WANTED
        words.append(
            f"n = {n:,} is enough."
            if enough
            else f"n = {found.enough_n:,} would bring it to ± {WANTED}."
        )
    if found.ranking_held is not None:
        words.append(
            f"The ranking {'held' if found.ranking_held else 'did not hold'} at half the sample."
        )
    say(
        "  "
        + (
            " ".join(words)
            or "This method gives no intervals: to judge n, run again with another seed."
        )
    )


def report_sensitivity(
    path: Path, output: str | None, method: str | None, out: Path | None, overwrite: bool
) -> None:
    result = open_store(path)
    names = [output] if output else [str(name) for name in result.data_vars if name != STATUS]
    if out and len(names) > 1:
        raise InputError(
            "--out takes the indices of one output", None, f"Name one of {listing(names)}."
        )
    for name in names:
        print_sensitivity(result, name, method)
    if out:
        indices = Analysis(result, names[0], method).indices(BOOTSTRAP, max_dropped=0.25)[0]
        with new_file(out, overwrite) as draft:
            as_text(indices.to_dataframe().reset_index()).to_csv(draft, index=False)
        say(f"\nSaved in {out}.")
