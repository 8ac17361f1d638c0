"""An empty store: the arrays of a schema, with their labels and no runs yet."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import zarr
from zarr.codecs import BloscCodec, Crc32cCodec

from ..designs.chunks import Chunks
from ..study.stored_names import TRUE_NAME, folder_names
from .inventory import FLAT_KEYS
from .schema import STATUS, Schema, Variable


def lay_out(path: Path, schema: Schema, chunks: Chunks) -> None:
    schema = _as_stored(schema)
    group: Any = zarr.create_group(path, zarr_format=3, attributes=schema.provenance.attrs())
    for dim, (values, attrs) in schema.labels.items():
        kind = str if values.dtype == object else values.dtype
        shape = values.shape
        # Zarr stores no chunk that equals the fill value. So a lone label cannot be lost.
        fill = {"fill_value": values[0]} if len(values) == 1 else {}
        array = group.create_array(
            dim,
            shape=shape,
            chunks=shape,
            dtype=kind,
            dimension_names=[dim],
            attributes=attrs,
            **fill,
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
            chunk_key_encoding=FLAT_KEYS,
        )
    # xarray looks for all the metadata in the root file first.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(path)


def _as_stored(schema: Schema) -> Schema:
    """With the names that its folders have."""
    substitutes = folder_names([*schema.variables, *schema.labels, *schema.drawn])

    def folder(name: str) -> str:
        return substitutes.get(name, name)

    def marked(name: str, attrs: dict[str, Any]) -> dict[str, Any]:
        return attrs | {TRUE_NAME: name} if name in substitutes else attrs

    def renamed(variables: dict[str, Variable]) -> dict[str, Variable]:
        return {
            folder(name): replace(v, dims=tuple(map(folder, v.dims)), attrs=marked(name, v.attrs))
            for name, v in variables.items()
        }

    return replace(
        schema,
        sizes={folder(dim): size for dim, size in schema.sizes.items()},
        labels={
            folder(dim): (values, marked(dim, attrs))
            for dim, (values, attrs) in schema.labels.items()
        },
        drawn=renamed(schema.drawn),
        variables=renamed(schema.variables),
    )
