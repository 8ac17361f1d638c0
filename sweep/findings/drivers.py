"""Which parameters drive an output, in a sentence."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..analysis.cells import MOST_CELLS, some_points
from ..analysis.drivers import Drivers, drivers
from ..analysis.labels import ACROSS, scenarios_of
from ..designs.design import SCENARIO
from ..errors import InputError
from ..wording import figure, settings
from .forms import Statement
from .phrases import DIGITS, called, subject_of

_MOST_NAMED = 3
_WORTH_NAMING = 0.1  # of the largest index
_WEAK_CORRELATION = 0.1
_PLAINLY_OVER_ALL = 1.05  # a sum of total indices that a reader would take for a mistake
_NO_DRIVER = "depends on no parameter that stands out."


def driver_statements(result: xr.Dataset, name: str) -> Iterator[Statement]:
    """For each scenario, or each point of a small grid. A large grid is read at its middle."""
    output, subject = result[name], subject_of(result[name])
    sizes = {str(dim): size for dim, size in output.sizes.items() if dim not in ACROSS}
    if sizes.pop("time", None):
        subject += ", over the whole series,"
    if scenarios := scenarios_of(result):
        places = [(label, {SCENARIO: i}) for i, label in enumerate(scenarios)]
    elif 1 < math.prod(sizes.values()) <= MOST_CELLS:
        places = [
            (f"At {settings({dim: output[dim].values[i] for dim, i in cell.items()})}", cell)
            for _, cell in some_points(result, name)
        ]
    else:
        if words := _dependence(result, name, set()):
            yield Statement(f"{subject} {words}")
        return
    introduced: set[str] = set()
    details = [
        Statement(f"{label}: it {_dependence(result.isel(cell), name, introduced) or _NO_DRIVER}")
        for label, cell in places
    ]
    yield Statement(f"what drives {subject.rstrip(',')}:", details)


def _dependence(result: xr.Dataset, name: str, introduced: set[str]) -> str:
    """The rest of a sentence on the output, or nothing if no parameter stands out."""
    try:
        found = drivers(result, name, "time" if "time" in result[name].dims else None)
    except InputError:
        return "has no value in too many runs to say what it depends on."
    if found.indices[found.ranked_by].isnull().all():
        return "is the same in every run."
    leaders = _leaders(found)
    if not leaders.size:
        return ""
    words = []
    for size in leaders:
        parameter = size.parameter.item()
        title = parameter
        if parameter not in introduced:
            title = called(result[parameter]) if parameter in result.coords else f"“{parameter}”"
        words.append(title + _effect(found, size))
        introduced.add(parameter)
    where = f", at {found.point}," if found.point else ""
    sentence = f"depends most{where} on {'; then on '.join(words)}."
    if found.ranked_by == "ST" and leaders.clip(max=1).sum() > _PLAINLY_OVER_ALL:
        sentence += " Shares overlap where parameters act together."
    if _is_order_in_doubt(found, leaders):
        sentence += " Their order is not certain from this many runs."
    return " ".join([sentence, *found.notes])


def _leaders(found: Drivers) -> xr.DataArray:
    sizes = found.indices[found.ranked_by]
    largest = sizes.sortby(-abs(sizes.fillna(0)))[:_MOST_NAMED]
    least = _WORTH_NAMING * abs(largest[0].item())
    if found.method == "prcc":
        least = max(least, _WEAK_CORRELATION)
    if "dummy" in found.indices:
        least = max(least, found.indices.dummy.max().item())
    return largest[(abs(largest) >= least) & (largest != 0)]


def _effect(found: Drivers, index: xr.DataArray) -> str:
    size, own = index.item(), found.indices.sel(parameter=index.parameter)
    if found.ranked_by in ("ST", "shapley"):
        words = f", behind {min(size, 1):.0%} of its variance"
        if (reach := own.get(f"{found.ranked_by}_conf")) is not None:
            words += f" ({max(size - reach.item(), 0):.0%} to {min(size + reach.item(), 1):.0%})"
        return words
    if found.method == "oat":
        low, high = (figure(own[end].item(), DIGITS) for end in ("low", "high"))
        return f", whose 95% interval takes it from {low} to {high}"
    if found.method == "prcc":
        return ", which raises it" if size > 0 else ", which lowers it"
    return ""


def _is_order_in_doubt(found: Drivers, leaders: xr.DataArray) -> bool:
    widths = found.indices.get(f"{found.ranked_by}_conf")
    if widths is None:
        return False
    reach = widths.sel(parameter=leaders.parameter).values
    return bool((-np.diff(abs(leaders.values)) < np.hypot(reach[1:], reach[:-1])).any())
