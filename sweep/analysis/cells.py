"""A few of an output's scenarios, times and strata, to stand for all of them."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..wording import settings

ACROSS = ("sample", "replicate", "chain", "draw")  # the dimensions that hold chance or doubt


def some_cells(output: xr.DataArray, most: int = 6) -> Iterator[tuple[str, dict[str, int]]]:
    """Evenly spaced scenarios, times and strata, each with a label."""
    dims = [str(dim) for dim in output.dims if dim not in ACROSS]
    counts = {dim: output.sizes[dim] for dim in dims}
    while math.prod(counts.values()) > most:
        counts[max(dims, key=counts.__getitem__)] -= max(max(counts.values()) // 8, 1)
    picks = [
        np.linspace(output.sizes[d] - 1, 0, counts[d], endpoint=d != "time").round()[::-1]
        for d in dims
    ]
    for place in np.ndindex(*counts.values()):
        cell = {dim: int(pick[i]) for dim, pick, i in zip(dims, picks, place, strict=True)}
        values = {dim: output[dim].values[i] for dim, i in cell.items()}
        yield f"{output.name}{' at ' * bool(values)}{settings(values)}", cell
