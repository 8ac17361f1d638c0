"""Create a store, or take up the one that is there. Whatever else is there stays untouched."""

import json
import os
import shutil
import warnings
from pathlib import Path
from typing import Any

import zarr
from zarr.codecs import BloscCodec, Crc32cCodec

from ..designs.chunks import Chunks
from ..errors import InputError
from .files import is_occupied, new_file, sibling
from .opening import stored_provenance
from .provenance import Provenance
from .schema import STATUS, Schema
from .zarr_sink import writing

_KEYS: Any = {"name": "default", "separator": "."}  # one folder per variable, and no more


def claim_store(path: Path, schema: Schema, chunks: Chunks, overwrite: bool) -> Provenance:
    """Returns what the store records, whose seed may have been drawn by an earlier process."""
    with writing(path):
        if overwrite and is_occupied(path):
            stored_provenance(path)  # only a result is ever replaced
            old = sibling(path.resolve(), "old")
            path.resolve().rename(old)
            shutil.rmtree(old)
        if not is_occupied(path):
            _create(path.resolve(), schema, chunks)
        stored = stored_provenance(path)
        if difference := stored.difference(schema.provenance):
            cure = "Choose another path, or replace it with --overwrite (overwrite=True)."
            raise InputError(
                f"{path} holds the result of another study: its {difference} differs", None, cure
            )
    return stored


def extend_store(path: Path, schema: Schema) -> None:
    """Lengthen `sample`. Readers go by the root file, so replacing that is the one step that counts."""
    root = json.loads((path / "zarr.json").read_bytes())
    root["attributes"] |= schema.provenance.attrs()
    documents = {}
    for name, variable in (schema.drawn | schema.variables).items():
        documents[path / name] = root["consolidated_metadata"]["metadata"][name]
        documents[path / name]["shape"] = schema.shape(variable)
    for folder, document in (documents | {path: root}).items():
        with new_file(folder / "zarr.json", overwrite=True) as draft:
            draft.write_text(json.dumps(document, indent=2))


def _create(path: Path, schema: Schema, chunks: Chunks) -> None:
    """Build it beside its place and rename it, so that it appears whole or not at all."""
    draft = sibling(path, "draft")
    try:
        draft.mkdir(parents=True)
        _lay_out(draft, schema, chunks)
        os.rename(draft, path)
    except OSError:
        if not is_occupied(path):  # else another process was first
            raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _lay_out(path: Path, schema: Schema, chunks: Chunks) -> None:
    group: Any = zarr.create_group(path, zarr_format=3, attributes=schema.provenance.attrs())
    for dim, (values, attrs) in schema.labels.items():
        kind = str if values.dtype == object else values.dtype
        shape = values.shape
        array = group.create_array(
            dim, shape=shape, chunks=shape, dtype=kind, dimension_names=[dim], attributes=attrs
        )
        array[:] = values
    lengths = schema.sizes | dict(zip(schema.variables[STATUS].dims, chunks.chunk, strict=True))
    for name, variable in (schema.drawn | schema.variables).items():
        along_sample = (
            list(schema.drawn) if "sample" in variable.dims and name not in schema.drawn else []
        )
        group.create_array(
            name,
            shape=schema.shape(variable),
            chunks=tuple(lengths[dim] for dim in variable.dims),
            dtype=variable.dtype,
            fill_value=variable.fill,
            dimension_names=variable.dims,
            attributes=variable.attrs
            | ({"coordinates": " ".join(along_sample)} if along_sample else {}),
            compressors=[BloscCodec(cname="lz4", clevel=1, shuffle="shuffle"), Crc32cCodec()],
            chunk_key_encoding=_KEYS,
        )
    # xarray looks for all the metadata in the root file first.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(path)
