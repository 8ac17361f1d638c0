"""How the runs ended, and the range of each output."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..kernels.status import Status
from ..store.blocks import blocks, place_in, point
from ..store.schema import ended


@dataclass
class Ending:
    """How many runs ended with one status, and the parameters of the first."""

    count: int
    example: dict[str, float | str]


@dataclass(frozen=True)
class Extent:
    """The range and the mean of a variable's values, and how many are NaN."""

    lowest: float
    mean: float
    highest: float
    missing: int


def endings(result: xr.Dataset) -> dict[Status, Ending]:
    found: dict[Status, Ending] = {}
    for box, block in blocks(result["status"]) if "status" in result else ():
        counts = np.bincount(block.ravel())
        for status in map(Status, np.flatnonzero(counts).tolist()):
            if status not in found:
                found[status] = Ending(
                    0, point(result, place_in(box, block, int((block == status).argmax())))
                )
            found[status].count += int(counts[status])
    return dict(sorted(found.items()))


def extent(output: xr.DataArray) -> Extent:
    lowest, highest, total, count = math.inf, -math.inf, 0.0, 0
    for _, block in blocks(output):
        values = block[~np.isnan(block)]
        lowest, highest = values.min(initial=lowest), values.max(initial=highest)
        with np.errstate(all="ignore"):
            total, count = total + values.sum(), count + values.size
    if not count:
        return Extent(math.nan, math.nan, math.nan, output.size)
    return Extent(float(lowest), total / count, float(highest), output.size - count)


def trouble(result: xr.Dataset) -> list[str]:
    """What a reader must know of the runs that did not end well."""
    notes = []
    for status, ending in endings(result).items():
        runs = result["status"].size
        if status == Status.PENDING:
            share = f"{ending.count:,} of {runs:,} runs"
            notes.append(f"Unfinished: {share} are still to be computed, and are missing here.")
        elif status != Status.OK:
            notes.append(ended(status, ending.count, runs))
    return notes
