"""Pack a large program: all its compartments become one vector.

Whatever a solver does to every cell is then one loop, however many compartments there are. Only the
rates still see the compartments, as views of that vector.
"""

import itertools
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import replace

import numpy as np

from .algebra.graph import Cells, Node, Shape, cells_of, read, rewrite, take
from .algebra.scatter import blocks_for, joined, scatter
from .program import FLOW, STATE, Change, Compartment, Event, Flow, Program

_MOST_SEPARATE_DRAWS = 8  # flows of a fixed-step model, each of which has a sampler of its own
_BY_HAZARDS = ("binomial", "risks")


def is_worth_packing(program: Program) -> bool:
    if program.solver.stepper in _BY_HAZARDS:
        return program.is_large and len(program.flows) > _MOST_SEPARATE_DRAWS
    return program.is_large and program.solver.is_continuous


def packed(program: Program, in_lanes: bool = True) -> Program:
    """The program as a kernel should get it: one of lanes, or else one of whole arrays.

    A small program stays as it is.
    """
    if not is_worth_packing(program):
        return program
    shapes = [compartment.shape for compartment in program.compartments]
    if not program.solver.is_continuous:
        return _with_flows_joined(_with_one_state(program, blocks_for(shapes)))
    blocks = _interleaved(shapes) if in_lanes else blocks_for(shapes)
    return replace(_with_one_state(_with_flows_only(program), blocks), unrolls_short_axes=in_lanes)


def _with_flows_only(program: Program) -> Program:
    """A derivative is a flow from outside, which may be negative."""
    flows = list(program.flows)
    for number, compartment in enumerate(program.compartments):
        if compartment.derivative is not None:
            symbol = read(FLOW, len(flows), compartment.shape)
            change = Change(number, cells_of(compartment.shape), 1)
            flows.append(Flow(symbol, compartment.derivative, (change,)))
    return replace(program, flows=tuple(flows))


def _with_one_state(program: Program, blocks: list[Cells]) -> Program:
    """`blocks` says in which cells of that state each compartment is to stand."""
    state = read(STATE, 0, (program.cells,))
    homes = dict(zip(program.states, blocks, strict=True))

    def moved(changes: tuple[Change, ...]) -> tuple[Change, ...]:
        return tuple(Change(0, _within(blocks[x.compartment], x.cells), x.count) for x in changes)

    def rehoused(event: Event, written: Event) -> Event:
        assigns = written.assigns
        if assigns and assigns.target in homes:
            cells = _within(homes[assigns.target], assigns.cells)
            assigns = replace(assigns, target=state, cells=cells)
        return replace(event, changes=moved(event.changes), assigns=assigns)

    viewing = _rewritten(program, {y: take(state, state.shape, x) for y, x in homes.items()})
    initial = scatter(
        zip((c.initial for c in program.compartments), blocks, strict=True), state.shape
    )
    return replace(
        viewing,
        compartments=(Compartment(state, state.shape, initial, blocks=tuple(blocks)),),
        flows=tuple(replace(flow, changes=moved(flow.changes)) for flow in viewing.flows),
        events=tuple(map(rehoused, viewing.events, program.events)),
    )


def _interleaved(shapes: list[Shape]) -> list[Cells]:
    """Compartments of one shape take turns cell by cell, so that one loop reads them as one stream."""
    blocks, first = dict[int, Cells](), 0
    for shape in dict.fromkeys(shapes):
        members = [n for n, own in enumerate(shapes) if own == shape]
        cells = first + cells_of((*shape, len(members)))
        blocks |= {n: np.array(cells[..., k]) for k, n in enumerate(members)}
        first += cells.size
    return [blocks[n] for n in range(len(shapes))]


def _with_flows_joined(program: Program) -> Program:
    """Flows that leave their sources alike become one, so that one sampler draws them all."""
    flows: list[Flow] = []
    views: dict[Node, Node] = {}
    for group in _alike(program.flows):
        shapes = [
            flow.changes[0].cells.shape if flow.changes else flow.symbol.shape for flow in group
        ]
        blocks = blocks_for(shapes)
        size = sum(block.size for block in blocks)
        symbol = read(FLOW, len(flows), (size,))
        views |= {x.symbol: take(symbol, (size,), y) for x, y in zip(group, blocks, strict=True)}
        rate = joined([flow.rate for flow in group], shapes)
        flows.append(Flow(symbol, rate, _joined_changes(group, blocks, size)))
    (whole,) = program.compartments
    whole = replace(whole, blocks=(cells_of(whole.shape),))
    return replace(_rewritten(program, views), compartments=(whole,), flows=tuple(flows))


def _alike(flows: Iterable[Flow]) -> list[list[Flow]]:
    """A flow with several sources gets what earlier flows have left, so none may pass it."""

    def sources(flow: Flow) -> tuple[int, ...]:
        return tuple(change.count for change in flow.changes if change.count < 0)

    groups: dict[Hashable, list[Flow]] = {}
    stretches = itertools.groupby(flows, lambda flow: flow.symbol if sources(flow)[1:] else None)
    for number, (_, stretch) in enumerate(stretches):
        for flow in stretch:
            groups.setdefault((number, sources(flow)), []).append(flow)
    return list(groups.values())


def _joined_changes(group: list[Flow], blocks: list[Cells], size: int) -> tuple[Change, ...]:
    tables: dict[tuple[int, int], Cells] = {}  # by the count, and by how many like it came before
    for flow, block in zip(group, blocks, strict=True):
        seen: Counter[int] = Counter()
        for change in flow.changes:
            table = tables.setdefault((change.count, seen[change.count]), np.full(size, -1))
            table[block] = change.cells
            seen[change.count] += 1
    return tuple(Change(0, cells, count) for (count, _), cells in tables.items())


def _within(block: Cells, cells: Cells) -> Cells:
    return np.where(cells < 0, -1, block.ravel()[cells])


def _rewritten(program: Program, leaves: dict[Node, Node]) -> Program:
    nodes = program.nodes()
    return program.replaced(dict(zip(nodes, rewrite(nodes, replacements=leaves), strict=True)))
