"""Which loops a statement becomes. All that has one shape, and need not wait, shares a loop.

Loops are numbered backwards by their *phase*: the stores are in phase 0, what they must wait for is
in phase 1, and so on. Each node is computed as late as it can be, and stored only if it must be.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from ..algebra.graph import OVER_TERMS, TERM, ZERO, Cells, Node, Shape, walk

IN_PLACE = ("read", "constant", "row", "take")  # nodes that need no computing, only an address
_MOST_REPEATED = 4  # operations that are done again in a second loop, rather than stored
Site = tuple[int, tuple[Shape, ...]]  # a phase; and the shape of a loop, then of the folds in it


@dataclass(frozen=True)
class Store:
    """`target` is a variable, a row of one, or a computed node that later loops will read."""

    target: Node
    value: Node
    cells: Cells | None = None  # of the target, if the value is one piece of a scatter
    adds: bool = False


@dataclass
class Nest:
    """One loop over the cells of `shape`. A nest without cells also computes numbers for later ones."""

    shape: Shape
    stores: list[Store] = field(default_factory=list)
    numbers: list[Node] = field(default_factory=list)


def nests_for(values: Mapping[Node, Node], wanted: Node = ZERO) -> list[Nest]:
    """The loops that compute the number `wanted` and store all the values, in the order of running."""
    schedule = _Schedule(values, wanted, copies=False)
    if schedule.overwrites_an_operand():
        schedule = _Schedule(values, wanted, copies=True)
    return schedule.in_order()


class _Schedule:
    """With `copies`, every array is computed in full before any is stored."""

    def __init__(self, values: Mapping[Node, Node], wanted: Node, copies: bool) -> None:
        self._values = values
        self._nests: dict[tuple[int, Shape], Nest] = {}
        self._sites: dict[Node, set[Site]] = defaultdict(set)  # where each node is used
        self._indexed: set[Node] = set(values.values()) if copies else set()  # read from memory
        self._read_across: set[Node] = set()  # leaves that the last phase reads out of step
        self._sites[wanted].add((0, ((),)))
        order = walk([wanted, *values.values()])
        self._costs = _costs(order)
        unshared = _unshared_scatters(order, values)
        for target, value in values.items():
            if value in unshared and value.shape == target.shape and not copies:
                self._scatter(target, value, 0)
            else:
                self._store(Store(target, value), 0, target.shape)
        for node in reversed(order):
            if node in self._sites:
                self._place(node)

    def in_order(self) -> list[Nest]:
        keys = sorted(self._nests, key=lambda key: (-key[0], key[1] != ()))
        return [self._nests[key] for key in keys]

    def overwrites_an_operand(self) -> bool:
        """Whether one cell's store could come before another cell's load of the same place."""
        for target, value in self._values.items():
            sites = self._sites.get(target, set())
            if target.op != "read" or not target.shape or not sites:
                continue
            last = {shapes for phase, shapes in sites if phase == 0 and shapes[0]}
            elsewhere = last - {(target.shape,)}
            if value.op == "scatter" or elsewhere or target in self._read_across:
                return True
        return False

    def _nest(self, phase: int, shape: Shape) -> Nest:
        return self._nests.setdefault((phase, shape), Nest(shape))

    def _store(self, store: Store, phase: int, shape: Shape) -> None:
        self._nest(phase, shape).stores.append(store)
        self._sites[store.value].add((phase, (shape,)))

    def _scatter(self, target: Node, node: Node, phase: int) -> None:
        """Zeros come first, then the pieces that find their cells empty, then those that add."""
        placement = node.detail
        first_phase = phase + (not all(placement.is_first))
        if placement.has_gaps:
            self._store(Store(target, ZERO), first_phase + 1, node.shape)
        for piece, cells, is_first in zip(
            node.args, placement.cells, placement.is_first, strict=True
        ):
            store = Store(target, piece, cells, adds=not is_first)
            self._store(store, first_phase if is_first else phase, cells.shape)

    def _place(self, node: Node) -> None:
        sites = self._sites[node]
        latest = max(phase for phase, _ in sites)
        is_term = TERM.reads <= node.reads  # which exists only inside its sum
        if node.op == "scatter":
            self._scatter(node, node, latest + 1)
        elif not node.shape and not is_term:
            # A fold without cells is itself part of the nest that computes the numbers.
            phase = max(phase + (len(shapes) > 1 and not shapes[0]) for phase, shapes in sites)
            self._nest(phase, ()).numbers.append(node)
            self._pass_on(node, {(phase, ((),))})
        elif node.op in IN_PLACE or is_term or self._fits(node, sites):
            self._pass_on(node, sites)
        else:
            self._nest(latest + 1, node.shape).stores.append(Store(node, node))
            self._pass_on(node, {(latest + 1, (node.shape,))})

    def _fits(self, node: Node, sites: set[Site]) -> bool:
        """Whether it can be computed where it is used."""
        if node in self._indexed or any(shapes[-1] != node.shape for _, shapes in sites):
            return False
        return len(sites) == 1 or self._costs[node] <= _MOST_REPEATED

    def _pass_on(self, node: Node, sites: set[Site]) -> None:
        if node.op == "fold":
            sites = {(phase, (*shapes, node.args[0].shape)) for phase, shapes in sites}
        if node.op == "take":
            self._indexed.add(node.args[0])
            if any(phase == 0 and shapes[0] for phase, shapes in sites):
                self._read_across.add(node.args[0])
        for operand in _operands(node):
            self._sites[operand] |= sites


def _operands(node: Node) -> Iterator[Node]:
    """Those that are computed in lanes. Positions and tables are not."""
    if node.op == "row":
        return iter(())
    if node.op == "sum":
        return iter(node.args[:1])
    return iter(node.args[1:] if node.op == "lookup" else node.args)


def _costs(order: list[Node]) -> dict[Node, int]:
    """The operations in one cell of each node, as far as it matters whether they are few."""
    costs: dict[Node, int] = {}
    for node in order:
        if node.op in IN_PLACE:
            costs[node] = 0
        elif node.op in ("fold", "div", "sqrt", *OVER_TERMS):
            costs[node] = _MOST_REPEATED + 1
        else:
            inner = sum(costs[arg] for arg in node.args if arg.shape == node.shape)
            costs[node] = min(1 + inner, _MOST_REPEATED + 1)
    return costs


def _unshared_scatters(order: list[Node], values: Mapping[Node, Node]) -> set[Node]:
    """Those that one target gets and nothing else reads, whose pieces can go straight to it."""
    roots = list(values.values())
    scatters = {root for root in roots if root.op == "scatter" and roots.count(root) == 1}
    return scatters.difference(*(node.args for node in order)) if scatters else scatters
