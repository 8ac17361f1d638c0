"""Data tied to an output, and what each observation adds to the likelihood."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, located, nearest
from ..kernels.batch import Doubles, track
from ..kernels.graph import Cells, Node, cells_of, cellwise, constant, fold, leaves, take, where
from ..kernels.program import FIXED, SERIES
from ..language.analyses import EFFECTIVE
from ..language.arguments import bind
from ..language.outputs import Output, Outputs
from ..language.syntax import Call, Reference
from ..reading.document import Entry
from ..reading.text import Files
from .clock import Clock
from .columns import Column, Columns
from .noise import NOISES
from .values import expression

_FIELDS = ("file", "noise", "time", "value", "of", "from", "interval")
_TRACKED = frozenset({SERIES, EFFECTIVE})


@dataclass(frozen=True)
class Observation:
    """Each array has an entry for each observed value; gaps are left out."""

    output: Output
    noise: str | None
    arguments: list[Node]  # of the noise
    values: Doubles
    tested: Doubles | None
    cells: Cells  # among those of the output's dimensions
    shape: tuple[int, ...]  # of those dimensions
    times: Doubles | None
    since: Doubles | None  # where each reporting interval begins, if incidence is observed
    incidences: frozenset[Node]

    def modelled(self, value: Node, times: Doubles) -> Node:
        """`value` at each observation. `times` are those that the kernel saves."""

        def observed(series: Node, cells: Cells) -> Node:
            assert self.times is not None
            whole, last = track(series, len(times)), np.searchsorted(times, self.times)
            if self.since is None or series not in self.incidences:
                return take(whole, (whole.size,), cells * len(times) + last)
            first = np.searchsorted(times, self.since, "right")
            steps = np.arange(max((last - first).max() + 1, 1)).reshape(-1, *[1] * cells.ndim)
            parts = take(whole, (whole.size,), cells * len(times) + np.maximum(last - steps, 0))
            inside = constant(last - steps >= first)
            return fold("add", where(inside, parts, 0.0), len(steps), cells.ndim)

        cells = np.broadcast_to(cells_of(value.shape), self.shape).ravel()[self.cells]
        return cellwise(value, cells, _TRACKED, observed)

    def score(self, times: Doubles) -> Node:
        modelled, *arguments = (
            self.modelled(x, times) for x in (self.output.value, *self.arguments)
        )
        data = constant(self.values)
        if self.tested is not None:
            arguments.append(constant(self.tested))
        terms = (
            NOISES[self.noise].log_probability(data, modelled, *arguments)
            if self.noise
            else (modelled - data) ** 2
        )
        return fold("add", terms, len(self.values), 0)


def read_observation(
    entry: Entry, output: Output, clock: Clock, wanted: Outputs, files: Files
) -> Observation:
    strata = {axis.lower(): axis for axis in output.axes}
    fields = entry.fields((*_FIELDS, *strata), required=["value"])
    noise, arguments = _noise(fields.get("noise"), output, wanted)
    if (noise == "binomial") != ("of" in fields):
        raise InputError(
            "binomial noise and 'of' go together", entry.where, "Give both or neither."
        )
    used = set(leaves([output.value, *arguments]))
    incidences = frozenset(x for s, x in wanted.series.items() if s.accumulated and x in used)
    _check_timing(entry, fields, output, bool(incidences))

    if (
        clock.origin
        and "interval" in fields
        and re.search(r"\d\s*(month|year)", str(fields["interval"].value))
    ):
        cure = "Give 'time' as the first day after each, with 'from' if they do not adjoin."
        raise InputError(
            "calendar months and years differ in length", fields["interval"].span, cure
        )
    source = Columns(fields, files, clock, wanted.expressions)
    columns: dict[str, Column] = {
        key: source.numbers(key) for key in ("value", "of", "interval") if key in fields
    }
    columns |= {key: source.times(key) for key in ("time", "from") if key in fields}
    columns |= {key: source.positions(axis, key, entry.where) for key, axis in strata.items()}
    columns = _of_one_length(columns, fields)
    present = ~np.isnan(columns["value"].values)
    if not present.any():
        raise InputError("there is no value to compare with", fields["value"].span, "Add one.")
    for key, column in columns.items():
        cure = "Fill it in, or remove the row."
        column.refuse(present & np.isnan(column.values), f"this value has no '{key}'", cure)
    _check_support(noise, columns)

    shape = wanted.expressions.model.dimensions.shape(output.axes)
    cells = np.zeros(len(present), dtype=np.intp)
    for key, length in zip(strata, shape, strict=True):
        cells = cells * length + columns[key].values.astype(np.intp)
    times = _times(columns, present, clock) if output.is_series else None
    since = _beginnings(columns, times, cells, present, clock) if incidences else None
    if times is not None:
        doubts = _doubts(
            times[present], None if since is None else since[present], cells[present], fields, clock
        )
        wanted.expressions.warnings += [located(what, entry.where, cure) for what, cure in doubts]
    return Observation(
        *(output, noise, arguments, columns["value"].values[present]),
        columns["of"].values[present] if "of" in columns else None,
        *(cells[present], shape),
        None if times is None else times[present],
        None if since is None else since[present],
        incidences,
    )


def _noise(entry: Entry | None, output: Output, wanted: Outputs) -> tuple[str | None, list[Node]]:
    if entry is None:
        return None, []
    call = expression(entry)
    if isinstance(call, Reference):
        call = Call(call.span, call, ())
    if not isinstance(call, Call) or call.function.name not in NOISES:
        cure = nearest(entry.text.split("(")[0], NOISES, "The noise models")
        raise InputError(f"unknown noise '{entry.text}'", entry.span, cure)
    name, expressions = call.function.name, wanted.expressions
    given = bind(call, NOISES[name].arguments)
    arguments = [wanted.from_results(expressions.lower(given[k])) for k in NOISES[name].arguments]
    if any(x.reads & _TRACKED for x in arguments) and not output.is_series:
        raise InputError("this noise changes with time", entry.span, "Use a summary.")
    for key, x in zip(NOISES[name].arguments, arguments, strict=True):
        if x.reads <= {FIXED} and not expressions.known(x, entry.span) > 0:
            raise InputError(f"the {key} must be above 0", given[key].span, "Change the value.")
    return name, arguments


def _check_timing(entry: Entry, fields: dict[str, Entry], output: Output, counts: bool) -> None:
    given = [key for key in ("time", "from", "interval") if key in fields]
    if given and not output.is_series:
        problem = f"'{output.name}' is one number per run"
        raise InputError(problem, entry.where, f"Remove '{given[0]}'.")
    if output.is_series and "time" not in given and given != ["from", "interval"]:
        raise InputError(f"'{output.name}' is a series", entry.where, "Add 'time'.")
    if given[-1:] not in ([], ["time"]) and not counts:
        problem = f"'{given[-1]}' is for an incidence, and '{output.name}' is none"
        raise InputError(problem, fields[given[-1]].where, "Remove it.")
    if len(given) == 3:
        raise InputError("'time', 'from' and 'interval' are one too many", entry.where, "Keep two.")


def _of_one_length(columns: dict[str, Column], fields: dict[str, Entry]) -> dict[str, Column]:
    rows = len(columns["value"].values)
    for key, column in columns.items():
        if not rows or len(column.values) not in (1, rows):
            problem = f"'{key}' has {len(column.values)} entries, and 'value' has {rows}"
            raise InputError(problem, fields[key].span, "Give one for each observation.")

    def stretched(column: Column) -> Column:
        last = len(column.values) - 1
        return Column(np.broadcast_to(column.values, rows), lambda i: column.span_of(min(i, last)))

    return {key: stretched(column) for key, column in columns.items()}


def _times(columns: dict[str, Column], present: np.ndarray, clock: Clock) -> Doubles:
    times = columns.get("time") or Column(
        columns["from"].values + columns["interval"].values, columns["from"].span_of
    )
    problem = "the time {} is outside the run" if "time" in columns else "this ends after the run"
    times.refuse(present & ~clock.holds(times.values), problem, _outside(clock))
    return times.values


def _beginnings(
    columns: dict[str, Column],
    times: Doubles | None,
    cells: Cells,
    present: np.ndarray,
    clock: Clock,
) -> Doubles:
    """Unless the data say otherwise, each interval begins where its stratum's last one ended."""
    assert times is not None
    if "from" in columns:
        since = columns["from"]
    elif "interval" in columns:
        since = Column(times - columns["interval"].values, columns["time"].span_of)
    else:
        beginnings = np.empty(len(times))
        for cell in np.unique(cells):
            rows = cells == cell
            ends = np.unique([clock.start, *times[rows & clock.holds(times)]])
            beginnings[rows] = ends[np.maximum(np.searchsorted(ends, times[rows]) - 1, 0)]
        since = Column(beginnings, columns["time"].span_of)
    problem = "this interval begins at {}, outside the run"
    since.refuse(present & ~clock.holds(since.values), problem, _outside(clock))
    cure = "A count belongs to the interval that ends at its time. Start earlier, or drop the row."
    empty = (since.values > times) | ((since.values == times) & (columns["value"].values > 0))
    since.refuse(present & empty, "this count has no time in which to arise", cure)
    return since.values


