"""The short account of a result that `sweep run` and `sweep show` print."""

import xarray as xr

from ..analysis.agreement import DROP, Ranges, agreement
from ..analysis.labels import outputs_of, runs_per_scenario, score_of
from ..analysis.overview import endings, extent
from ..errors import InputError
from ..findings.phrases import design_line
from ..kernels.status import Status
from ..store.provenance import FIT, Provenance
from ..store.schema import ADVICE, STATUS
from ..wording import counted, figure, settings
from .fitting import summarise_fit
from .ranking import print_sensitivity
from .sampled import print_uncertainty
from .terminal import heading, say, say_devices, table, warn

_MOST_SERIES_VALUES = 10**8  # past this, reading them all would take longer than a summary should


def summarise(result: xr.Dataset) -> None:
    if FIT in result.attrs:
        summarise_fit(result)
        return
    provenance = Provenance.read(result.attrs)
    if provenance.title:
        say(provenance.title, "bold")
    _runs(result)
    say_devices(result.attrs, provenance.precision)
    score, names = score_of(result), outputs_of(result)
    design = provenance.sample.method if provenance.sample else None
    if provenance.seed is not None:
        say(f"Seed: {provenance.seed}")
    # Morris's levels are not draws from the distributions.
    if design != "morris" and runs_per_scenario(result) > 1:
        print_uncertainty(result, names, provenance)
    else:
        _outputs(result, names)
    if design in ("sobol", "morris", "fast"):
        _drivers(result, [name for name in names if "time" not in result[name].dims] or names)
    if score:
        _fit(result, score)


def _runs(result: xr.Dataset) -> None:
    status, found = result[STATUS], endings(result)
    line = design_line({str(dim): size for dim, size in status.sizes.items()}, status.size)
    if Status.PENDING in found:
        done = status.size - found[Status.PENDING].count
        line += f", unfinished: {done:,} done ({100 * done // status.size}%)"
    say(line + (", all ok" if list(found) == [Status.OK] else ""))
    for code, ending in found.items():
        if code != Status.OK:
            say(f"  {ending.count:,} {code.name.lower()}: {ADVICE[code]}", "yellow")
            if ending.example and code != Status.PENDING:
                say(f"    for example at {settings(ending.example)}")


def _outputs(result: xr.Dataset, names: list[str]) -> None:
    if not names:
        return
    heading("Outputs")
    if all(result[name].size == 1 for name in names):
        table((name, float(result[name].squeeze())) for name in names)
        return
    rows: list[list[object]] = []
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
    table(rows, ["", "lowest", "mean", "highest", ""])


def _drivers(result: xr.Dataset, names: list[str]) -> None:
    for name in names:
        try:
            print_sensitivity(result, name, most=3)
        except InputError as error:
            warn(f"there are no indices for '{name}': {error}")


def _fit(result: xr.Dataset, score: str) -> None:
    found = agreement(result, score)
    if not found.best:
        heading(f"No run can have given the data: {score} is nowhere finite.")
        return
    heading("Best fits")
    table(([value, *point.values()] for value, point in found.best), [score, *found.best[0][1]])
    if not found.allowed:
        return

    def cells(ranges: Ranges, names: list[str]) -> list[str]:
        return [_range(result[name], *ranges[name]) if ranges else "none" for name in names]

    heading(
        f"What the data allow: {counted(found.runs, 'run')} within {DROP} of the best log-likelihood"
    )
    names = list(found.allowed)
    table(zip(names, cells(found.allowed, names), strict=True))
    if found.by_scenario:
        axis, scenarios = found.by_scenario
        names.remove(axis)
        say()
        table(
            ([value, *cells(ranges, names)] for value, ranges in scenarios.items()),
            [f"at {axis}", *names],
        )
    say("  * the end of the values tried: the data may allow more")


def _range(coordinate: xr.DataArray, low: float, high: float) -> str:
    tried = extent(coordinate)
    ends = (figure(low) + "*" * (low == tried.lowest), figure(high) + "*" * (high == tried.highest))
    return " to ".join(ends) if low < high else max(ends)
