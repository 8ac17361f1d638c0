"""`sweep.sensitivity`: which parameters drive an output."""

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..designs.chunks import Chunks
from ..errors import InputError, SweepWarning, listing, nearest
from ..kernels.status import Status
from ..store.blocks import loaded
from ..store.opening import result_of
from ..store.provenance import Provenance, SampleFacts
from ..store.schema import STATUS
from .indices import salib
from .indices.prcc import prcc
from .indices.responses import Bootstrap, Indices, Responses
from .indices.sobol import sobol
from .overview import endings

_INDEPENDENT = ("random", "lhs", "qmc", "table")
SENSITIVITY_DESIGNS = ("sobol", "morris", "fast")  # each made for its own indices
_ANY = (*_INDEPENDENT, *SENSITIVITY_DESIGNS)
MAX_DROPPED = 0.25  # the share of a sample that may be NaN, unless the user says otherwise
_MOST_CELLS, _MOST_VALUES = 512, 2**24  # analysed at once


@dataclass(frozen=True)
class Method:
    """A kind of index: its function, the designs that it suits, and the index that ranks."""

    estimate: Callable[[Responses, Bootstrap], Indices]
    designs: tuple[str, ...]
    ranked_by: str
    streams: bool = False  # reads the sample block by block


# The first that suits a design is its default.
METHODS = {
    "sobol": Method(sobol, ("sobol",), "ST", streams=True),
    "morris": Method(salib.morris, ("morris",), "mu_star"),
    "fast": Method(salib.fast, ("fast",), "ST"),
    "prcc": Method(prcc, (*_INDEPENDENT, "sobol"), "prcc"),
    "pawn": Method(salib.pawn, _ANY, "median"),
    "delta": Method(salib.delta, _ANY, "delta"),
}


def sensitivity(
    result: xr.Dataset | str | os.PathLike[str],
    output: str,
    method: str | None = None,
    *,
    resamples: int = 100,
    confidence: float = 0.95,
    seed: int = 0,
    max_dropped: float = MAX_DROPPED,
) -> xr.Dataset:
    """Sensitivity indices along `parameter`, for each scenario, grid point, time and stratum of an output.

    Args:
        result: A sampled study's result, or the path of a stored one.
        output: The name of one of its variables.
        method: "sobol", "morris", "fast", "prcc", "pawn" or "delta"; by default, the one that
            suits the design.
        resamples: The size of the bootstrap.
        confidence: The level of the intervals, whose half-widths are the `_conf` variables.
        seed: For the bootstrap.
        max_dropped: The share of the sample that may be lost to NaN before this refuses.
    """
    if resamples < 2 or not 0 < confidence < 1 or not 0 <= max_dropped < 1 or seed < 0:
        raise InputError(
            "resamples must be 2 or more, confidence and max_dropped between 0 and 1, seed at least 0"
        )
    estimator = IndexEstimator(result_of(result), output, method)
    indices, notes = estimator.indices(Bootstrap(resamples, confidence, seed), max_dropped)
    for note in notes:
        warnings.warn(note, SweepWarning, stacklevel=2)
    return indices


