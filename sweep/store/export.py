"""A result as NetCDF, CSV or Parquet, written block by block."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..designs.chunks import Chunks
from ..designs.design import per_run
from ..extras import require
from ..kernels.status import Status
from ..study.stored_names import netcdf_names, with_substitutes
from .blocks import blocks, loaded
from .files import as_text, format_of, new_file
from .hub import hub_table
from .provenance import FORECAST
from .schema import STATUS

_ROWS = 2**19
_LIBRARIES = {".nc": ["h5netcdf", "h5py"], ".csv": [], ".parquet": ["pyarrow"]}


def export(result: xr.Dataset, path: Path, overwrite: bool) -> None:
    write = FORMATS[format_of(path, FORMATS)]
    with new_file(path, overwrite) as draft:
        write(result, draft)


def require_writer(path: Path) -> None:
    """Fail now, if writing this format would fail later for want of a library."""
    for module in _LIBRARIES[format_of(path, FORMATS)]:
        require(module, "export")


def _netcdf(result: xr.Dataset, path: Path) -> None:
    h5netcdf, h5py = require("h5netcdf", "export"), require("h5py", "export")
    result = with_substitutes(result, netcdf_names(map(str, result.variables)))
    with h5netcdf.File(path, "w") as file:
        file.dimensions = dict(result.sizes)
        file.attrs.update(result.attrs)
        for name in map(str, result.variables):
            array, text = result[name], result[name].dtype.kind in "OTU"
            if array.dtype.kind == "M":
                seconds = array.values.astype("datetime64[s]").astype(np.int64)
                array = array.copy(data=seconds).assign_attrs(units="seconds since 1970-01-01")
            variable = file.create_variable(
                name, array.dims, h5py.string_dtype() if text else array.dtype
            )
            attrs = {
                k: np.array(v, array.dtype) if k == "flag_values" else v
                for k, v in array.attrs.items()
            }
            if name in result.data_vars and (
                drawn := [str(c) for c in array.coords if c not in array.dims]
            ):
                attrs["coordinates"] = " ".join(drawn)
            variable.attrs.update(attrs)
            for box, block in blocks(array):
                variable[box or ...] = block.astype(object) if text else block


def _frames(result: xr.Dataset) -> Iterator[Any]:
    """One row for each combination of all the dimensions; outputs with fewer are repeated."""
    import pandas as pd

    if FORECAST in result.attrs:
        yield hub_table(result)
        return
    runs = result[STATUS].dims if STATUS in result else ()
    rank = {"time": 1} | dict.fromkeys(runs, 0)
    every = dict.fromkeys([*runs, *(dim for output in result.values() for dim in output.dims)])
    dims = sorted(every, key=lambda dim: rank.get(dim, 2))
    meanings = np.array([status.name.lower() for status in Status], dtype=object)
    for box in Chunks.of_at_most(_ROWS, tuple(result.sizes[dim] for dim in dims)):
        where, columns = dict(zip(dims, box, strict=True)), {}
        for position, (dim, stretch) in enumerate(where.items()):
            labels = (
                result[dim].values[stretch]
                if dim in result.coords
                else np.arange(stretch.start, stretch.stop)
            )
            columns[dim] = per_run(
                labels.astype(object) if labels.dtype.kind in "TU" else labels, position, box
            )
        sizes = {dim: stretch.stop - stretch.start for dim, stretch in where.items()}
        for name in (*(c for c in result.coords if c not in dims), *result.data_vars):
            part = result[name].variable.isel(where, missing_dims="ignore")
            columns[name] = (
                xr.Variable(part.dims, loaded(part, str(name))).set_dims(sizes).values.ravel()
            )
        if STATUS in columns:
            columns[STATUS] = meanings[columns[STATUS]]
        yield pd.DataFrame(columns)


def _csv(result: xr.Dataset, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, frame in enumerate(_frames(result)):
            as_text(frame).to_csv(file, header=not number, index=False)


def _parquet(result: xr.Dataset, path: Path) -> None:
    arrow, parquet = require("pyarrow", "export"), require("pyarrow.parquet", "export")
    tables = (arrow.Table.from_pandas(frame, preserve_index=False) for frame in _frames(result))
    first = next(tables)
    schema = first.schema.with_metadata({key: str(value) for key, value in result.attrs.items()})
    with parquet.ParquetWriter(path, schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


FORMATS: dict[str, Callable[[xr.Dataset, Path], None]] = {
    ".nc": _netcdf,
    ".csv": _csv,
    ".parquet": _parquet,
}
