"""Roll a long program's statements into a few indexed statements, which stay loops.

The time to compile then hardly grows with their number. A short program is left as it is written,
since straight code runs faster.
"""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .algebra.graph import Cells, Node, Shape, read
from .algebra.stacking import Forms, Home, Item, Stacker, grouped, outline, stacked_cells
from .batch import Batch, Outcome, scored
from .program import (
    ASSIGNED,
    FLOW,
    STATE,
    Assignment,
    Change,
    Compartment,
    Event,
    Flow,
    Parameter,
    Program,
    Schedule,
    Series,
    Summary,
    Trigger,
)

MOST_UNROLLED = 64  # statements of one kind
_MOST_FORMS = 8  # a loop for each runs fastest; more are quicker to compile by their outlines
_LEADING_ROWS = 2  # of the results: status and steps
Form = Callable[[Node | None], Hashable]


@dataclass(frozen=True)
class Rolled:
    """A rolled program, and where its outcome holds what the written one asks for."""

    written: Program
    program: Program
    rows: Cells  # of the results
    series: list[tuple[int, slice]]  # the rolled series that holds each, and in which cells

    @property
    def joins_outputs(self) -> bool:
        written, program = self.written, self.program
        has_fewer_series = len(program.series) < len(written.series)
        return has_fewer_series or len(program.summaries) < len(written.summaries)

    def as_written(self, found: Outcome, batch: Batch) -> Outcome:
        """The written program's outcome, from that of the rolled one."""
        results = found.results[self.rows]
        series = [found.series[number][:, cells] for number, cells in self.series]
        for number, place in batch.into.items():
            place[...] = series[number]
            series[number] = place
        score = None
        if batch.score is not None:
            score = scored(batch.score, self.written, batch.known, results, series)
        return Outcome(results, series, score, found.devices)


def is_long(program: Program) -> bool:
    return max(len(program.compartments), len(program.flows)) > MOST_UNROLLED


def rolled(program: Program, is_static: Callable[[Node], bool]) -> Rolled:
    kinds = (program.compartments, program.flows, program.events, program.summaries, program.series)
    if max(map(len, kinds)) <= MOST_UNROLLED:
        return Rolled(program, program, np.zeros(0, dtype=np.intp), [])
    merges = is_long(program) and not _limits_by_order(program)
    return _Roller(program, is_static, merges).rolled()


def _limits_by_order(program: Program) -> bool:
    """A binomial flow with several sources gets what earlier flows have left in them."""
    sources = (sum(change.count < 0 for change in flow.changes) for flow in program.flows)
    return program.solver.stepper == "binomial" and max(sources, default=0) > 1


def _groups(
    items: Sequence[Item], key: Callable[[Item, Form], Hashable], form: Form, rolls: bool
) -> list[list[Item]]:
    if not rolls:
        return [[item] for item in items]
    groups = grouped(items, lambda item: key(item, form))
    return groups if len(groups) <= _MOST_FORMS else grouped(items, lambda item: key(item, outline))


def _shape(group: Sequence[object], shape: Shape) -> Shape:
    return shape if len(group) == 1 else (len(group), *shape)


