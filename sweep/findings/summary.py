"""The short account of a result: its runs, its outputs, what drives them and what fits the data."""

from collections.abc import Iterator

import xarray as xr

from ..analysis.indices.methods import METHODS, SENSITIVITY_DESIGNS
from ..analysis.labels import outputs_of, runs_per_point, score_of, without_probes
from ..analysis.overview import endings, extent
from ..errors import InputError
from ..execution.failures import EXPLAINED, cause
from ..execution.stability import UNSETTLED
from ..kernels.status import Status
from ..store.provenance import FIT, FORECAST, Provenance
from ..store.rerun import recipe_of
from ..store.schema import ADVICE, STATUS
from ..study.study import Study, read_study
from ..wording import settings
from .agreement import agreement_tables
from .comparison import comparison, how_to_read
from .estimates import estimate_table, fit_line
from .forecasts import forecast_line, forecast_sentences, forecast_tables
from .forms import Alert, Finding, Section, Statement, Table, Title
from .phrases import design_line
from .rankings import ranking_tables
from .uncertainty import uncertainty_tables

_MOST_SERIES_VALUES = 10**8  # past this, reading them all would take longer than a summary should
_MOST_RANKINGS = 3  # for each output


def summary(result: xr.Dataset, study: Study | None = None) -> Iterator[Finding]:
    """With the `study` that made the result, a failure is traced to its files and not to their record."""
    provenance = Provenance.read(result.attrs)
    if provenance.title:
        yield Title(provenance.title)
    if provenance.conclusion:
        yield Statement(f"The author's conclusion: {provenance.conclusion}")
    if FORECAST in result.attrs:
        yield forecast_line(result)
        yield from forecast_tables(result)
        yield Section("", list(forecast_sentences(result)))
        yield from (Statement(f"warning: {note}", is_caution=True) for note in provenance.warnings)
    elif FIT in result.attrs:
        yield from _of_fit(result, provenance)
    else:
        yield from _of_sweep(result, provenance, study)


def _of_fit(result: xr.Dataset, provenance: Provenance) -> Iterator[Finding]:
    yield fit_line(result)
    yield Statement(f"Seed: {provenance.seed}")
    yield from _devices(result, provenance)
    yield from _of_r0(result)
    yield estimate_table(result)
    for note in provenance.warnings:
        yield Statement(f"warning: {note}", is_caution=True)


def _of_sweep(result: xr.Dataset, provenance: Provenance, study: Study | None) -> Iterator[Finding]:
    names = outputs_of(result)
    design = provenance.sample.method if provenance.sample else None
    yield _runs(result, study)
    for name in names:
        if result[name].attrs.get("found"):
            yield Statement(f"Found: {result[name].formula}")
    yield from _devices(result, provenance)
    if provenance.seed is not None:
        yield Statement(f"Seed: {provenance.seed}")
    yield from _of_outputs(without_probes(result), names, provenance)
    if design and design in SENSITIVITY_DESIGNS:
        yield from _drivers(result, names, design)
    if score := score_of(result):
        yield from agreement_tables(without_probes(result), score)


def _of_outputs(result: xr.Dataset, names: list[str], provenance: Provenance) -> Iterator[Finding]:
    design = provenance.sample.method if provenance.sample else None
    # Morris's levels are not draws from the distributions.
    if design != "morris" and runs_per_point(result) > 1:
        yield from uncertainty_tables(result, names, provenance)
    elif names:
        heading = "Outputs, at the medians" if design == "oat" else "Outputs"
        yield Section(heading, [_extents(result, names)])
    if tables := list(comparison(result)):
        yield Section("Scenarios", [how_to_read(result)])
        yield from tables


def _runs(result: xr.Dataset, study: Study | None) -> Statement:
    status, found = result[STATUS], endings(result)
    line = design_line({str(dim): size for dim, size in status.sizes.items()}, status.size)
    if Status.PENDING in found:
        done = status.size - found[Status.PENDING].count
        line += f", unfinished: {done:,} done ({100 * done // status.size}%)"
    if list(found) == [Status.OK]:
        line += ", all ok"
    troubles = []
    for code, ending in found.items():
        if code == Status.OK:
            continue
        examples = []
        if ending.example and code != Status.PENDING:
            examples.append(Statement(f"for example at {settings(ending.example)}"))
        examples += map(Statement, _cause(result, study, code).splitlines())
        text = f"{ending.count:,} {code.name.lower()}: {ADVICE[code]}"
        troubles.append(Statement(text, examples, is_caution=True))
    return Statement(line, troubles)


def _cause(result: xr.Dataset, study: Study | None, status: Status) -> str:
    if status not in EXPLAINED:
        return ""
    try:
        study = study or read_study(recipe_of(result))
    except InputError:  # an unfinished result does not hold all of its table
        return ""
    if study.design.sizes != dict(result[STATUS].sizes):  # a part that was cut from a result
        return ""
    return cause(study, result, status) or ""


def _of_r0(result: xr.Dataset) -> Iterator[Statement]:
    if time := result.attrs.get("rates_at"):
        yield Statement(f"Rates change with time: R0 and the growth rate are for t = {time}.")
    if "disease_free" in result.attrs:
        yield Statement(f"Without infection {UNSETTLED}.")


def _devices(result: xr.Dataset, provenance: Provenance) -> Iterator[Statement]:
    exceptions = []
    if on_cpu := result.attrs.get("on_cpu"):
        exceptions.append(Statement(f"but on the CPU: {', '.join(on_cpu.split())}"))
    if "jax" in (devices := result.attrs.get("devices", "")):
        text = f"Computed on {', '.join(devices.split())}, in {provenance.precision} precision"
        yield Statement(text, exceptions)
    else:
        yield from exceptions


def _extents(result: xr.Dataset, names: list[str]) -> Table:
    if all(result[name].size == 1 for name in names):
        return Table([(name, float(result[name].squeeze())) for name in names])
    rows: list[list[str | float]] = []
    for name in names:
        output = result[name]
        over = ", ".join(str(dim) for dim in output.dims if dim not in result[STATUS].dims)
        label = f"{name} (by {over})" if over else name
        if over and output.size > _MOST_SERIES_VALUES:
            rows.append([label, "", "", "", "too large to summarise"])
            continue
        found = extent(output)
        gaps = f"{found.missing:,} NaN" if found.missing else ""
        rows.append([label, found.lowest, found.mean, found.highest, gaps])
    return Table(rows, ["", "lowest", "mean", "highest", ""])


def _drivers(result: xr.Dataset, names: list[str], design: str) -> Iterator[Finding]:
    """A series is ranked as a whole. Where that cannot be, it is only if there is nothing else."""
    series = [name for name in names if "time" in result[name].dims]
    for name in names:
        over = "time" if name in series and METHODS[design].adds_up else None
        is_too_long = name in series and (not over or result[name].size > _MOST_SERIES_VALUES)
        if is_too_long and series != names:
            continue
        try:
            yield from ranking_tables(result, name, over=over, most=_MOST_RANKINGS)
        except InputError as error:
            yield Alert(f"there are no indices for '{name}': {error}")
