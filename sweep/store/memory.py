"""A result held in memory."""

import threading
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..designs.chunks import Chunks
from ..designs.design import Box
from ..errors import InputError
from ..kernels.batch import Doubles
from ..machine import free_memory
from .dated import with_dates
from .schema import Schema, Sink, Used, with_used

_SURELY_FITS = 2**28
_SHARE_OF_FREE = 0.8  # the chunks in flight and the compiler need room too
_CURE = "Give `out` (--out PATH) to write it to disk chunk by chunk, or save fewer series."


class MemorySink(Sink):
    """A result's arrays in memory, filled chunk by chunk."""

    def __init__(self, schema: Schema, chunks: Chunks) -> None:
        need = f"the result needs {schema.bytes / 1e9:,.1f} GB"
        if schema.bytes > _SURELY_FITS and schema.bytes > _SHARE_OF_FREE * (free := free_memory()):
            raise InputError(f"{need}, and {free / 1e9:,.1f} GB of memory is free", None, _CURE)
        self._schema, self.chunks = schema, chunks
        self._attrs, self._noting = schema.provenance.attrs(), threading.Lock()
        every = schema.variables | schema.drawn
        try:
            self._arrays: dict[str, Any] = {
                name: np.empty(schema.shape(v), v.dtype) for name, v in every.items()
            }
        except MemoryError:
            raise InputError(f"{need}, more memory than the system gives", None, _CURE) from None

    def note(self, used: Used) -> None:
        with self._noting:
            self._attrs = with_used(self._attrs, used)

    def places(self, box: Box) -> Mapping[str, Doubles]:
        places = {name: self._arrays[name][*box, ...] for name in self._schema.variables}
        return {name: place for name, place in places.items() if place.flags.c_contiguous}

    def write(
        self, box: Box, arrays: Mapping[str, np.ndarray], drawn: Mapping[str, Doubles]
    ) -> None:
        for name in self._schema.variables:
            place = self._arrays[name][*box, ...]
            if not np.may_share_memory(place, arrays[name]):
                place[...] = arrays[name]
        for name, values in drawn.items():
            self._arrays[name][box[list(self._schema.sizes).index("sample")]] = values

    def dataset(self, with_dask: bool = False) -> xr.Dataset:
        schema = self._schema
        variables, drawn = (
            {name: (v.dims, self._arrays[name], v.attrs) for name, v in group.items()}
            for group in (schema.variables, schema.drawn)
        )
        labels = {dim: (dim, values, attrs) for dim, (values, attrs) in schema.labels.items()}
        return with_dates(xr.Dataset(variables, labels | drawn, self._attrs))