class _Roller:
    """Holds the groups of a program's compartments, parameters and flows, and their new leaves."""

    def __init__(self, program: Program, is_static: Callable[[Node], bool], merges: bool) -> None:
        self._program = program
        self._homes: dict[Node, Home] = {}
        self._stack = Stacker(program.nodes(), is_static, self._homes)
        self._traffic = _traffic(program)
        unplaced = Forms(is_static, lambda leaf: STATE if STATE in leaf.reads else leaf)

        def kind(c: Compartment, form: Form) -> Hashable:
            rules = form(c.derivative), form(c.update)
            return c.shape, c.initial.shape, self._traffic.get(c.state), rules

        self._compartments = _groups(program.compartments, kind, unplaced, merges)
        self._house(STATE, [([c.state for c in x], x[0].shape) for x in self._compartments])
        self._numbers = {self._homes[x[0].state].leaf: n for n, x in enumerate(self._compartments)}
        self._parameters = _groups(
            program.parameters,
            lambda p, _: (p.value.shape, p.initial.shape, self._traffic.get(p.value)),
            outline,
            len(program.parameters) > MOST_UNROLLED,
        )
        self._house(ASSIGNED, [([p.value for p in x], x[0].value.shape) for x in self._parameters])
        self._flows = _groups(program.flows, self._kind_of_flow, self._stack.form, merges)
        for number, group in enumerate(self._flows):
            cells = group[0].changes[0].cells if group[0].changes else group[0].symbol
            symbol = read(FLOW, number, _shape(group, cells.shape))
            self._move([flow.symbol for flow in group], symbol)

    def rolled(self) -> Rolled:
        program = self._program
        events = _groups(
            list(enumerate(program.events)),
            lambda pair, form: self._kind_of_event(pair[1], form),
            self._stack.form,
            len(program.events) > MOST_UNROLLED,
        )
        summaries = _groups(
            program.summaries,
            lambda s, form: (s.kind, s.shape, form(s.value), form(s.since), form(s.until)),
            self._stack.form,
            len(program.summaries) > MOST_UNROLLED,
        )
        series = _groups(
            program.series,
            lambda s, form: (s.accumulated, s.shape, form(s.value)),
            self._stack.form,
            len(program.series) > MOST_UNROLLED,
        )
        new = Program(
            tuple(map(self._compartment, self._compartments)),
            tuple(map(self._flow, self._flows)),
            tuple(map(self._summary, summaries)),
            tuple(map(self._series, series)),
            program.solver,
            tuple(map(self._event, events)),
            tuple(map(self._parameter, self._parameters)),
        )
        return Rolled(program, new, _rows(program, summaries), _places(program, series))

    def _house(self, buffer: str, groups: list[tuple[list[Node], Shape]]) -> None:
        offset = 0
        for leaves, shape in groups:
            whole = read(buffer, offset, _shape(leaves, shape))
            self._move(leaves, whole)
            offset += whole.size

    def _move(self, leaves: list[Node], whole: Node) -> None:
        self._homes.update({leaf: Home(whole, n * leaf.size) for n, leaf in enumerate(leaves)})

    def _home(self, change: Change) -> Home:
        return self._homes[self._program.compartments[change.compartment].state]

    def _kind_of_changes(self, changes: tuple[Change, ...]) -> Hashable:
        return tuple((self._home(c).leaf, c.count, c.cells.shape) for c in changes)

    def _kind_of_flow(self, flow: Flow, form: Form) -> Hashable:
        return flow.symbol.shape, form(flow.rate), self._kind_of_changes(flow.changes)

    def _kind_of_event(self, event: Event, form: Form) -> Hashable:
        when = event.when
        if isinstance(when, Trigger):
            occasion: Hashable = form(when.condition), when.once
        else:
            occasion = form(when.first), form(when.period), form(when.last)
        target = self._homes[event.assigns.target].leaf if event.assigns else None
        return (
            occasion,
            event.shape,
            form(event.value),
            self._kind_of_changes(event.changes),
            target,
        )

    def _optional(self, nodes: Iterable[Node | None], shape: Shape) -> Node | None:
        present = [node for node in nodes if node is not None]
        return self._stack(present, shape) if present else None

    def _compartment(self, group: list[Compartment]) -> Compartment:
        shape = group[0].shape
        return Compartment(
            self._homes[group[0].state].leaf,
            _shape(group, shape),
            self._stack((c.initial for c in group), shape),
            self._optional((c.derivative for c in group), shape),
            self._optional((c.update for c in group), shape),
        )

    def _parameter(self, group: list[Parameter]) -> Parameter:
        initial = self._stack((p.initial for p in group), group[0].value.shape)
        return Parameter(self._homes[group[0].value].leaf, initial)

    def _changes(self, group: list[tuple[Change, ...]]) -> tuple[Change, ...]:
        changes = []
        for alike in zip(*group, strict=True):
            homes = [self._home(change) for change in alike]
            cells = _cells([change.cells for change in alike], homes)
            changes.append(Change(self._numbers[homes[0].leaf], cells, alike[0].count))
        return tuple(changes)

    def _flow(self, group: list[Flow]) -> Flow:
        symbol = self._homes[group[0].symbol].leaf
        rate = self._stack((flow.rate for flow in group), symbol.shape[1:])
        return Flow(symbol, rate, self._changes([flow.changes for flow in group]))

    def _event(self, numbered: list[tuple[int, Event]]) -> Event:
        group = [event for _, event in numbered]
        shape = group[0].shape
        assignment = None
        if assignments := [event.assigns for event in group if event.assigns]:
            homes = [self._homes[x.target] for x in assignments]
            ranks = np.array([number for number, _ in numbered]).reshape(-1, *[1] * len(shape))
            cells = _cells([x.cells for x in assignments], homes)
            assignment = Assignment(homes[0].leaf, cells, ranks)
        return Event(
            self._when([event.when for event in group], shape),
            _shape(group, shape),
            self._stack((event.value for event in group), shape),
            self._changes([event.changes for event in group]),
            assignment,
        )

    def _when(self, group: list[Schedule | Trigger], shape: Shape) -> Schedule | Trigger:
        if triggers := [when for when in group if isinstance(when, Trigger)]:
            return Trigger(self._stack((x.condition for x in triggers), shape), triggers[0].once)
        schedules = [when for when in group if isinstance(when, Schedule)]
        return Schedule(
            self._stack((x.first for x in schedules), shape),
            self._optional((x.period for x in schedules), shape),
            self._optional((x.last for x in schedules), shape),
        )

    def _summary(self, group: list[Summary]) -> Summary:
        shape = group[0].shape
        return Summary(
            group[0].kind,
            self._stack((s.value for s in group), shape),
            _shape(group, shape),
            self._optional((s.since for s in group), shape),
            self._optional((s.until for s in group), shape),
        )

    def _series(self, group: list[Series]) -> Series:
        shape = group[0].shape
        value = self._stack((s.value for s in group), shape)
        return Series(value, _shape(group, shape), group[0].accumulated)


