"""`in n stages`: a compartment passed in n equal steps, which makes its duration Erlang."""

import itertools
from dataclasses import dataclass, replace

from ..errors import InputError, Span
from ..kernels.algebra.graph import ONE, ZERO, Node, add_up, cells_of, read, substitute, take
from ..kernels.algebra.products import factors
from ..kernels.program import FLOW, STATE, Change, Compartment, Flow


@dataclass(frozen=True)
class Staged:
    """The compartments and flows after one compartment is split into Erlang stages."""

    compartments: list[Compartment]
    flows: list[Flow]
    totals: dict[Node, Node]  # what the old compartment and its exits now stand for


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
    offset = sum(c.state.size for c in compartments)
    added = [
        Compartment(read(STATE, offset + k * first.state.size, first.shape), first.shape, ZERO)
        for k in range(count - 1)
    ]
    places = [index, *range(len(compartments), len(compartments) + count - 1)]
    states = [c.state for c in (first, *added)]
    totals = {first.state: add_up(states)}
    numbers = itertools.count(len(flows))
    kept, extra = [], []
    for number, flow in enumerate(flows):
        source = next((c for c in flow.changes if c.compartment == index and c.count < 0), None)
        if source is None:
            kept.append(replace(flow, rate=substitute(flow.rate, totals)))
            continue
        heads = [take(state, first.shape, source.cells.clip(0)) for state in states]
        per_head = substitute(_per_head(flow.rate, first, source, span), totals)
        others = tuple(change for change in flow.changes if change is not source)
        parts = []
        for k, (place, head) in enumerate(zip(places, heads, strict=True)):
            symbol = flow.symbol if k == count - 1 else read(FLOW, next(numbers), flow.symbol.shape)
            onward = number in through and k < count - 1
            gains = (Change(places[k + 1], source.cells, -source.count),) if onward else others
            if number not in through:  # who moves to another cell keeps their stage
                gains = tuple(
                    replace(c, compartment=place) if c.compartment == index else c for c in gains
                )
            rate = per_head * (count if number in through else 1) * head
            parts.append(Flow(symbol, rate, (replace(source, compartment=place), *gains)))
        kept.append(parts[-1])
        extra += parts[:-1]
        if number not in through:
            totals[flow.symbol] = add_up(part.symbol for part in parts)

    def whole(rule: Node | None) -> Node | None:
        return None if rule is None else substitute(rule, totals)

    compartments = [
        replace(c, derivative=whole(c.derivative), update=whole(c.update)) for c in compartments
    ]
    return Staged([*compartments, *added], kept + extra, totals)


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
