"""Which chunk files a store must have. Zarr reads a missing one as NaN, and says nothing."""

import contextlib
import itertools
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, RunError, listing
from ..wording import counted
from .handle import Handle
from .provenance import FIT
from .root import SCORES
from .schema import STATUS

# One folder for each variable, and no more. Arrays with these keys store every chunk, NaN or not.
FLAT_KEYS: Any = {"name": "default", "separator": "."}
UNREADABLE = (ValueError, RuntimeError, IndexError)  # what Zarr raises for a damaged chunk
REPAIR = "Run the study again with the same --out: only the damaged chunks are computed."
_REFIT = "Fit the study again, with --overwrite."


@dataclass(frozen=True)
class Inventory:
    """The chunks that are finished, by their keys, such as `peak/c.0.3`."""

    required: frozenset[str]
    pending: frozenset[str]  # the arrays whose other chunks are not finished
    cure: str

    def loss(self, store: object, keys: list[str]) -> InputError:
        problem = f"{store} has lost {counted(len(keys), 'chunk file')}: {listing(keys, most=3)}"
        return InputError(problem, None, self.cure)


@contextlib.contextmanager
def reading(what: str) -> Iterator[None]:
    try:
        yield
    except (InputError, RunError):
        raise
    except UNREADABLE as error:
        raise InputError(f"a stored chunk of {what} is damaged ({error})", None, REPAIR) from None


def take_inventory(handle: Handle) -> Inventory:
    """Refuses a store that has lost a file, as to a purge of scratch space."""
    arrays, attrs = handle.root.arrays, handle.root.document["attributes"]
    required = {
        key
        for name, array in arrays.items()
        if array.get("dimension_names") == [name] and array["shape"][0] > 1
        if STATUS not in arrays or _stores_every_chunk(arrays[STATUS])
        for key in _keys(name, array)
    }
    pending: set[str] = set()
    if FIT in attrs:
        never_nan = {*attrs.get("parameters", "").split(), *SCORES}
        for name, array in arrays.items():
            if _stores_every_chunk(array) or name in never_nan:
                required.update(_keys(name, array))
    elif STATUS in arrays and _stores_every_chunk(arrays[STATUS]):
        pending = set(_chunked_folders(handle))
        required.update(_vouched_for(handle))
    inventory = Inventory(
        frozenset(required), frozenset(pending), _REFIT if FIT in attrs else REPAIR
    )
    folders = {key.rpartition("/")[0] for key in required}
    present = {f"{folder}/{file}" for folder in folders for file in _files(handle, folder)}
    if lost := sorted(required - present):
        handle.read(lost[0])  # which says so, if the whole store has gone
        raise inventory.loss(handle.path, lost)
    return inventory


def _vouched_for(handle: Handle) -> Iterator[str]:
    """A chunk of the status is written last, after that of every other variable."""
    arrays, folders = handle.root.arrays, _chunked_folders(handle)
    dims = arrays[STATUS].get("dimension_names") or []
    for file in _files(handle, STATUS):
        start, *place = file.split(".")
        if start != "c" or not all(map(str.isdecimal, place)):
            continue
        along = dict(zip(dims, place, strict=False))
        for name in folders:
            own = arrays[name].get("dimension_names") or []
            yield ".".join([f"{name}/c", *(along.get(dim, "0") for dim in own)])


def _chunked_folders(handle: Handle) -> list[str]:
    names = *handle.provenance.outputs, *handle.provenance.sampled
    return [handle.root.folder(name) for name in names]


def _separator(array: Any) -> str:
    return str(array["chunk_key_encoding"]["configuration"]["separator"])


def _stores_every_chunk(array: Any) -> bool:
    return bool(_separator(array) == FLAT_KEYS["separator"])


def _keys(name: str, array: Any) -> Iterator[str]:
    sizes = zip(array["shape"], array["chunk_grid"]["configuration"]["chunk_shape"], strict=True)
    for place in itertools.product(*(range(-(-length // size)) for length, size in sizes)):
        yield _separator(array).join([f"{name}/c", *map(str, place)])


def _files(handle: Handle, folder: str) -> list[str]:
    try:
        return os.listdir(handle.path / folder)
    except (FileNotFoundError, NotADirectoryError):
        return []
