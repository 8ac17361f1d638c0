"""`in n stages`: a compartment passed in n equal steps, which makes its duration Erlang."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError, Span
from ..kernels.algebra.graph import (
    ONE,
    ZERO,
    Cells,
    Node,
    add_up,
    cells_of,
    fold,
    read,
    substitute,
    take,
)
from ..kernels.algebra.products import factors
from ..kernels.program import FLOW, STATE, Change, Compartment, Flow

# Past both of these, the stages after the first are one compartment, along an axis of their own.
_MOST_SEPARATE_STAGES, _MOST_SEPARATE_CELLS = 3, 24


@dataclass(frozen=True)
class Staged:
    """The compartments and flows after one compartment is split into Erlang stages."""

    compartments: list[Compartment]
    flows: list[Flow]
    totals: dict[Node, Node]  # what the old compartment and its exits now stand for


@dataclass(frozen=True)
class _Stages:
    """One stage or several, in one compartment. `firsts` holds the first cell of each there."""

    compartment: int
    firsts: Cells

    def spread_over(self, change: Change) -> Change:
        """The change to another compartment, made once from each of these stages."""
        shape = (*self.firsts.shape, *change.cells.shape)
        return replace(change, cells=np.broadcast_to(change.cells, shape).copy())

    def moved_into(self, change: Change) -> Change:
        """The change to the unsplit compartment, made to each of these stages instead."""
        cells = np.where(change.cells < 0, -1, np.add.outer(self.firsts, change.cells))
        return Change(self.compartment, cells, change.count)


def in_stages(
    compartments: list[Compartment],
    flows: list[Flow],
    index: int,
    count: int,
    through: list[int],
    span: Span,
) -> Staged:
    """The compartment becomes its own first stage. Exits not in `through` leave from every stage."""
    first = compartments[index]
    added, every, steps = _later_stages(compartments, index, count)
    compartments = [*compartments, *added]
    later = (_summed(c.state, c.shape, len(first.shape)) for c in added)
    totals = {first.state: add_up([first.state, *later])}
    numbers = itertools.count(len(flows))
    kept, extra = [], []
    for number, flow in enumerate(flows):
        source = next((c for c in flow.changes if c.compartment == index and c.count < 0), None)
        if source is None:
            kept.append(replace(flow, rate=substitute(flow.rate, totals)))
            continue
        per_head = substitute(_per_head(flow.rate, first, source, span), totals)
        others = [change for change in flow.changes if change is not source]
        is_through = number in through
        routes = steps if is_through else [(stages, None) for stages in every]
        parts, amounts = list[Flow](), list[Node]()
        for stages, onward in routes:
            loss, left = stages.moved_into(source), compartments[stages.compartment]
            if onward:
                gains = [onward.moved_into(replace(source, count=-source.count))]
            else:  # who moves to another cell keeps their stage, unless they have passed them all
                stays = (c.compartment == index and not is_through for c in others)
                gains = [
                    stages.moved_into(c) if is_kept else stages.spread_over(c)
                    for c, is_kept in zip(others, stays, strict=True)
                ]
            heads = take(left.state, left.shape, loss.cells.clip(0))
            is_last = len(parts) == len(routes) - 1
            symbol = flow.symbol if is_last else read(FLOW, next(numbers), loss.cells.shape)
            parts.append(
                Flow(symbol, per_head * (count if is_through else 1) * heads, (loss, *gains))
            )
            amounts.append(_summed(symbol, loss.cells.shape, source.cells.ndim))
        kept.append(parts[-1])
        extra += parts[:-1]
        if not is_through:
            totals[flow.symbol] = add_up(amounts)

    def whole(rule: Node | None) -> Node | None:
        return None if rule is None else substitute(rule, totals)

    compartments = [
        replace(c, derivative=whole(c.derivative), update=whole(c.update)) for c in compartments
    ]
    return Staged(compartments, kept + extra, totals)


def _later_stages(
    compartments: list[Compartment], index: int, count: int
) -> tuple[list[Compartment], list[_Stages], list[tuple[_Stages, _Stages | None]]]:
    """The compartments to add; all the stages; and each step through them, the exit last.

    Both lists end with a single stage, whose flow then has the shape that the user wrote.
    """
    shape, size = compartments[index].shape, compartments[index].state.size
    offset, place = sum(c.state.size for c in compartments), len(compartments)
    first = _Stages(index, np.array(0))
    if count <= _MOST_SEPARATE_STAGES or count * size <= _MOST_SEPARATE_CELLS:
        states = [read(STATE, offset + k * size, shape) for k in range(count - 1)]
        every = [first, *(_Stages(place + k, np.array(0)) for k in range(count - 1))]
        steps = list(itertools.zip_longest(every, every[1:]))
        return [Compartment(state, shape, ZERO) for state in states], every, steps
    shape, firsts = (count - 1, *shape), size * np.arange(count - 1)

    def later(which: int | slice) -> _Stages:
        return _Stages(place, np.asarray(firsts[which]))

    steps = [(first, later(0)), (later(np.s_[:-1]), later(np.s_[1:])), (later(-1), None)]
    added = Compartment(read(STATE, offset, shape), shape, ZERO)
    return [added], [later(np.s_[:]), first], steps


def _summed(value: Node, shape: tuple[int, ...], rank: int) -> Node:
    """Over the stages, if `shape` has an axis for them before its last `rank`."""
    return fold("add", value, shape[0], rank) if len(shape) > rank else value


def _per_head(rate: Node, left: Compartment, source: Change, span: Span) -> Node:
    if rate.op == "where" and rate.args[2] is ZERO:  # a flow that is absent at the last label
        return rate.args[0] * _per_head(rate.args[1], left, source, span)

    def is_heads(factor: Node) -> bool:
        whole = factor.args[0] if factor.op == "take" else factor
        cells = factor.detail if factor.op == "take" else cells_of(factor.shape)
        return whole is left.state and bool(((cells == source.cells) | (source.cells < 0)).all())

    parts = factors(rate)
    heads = next((part for part in parts if not part[1] and is_heads(part[0])), None)
    if heads is None:
        problem = "every flow out of a compartment in stages must be proportional to it"
        raise InputError(problem, span, "Write each as the compartment times a rate per head.")
    parts.remove(heads)
    product = ONE
    for factor, divides in parts:
        product = product / factor if divides else product * factor
    return product
