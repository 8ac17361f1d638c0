"""Save a result that is small enough to be written in one go, as a fit is."""

import os
import shutil
import warnings
from collections.abc import Callable
from pathlib import Path

import xarray as xr

from ..errors import InputError
from .export import FORMATS, export
from .files import is_occupied, refuse_existing, sibling
from .opening import stored_provenance


def destination(path: Path | None, overwrite: bool) -> Callable[[xr.Dataset], None]:
    """A function that saves there. A place that is taken is refused now, before the work."""
    if path is None:
        return lambda _: None
    if path.suffix.lower() in FORMATS:
        refuse_existing(path, overwrite)
        return lambda result: export(result, path, overwrite)
    if is_occupied(path):
        stored_provenance(path)  # only a result is ever replaced
        if not overwrite:
            raise InputError(
                f"{path} exists already", None, "Choose another path, or add --overwrite."
            )
    return lambda result: _store(result, path.resolve(), overwrite)


def _store(result: xr.Dataset, path: Path, overwrite: bool) -> None:
    from .zarr_sink import writing

    draft, old = sibling(path, "draft"), sibling(path, "old")
    try:
        with writing(path), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Consolidated metadata")
            result.to_zarr(draft, zarr_format=3, consolidated=True)
            if overwrite and is_occupied(path):
                os.rename(path, old)
            os.rename(draft, path)
        shutil.rmtree(old, ignore_errors=True)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
