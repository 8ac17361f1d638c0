"""Data tied to an output, and what each observation adds to the likelihood."""

import difflib
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, located, nearest
from ..kernels.algebra.graph import (
    ZERO,
    Cells,
    Node,
    cells_of,
    cellwise,
    constant,
    fold,
    leaves,
    take,
    where,
)
from ..kernels.batch import Doubles, track
from ..kernels.program import FIXED, SERIES
from ..language.arguments import bind
from ..language.outputs import Output, Outputs
from ..language.stability import EFFECTIVE
from ..language.syntax import Call, Reference
from ..reading.document import Entry
from ..reading.files import Files
from ..wording import counted, figure
from .clock import Clock
from .columns import Column, Columns
from .data_rows import FILE_KEYS
from .noise import NOISES
from .observed_times import beginnings, check_timing, doubts, observed_times, time_fields
from .values import expression

_FIELDS = ("file", "noise", "time", "value", "of", "from", "interval", "weeks", *FILE_KEYS)
_TRACKED = frozenset({SERIES, EFFECTIVE})
_LONGEST_PLAIN_INTERVAL = 32  # in saved times; its terms take that much memory for each observation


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
    missed: tuple[float, ...] = ()  # the times of the gaps

    def modelled(self, value: Node, times: Doubles) -> Node:
        """`value` at each observation. `times` are those that the kernel saves."""

        def observed(series: Node, cells: Cells) -> Node:
            assert self.times is not None
            whole, last = track(series, len(times)), np.searchsorted(times, self.times)
            if self.since is None or series not in self.incidences:
                return take(whole, (whole.size,), cells * len(times) + last)
            first = np.searchsorted(times, self.since, "right")
            if (last - first).max() >= _LONGEST_PLAIN_INTERVAL:
                row = cells * len(times)
                return _sums(whole, row + first, row + last + 1)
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


def _sums(terms: Node, since: Cells, until: Cells) -> Node:
    """Of the terms from each `since` up to its `until`, by way of pairs, pairs of pairs and so on.

    A difference of running totals would be simpler, but is noise in a trough.
    """
    total = ZERO
    while (is_open := since < until).any():
        count = terms.size
        for edge, cell in ((since, since), (until, until - 1)):
            unpaired = take(terms, (count,), cell.clip(0, count - 1))
            total += where(constant(is_open & (edge % 2 == 1)), unpaired, 0.0)
        since, until = (since + 1) // 2, until // 2
        pairs = 2 * np.arange(max(count // 2, 1))
        terms = take(terms, (count,), pairs) + take(terms, (count,), (pairs + 1).clip(0, count - 1))
    return total


def read_observation(
    entry: Entry, output: Output, clock: Clock, wanted: Outputs, files: Files
) -> Observation:
    strata = {axis.lower(): axis for axis in output.axes}
    fields = _fields(entry, strata)
    noise, arguments = _noise(fields.get("noise"), output, wanted)
    if (noise == "binomial") != ("of" in fields):
        raise InputError(
            "binomial noise and 'of' go together", entry.where, "Give both or neither."
        )
    used = set(leaves([output.value, *arguments]))
    incidences = frozenset(x for s, x in wanted.series.items() if s.accumulated and x in used)
    source = Columns(fields, files, clock, wanted.expressions)
    source.fill_in(strata, output.is_series)
    columns: dict[str, Column] = {
        key: source.numbers(key) for key in ("value", "of", "interval") if key in fields
    }
    columns |= time_fields(source, fields, bool(incidences), wanted.expressions.warnings)
    check_timing(entry, fields, list(columns), output, bool(incidences), clock)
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
    times = observed_times(columns, present, clock) if output.is_series else None
    since = beginnings(columns, times, cells, present, clock) if incidences else None
    if times is not None:
        found = doubts(
            times[present],
            None if since is None else since[present],
            cells[present],
            fields.keys() | columns.keys(),
            clock,
        )
        wanted.expressions.warnings += [located(what, entry.where, cure) for what, cure in found]
    if source.table:
        source.table.tell(_account(output, columns["value"].values, times, since, clock))
    return Observation(
        *(output, noise, arguments, columns["value"].values[present]),
        columns["of"].values[present] if "of" in columns else None,
        *(cells[present], shape),
        None if times is None else times[present],
        None if since is None else since[present],
        incidences,
        () if times is None else tuple(times[~present & ~np.isnan(times)]),
    )


def _fields(entry: Entry, strata: dict[str, str]) -> dict[str, Entry]:
    known = (*_FIELDS, *strata)
    for key, field in entry.items().items():
        is_stray = key.lower() not in known and not difflib.get_close_matches(key.lower(), known)
        if is_stray and "file" in entry.items() and isinstance(field.value, str):
            cure = f"To pick rows by a column, write 'where: {{{key}: {field.value}}}'."
            raise InputError(f"unknown key '{key}'", field.where, cure)
    return entry.fields(known, required=["value"])


def _account(
    output: Output, values: Doubles, times: Doubles | None, since: Doubles | None, clock: Clock
) -> str:
    present = ~np.isnan(values)
    words = f"for {output.name}: {counted(int(present.sum()), 'value')}"
    if times is not None:
        first = (times if since is None else since)[present].min()
        words += f" from {clock.date_of(first)} to {clock.date_of(times[present].max())}"
    words += f", in all {figure(np.nansum(values), 9)}"
    return words if present.all() else f"{words}; {counted(int((~present).sum()), 'gap')} left out"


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


def _of_one_length(columns: dict[str, Column], fields: dict[str, Entry]) -> dict[str, Column]:
    rows = len(columns["value"].values)
    for key, column in columns.items():
        if not rows or len(column.values) not in (1, rows):
            problem = f"'{key}' has {len(column.values)} entries, and 'value' has {rows}"
            raise InputError(
                problem, fields.get(key, fields["value"]).span, "Give one for each observation."
            )

    def stretched(column: Column) -> Column:
        last = len(column.values) - 1
        return Column(np.broadcast_to(column.values, rows), lambda i: column.span_of(min(i, last)))

    return {key: stretched(column) for key, column in columns.items()}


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