class IndexEstimator:
    """One output of a result, its sample, and a method that was checked to suit them."""

    def __init__(self, result: xr.Dataset, output: str, method: str | None = None) -> None:
        self._result, provenance = result, Provenance.read(result.attrs)
        if provenance.sample is None:
            cure = "Give parameters distributions in 'vary', and add 'sample: {method: sobol, n: 1024}'."
            raise InputError(
                "sensitivity analysis needs a sample, and this result has none", None, cure
            )
        self.sample = provenance.sample
        outputs = [str(name) for name in result.data_vars if name != STATUS]
        _check_whole(result, provenance.sample, provenance.sizes["sample"])
        if output not in outputs or "sample" not in result[output].dims:
            raise InputError(
                f"the result has no output '{output}'",
                None,
                nearest(str(output), outputs, "Its outputs"),
            )
        self.name = _suited(method, self.sample.method)
        self.method, self.output = METHODS[self.name], output

    def indices(
        self, bootstrap: Bootstrap, max_dropped: float, share: float = 1
    ) -> tuple[xr.Dataset, list[str]]:
        """The indices from the first `share` of the sample, and the warnings that go with them."""
        array, names, group = self._result[self.output], self.sample.parameters, self.sample.group
        groups = int(share * array.sizes["sample"] / group)
        across = [dim for dim in ("sample", "replicate") if dim in array.dims]
        others = [str(dim) for dim in array.dims if dim not in across]
        shape = tuple(array.sizes[dim] for dim in others)
        parameters = [self._result[name].variable[: groups * group] for name in names]
        at_once = _MOST_CELLS if self.method.streams else _MOST_VALUES // (groups * group)

        found: dict[str, Any] = {}
        most_lost = 0
        for box in Chunks.of_at_most(at_once, shape):
            part = array.variable.isel(
                {"sample": slice(groups * group), **dict(zip(others, box, strict=True))}
            )
            responses = Responses(
                part.transpose(*across, *others), parameters, group, self.sample.levels
            )
            with np.errstate(all="ignore"):
                most_lost = max(most_lost, groups - int(responses.census.kept.min()))
                self._check_losses(most_lost, groups, max_dropped)
                estimates = self.method.estimate(responses, bootstrap)
                if array.sizes.get("replicate", 1) > 1:
                    estimates |= responses.noise()
            for name, values in estimates.items():
                whole = found.setdefault(name, np.empty(values.shape[:-1] + shape))
                place = whole[(..., *box)]
                place[...] = values.reshape(place.shape)

        own = ("parameter", "other_parameter")
        variables = {name: ((*own[: x.ndim - len(shape)], *others), x) for name, x in found.items()}
        labelled = own if "S2" in found else own[:1]
        labels = dict.fromkeys(labelled, np.array(names, dtype=object))
        kept = {
            key: coordinate
            for key, coordinate in array.coords.items()
            if not set(across) & set(coordinate.dims)
        }
        attrs = {
            "output": self.output,
            "method": self.name,
            "dropped": most_lost,
            "confidence": bootstrap.confidence,
        }
        return xr.Dataset(variables, {**kept, **labels}, attrs), self._notes(most_lost, groups)

    def _loss(self, lost: int, groups: int) -> str:
        what = {"sobol": "base points", "morris": "trajectories"}.get(
            self.sample.method, "parameter sets"
        )
        why = "failed or unfinished runs, or a time that never came"
        return f"'{self.output}' is NaN or infinite in {lost:,} of {groups:,} {what} ({why})"

    def _check_losses(self, lost: int, groups: int, max_dropped: float) -> None:
        cure = "Finish the sweep, narrow the distributions, run for longer, or select the part that works."
        if lost and self.name == "fast":
            raise InputError(f"{self._loss(lost, groups)}, and eFAST can drop none", None, cure)
        if lost > max_dropped * groups or groups - lost < 2:
            problem = (
                f"{self._loss(lost, groups)}: too many to drop (max_dropped is {max_dropped:.0%})"
            )
            raise InputError(problem, None, cure)

    def _notes(self, lost: int, groups: int) -> list[str]:
        notes = []
        if lost:
            loss = self._loss(lost, groups)
            notes.append(f"{loss}. They were dropped; the indices describe the rest.")
        if STATUS in self._result and (negative := endings(self._result).get(Status.NEGATIVE)):
            notes.append(
                f"{negative.count:,} runs went negative, and their values are in the indices."
            )
        return notes


def _suited(method: str | None, design: str) -> str:
    suited = [name for name, candidate in METHODS.items() if design in candidate.designs]
    if method is None:
        return suited[0]
    if method not in METHODS:
        raise InputError(
            f"unknown method '{method}'", None, nearest(method, METHODS, "The methods")
        )
    if method not in suited:
        cure = f"Use {listing(suited)}, or run the study with 'sample: {{method: {METHODS[method].designs[0]}}}'."
        raise InputError(f"the method '{method}' does not suit a '{design}' design", None, cure)
    return method


def _check_whole(result: xr.Dataset, sample: SampleFacts, size: int) -> None:
    """The estimators know each row by its place."""
    if result.sizes.get("sample") == size and all(
        name in result.coords for name in sample.parameters
    ):
        head = loaded(result[sample.parameters[0]].variable[: len(sample.head)], "sample")
        if (np.isclose(head, sample.head, rtol=1e-9, atol=0) | np.isnan(head)).all():
            return
    cure = f"Pass all {size:,} rows in their order, with their coordinates. Other dimensions may be sliced."
    raise InputError("this result was sliced or reordered along 'sample'", None, cure)
