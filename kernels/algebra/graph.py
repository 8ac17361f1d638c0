"""The expression graph: what one run computes, as immutable, shared nodes.

A node is a number or a small array of them (one per age, say) and broadcasts as in NumPy.
Equal expressions are the same object, so common parts are computed once.
"""

from __future__ import annotations

import functools
import hashlib
import math
import threading
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .operations import operate

Shape: TypeAlias = tuple[int, ...]
Cells: TypeAlias = NDArray[np.intp]  # positions in a flattened node
Value: TypeAlias = "Node | float"
ACROSS_CELLS = ("take", "fold", "scatter")  # the operations that move or combine cells
OVER_TERMS = ("sum", "polynomial")  # whose first operand is evaluated for each value of TERM


class Node:
    """One operation. `reads` names the buffers it depends on, which tells when it changes."""

    __slots__ = ("__weakref__", "args", "detail", "digest", "op", "reads", "shape")
    __array_ufunc__ = None
    op: str
    args: tuple[Node, ...]
    shape: Shape
    detail: Any
    reads: frozenset[str]
    digest: bytes

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __repr__(self) -> str:
        return f"<{self.op} {self.digest.hex()}>"

    def __bool__(self) -> bool:
        raise TypeError("a node has no value until it runs: use where()")

    def __add__(self, other: Value) -> Node:
        return apply("add", self, other)

    def __radd__(self, other: Value) -> Node:
        return apply("add", other, self)

    def __sub__(self, other: Value) -> Node:
        return apply("sub", self, other)

    def __rsub__(self, other: Value) -> Node:
        return apply("sub", other, self)

    def __mul__(self, other: Value) -> Node:
        return apply("mul", self, other)

    def __rmul__(self, other: Value) -> Node:
        return apply("mul", other, self)

    def __truediv__(self, other: Value) -> Node:
        return apply("div", self, other)

    def __rtruediv__(self, other: Value) -> Node:
        return apply("div", other, self)

    def __pow__(self, other: Value) -> Node:
        return apply("pow", self, other)

    def __neg__(self) -> Node:
        return apply("neg", self)

    def __abs__(self) -> Node:
        return apply("abs", self)

    def __lt__(self, other: Value) -> Node:
        return apply("less", self, other)

    def __le__(self, other: Value) -> Node:
        return apply("less_equal", self, other)

    def __gt__(self, other: Value) -> Node:
        return apply("less", other, self)

    def __ge__(self, other: Value) -> Node:
        return apply("less_equal", other, self)

    def __and__(self, other: Node) -> Node:
        return apply("and", self, other)

    def __or__(self, other: Node) -> Node:
        return apply("or", self, other)

    def __invert__(self) -> Node:
        return apply("not", self)


_nodes: weakref.WeakValueDictionary[bytes, Node] = weakref.WeakValueDictionary()
_interning = threading.Lock()


def make(op: str, args: tuple[Node, ...], shape: Shape, detail: Any = None) -> Node:
    """The one node with this content."""
    while shape and shape[0] == 1:
        shape = shape[1:]
    content = detail.tobytes() if isinstance(detail, np.ndarray) else repr(detail).encode()
    parts = [f"{op}{shape}".encode(), content, *(arg.digest for arg in args)]
    digest = hashlib.blake2b(b"".join(parts), digest_size=16).digest()
    with _interning:
        node = _nodes.get(digest)
        if node is None:
            node = _nodes[digest] = Node()
            node.op, node.args, node.shape, node.digest = op, args, shape, digest
            node.detail = detail.reshape(shape) if isinstance(detail, np.ndarray) else detail
            own = [detail[0]] if op in ("read", "counter") else []
            node.reads = frozenset(own).union(*(arg.reads for arg in args))
            if op in OVER_TERMS:
                node.reads -= TERM.reads
    return node


def constant(value: ArrayLike) -> Node:
    array = np.array(value, dtype=np.float64, order="C")
    return make("constant", (), array.shape, array)


def by_precision(double: float, single: float) -> Node:
    """A constant that depends on how many digits the back end keeps."""
    return make("by_precision", (constant(double), constant(single)), ())


def read(buffer: str, offset: int = 0, shape: Shape = ()) -> Node:
    """A leaf: the cells of `buffer` from `offset` on."""
    return make("read", (), shape, (buffer, offset))


def as_node(value: Value) -> Node:
    return value if isinstance(value, Node) else constant(value)


ZERO, ONE = constant(0.0), constant(1.0)
TERM = make("counter", (), (), ("term", 0))  # runs over the terms of a sum or a polynomial
_LARGEST_UNROLLED_POWER = 16


def apply(op: str, *operands: Value) -> Node:
    """An elementwise operation, simplified where that is exact."""
    args = tuple(map(as_node, operands))
    if all(arg.op == "constant" for arg in args):
        with np.errstate(all="ignore"):
            return constant(operate(np, op, *(arg.detail for arg in args)))
    simpler = _simplify(op, args)
    if simpler is not None:
        return simpler
    shapes = {arg.shape for arg in args}
    return make(op, args, shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes))


