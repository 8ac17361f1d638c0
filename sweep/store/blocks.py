"""Read a result block by block, so that its size does not matter."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..designs.chunks import Chunks
from ..designs.design import Box
from .inventory import reading

BLOCK_VALUES = 2**21


def blocks(array: xr.DataArray) -> Iterator[tuple[Box, np.ndarray]]:
    for box in Chunks.of_at_most(BLOCK_VALUES, array.shape):
        yield box, loaded(array.variable[box], str(array.name))


def loaded(variable: xr.Variable, name: str) -> np.ndarray:
    with reading(f"'{name}'"):
        return variable.to_numpy()


def place_in(box: Box, block: np.ndarray, flat: int) -> tuple[int, ...]:
    within = np.unravel_index(flat, block.shape)
    return tuple(int(stretch.start + i) for stretch, i in zip(box, within, strict=True))


def point(result: xr.Dataset, place: tuple[int, ...]) -> dict[str, float | str]:
    """The scenario and the varied parameters of the run at this place."""
    run = result["status"][place]
    return {
        str(name): float(value) if value.dtype.kind == "f" else str(value.values)
        for name, value in run.coords.items()
        if value.dtype.kind == "f" or name in result["status"].dims
    }
