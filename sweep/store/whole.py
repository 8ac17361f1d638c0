"""Save a result that is small enough to be written in one go, as a fit is."""

import tempfile
import warnings
from pathlib import Path

import xarray as xr

from ..errors import InputError, RunError
from ..study.stored_names import folder_names, with_substitutes
from .export import FORMATS, export, require_writer
from .files import check_writable, is_occupied, refuse_existing, writing
from .inventory import FLAT_KEYS


def check_destination(path: Path, overwrite: bool) -> None:
    """Refuse before the work what would be refused after it."""
    from .lifecycle import check_replaceable

    with writing(path, "Choose another path."):
        if path.suffix.lower() in FORMATS:
            refuse_existing(path, overwrite)
            require_writer(path)
        else:
            check_replaceable(path)
            if is_occupied(path) and not overwrite:
                raise _taken(path)
    check_writable(path.resolve())


def save(result: xr.Dataset, path: Path, overwrite: bool) -> None:
    """If that fails after all, the error names another place where the result was saved."""
    try:
        if path.suffix.lower() in FORMATS:
            export(result, path, overwrite)
        else:
            _store(result, path, overwrite)
    except (InputError, RunError) as error:
        raise RunError(f"{error}\n{_rescued(result, path)}") from error


def _rescued(result: xr.Dataset, path: Path) -> str:
    try:
        spare = Path(tempfile.mkdtemp(prefix="episweep-"), f"{path.stem}.zarr")
        _store(result, spare, overwrite=False)
    except (OSError, RunError):
        return "The result could not be saved in the temporary folder either."
    return f"The result is saved in {spare} instead."


def _store(result: xr.Dataset, path: Path, overwrite: bool) -> None:
    from .lifecycle import create_store

    result = with_substitutes(result, folder_names(map(str, result.variables)))

    def fill(draft: Path) -> None:
        encoding = {name: {"chunk_key_encoding": FLAT_KEYS} for name in result.variables}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Consolidated metadata")
            result.to_zarr(
                draft, zarr_format=3, consolidated=True, encoding=encoding, write_empty_chunks=True
            )

    if not create_store(path, fill, overwrite):
        raise _taken(path)


def _taken(path: Path) -> InputError:
    return InputError(f"{path} exists already", None, "Choose another path, or add --overwrite.")
