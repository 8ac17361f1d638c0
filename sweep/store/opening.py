"""`sweep.open`: a stored result, as a lazy Dataset."""

import importlib.util
import json
import os
from pathlib import Path

import xarray as xr

from ..errors import InputError
from ..extras import require
from .provenance import Provenance


def open(path: str | os.PathLike[str]) -> xr.Dataset:  # noqa: A001
    """Open a stored result. Values are read when they are used, through Dask if it is installed."""
    return open_store(Path(path), with_dask=importlib.util.find_spec("dask") is not None)


def result_of(result: xr.Dataset | str | os.PathLike[str]) -> xr.Dataset:
    if isinstance(result, str | os.PathLike):
        return open_store(Path(result))
    if not isinstance(result, xr.Dataset):
        raise InputError(
            "the whole result is needed", None, "Pass the dataset, and an output's name."
        )
    Provenance.read(result.attrs)
    return result


def open_store(path: Path, with_dask: bool = False) -> xr.Dataset:
    if path.suffix == ".nc" and path.is_file():
        return _open_netcdf(path)
    provenance = stored_provenance(path)
    chunks: dict[str, int] | None = {} if with_dask else None
    result = xr.open_dataset(path, engine="zarr", chunks=chunks, consolidated=True, cache=False)
    return result[provenance.outputs]  # a store keeps no order of its own


def _open_netcdf(path: Path) -> xr.Dataset:
    require("h5netcdf", "export")
    try:
        result = xr.open_dataset(path, engine="h5netcdf", cache=False)
    except (OSError, ValueError):
        raise InputError(f"{path} is not a NetCDF file", None, "Check the path.") from None
    Provenance.read(result.attrs, str(path))
    return result


def stored_provenance(path: Path) -> Provenance:
    if not path.exists():
        raise InputError(
            f"there is no result at {path}", None, "Make one with: sweep run STUDY --out PATH"
        )
    try:
        attrs = dict(json.loads((path / "zarr.json").read_bytes())["attributes"])
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} is not a result of sweep", None, "Check the path. Nothing was changed."
        ) from None
    return Provenance.read(attrs, str(path))
