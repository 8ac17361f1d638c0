"""`sweep.open`: a stored result, as a lazy Dataset."""

import importlib.util
import json
import os
from pathlib import Path

import xarray as xr

from ..errors import InputError
from .provenance import Provenance


def open(path: str | os.PathLike[str]) -> xr.Dataset:  # noqa: A001
    """Open a stored result. Values are read when they are used, through Dask if it is installed."""
    return open_store(Path(path), with_dask=importlib.util.find_spec("dask") is not None)


def open_store(path: Path, with_dask: bool = False) -> xr.Dataset:
    provenance = stored_provenance(path)
    chunks: dict[str, int] | None = {} if with_dask else None
    result = xr.open_dataset(path, engine="zarr", chunks=chunks, consolidated=True, cache=False)
    return result[provenance.outputs]  # a store keeps no order of its own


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