def _doubts(
    times: Doubles, since: Doubles | None, cells: Cells, fields: dict[str, Entry], clock: Clock
) -> Iterator[tuple[str, str]]:
    """What is allowed, but is more often a slip."""
    order = np.lexsort((times, cells))
    times, follows = times[order], np.diff(cells[order]) == 0
    if "file" in fields and (again := times[1:][follows & (np.diff(times) == 0)]).size:
        cure = "If they are parts of a whole, add them up, or give the model a dimension for them."
        yield (
            f"several rows have the time {clock.date_of(again[0])}, and each counts as the whole",
            cure,
        )
    if since is None:
        return
    lengths, gaps = times - since[order], (since[order][1:] - times[:-1])[follows]
    lengths = lengths[lengths > 0]
    if "from" not in fields and "interval" not in fields:
        if lengths.size and lengths.max() > 1.5 * lengths.min():
            cure = "Each is taken to begin where the last ended, and the first at the start. "
            cure += "If that is not so, give 'interval' or 'from'."
            yield (
                f"these counts cover intervals from {lengths.min():g} to {lengths.max():g} long",
                cure,
            )
    elif "from" in fields and "time" in fields and gaps.size and gaps.min() > 0:
        cure = "An interval ends as its 'time' begins. To count a last day too, give 'interval'."
        yield f"no count covers the {gaps.min():g} between one interval and the next", cure


def _outside(clock: Clock) -> str:
    return f"The run goes from {clock.span}: lengthen it, or drop the row."


def _check_support(noise: str | None, columns: dict[str, Column]) -> None:
    value = columns["value"]
    if noise and NOISES[noise].counts:
        for column in (value, columns.get("of", value)):
            faulty = (column.values < 0) | (column.values % 1 > 0)
            cure = "Give whole numbers from 0 up, or use normal noise."
            column.refuse(faulty, f"{noise} noise needs counts, not {{}}", cure)
    if noise == "binomial":
        faulty = value.values > columns["of"].values
        value.refuse(faulty, "{} is more than were tested", "'of' is the number tested.")
    if noise == "lognormal":
        value.refuse(
            value.values <= 0, "lognormal noise needs values above 0, not {}", "Use another noise."
        )
