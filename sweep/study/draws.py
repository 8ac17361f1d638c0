"""The user's own parameter sets, from a CSV file, a table in Python or a fit."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, Source, Span, listing
from ..extras import require
from ..kernels.batch import Doubles
from ..language.names import spelled
from ..reading.document import Entry, InMemory
from ..reading.files import Files, table_source
from ..reading.rows import read_table
from ..reading.table import folded
from ..reading.text import beside
from .parameters import Parameters
from .stored_names import with_true_names

Draws = list[tuple[Span, Doubles]]  # each column's name and values

_PLACES = ("chain", "draw")
_COUNTERS = (
    "iteration",
    "iter",
    "sample",
    "_chain",
    "_index",
    "_frequency",
    "_loglikelihood",
    "_logposterior",
)
_SCORES = ("log_likelihood", "squared_error")


@dataclass(frozen=True)
class _Column:
    """A column of a table of parameter sets, read only when it is needed."""

    title: Span
    read: Callable[[], Doubles]

    @property
    def name(self) -> str:
        name, bracket, labels = self.title.text.partition("[")
        return spelled(name) + bracket + labels

    @property
    def role(self) -> str:
        return self.title.text.strip(".").lower()  # R writes .chain

    @property
    def is_samplers(self) -> bool:
        return self.role in (*_PLACES, *_SCORES, *_COUNTERS) or self.role.endswith("__")


def read_draws(entry: Entry, parameters: Parameters, files: Files, warnings: list[str]) -> Draws:
    table: Any = entry.value.table if isinstance(entry.value, InMemory) else None
    if isinstance(entry.value, str):
        table = _stored(beside(entry.text, entry.span), entry.span)
    if "noise_parameters" in getattr(table, "attrs", {}) and hasattr(table, "data_vars"):
        unused = set(table.attrs["noise_parameters"].split()) - set(parameters.names)
        fitted = [x for x in table.attrs["parameters"].split() if x in table and x not in unused]
        columns = _from_python({name: table[name].values.ravel() for name in fitted}, entry)
        return [(c.title, c.read()) for c in columns if not parameters.is_claimed(c.name)]
    if isinstance(entry.value, str) and table is None:
        columns = list(_from_file(entry, parameters, files))
    else:
        is_indexed = set(_PLACES) <= set(getattr(getattr(table, "index", None), "names", ()))
        columns = _from_python(table.reset_index() if is_indexed else table, entry)
    if set(_PLACES) <= {column.role for column in columns} or any(
        c.role == "lp__" for c in columns
    ):
        return _of_posterior(columns, parameters, warnings)
    kept = [c for c in columns if c.name in parameters.names or not c.is_samplers]
    return [(column.title, column.read()) for column in kept]


def thinned(draws: Draws, count: int, span: Span) -> Draws:
    """Evenly spaced rows."""
    if count > (rows := len(draws[0][1])):
        raise InputError(f"the table has only {rows:,} rows", span, "Lower 'n', or remove it.")
    return [(name, values[np.arange(count) * rows // count]) for name, values in draws]


def _of_posterior(columns: list[_Column], parameters: Parameters, warnings: list[str]) -> Draws:
    """It also holds outputs, which may be named as derived parameters are, and a row per stratum."""
    named = {c.name for c in columns if parameters.could_name(c.name)}
    fitted = {
        x for x in named if not parameters.sources(x) & named and not parameters.is_claimed(x)
    }
    if unused := [c.name for c in columns if c.name not in fitted and not c.is_samplers]:
        why = "are outputs or no parameters, or the study gives them"
        warnings.append(
            f"these columns of the posterior {why}, and are not used: {listing(unused)}"
        )
    draws = [(column.title, column.read()) for column in columns if column.name in fitted]
    places = [column.read() for column in columns if column.role in _PLACES]
    if len(places) < len(_PLACES) or not draws:
        return draws
    # Two posteriors that were joined repeat their numbering, with other values.
    keys = np.array([*places, *(values for _, values in draws)])
    rows = np.sort(np.unique(keys, axis=1, return_index=True)[1])
    return [(title, values[rows]) for title, values in draws]


def _stored(path: Path, span: Span) -> Any:
    """None for a text file."""
    if not path.is_dir() and not (path.suffix in (".nc", ".parquet") and path.is_file()):
        return None
    import xarray as xr

    for module in () if path.is_dir() else ("h5netcdf", "pyarrow"):
        require(module, "export")
    with contextlib.suppress(OSError, KeyError, ValueError):
        if path.suffix == ".parquet":
            return require("pyarrow.parquet", "export").read_table(path).to_pandas()
        stored = xr.open_dataset(path, engine="zarr" if path.is_dir() else "h5netcdf")
        if "noise_parameters" in stored.attrs:
            return with_true_names(stored)
    raise InputError(f"{path} is not the result of a fit", span, "Make one with sweep fit --out.")


def _from_file(entry: Entry, parameters: Parameters, files: Files) -> Iterator[_Column]:
    def candidates(title: str) -> list[str]:
        if stans := parameters.stans_cell(title):
            return [stans]
        forms = folded(spelled(title)), spelled(folded(title))
        loose = [name for name in parameters.names if folded(name) in forms]
        return [spelled(title)] if spelled(title) in parameters.names else loose

    source = table_source(beside(entry.text, entry.span), None, entry.span)
    table = read_table(source, lambda title: bool(candidates(title)))
    files.unrecorded[source.name] = table
    if table.has_doubtful_header:
        problem = "this line looks like data, so the table has no header"
        raise InputError(problem, table.span(None, 0), "Add one, with the parameters' names.")
    used = [column for column, title in enumerate(table.header) if candidates(title)]
    for column, title in enumerate(table.header):
        if column == 0 and not title:  # row numbers, as pandas and R write them
            continue
        span = table.span(None, column)
        if len(names := candidates(title)) == 1:
            span = replace(span.source, text=names[0]).span()
        yield _Column(span, partial(table.numbers, column, beside=used))


def _from_python(table: Any, entry: Entry) -> list[_Column]:
    if not hasattr(table, "keys") or not len(table.keys()):
        cure = "Give the path of a CSV file, a DataFrame, a dict of arrays or a whole fit."
        raise InputError("this is not a table of parameter sets", entry.span, cure)
    lengths = set()

    def read(key: object, span: Span) -> Doubles:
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
        return values

    keys = list(table.keys())
    spans = {key: Source(entry.span.place, str(key), first_line=None).span() for key in keys}
    return [_Column(span, partial(read, key, span)) for key, span in spans.items()]
