"""The flat program: a model and the questions asked of it, with no names or text left."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .algebra.graph import Cells, Node, Shape, read, substitute, turns_of
from .algebra.scatter import Move, net_change

# The buffers that a program's expressions read.
FIXED, VARIED, STATE, FLOW = "fixed", "varied", "state", "flow"
ASSIGNED = "assigned"  # parameters that events change
SUMMARY, SERIES = "summary", "series"  # and those of what a kernel gives back
TIME = read("time")
STEP = read("step")  # `dt` in an update rule
MOST_UNROLLED_CELLS = 24


def moves(node: Node) -> bool:
    """Whether it changes within a step."""
    return STATE in node.reads or TIME.reads <= node.reads


def follows_the_clock(node: Node) -> bool:
    return TIME.reads <= node.reads and not node.reads & {STATE, FLOW, *STEP.reads}


@dataclass(frozen=True)
class Compartment:
    state: Node
    shape: Shape
    initial: Node
    derivative: Node | None = None
    update: Node | None = None
    blocks: tuple[Cells, ...] = ()  # if it is packed: the cells of each compartment that it holds


@dataclass(frozen=True)
class Change:
    """Each time a flow fires in one of its cells, `count` is added to a compartment's cell."""

    compartment: int
    cells: Cells  # shaped like the flow; negative where the flow does not exist
    count: int

    @property
    def turns(self) -> Cells:
        """For each cell of the flow, how many earlier ones change the same cell; -1 if absent."""
        return turns_of(self.cells)


@dataclass(frozen=True)
class Flow:
    symbol: Node  # stands for the flow in an integrand, where a solver may count it instead
    rate: Node
    changes: tuple[Change, ...]


@dataclass(frozen=True)
class Parameter:
    """One that events assign. All others are the same for a whole run, and are staged out."""

    value: Node  # a leaf of ASSIGNED
    initial: Node


@dataclass(frozen=True)
class Schedule:
    first: Node
    period: Node | None
    last: Node | None


@dataclass(frozen=True)
class Trigger:
    """Fires in each cell in which the condition turns true."""

    condition: Node
    once: bool


@dataclass(frozen=True)
class Assignment:
    target: Node  # a compartment's state, or a parameter's value
    cells: Cells  # for each cell of the event, the target's; negative where there is none
    ranks: Cells | None = None  # in a rolled event, the place of each cell's statement among all


@dataclass(frozen=True)
class Event:
    """Moves `value` as `changes` say, or assigns it."""

    when: Schedule | Trigger
    shape: Shape
    value: Node
    changes: tuple[Change, ...] = ()
    assigns: Assignment | None = None


@dataclass(frozen=True)
class Summary:
    """One number per run (and cell) from a whole trajectory; `kind` is a key of `SUMMARIES`."""

    kind: str
    value: Node
    shape: Shape
    since: Node | None = None
    until: Node | None = None


@dataclass(frozen=True)
class Series:
    """A value at each saved time or, if `accumulated`, its integral since the one before."""

    value: Node
    shape: Shape
    accumulated: bool = False


@dataclass(frozen=True)
class Solver:
    """A key of `STEPPERS`, and its settings. They are nodes so that new values compile nothing."""

    stepper: str
    start: Node
    stop: Node
    step: Node  # the fixed step, or the longest that an adaptive solver may take
    rtol: Node
    atol: Node
    max_steps: Node
    seeds: tuple[Node, ...] = ()  # of the random streams
    order: int = 12  # of a Taylor series
    yields: bool = False  # a run that proves stiff gives up early, with TOO_MANY_STEPS

    @property
    def is_continuous(self) -> bool:
        return self.stepper in ("auto", "rk", "taylor", "stiff", "sliding")


@dataclass(frozen=True, eq=False)
class Program:
    compartments: tuple[Compartment, ...]
    flows: tuple[Flow, ...]
    summaries: tuple[Summary, ...]
    series: tuple[Series, ...]
    solver: Solver
    events: tuple[Event, ...] = ()
    parameters: tuple[Parameter, ...] = ()
    hands_over: tuple[Node, ...] = ()  # variables that follow the results, if a run comes to rest
    takes_over: tuple[tuple[Node, Node], ...] = ()  # those variables, and the inputs that hold them
    unrolls_short_axes: bool = False  # which pays in lanes, and not with whole arrays

    @property
    def cells(self) -> int:
        return sum(compartment.state.size for compartment in self.compartments)

    @property
    def is_large(self) -> bool:
        """Whether loops serve it better than unrolled code."""
        return self.cells > MOST_UNROLLED_CELLS

    @property
    def is_packed(self) -> bool:
        """Whether all its cells stand in one vector, as packing.py leaves them."""
        return any(compartment.blocks for compartment in self.compartments)

    @property
    def triggers(self) -> list[Trigger]:
        return [event.when for event in self.events if isinstance(event.when, Trigger)]

    @property
    def states(self) -> list[Node]:
        return [compartment.state for compartment in self.compartments]

    @property
    def rates(self) -> list[Node]:
        return [flow.rate for flow in self.flows]

    def gains(self, amounts: list[Node]) -> list[Node]:
        """What each compartment gains when each flow moves its amount."""
        return self.changed(zip(amounts, (flow.changes for flow in self.flows), strict=True))

    def changed(self, moves: Iterable[tuple[Node, tuple[Change, ...]]]) -> list[Node]:
        found: list[list[Move]] = [[] for _ in self.compartments]
        for amount, changes in moves:
            for change in changes:
                found[change.compartment].append((amount, change.cells, change.count))
        pairs = zip(found, self.compartments, strict=True)
        return [net_change(own, c.shape, c.blocks) for own, c in pairs]

    def equations(self) -> list[Node]:
        """Every expression that moves a compartment."""
        rules = (rule for c in self.compartments for rule in (c.derivative, c.update))
        return self.rates + [rule for rule in rules if rule is not None]

    def slopes(self) -> list[Node]:
        """The right-hand side of the differential equations."""
        pairs = zip(self.compartments, self.gains(self.rates), strict=True)
        return [gain if c.derivative is None else c.derivative for c, gain in pairs]

    def at_rates(self, integrand: Node) -> Node:
        return substitute(integrand, {flow.symbol: flow.rate for flow in self.flows})

    def nodes(self) -> list[Node]:
        return [part for part in _parts(self) if isinstance(part, Node)]

    def replaced(self, new: Mapping[Node, Node]) -> Program:
        """The program with some of its own `nodes()` exchanged."""
        result: Program = _map(self, lambda node: new.get(node, node))
        return result

    @functools.cached_property
    def digest(self) -> str:
        content = hashlib.blake2b(digest_size=16)
        for part in _parts(self):
            content.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
            content.update(b"\0")
        return content.hexdigest()


def _parts(tree: Any) -> Iterator[Any]:
    if dataclasses.is_dataclass(tree):
        for field in dataclasses.fields(tree):
            yield from _parts(getattr(tree, field.name))
    elif isinstance(tree, tuple):
        yield len(tree)
        for item in tree:
            yield from _parts(item)
    else:
        yield tree


def _map(tree: Any, function: Callable[[Node], Node]) -> Any:
    if dataclasses.is_dataclass(tree) and not isinstance(tree, type):
        fields = dataclasses.fields(tree)
        return type(tree)(*(_map(getattr(tree, field.name), function) for field in fields))
    if isinstance(tree, tuple):
        return tuple(_map(item, function) for item in tree)
    return function(tree) if isinstance(tree, Node) else tree