def _traffic(program: Program) -> dict[Node, int]:
    """How many statements change each leaf, as a power of 4.

    Every cell of a compartment is given as many turns to gain as its busiest one needs. So a
    compartment that all others feed must not join them.
    """
    states = program.states
    movers: list[Flow | Event] = [*program.flows, *program.events]
    counts = Counter(states[change.compartment] for mover in movers for change in mover.changes)
    counts.update(event.assigns.target for event in program.events if event.assigns)
    return {leaf: (count - 1).bit_length() // 2 for leaf, count in counts.items()}


def _cells(cells: list[Cells], homes: list[Home]) -> Cells:
    stack = stacked_cells(cells, [home.first for home in homes])
    return stack.reshape(_shape(cells, cells[0].shape))


def _rows(program: Program, groups: list[list[Summary]]) -> Cells:
    rows, row = {}, _LEADING_ROWS
    for summary in (summary for group in groups for summary in group):
        rows[summary] = np.arange(row, row + math.prod(summary.shape))
        row += math.prod(summary.shape)
    return np.concatenate([np.arange(_LEADING_ROWS), *(rows[s] for s in program.summaries)])


def _places(program: Program, groups: list[list[Series]]) -> list[tuple[int, slice]]:
    places = {}
    for number, group in enumerate(groups):
        size = math.prod(group[0].shape)
        places.update({s: (number, slice(n * size, (n + 1) * size)) for n, s in enumerate(group)})
    return [places[series] for series in program.series]
