"""As much of an output as a figure or a sentence needs, whatever the size of the result."""

import math
from collections.abc import Mapping

import numpy as np
import xarray as xr

from ..store.blocks import loaded
from ..store.provenance import Provenance
from .labels import ACROSS

_MOST_VALUES = 2**24


def spaced(length: int, most: int) -> np.ndarray:
    """Evenly spaced places with both ends; if only one, the middle."""
    if most == 1:
        return np.array([length // 2])
    return np.unique(np.linspace(0, length - 1, min(most, length)).round().astype(int))


def thinned(
    result: xr.Dataset, name: str, most: Mapping[str, int], draws: int = 20_000
) -> xr.DataArray:
    """In memory, with at most so many places along each dimension, and one along the unnamed.

    Sample and replicates become the last dimension, `draw`. Axes of numbers are sorted.
    """
    array = result[name]
    picks: dict[str, slice | np.ndarray] = {}
    for dim in (str(dim) for dim in array.dims if dim not in ACROSS):
        values = array[dim].values
        order = np.argsort(values) if values.dtype.kind == "f" else np.arange(len(values))
        picks[dim] = order[spaced(len(order), most.get(dim, 1))]
    shape = [len(np.asarray(pick)) for pick in picks.values()]
    across = [dim for dim in ACROSS if dim in array.dims]
    draws = max(min(draws, _MOST_VALUES // math.prod(shape)), 1)
    sample = Provenance.read(result.attrs).sample
    for dim in across:
        length = array.sizes[dim]
        # The first draws are as good as any and quicker to read, but a table may be sorted.
        stride = -(-length // draws) if dim == "sample" and sample and sample.checksum else 1
        picks[dim], draws = slice(0, draws * stride, stride), max(draws // length, 1)
    part = array.isel(picks).transpose(..., *across)
    values = loaded(part.variable, name).reshape(*shape, -1)
    dims = [dim for dim in picks if dim not in across]
    return xr.DataArray(
        values, {dim: part[dim] for dim in dims}, (*dims, "draw"), name, array.attrs
    )


def quantiles(values: np.ndarray, levels: list[float]) -> np.ndarray:
    """Along the last axis, of the finite values; the levels come first."""
    ordered = np.sort(np.where(np.isfinite(values), values, np.nan), axis=-1)
    last = np.maximum(np.isfinite(ordered).sum(axis=-1, keepdims=True) - 1, 0)
    below, share = np.divmod(last * np.array(levels), 1)
    low, high = (
        np.take_along_axis(ordered, np.minimum(below + i, last).astype(int), -1) for i in (0, 1)
    )
    return np.asarray(np.moveaxis(low + share * (high - low), -1, 0))


def means(values: np.ndarray) -> np.ndarray:
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(known, values, 0).sum(axis=-1) / known.sum(axis=-1))
