"""Data tied to an output, and the term that each observation adds to the likelihood."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, Span, nearest
from ..kernels.batch import Doubles
from ..kernels.graph import Node, read
from ..language.arguments import bind
from ..language.expressions import Expressions
from ..language.outputs import SERIES, Output, Outputs
from ..language.syntax import Call, Reference
from ..reading.document import Entry
from .clock import Clock
from .noise import NOISES
from .values import expression, numbers

OBSERVED, TESTED = read("observed"), read("tested")


@dataclass(frozen=True)
class Column:
    values: Doubles
    span_of: Callable[[int], Span]

    def refuse(self, faulty: np.ndarray, problem: str, cure: str) -> None:
        if faulty.any():
            row = int(faulty.argmax())
            raise InputError(problem.format(f"{self.values[row]:g}"), self.span_of(row), cure)


@dataclass(frozen=True)
class Observation:
    output: Output
    noise: str | None
    term: Node  # reads OBSERVED and TESTED
    values: Doubles
    tested: Doubles | None
    times: Doubles | None


def read_observation(entry: Entry, output: Output, clock: Clock, wanted: Outputs) -> Observation:
    expressions = wanted.expressions
    fields = entry.fields(("noise", "time", "value", "of"), required=["value"])
    columns: dict[str, Column] = {
        key: _inline(fields[key], expressions) for key in ("value", "time", "of") if key in fields
    }
    rows = len(columns["value"].values)
    for key, column in columns.items():
        if not rows or len(column.values) not in (1, rows):
            problem = f"'{key}' has {len(column.values)} entries, and 'value' has {rows}"
            raise InputError(problem, fields[key].span, "Give one for each observation.")
        columns[key] = Column(np.broadcast_to(column.values, rows), column.span_of)
    if output.is_series != ("time" in columns):
        kind, cure = ("a series", "Add") if output.is_series else ("one number per run", "Remove")
        raise InputError(f"'{output.name}' is {kind}", entry.where, f"{cure} 'time'.")
    if times := columns.get("time"):
        cure = f"The run goes from {clock.start:g} to {clock.stop:g}: lengthen it, or drop the row."
        times.refuse(~clock.holds(times.values), "the time {} is outside the run", cure)

    noise, term = _term(fields.get("noise"), output, expressions)
    term = wanted.from_results(term)
    if SERIES in term.reads and not output.is_series:
        raise InputError("this noise changes with time", fields["noise"].span, "Use a summary.")
    if (noise == "binomial") != ("of" in columns):
        raise InputError(
            "binomial noise and 'of' go together", entry.where, "Give both or neither."
        )
    _check_support(noise, columns)
    values = {key: column.values for key, column in columns.items()}
    return Observation(output, noise, term, values["value"], values.get("of"), values.get("time"))


def _inline(entry: Entry, expressions: Expressions) -> Column:
    items = entry.value if isinstance(entry.value, list) else None
    return Column(numbers(entry, expressions), lambda row: items[row].span if items else entry.span)


def _term(entry: Entry | None, output: Output, expressions: Expressions) -> tuple[str | None, Node]:
    if entry is None:
        return None, (output.value - OBSERVED) ** 2
    call = expression(entry)
    if isinstance(call, Reference):
        call = Call(call.span, call, ())
    if not isinstance(call, Call) or call.function.name not in NOISES:
        cure = nearest(entry.text.split("(")[0], NOISES, "The noise models")
        raise InputError(f"unknown noise '{entry.text}'", entry.span, cure)
    name = call.function.name
    given = bind(call, NOISES[name].arguments)
    arguments = [expressions.lower(given[key]) for key in NOISES[name].arguments]
    if name == "binomial":
        arguments.append(TESTED)
    return name, NOISES[name].log_probability(OBSERVED, output.value, *arguments)


def _check_support(noise: str | None, columns: dict[str, Column]) -> None:
    value = columns["value"]
    if noise and NOISES[noise].counts:
        for column in (value, columns.get("of", value)):
            faulty = (column.values < 0) | (column.values % 1 > 0)
            cure = "Give whole counts, or use normal or lognormal noise."
            column.refuse(faulty, f"{noise} noise needs counts, not {{}}", cure)
    if noise == "binomial":
        faulty = value.values > columns["of"].values
        value.refuse(faulty, "{} is more than were tested", "'of' is the number tested.")
    if noise == "lognormal":
        value.refuse(
            value.values <= 0, "lognormal noise needs values above 0, not {}", "Use another noise."
        )
