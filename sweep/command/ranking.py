"""The part of a summary that speaks of sensitivity, and `sweep sensitivity`."""

from pathlib import Path

import numpy as np
import xarray as xr

from ..analysis.adequacy import WANTED, adequacy, ranking
from ..analysis.cells import some_cells
from ..analysis.drivers import BOOTSTRAP
from ..analysis.labels import runs_per_scenario
from ..analysis.sensitivity import Analysis
from ..errors import InputError, listing
from ..store.files import as_text, new_file
from ..store.opening import open_store
from ..store.schema import STATUS
from .terminal import heading, say, table, warn


def print_sensitivity(
    result: xr.Dataset, output: str, method: str | None = None, most: int = 6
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
    if len(cells) * runs_per_scenario(result) < result[output].size:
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
