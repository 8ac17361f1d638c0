"""Create a store, or take up the one that is there. Whatever else is there stays untouched."""

import contextlib
import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import zarr

from ..designs.chunks import Chunks
from ..errors import InputError, listing
from ..kernels.status import Status
from .files import is_occupied, new_folder, writing
from .handle import Handle
from .inventory import UNREADABLE
from .layout import lay_out
from .provenance import FIT, Provenance
from .root import METADATA, Root, has_damaged_root
from .schema import STATUS, Schema
from .zarr_access import Access


def check_replaceable(path: Path) -> None:
    """Only a result is ever replaced, or an empty folder."""
    if Path.cwd().is_relative_to(path.resolve()):
        cure = "Name a folder of its own, such as result.zarr. Nothing was changed."
        raise InputError(
            f"a result at {path} would take the place of the working folder", None, cure
        )
    if not is_occupied(path):
        return
    if not has_damaged_root(path):
        Root.read(path)
    if foreign := sorted(entry.name for entry in path.iterdir() if not _is_ours(entry)):
        cure = "Move that out, or choose another path. Nothing was changed."
        raise InputError(f"{path} holds more than a result: {listing(foreign)}", None, cure)


def create_store(path: Path, fill: Callable[[Path], None], overwrite: bool) -> bool:
    """It appears whole or not at all. False if a store is there, and stays."""
    with writing(path):
        replaces = is_occupied(path)
        if replaces and not overwrite:
            return False
        check_replaceable(path)
        return new_folder(path.resolve(), fill, replaces)


def claim_store(path: Path, schema: Schema, chunks: Chunks, overwrite: bool) -> Provenance:
    """Returns what the store records, whose seed may have been drawn by an earlier process."""
    create_store(path, lambda draft: lay_out(draft, schema, chunks), overwrite)
    root = Root.read(path)
    cure = "Choose another path, or replace it with --overwrite (overwrite=True)."
    if FIT in root.document["attributes"]:
        raise InputError(f"{path} holds the result of a fit", None, cure)
    if difference := root.provenance.difference(schema.provenance):
        problem = f"{path} holds the result of another study: its {difference} differs"
        raise InputError(problem, None, cure)
    return root.provenance


def make_ready(path: Path, schema: Schema) -> None:
    """Lengthen `sample` if the study asks for more, and put back any lost labels and metadata."""
    handle = Handle(path, schema.provenance)
    if not _takes_whole_chunks(handle.root, schema):
        cure = "Run it with another --out, or replace it with --overwrite (overwrite=True)."
        problem = f"{path} was saved by another program, in chunks to which runs cannot be added"
        raise InputError(problem, None, cure)
    with writing(path):
        # A writer with the old size may slip one last root file in. It cannot do so twice.
        while True:
            handle.withdraw_older_drafts()
            root = handle.confirm()
            stored, new = root.provenance, schema.provenance
            if (stored.sizes, stored.conclusion) == (new.sizes, new.conclusion):
                break
            handle.amend(lambda now: _extended(now, schema))
        if _with_all_statuses(root, schema) != root.document:
            handle.amend(lambda now: _with_all_statuses(now, schema))
            root = handle.confirm()
        for name, array in root.arrays.items():
            if _parsed(handle.read(f"{name}/{METADATA}")) != array:
                handle.write(f"{name}/{METADATA}", json.dumps(array, indent=2).encode())
        _restore_labels(handle, schema)


def _takes_whole_chunks(root: Root, schema: Schema) -> bool:
    """Whether no file is shared by two chunks of runs, and runs yet to come read as pending."""
    grows = root.provenance.sample_size < schema.provenance.sample_size
    if grows and root.arrays[STATUS]["fill_value"] != Status.PENDING:
        return False
    shapes = root.chunk_shapes
    lengths = dict(zip(schema.variables[STATUS].dims, shapes[STATUS], strict=True))
    return all(
        lengths[dim] % length == 0 or lengths[dim] >= schema.sizes[dim]
        for name, variable in (schema.drawn | schema.variables).items()
        for dim, length in zip(variable.dims, shapes[root.folder(name)], strict=True)
        if dim in lengths
    )


def _extended(root: Root, schema: Schema) -> dict[str, Any]:
    """Readers go by the root file, so replacing that is the one step that counts."""
    document, new = json.loads(root.content), schema.provenance
    longer = replace(
        root.provenance,
        study=new.study,
        files=new.files,
        sizes=new.sizes,
        sample=new.sample,
        warnings=new.warnings,
    )
    document["attributes"] |= longer.attrs()
    for name, variable in (schema.drawn | schema.variables).items():
        array = document["consolidated_metadata"]["metadata"][root.folder(name)]
        array["shape"] = schema.shape(variable)
    return dict(document)


def _with_all_statuses(root: Root, schema: Schema) -> dict[str, Any]:
    """New runs may end in ways that the version which began the store did not know."""
    document, flags = json.loads(root.content), schema.variables[STATUS].attrs
    attrs = document["consolidated_metadata"]["metadata"][STATUS].setdefault("attributes", {})
    if len(attrs.get("flag_values", ())) < len(flags["flag_values"]):
        attrs |= flags
    return dict(document)


def _restore_labels(handle: Handle, schema: Schema) -> None:
    group: Any = zarr.open_group(Access(handle), mode="r+", zarr_format=3)
    for dim, (values, _) in schema.labels.items():
        folder = handle.root.folder(dim)
        with contextlib.suppress(*UNREADABLE):
            if len(values) == 1 or (handle.read(f"{folder}/c/0") and len(group[folder][:])):
                continue
        group[folder][:] = values


def _parsed(content: bytes | None) -> Any:
    with contextlib.suppress(ValueError):
        return json.loads(content or b"")
    return None


def _is_ours(entry: Path) -> bool:
    """Hidden files are drafts, or a file manager's."""
    if entry.name.startswith(".") or entry.name in (METADATA, "Thumbs.db", "desktop.ini"):
        return True
    return entry.is_dir() and all(
        inner.name.partition(".")[0] in ("", "c", "zarr") for inner in entry.iterdir()
    )
