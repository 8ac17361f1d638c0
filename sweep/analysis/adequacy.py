"""Was the sample large enough for the ranking of the parameters?"""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..errors import InputError
from .indices.responses import Bootstrap
from .sensitivity import IndexEstimator

WANTED = 0.05  # the half-width at which an index is good enough
_MATTERS = 0.05  # of the largest index: the order of the parameters below this is noise
_NEARLY_ALL = 0.99  # may be dropped from half of a sample whose losses were accepted


@dataclass(frozen=True)
class Adequacy:
    """How sure the indices are, and the n that would make them sure enough. None is unknown."""

    half_width: float | None  # the widest; for Morris, as a share of the largest effect
    enough_n: int | None
    ranking_held: bool | None  # in the first half of the sample


def ranking(indices: xr.Dataset, estimator: IndexEstimator) -> list[int]:
    return [
        int(i) for i in np.argsort(-abs(indices[estimator.method.ranked_by].values), kind="stable")
    ]


def adequacy(
    estimator: IndexEstimator, indices: xr.Dataset, bootstrap: Bootstrap, n: int
) -> Adequacy:
    """`indices` are those of an output with no other dimension."""
    sizes = abs(indices[estimator.method.ranked_by].values)
    widths = [
        x.values for name, x in indices.items() if str(name).endswith("_conf") and x.ndim == 1
    ]
    half_width = enough_n = held = None
    if widths and np.isfinite(widths).any():
        half_width = float(np.nanmax(widths) / (sizes.max() if estimator.name == "morris" else 1))
        enough_n = 2 ** math.ceil(math.log2(max(n * (half_width / WANTED) ** 2, 2)))
    if estimator.sample.method != "fast" and n >= 4:  # half of eFAST's curves are no design
        try:
            half = estimator.indices(bootstrap, _NEARLY_ALL, share=0.5)[0]
            half = half.isel(time=0, missing_dims="ignore")
        except InputError:
            return Adequacy(half_width, enough_n, None)
        leading = int((sizes >= _MATTERS * np.nanmax(sizes)).sum())
        held = ranking(half, estimator)[:leading] == ranking(indices, estimator)[:leading]
    return Adequacy(half_width, enough_n, held)
