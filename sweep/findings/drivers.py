"""Which parameters drive an output: as ranked tables, and in a sentence."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..analysis.adequacy import WANTED, adequacy, ranking
from ..analysis.cells import MOST_CELLS, some_cells
from ..analysis.drivers import BOOTSTRAP, Drivers, drivers
from ..analysis.labels import ACROSS, runs_per_point, scenarios_of
from ..analysis.sensitivity import MAX_DROPPED, IndexEstimator
from ..designs.design import SCENARIO
from ..errors import InputError
from ..wording import percent, settings
from .forms import Alert, Finding, Section, Statement, Table
from .phrases import called, subject_of

_MOST_PAIRS, _MOST_NAMED = 3, 3
_WORTH_NAMING = 0.1  # of the largest index
_WEAK_CORRELATION = 0.1
_NO_DRIVER = "depends on no parameter that stands out."


def driver_tables(
    result: xr.Dataset, output: str, method: str | None = None, most: int = MOST_CELLS
) -> Iterator[Section]:
    """A section for each scenario, at a few times and grid points."""
    IndexEstimator(result, output, method)  # refuses an output or a method that does not suit
    cells = list(some_cells(result, output, most))
    is_partial = len(cells) * runs_per_point(result) < result[output].size
    for number, (label, cell) in enumerate(cells, 1):
        estimator = IndexEstimator(result.isel(cell), output, method)
        findings = list(_ranked(estimator, result.sizes["sample"] // estimator.sample.group))
        if is_partial and number == len(cells):
            command = f"sweep sensitivity RESULT {output} --out indices.csv"
            findings.append(Statement(f"For every time and grid point: {command}"))
        yield Section(f"What drives {label} ({estimator.name})", findings)


def _ranked(estimator: IndexEstimator, n: int) -> Iterator[Finding]:
    indices, notes = estimator.indices(BOOTSTRAP, MAX_DROPPED)
    yield from map(Alert, notes)
    if indices[estimator.method.ranked_by].isnull().all():
        yield Statement("Nothing: it is the same in every run.")
        return
    yield _by_parameter(indices, ranking(indices, estimator))
    if "S2" in indices and indices.sizes["parameter"] > 1:
        yield _by_pair(indices)
    if "noise" in indices:
        yield Statement(
            f"Chance makes {float(indices.noise):.0%} of one run's variance, "
            f"and {float(indices.noise_in_mean):.0%} of the mean's, which inflates every ST."
        )
    yield Statement(_advice(estimator, indices, n))


def _by_parameter(indices: xr.Dataset, order: list[int]) -> Table:
    parameters = indices["parameter"].values
    names = [str(name) for name, index in indices.items() if index.ndim == 1]
    columns = [name for name in names if not name.endswith("_conf")]
    rows = [[parameters[i], *(_index(indices, name, i) for name in columns)] for i in order]
    return Table(rows, ["", *columns])


def _by_pair(indices: xr.Dataset) -> Table:
    parameters = indices["parameter"].values
    pairs = list(itertools.combinations(range(len(parameters)), 2))
    pairs.sort(key=lambda pair: -indices["S2"].values[pair])
    rows = [
        [f"{parameters[j]} with {parameters[k]}", _index(indices, "S2", (j, k))]
        for j, k in pairs[:_MOST_PAIRS]
    ]
    return Table(rows, ["", "S2"])


def _index(indices: xr.Dataset, name: str, place: int | tuple[int, int]) -> str:
    is_share = name in ("S1", "S2", "ST")
    style = ".3f" if is_share else ".3g"
    text = f"{indices[name].values[place]: {style}}"
    if f"{name}_conf" in indices:
        text += f" ± {indices[f'{name}_conf'].values[place]:{style}}"
    return text


def _advice(estimator: IndexEstimator, indices: xr.Dataset, n: int) -> str:
    found, words = adequacy(estimator, indices, BOOTSTRAP, n), []
    if found.half_width is not None:
        which = " of S1 and ST" if "S2" in indices else ""  # those of S2 are not judged
        scale = " of the largest effect" if estimator.name == "morris" else ""
        words.append(f"The widest interval{which} is ± {found.half_width:.2g}{scale}:")
        if found.half_width <= WANTED:
            words.append(f"n = {n:,} is enough.")
        else:
            words.append(f"n = {found.enough_n:,} would bring it to ± {WANTED}.")
    if found.ranking_held is not None:
        verb = "held" if found.ranking_held else "did not hold"
        words.append(f"The ranking {verb} at half the sample.")
    if not words:
        return "This method gives no intervals: to judge n, run again with another seed."
    return " ".join(words)


def driver_statements(result: xr.Dataset, name: str) -> Iterator[Statement]:
    """For each scenario, or each point of a small grid. A large grid is read at its middle."""
    output, subject = result[name], subject_of(result[name])
    sizes = {str(dim): size for dim, size in output.sizes.items() if dim not in ACROSS}
    if scenarios := scenarios_of(result):
        places = [(label, {SCENARIO: i}) for i, label in enumerate(scenarios)]
    elif 1 < math.prod(sizes.values()) <= MOST_CELLS:
        places = [
            (f"At {settings({dim: output[dim].values[i] for dim, i in cell.items()})}", cell)
            for _, cell in some_cells(result, name)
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
    yield Statement(f"what drives {subject}:", details)


def _dependence(result: xr.Dataset, name: str, introduced: set[str]) -> str:
    """The rest of a sentence on the output, or nothing if no parameter stands out."""
    try:
        found = drivers(result, name)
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
        title = parameter if parameter in introduced else called(result[parameter])
        words.append(title + _effect(found, size))
        introduced.add(parameter)
    where = f", at {found.point}," if found.point else ""
    sentence = f"depends most{where} on {'; then on '.join(words)}."
    if _is_order_in_doubt(found, leaders):
        sentence += " Their order is not certain from this many runs."
    return sentence


def _leaders(found: Drivers) -> xr.DataArray:
    sizes = found.indices[found.ranked_by]
    largest = sizes.sortby(-abs(sizes.fillna(0)))[:_MOST_NAMED]
    least = _WORTH_NAMING * abs(largest[0].item())
    if found.method == "prcc":
        least = max(least, _WEAK_CORRELATION)
    return largest[abs(largest) >= least]


def _effect(found: Drivers, index: xr.DataArray) -> str:
    size = index.item()
    if found.ranked_by == "ST":
        words = f", behind {percent(min(size, 1))} of its variance"
        if "ST_conf" in found.indices:
            reach = found.indices.ST_conf.sel(parameter=index.parameter).item()
            words += f" ({max(size - reach, 0):.0%} to {min(size + reach, 1):.0%})"
        return words
    if found.method == "prcc":
        return ", which raises it" if size > 0 else ", which lowers it"
    return ""


def _is_order_in_doubt(found: Drivers, leaders: xr.DataArray) -> bool:
    widths = found.indices.get(f"{found.ranked_by}_conf")
    if widths is None:
        return False
    reach = widths.sel(parameter=leaders.parameter).values
    return bool((-np.diff(leaders.values) < np.hypot(reach[1:], reach[:-1])).any())
