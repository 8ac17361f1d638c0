"""Where indices are less sure than they look: the times of a series, or an output as a whole."""

from collections.abc import Iterator

import xarray as xr

from ..errors import listing
from .indices.elasticity import PRECISION
from .indices.methods import METHODS

FACTS = ("sd", "is_heavy", "is_rough")  # found for each cell beside the indices, and judged here
UNRESOLVED = "at which the output hardly varies, or the sample does not resolve the indices"
_HARDLY = 1e-3  # of the series' largest standard deviation
_WIDEST = 0.25  # the half-width of an index that lies between 0 and 1 in size
_OVERSHOOT = 1.05  # no share of the variance is above 1


def resolved_times(indices: xr.Dataset, facts: xr.Dataset) -> xr.Variable:
    method, sd = METHODS[indices.method], facts["sd"]
    index = indices[method.ranked_by]
    resolved = (sd > _HARDLY * sd.max("time")) & index.notnull().any("parameter")
    if method.is_of_variance:
        resolved &= ~(facts["is_heavy"] > 0) & ~(index > _OVERSHOOT).any("parameter")
    if "is_rough" in facts:
        resolved &= ~(facts["is_rough"] > 0)
    if (reach := indices.get(f"{method.ranked_by}_conf")) is not None:
        scale = index.max("parameter") if indices.method == "morris" else 1
        resolved &= ~(reach > _WIDEST * scale).any("parameter")
    return resolved.variable


def doubts(indices: xr.Dataset, facts: xr.Dataset) -> Iterator[str]:
    """Of a series, `resolved_times` says it for each time."""
    if "time" in indices.dims:
        return
    if METHODS[indices.method].is_of_variance and (facts["is_heavy"] > 0).any():
        yield (
            f"A few extreme runs hold much of the variance of '{indices.output}', so its indices "
            "are less sure than they look. Raise n, take its logarithm, or use the method 'delta'."
        )
    if "is_rough" in facts and (facts["is_rough"] > 0).any():
        yield (
            f"eFAST's indices of '{indices.output}' may be off by 0.1 or more: its curves do not "
            "agree on the variance, or it has jumps. Raise n, or use a 'sobol' design."
        )
    if "elasticity" in indices:
        is_missing = indices["elasticity"].isnull().any(list(facts.dims))
        if unsure := listing(indices["parameter"].values[is_missing.values]):
            yield (
                f"There is no elasticity of '{indices.output}' to {unsure} that is sure to "
                f"{PRECISION:g}. The output is 0 or missing at the medians, or jumps, bends sharply "
                "or is noisy there; or the parameter is a choice."
            )
