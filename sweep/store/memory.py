"""A result held in memory."""

import contextlib
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..designs.chunks import Chunks
from ..designs.design import Box
from ..errors import InputError
from ..kernels.batch import Doubles
from .schema import Schema, Sink, Used, with_used

_SURELY_FITS = 2**28


class MemorySink(Sink):
    def __init__(self, schema: Schema, chunks: Chunks) -> None:
        if schema.bytes > _SURELY_FITS and schema.bytes > 0.8 * (free := _free_memory()):
            problem = f"the result needs {schema.bytes / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB of memory is free"
            cure = (
                "Give `out` (--out PATH) to write it to disk chunk by chunk, or save fewer series."
            )
            raise InputError(problem, None, cure)
        self._schema, self.chunks = schema, chunks
        self._attrs, self._noting = schema.provenance.attrs(), threading.Lock()
        every = schema.variables | schema.drawn
        self._arrays: dict[str, Any] = {
            name: np.empty(schema.shape(v), v.dtype) for name, v in every.items()
        }

    def note(self, used: Used) -> None:
        with self._noting:
            self._attrs = with_used(self._attrs, used)

    def places(self, box: Box) -> Mapping[str, Doubles]:
        return {name: self._arrays[name][*box, ...] for name in self._schema.variables}

    def write(
        self, box: Box, arrays: Mapping[str, np.ndarray], drawn: Mapping[str, Doubles]
    ) -> None:
        for name, place in self.places(box).items():
            if not np.may_share_memory(place, arrays[name]):
                place[...] = arrays[name]
        for name, values in drawn.items():
            self._arrays[name][box[list(self._schema.sizes).index("sample")]] = values

    def dataset(self) -> xr.Dataset:
        schema = self._schema
        variables, drawn = (
            {name: (v.dims, self._arrays[name], v.attrs) for name, v in group.items()}
            for group in (schema.variables, schema.drawn)
        )
        labels = {dim: (dim, values, attrs) for dim, (values, attrs) in schema.labels.items()}
        return xr.Dataset(variables, labels | drawn, self._attrs)


def _free_memory() -> int:
    import psutil

    free = int(psutil.virtual_memory().available)
    with contextlib.suppress(OSError, ValueError):  # a container may have less than its machine
        free = min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return free
