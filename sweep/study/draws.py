"""The user's own parameter sets, from a CSV file, a table in Python or a fit."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError, Source, Span, listing
from ..extras import require
from ..kernels.batch import Doubles
from ..language.names import spelled
from ..reading.document import Entry, InMemory
from ..reading.table import folded, read_table
from ..reading.text import beside, read_text

Draws = list[tuple[Span, Doubles]]  # each column's name and values

_PLACES = ("chain", "draw")
_SCORES = ("log_likelihood", "squared_error")


def read_draws(entry: Entry, parameters: list[str], warnings: list[str]) -> Draws:
    table: Any = entry.value.table if isinstance(entry.value, InMemory) else None
    if isinstance(entry.value, str):
        path = beside(entry.text, entry.span)
        if not path.is_dir() and not (path.suffix == ".nc" and path.is_file()):
            return _without_extras(list(_from_file(entry, parameters)), parameters, warnings)
        table = _opened(path, entry.span)
    if "noise_parameters" in getattr(table, "attrs", {}):
        unused = set(table.attrs["noise_parameters"].split()) - set(parameters)
        names = [name for name in table.attrs["parameters"].split() if name not in unused]
        table = {name: table[name].values.ravel() for name in names}
    elif tuple(getattr(getattr(table, "index", None), "names", ())) == _PLACES:
        table = table.reset_index()
    return _without_extras(list(_from_python(table, entry)), parameters, warnings)


def thinned(draws: Draws, count: int, span: Span) -> Draws:
    """Evenly spaced rows."""
    if count > (rows := len(draws[0][1])):
        raise InputError(f"the table has only {rows:,} rows", span, "Lower 'n', or remove it.")
    return [(name, values[np.arange(count) * rows // count]) for name, values in draws]


def _without_extras(draws: Draws, parameters: list[str], warnings: list[str]) -> Draws:
    """A posterior, known by its chains and draws, also holds what is no parameter."""
    if not set(_PLACES) <= {name.text.strip(".").lower() for name, _ in draws}:
        return draws
    kept = [x for x in draws if spelled(x[0].text) in parameters or x[0].text[-1:] in ("]", ")")]
    others = {name.text for name, _ in draws} - {name.text for name, _ in kept}
    if unused := sorted(x for x in others if x.strip(".").lower() not in (*_PLACES, *_SCORES)):
        problem = (
            f"these columns are no parameters of the model, and are not used: {listing(unused)}"
        )
        warnings.append(problem)
    return kept or draws


def _opened(path: Path, span: Span) -> Any:
    import xarray as xr

    if not path.is_dir():
        require("h5netcdf", "export")
    with contextlib.suppress(OSError, ValueError, KeyError):
        stored = xr.open_dataset(path, engine="zarr" if path.is_dir() else "h5netcdf")
        if "noise_parameters" in stored.attrs:
            return stored
    raise InputError(f"{path} is not the result of a fit", span, "Make one with sweep fit --out.")


def _from_file(entry: Entry, parameters: list[str]) -> Iterator[tuple[Span, Doubles]]:
    def candidates(title: str) -> list[str]:
        loose = [
            p for p in parameters if folded(p) in (folded(spelled(title)), spelled(folded(title)))
        ]
        return [spelled(title)] if spelled(title) in parameters else loose

    path = beside(entry.text, entry.span)
    source = Source(str(path), read_text(path, limits.TABLE_BYTES, entry.span))
    table = read_table(source, lambda title: bool(candidates(title)))
    for column, title in enumerate(table.header):
        if column == 0 and not title:  # row numbers, as pandas and R write them
            continue
        span = table.span(None, column)
        if len(names := candidates(title)) == 1:
            span = replace(span.source, text=names[0]).span()
        yield span, table.numbers(column)


def _from_python(table: Any, entry: Entry) -> Iterator[tuple[Span, Doubles]]:
    if not hasattr(table, "keys") or not len(table.keys()):
        cure = "Give the path of a CSV file, a DataFrame, a dict of arrays or a fit."
        raise InputError("this is not a table of parameter sets", entry.span, cure)
    lengths = set()
    for key in table.keys():  # noqa: SIM118
        span = Source(entry.span.place, str(key), first_line=None).span()
        try:
            values = np.asarray(table[key], dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError("this column is not all numbers", span, "Remove the text.") from None
        lengths.add(values.shape)
        if values.ndim != 1 or not values.size or len(lengths) > 1:
            cure = "Give every column one value for each run."
            raise InputError(f"this column has the shape {values.shape}", span, cure)
        if not np.isfinite(values).all():
            row = np.isfinite(values).argmin()
            raise InputError(f"row {row} of this column is {values[row]}", span, "Remove that row.")
        yield span, values
