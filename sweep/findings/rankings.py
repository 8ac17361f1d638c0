"""Which parameters drive an output, as ranked tables."""

import itertools
from collections.abc import Iterator

import xarray as xr

from ..analysis.adequacy import WANTED, adequacy, ranking
from ..analysis.cells import MOST_CELLS, some_cells, some_points
from ..analysis.drivers import BOOTSTRAP
from ..analysis.labels import runs_per_point
from ..analysis.resolution import UNRESOLVED
from ..analysis.sensitivity import MAX_DROPPED, IndexEstimator
from ..wording import figure
from .forms import Alert, Finding, Section, Statement, Table

_MOST_PAIRS = 3
_STYLES = dict.fromkeys(("S1", "S2", "ST", "shapley", "prcc", "delta", "dummy"), ".3f")
_STYLES |= {"elasticity": ".4f", "low": ".6g", "high": ".6g"}


def ranking_tables(
    result: xr.Dataset,
    output: str,
    method: str | None = None,
    over: str | None = None,
    most: int = MOST_CELLS,
) -> Iterator[Section]:
    """A section for each scenario, at a few grid points; and at a few times, unless over them."""
    IndexEstimator(result, output, method, over)  # refuses an output or a method that does not suit
    cells = list((some_points if over else some_cells)(result, output, most))
    values = runs_per_point(result) * (result.sizes["time"] if over else 1)
    is_partial = len(cells) * values < result[output].size
    for number, (label, cell) in enumerate(cells, 1):
        # A time stays a dimension, so that it is judged as one.
        part = result.isel({dim: [i] if dim == "time" else i for dim, i in cell.items()})
        estimator = IndexEstimator(part, output, method, over)
        findings = list(_ranked(estimator, result.sizes["sample"] // estimator.sample.group))
        if is_partial and number == len(cells):
            command = f"sweep sensitivity RESULT {output} --out indices.csv"
            findings.append(Statement(f"For every time and grid point: {command}"))
        whole = ", over the whole series" if over else ""
        yield Section(f"What drives {label}{whole} ({estimator.name})", findings)


def _ranked(estimator: IndexEstimator, n: int) -> Iterator[Finding]:
    indices, notes = estimator.indices(BOOTSTRAP, MAX_DROPPED)
    indices = indices.isel(time=0, missing_dims="ignore")
    yield from map(Alert, notes)
    if estimator.name == "oat":
        yield _by_parameter(indices, ranking(indices, estimator))
        yield Statement(
            f"At the medians it is {figure(float(indices.central))}. Low and high are its values "
            "with that one parameter at its 2.5% and its 97.5% point."
        )
        return
    if indices[estimator.method.ranked_by].isnull().all():
        yield Statement("Nothing: it is the same in every run.")
        return
    if not indices.coords.get("resolved", True):
        yield Statement(f"Left out: this is a time {UNRESOLVED}.")
        return
    yield _by_parameter(indices, ranking(indices, estimator))
    if "S2" in indices and indices.sizes["parameter"] > 1:
        yield _by_pair(indices)
    if "dummy" in indices:
        yield Statement("An unused parameter can reach the level under 'dummy' by chance.")
    if "noise" in indices:
        yield Statement(
            f"Chance makes {float(indices.noise):.0%} of one run's variance, "
            f"and {float(indices.noise_in_mean):.0%} of the mean's, which {_of_noise(estimator)}."
        )
    yield Statement(_advice(estimator, indices, n))


def _of_noise(estimator: IndexEstimator) -> str:
    if estimator.method.takes_any_sample:
        return "weakens every index"
    if estimator.name == "shapley":
        return "is shared out equally among the parameters"
    return f"inflates every {estimator.method.ranked_by}"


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
    style = _STYLES.get(name, ".3g")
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
