"""`sweep.open`: a stored result, as a lazy Dataset."""

import contextlib
import importlib.util
import os
from pathlib import Path
from typing import Any

import xarray as xr
from xarray.backends import CachingFileManager, H5NetCDFStore

from ..errors import InputError
from ..extras import require
from ..study.stored_names import with_true_names
from .dated import with_dates
from .handle import Handle, replaced
from .inventory import reading, take_inventory
from .provenance import FIT, Provenance


def open(path: str | os.PathLike[str]) -> xr.Dataset:  # noqa: A001
    """Open a stored result. Values are read when they are used, through Dask if it is installed."""
    return open_store(Path(path), with_dask=True)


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
    return open_handle(Handle(path), with_dask)


def open_handle(handle: Handle, with_dask: bool = False) -> xr.Dataset:
    """The chunks that are finished now. Later ones would meet statuses that were read before."""
    from .zarr_access import Snapshot

    is_fit = FIT in handle.root.document["attributes"]
    has_dask = with_dask and importlib.util.find_spec("dask") is not None
    chunks: dict[str, int] | None = {} if has_dask else None
    store: Any = Snapshot(handle, take_inventory(handle))
    with reading(str(handle.path)):
        result = xr.open_dataset(
            store, engine="zarr", chunks=chunks, consolidated=True, cache=False
        )
        # A store keeps no order of its own.
        result = with_true_names(result)[handle.provenance.outputs]
        if is_fit:  # it is small, and its provenance does not tell it from another fit of the study
            result.load()
            handle.confirm_unchanged()
    return with_dates(result)


def _open_netcdf(path: Path) -> xr.Dataset:
    require("h5netcdf", "export")
    try:
        file = CachingFileManager(_reopen, path.resolve(), _stamp(path), mode="r")
        result = xr.open_dataset(H5NetCDFStore(file, mode="r"), engine="store", cache=False)
    except (OSError, ValueError):
        raise InputError(f"{path} is not a NetCDF file", None, "Check the path.") from None
    Provenance.read(result.attrs, str(path))
    return with_dates(with_true_names(result))


def _reopen(path: Path, stamp: tuple[int, ...], mode: str) -> Any:
    """xarray opens a file again after it was closed or pickled, when another may have its name."""
    with contextlib.suppress(FileNotFoundError):
        file = require("h5netcdf", "export").File(str(path), mode, decode_vlen_strings=True)
        if _stamp(path) == stamp:
            return file
        file.close()
    raise replaced(path)


def _stamp(path: Path) -> tuple[int, ...]:
    facts = path.stat()
    return facts.st_ino, facts.st_size, facts.st_mtime_ns