def _simplify(op: str, args: tuple[Node, ...]) -> Node | None:
    a, b = args[0], args[-1]
    match op:
        case "add" if a is ZERO:
            return b
        case "add" | "sub" if b is ZERO:
            return a
        case "sub" if a is ZERO:
            return -b
        case "mul" | "div" if a is ZERO:
            return ZERO
        case "mul" | "div" if b is ONE:
            return a
        case "mul" if a is ONE or b is ZERO:
            return b
        case "frozen" if a.op == "frozen":
            return a
        case "neg" if a.op == "neg":
            return a.args[0]
        case "where" if a is ONE or args[1] is b:
            return args[1]
        case "where" if a is ZERO:
            return b
        case "pow" if b.op == "constant" and not b.shape:
            return _constant_power(a, float(b.detail))
    return None


def is_negative_constant(node: Node) -> bool:
    return node.op == "constant" and bool(np.any(node.detail < 0))


def _constant_power(base: Node, exponent: float) -> Node | None:
    if exponent == 0.5:
        return apply("sqrt", base)
    if not exponent.is_integer() or abs(exponent) > _LARGEST_UNROLLED_POWER:
        return None
    if exponent <= 0:
        return 1 / base**-exponent if exponent else ONE
    half = base ** (exponent // 2)
    return half * half * base if exponent % 2 else half * half


def where(condition: Node, a: Value, b: Value) -> Node:
    return apply("where", condition, a, b)


def equal(a: Value, b: Value) -> Node:
    return apply("equal", a, b)


def larger(a: Value, b: Value) -> Node:
    """One instruction, unlike "max"; gives `b` if either is NaN."""
    return apply("larger", a, b)


def smaller(a: Value, b: Value) -> Node:
    """One instruction, unlike "min"; gives `b` if either is NaN."""
    return apply("smaller", a, b)


def twofold(bounded: Node, computed: Node) -> Node:
    """One quantity in two forms: the first for interval arithmetic, and the second for its value."""
    return apply("twofold", bounded, computed)


def finite(x: Node) -> Node:
    return abs(x) < math.inf


def add_up(terms: Iterable[Node]) -> Node:
    return sum(terms, ZERO)


def horner(coefficients: Iterable[Value], x: Node) -> Node:
    """The polynomial with these coefficients, the constant term first."""
    return functools.reduce(lambda high, c: high * x + c, reversed(list(coefficients)), ZERO)


def cells_of(shape: Shape) -> Cells:
    return np.arange(math.prod(shape), dtype=np.intp).reshape(shape)


def take(x: Node, shape: Shape, cells: Cells) -> Node:
    """Pick `cells` out of `x`, seen as an array of `shape`."""
    if not x.shape:
        return x
    own = x.detail if x.op == "take" else cells_of(x.shape)
    cells = np.asarray(np.broadcast_to(own, shape).ravel()[cells])
    source = x.args[0] if x.op == "take" else x
    for axis in range(cells.ndim):
        first = cells.take([0], axis)
        if (cells == first).all():
            cells = first
    if source.op == "constant":
        return constant(source.detail.ravel()[cells])
    if source.op == "polynomial" and not source.args[1].shape:  # only these cells are evaluated
        return rebuild(source, [take(source.args[0], source.shape, cells), source.args[1]])
    node = make("take", (source,), cells.shape, cells.copy())
    whole = node.shape == source.shape and (node.detail == cells_of(source.shape)).all()
    return source if whole else node


def fold(op: str, x: Node, length: int, rank: int) -> Node:
    """Combine `x` along the axis of `length` cells that stands before its last `rank` axes."""
    if len(x.shape) <= rank:
        return x * length if op == "add" else x
    return make("fold", (x,), x.shape[1:], (op, length, rank))


def fold_all(op: str, nodes: Iterable[Node]) -> Node:
    """Combine every cell of every node into one number."""
    numbers = []
    for x in nodes:
        while x.shape:
            x = fold(op, x, x.shape[0], len(x.shape) - 1)
        numbers.append(x)
    while len(numbers) > 1:  # as a tree, so that the operations overlap in the processor
        pairs = [apply(op, a, b) for a, b in zip(numbers[::2], numbers[1::2], strict=False)]
        numbers = pairs + numbers[2 * len(pairs) :]
    return numbers[0]


def turns_of(cells: Cells) -> Cells:
    """For each entry of `cells`, how many earlier ones name the same cell; -1 if it is negative."""
    flat = cells.ravel()
    order = np.argsort(flat, kind="stable")
    turns = np.empty_like(flat)
    turns[order] = np.arange(flat.size) - np.searchsorted(flat[order], flat[order])
    return np.where(flat < 0, -1, turns).reshape(cells.shape)


def spread(x: Node, cells: Cells, shape: Shape, op: str = "add") -> Node:
    """The reverse of `take`: an array of `shape` in which each of `cells` gains its part of `x`.

    A negative entry of `cells` goes nowhere. With the `op` "larger", a cell gets the largest part.
    """
    sources = np.flatnonzero(cells >= 0)
    nothing = ZERO if op == "add" else constant(-math.inf)
    if not sources.size:
        return nothing
    sources = sources[np.argsort(cells.flat[sources], kind="stable")]
    targets = cells.flat[sources]
    turns = turns_of(targets)
    table = np.full((turns.max() + 1, math.prod(shape)), -1)
    table[turns, targets] = sources
    table = table.reshape(-1, *shape)
    parts = take(x, cells.shape, np.where(table < 0, sources[0], table))
    if (table < 0).any():
        parts = where(constant(table >= 0), parts, nothing)
    return fold(op, parts, len(table), len(shape))


def lookup(table: Node, position: Node) -> Node:
    """The entry of a one-dimensional table at a position known only as the run goes."""
    return make("lookup", (table, position), position.shape) if table.shape else table


def locate(knots: Node, x: Node, kind: str) -> Node:
    """The last of the rising `knots` that `x` has reached. `kind` says what happens at each."""
    return make("locate", (knots, x), x.shape, kind)


def walk(roots: Iterable[Node], known: Callable[[Node], bool] = lambda _: False) -> list[Node]:
    """Every node under `roots`, operands first. It does not look inside `known` nodes."""
    order: dict[Node, None] = {}
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, expanded = stack.pop()
        if node in order:
            continue
        if expanded or not node.args or known(node):
            order[node] = None
        else:
            stack.append((node, True))
            stack.extend((arg, False) for arg in reversed(node.args))
    return list(order)


def leaves(roots: Iterable[Node]) -> list[Node]:
    return [node for node in walk(roots) if node.op == "read"]


def contains(root: Node, part: Node) -> bool:
    """Looks near the root first, so that a long sum that many roots share is seldom searched."""
    seen, pending = {root}, deque([root])
    while pending and part not in seen:
        new = [arg for arg in pending.popleft().args if arg not in seen]
        seen.update(new)
        pending.extend(new)
    return part in seen


def rebuild(node: Node, args: Iterable[Node]) -> Node:
    """The same operation on other operands."""
    args = tuple(args)
    if args == node.args:
        return node
    match node.op:
        case "take":
            return take(args[0], node.args[0].shape, node.detail)
        case "fold":
            return fold(node.detail[0], args[0], *node.detail[1:])
        case "lookup":
            return lookup(*args)
        case "locate":
            return locate(args[0], args[1], node.detail)
        case "scatter" if all(arg is ZERO for arg in args):
            return ZERO
        case "scatter" | "row" | "sum":
            return make(node.op, args, node.shape, node.detail)
        case "polynomial" if args[1] is ZERO:
            power = node.detail[1]
            return math.factorial(power) * substitute(args[0], {TERM: constant(power)})
        case "polynomial":
            return make(node.op, args, np.broadcast_shapes(*(x.shape for x in args)), node.detail)
    return apply(node.op, *args)


def rewrite(
    roots: Iterable[Node],
    rule: Callable[[Node], Node] = lambda node: node,
    replacements: Mapping[Node, Node] | None = None,
) -> list[Node]:
    """Rebuild `roots` from the leaves up, with `replacements` made and `rule` on all the rest."""
    roots, replacements = list(roots), replacements or {}
    new: dict[Node, Node] = {}
    for node in walk(roots, replacements.__contains__):
        if node in replacements:
            new[node] = replacements[node]
        else:
            new[node] = rule(rebuild(node, (new[arg] for arg in node.args)))
    return [new[root] for root in roots]


def substitute(root: Node, replacements: Mapping[Node, Node]) -> Node:
    return rewrite([root], replacements=replacements)[0]


def for_bounds(roots: Iterable[Node]) -> list[Node]:
    return rewrite(roots, lambda node: node.args[0] if node.op == "twofold" else node)


def for_values(roots: Iterable[Node]) -> list[Node]:
    return rewrite(roots, lambda node: node.args[1] if node.op == "twofold" else node)


def cellwise(
    root: Node, cells: Cells, buffers: frozenset[str], leaf: Callable[[Node, Cells], Node]
) -> Node:
    """`cells` of `root`, with all indexing pushed down to the leaves that read `buffers`.

    `leaf` can then give each of the cells its own view of them, such as its own time.
    """
    done: dict[tuple[Node, Shape, bytes], Node] = {}

    def picked(node: Node, cells: Cells) -> Node:
        key = (node, cells.shape, cells.tobytes())
        if key not in done:
            done[key] = pushed(node, cells)
        return done[key]

    def pushed(node: Node, cells: Cells) -> Node:
        if not node.reads & buffers:
            return take(node, node.shape, cells)
        if node.op == "read":
            return leaf(node, cells)
        if node.op == "take":
            return picked(node.args[0], node.detail.ravel()[cells])
        if node.op == "fold":
            op, length, _ = node.detail
            terms = np.add.outer(np.arange(length) * node.size, cells)
            return fold(op, picked(node.args[0], terms), length, cells.ndim)
        if node.op == "lookup":
            return rebuild(node, [node.args[0], picked(node.args[1], cells)])
        places = (np.broadcast_to(cells_of(arg.shape), node.shape).ravel() for arg in node.args)
        return rebuild(node, map(picked, node.args, (place[cells] for place in places)))

    return picked(root, cells)
