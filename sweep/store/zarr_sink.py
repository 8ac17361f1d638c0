"""Chunks in a Zarr store. The status is written last, so it vouches for the rest."""

import threading
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from numpy.typing import NDArray

from ..designs.chunks import Chunks
from ..designs.design import Box
from ..errors import RunError
from ..kernels.batch import Doubles
from ..kernels.status import Status
from .files import writing
from .handle import Handle
from .inventory import UNREADABLE
from .opening import open_handle
from .provenance import Provenance, package_versions
from .root import METADATA, Root
from .schema import STATUS, Sink, Used, with_used
from .zarr_access import Access

_GO_ON = "Finished chunks are kept. Once that is put right, run the same command again to go on."


class ZarrSink(Sink):
    """Writes the runs of the study that `provenance` records, and only into that study's store."""

    def __init__(self, path: Path, provenance: Provenance) -> None:
        self._handle, self._noting = Handle(path, provenance), threading.Lock()
        self._handle.confirm()
        self._outputs, self._sampled = provenance.outputs, provenance.sampled
        self._sample_axis = [*provenance.sizes, "sample"].index("sample")
        group: Any = zarr.open_group(_Overwriting(self._handle), mode="r+", zarr_format=3)
        stored: Any = zarr.open_group(Access(self._handle, read_only=True), mode="r", zarr_format=3)
        folders = {name: self._handle.root.folder(name) for name in self._sampled + self._outputs}
        self._stored = {name: stored[folder] for name, folder in folders.items()}
        # A chunk of NaN is written too, so that a missing file always means a loss.
        self._arrays = {
            name: group[folder].with_config({"write_empty_chunks": True})
            for name, folder in folders.items()
        }
        self.chunks = Chunks(self._arrays[STATUS].shape, self._arrays[STATUS].chunks)

    def finished(self, box: Box) -> NDArray[np.uint8] | None:
        status = self._read(STATUS, box)
        if status is None or (status == Status.PENDING).any():
            return None
        parts = [(name, box) for name in self._outputs if name != STATUS]
        parts += [(name, (box[self._sample_axis],)) for name in self._sampled]
        return status if all(self._read(*part) is not None for part in parts) else None

    def note(self, used: Used) -> None:
        """The root file is replaced whole. If two writers meet, the loser's next chunk adds it again."""
        with writing(self._handle.path, _GO_ON), self._noting:
            root = self._handle.confirm()
            if _noted(root, used) != root.document:
                self._handle.amend(lambda now: _noted(now, used))

    def write(
        self, box: Box, arrays: Mapping[str, np.ndarray], drawn: Mapping[str, Doubles]
    ) -> None:
        with writing(self._handle.path, _GO_ON):
            for name, values in drawn.items():
                # Boxes that share a stretch of the sample would write the same bytes.
                stretch = (box[self._sample_axis],)
                stored = self._read(name, stretch)
                if stored is None or not np.array_equal(stored, values):
                    self._arrays[name][stretch] = values
            for name in self._outputs:
                self._arrays[name][*box, ...] = arrays[name]

    def dataset(self, with_dask: bool = False) -> xr.Dataset:
        self._handle.confirm()
        return open_handle(Handle(self._handle.path, self._handle.provenance), with_dask)

    def _read(self, name: str, box: Box) -> Any:
        """None if the chunk is missing or fails its checksum, as after a power cut."""
        array = self._stored[name]
        place = [stretch.start // size for stretch, size in zip(box, array.chunks, strict=False)]
        key = array.metadata.encode_chunk_key((*place, *[0] * (array.ndim - len(box))))
        if not (self._handle.path / array.path / key).exists():
            return None
        try:
            return np.asarray(array[*box, ...])
        except RunError:
            raise
        except UNREADABLE:
            return None


class _Overwriting(Access):
    """Zarr reads an edge chunk before it writes it. Ours are written whole, and may be damaged."""

    def content(self, key: str) -> bytes | None:
        return super().content(key) if key == METADATA else None


def _noted(root: Root, used: Used) -> dict[str, Any]:
    attrs, recorded = with_used(root.document["attributes"], used), root.provenance
    if package_versions() not in (recorded.versions, *recorded.later_versions):
        later = [*recorded.later_versions, package_versions()]
        attrs |= replace(recorded, later_versions=later).attrs()
    return root.document | {"attributes": attrs}
