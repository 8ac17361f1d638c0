"""Chunks in a Zarr store. The status is written last, so it vouches for the rest."""

import contextlib
import json
import threading
from collections.abc import Iterator, Mapping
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
from .files import new_file
from .opening import open_store, stored_provenance
from .schema import STATUS, Sink, Used, with_used


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cure = (
            "Finished chunks are kept. Once that is put right, run the same command again to go on."
        )
        raise RunError(f"cannot write to {path}: {error.strerror or error}\n{cure}") from error


class ZarrSink(Sink):
    def __init__(self, path: Path) -> None:
        self.path, self._noting = path, threading.Lock()
        self.provenance = provenance = stored_provenance(path)
        self._outputs, self._sampled = provenance.outputs, provenance.sampled
        self._sample_axis = [*provenance.sizes, "sample"].index("sample")
        group: Any = zarr.open_group(path, mode="r+")
        # A chunk of NaN is written too, so that a missing file always means a loss.
        self._arrays = {
            name: group[name].with_config({"write_empty_chunks": True})
            for name in (*self._sampled, *self._outputs)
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
        with writing(self.path), self._noting:
            root = json.loads((self.path / "zarr.json").read_bytes())
            if (attrs := with_used(root["attributes"], used)) != root["attributes"]:
                with new_file(self.path / "zarr.json", overwrite=True) as draft:
                    draft.write_text(json.dumps(root | {"attributes": attrs}, indent=2))

    def write(
        self, box: Box, arrays: Mapping[str, np.ndarray], drawn: Mapping[str, Doubles]
    ) -> None:
        with writing(self.path):
            for name, values in drawn.items():
                # Boxes that share a stretch of the sample would write the same bytes.
                stretch = (box[self._sample_axis],)
                stored = self._read(name, stretch)
                if stored is None or not np.array_equal(stored, values):
                    self._write(name, stretch, values)
            for name in self._outputs:
                self._write(name, box, arrays[name])

    def dataset(self) -> xr.Dataset:
        return open_store(self.path)

    def _write(self, name: str, box: Box, values: np.ndarray) -> None:
        array = self._arrays[name]
        if values.shape != array.chunks and self._read(name, box) is None:
            self._file(name, box).unlink(missing_ok=True)  # Zarr reads an edge chunk to write it
        array[*box, ...] = values

    def _read(self, name: str, box: Box) -> Any:
        """None if the chunk is missing or fails its checksum, as after a power cut."""
        if not self._file(name, box).exists():
            return None
        try:
            return np.asarray(self._arrays[name][*box, ...])
        except (ValueError, RuntimeError, IndexError):
            return None

    def _file(self, name: str, box: Box) -> Path:
        array = self._arrays[name]
        place = [stretch.start // size for stretch, size in zip(box, array.chunks, strict=False)]
        key: str = array.metadata.encode_chunk_key((*place, *[0] * (array.ndim - len(box))))
        return self.path / name / key
