"""`sweep.sensitivity`: which parameters drive an output."""

import os
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from ..designs.chunks import Chunks
from ..designs.design import Box
from ..errors import InputError, SweepWarning, nearest
from ..store.blocks import loaded
from ..store.opening import result_of
from ..store.provenance import Provenance, SampleFacts
from ..store.schema import STATUS
from .cautions import cautions
from .indices.methods import METHODS, suited
from .indices.responses import Bootstrap, Indices, Responses
from .resolution import FACTS, doubts, resolved_times

MAX_DROPPED = 0.25  # the share of a sample that may be NaN, unless the user says otherwise
_MOST_CELLS, _MOST_VALUES = 512, 2**24  # analysed at once
_ACROSS = ("sample", "replicate")


def sensitivity(
    result: xr.Dataset | str | os.PathLike[str],
    output: str,
    method: str | None = None,
    *,
    over: str | None = None,
    resamples: int = 100,
    confidence: float = 0.95,
    seed: int = 0,
    max_dropped: float = MAX_DROPPED,
) -> xr.Dataset:
    """Sensitivity indices along `parameter`, for each scenario, grid point, time and stratum of an output.

    Args:
        result: A sampled study's result, or the path of a stored one.
        output: The name of one of its variables.
        method: "sobol", "shapley", "morris", "fast", "oat", "prcc", "pawn" or "delta"; by default,
            the one that suits the design.
        over: "time" gives one set of Sobol or Shapley indices for a whole series, in which each
            saved time counts by its variance.
        resamples: The size of the bootstrap.
        confidence: The level of the intervals, whose half-widths are the `_conf` variables.
        seed: For the bootstrap.
        max_dropped: The share of the sample that may be lost to NaN before this refuses.
    """
    if resamples < 2 or not 0 < confidence < 1 or not 0 <= max_dropped < 1 or seed < 0:
        raise InputError(
            "resamples must be 2 or more, confidence and max_dropped between 0 and 1, seed at least 0"
        )
    estimator = IndexEstimator(result_of(result), output, method, over)
    indices, notes = estimator.indices(Bootstrap(resamples, confidence, seed), max_dropped)
    for note in notes:
        warnings.warn(note, SweepWarning, stacklevel=2)
    return indices


class IndexEstimator:
    """One output of a result, its sample, and a method that was checked to suit them."""

    def __init__(
        self, result: xr.Dataset, output: str, method: str | None = None, over: str | None = None
    ) -> None:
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
        self.name = suited(method, self.sample.method)
        self.method, self.output, self._provenance = METHODS[self.name], output, provenance
        self._is_pooled = over is not None
        if self._is_pooled:
            self._check_over(str(over))

    def _check_over(self, over: str) -> None:
        if over != "time":
            raise InputError(f"indices cannot be over '{over}'", None, "They can be over 'time'.")
        if "time" not in self._result[self.output].dims:
            raise InputError(f"'{self.output}' is no series", None, "Leave out 'over'.")
        if not self.method.adds_up:
            problem = f"the method '{self.name}' has no indices for a whole series"
            raise InputError(problem, None, "Use a 'sobol' or a 'shapley' design, and its method.")

    def indices(
        self, bootstrap: Bootstrap, max_dropped: float, share: float = 1
    ) -> tuple[xr.Dataset, list[str]]:
        """The indices from the first `share` of the sample, and the warnings that go with them."""
        array = self._result[self.output]
        groups = int(share * array.sizes["sample"] / self.sample.group)
        summed = (*_ACROSS, "time") if self._is_pooled else _ACROSS
        sizes = {str(dim): size for dim, size in array.sizes.items() if dim not in summed}
        shape = tuple(sizes.values())

        found: dict[str, Any] = {}
        most_lost = 0
        for box, responses in self._parts(sizes, groups):
            with np.errstate(all="ignore"):
                if self.name != "oat":  # there a run that is lost costs only its own numbers
                    most_lost = max(most_lost, groups - int(responses.census.kept.min()))
                    self._check_losses(most_lost, groups, max_dropped)
                estimates = self.method.estimate(responses, bootstrap) | _of_output(responses)
            for name, values in estimates.items():
                whole = found.setdefault(name, np.empty(values.shape[:-1] + shape))
                place = whole[(..., *box)]
                place[...] = values.reshape(place.shape)

        own = ("parameter", "other_parameter")
        variables = {name: ((*own[: x.ndim - len(shape)], *sizes), x) for name, x in found.items()}
        facts = xr.Dataset({name: variables.pop(name) for name in FACTS if name in variables})
        names = self.sample.parameters if self.method.takes_any_sample else self.sample.factors
        labels = dict.fromkeys(own if "S2" in found else own[:1], np.array(names, dtype=object))
        kept = {key: x for key, x in array.coords.items() if not set(summed) & set(x.dims)}
        attrs = {
            "output": self.output,
            "method": self.name,
            "dropped": most_lost,
            "confidence": bootstrap.confidence,
        }
        indices = xr.Dataset(variables, {**kept, **labels}, attrs)
        if "time" in sizes:
            indices.coords["resolved"] = resolved_times(indices, facts)
        notes = [*doubts(indices, facts), *cautions(self._result, self._provenance, self.name)]
        if most_lost:
            loss = self._loss(most_lost, groups)
            notes.insert(0, f"{loss}. They were dropped; the indices describe the rest.")
        return indices, notes

    def _parts(self, sizes: dict[str, int], groups: int) -> Iterator[tuple[Box, Responses]]:
        rows = slice(groups * self.sample.group)
        parameters = [self._result[name].variable[rows] for name in self.sample.parameters]
        at_once = _MOST_CELLS if self.method.adds_up else _MOST_VALUES // rows.stop
        for box in Chunks.of_at_most(1 if self._is_pooled else at_once, tuple(sizes.values())):
            part = self._result[self.output].variable.isel(
                {"sample": rows, **dict(zip(sizes, box, strict=True))}
            )
            part = part.transpose(*_ACROSS, ..., missing_dims="ignore")
            seed = self._provenance.seed or 0
            yield box, Responses(part, parameters, self.sample, seed, self._is_pooled)

    def _loss(self, lost: int, groups: int) -> str:
        what = {"sobol": "base points", "shapley": "base points", "morris": "trajectories"}.get(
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


def _of_output(responses: Responses) -> Indices:
    """What is said of each cell, whatever the method."""
    census = responses.census
    telling = [census.sd.argmax()] if responses.is_pooled else slice(None)
    found = {"sd": census.sd[telling], "is_heavy": census.has_heavy_tail[telling]}
    return found | responses.noise() if responses.output.sizes.get("replicate", 1) > 1 else found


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
