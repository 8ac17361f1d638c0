"""Taylor coefficients of expressions, order by order (Jorba and Zou 2005, Exp. Math. 14:99-117)."""

import abc
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from ..algebra.calculus import steepness
from ..algebra.graph import (
    ONE,
    ZERO,
    Node,
    Value,
    add_up,
    apply,
    for_values,
    rebuild,
    rewrite,
    walk,
)
from ..algebra.loops import Rows
from ..algebra.routine import Code
from ..program import STATE, TIME, follows_the_clock, moves

Order = Any  # a whole number if the orders are written out, and else a position
_LINEAR = {"add", "sub", "neg", "take", "scatter", "read"}


def obstacle(roots: Iterable[Node]) -> Node | None:
    """A part with no Taylor series, whose jumps are not all located."""
    for node in walk(roots):
        if node.op == "floor" and STATE in node.reads:
            return node
        if node.op == "equal" and follows_the_clock(node):
            return node
    return None


def nonlinear(roots: Iterable[Node]) -> list[Node]:
    nodes = walk(roots, lambda node: not varies(node))
    return [node for node in nodes if varies(node) and not is_linear(node)]


def is_linear(node: Node) -> bool:
    """In those of its operands that move."""
    match node.op:
        case "mul":
            return not all(map(varies, node.args))
        case "div":
            return not varies(node.args[1])
        case "where":
            return not moves(node.args[0])
        case "fold":
            return bool(node.detail[0] == "add")
    return node.op in _LINEAR


def with_fixed_exponents(roots: Iterable[Node]) -> list[Node]:
    def rule(node: Node) -> Node:
        if node.op == "pow" and moves(node.args[1]):
            return apply("exp", node.args[1] * apply("log", node.args[0]))
        return node

    return rewrite(roots, rule)


def varies(node: Node) -> bool:
    return moves(node) and node.op != "frozen"


def _companion(node: Node) -> Node | None:
    """The series that a function's own recurrence needs beside it."""
    match node.op:
        case "sin" | "cos":
            return apply("cos" if node.op == "sin" else "sin", *node.args)
        case "tanh":
            return 1 - node * node
        case "expm1":
            return apply("exp", *node.args)
        case "atan" | "erf":
            return steepness(node)
    return None


class Expansion(abc.ABC):
    """The series of the solution of `origins' = slopes`, whose first members are the states.

    This class has the recurrences. Its two kinds write the orders out, or make a loop of them.
    """

    solution: Sequence[Sequence[Node] | Rows]  # for each equation, its coefficient of each order

    def __init__(self, code: Code, slopes: list[Node]) -> None:
        self.code, self.slopes = code, with_fixed_exponents(for_values(slopes))
        functions = nonlinear(self.slopes)
        self.radicands = [node.args[0] for node in functions if node.op in ("pow", "sqrt")]
        companions = [c for node in functions if (c := _companion(node)) is not None]
        every = walk([*self.slopes, *companions], lambda node: not varies(node))
        frozen = [node for node in every if moves(node) and not varies(node)]
        self.frozen = dict(zip(frozen, code.let_all(frozen), strict=True)) if frozen else {}
        self.nodes = [node for node in every if varies(node) and node.args]
        # Only what later orders multiply again is kept; the rest lives and dies within its order.
        again = [*companions, *(x for node in nonlinear(self.nodes) for x in node.args)]
        again += [node for node in nonlinear(self.nodes) if node.op != "mul"]
        sources = (x.args[0] if x.op == "take" else x for x in again)
        self.kept = list(dict.fromkeys(x for x in sources if varies(x) and x.args))

    @abc.abstractmethod
    def term(self, node: Node, k: Order) -> Node:
        """The node's coefficient of order k."""

    @abc.abstractmethod
    def total(self, first: int, last: Order, k: Order, part: Callable[[Order], Node]) -> Node:
        """The sum of `part(j)` for j from `first` to `last`, within the recurrence of order k."""

    def share(self, j: Order, k: Order) -> Value:
        return float(j / k)

    def recurrence(self, node: Node, k: Order) -> Node:
        """The node's coefficient of an order above 0, from its operands' and its own earlier ones."""
        term, a, b = self.term, node.args[0], node.args[-1]

        def product(x: Node, y: Node, first: int = 0) -> Node:
            return self.total(first, k, k, lambda j: term(x, j) * term(y, k - j))

        def chain(inner: Node, outer_slope: Node, last: Order = k) -> Node:
            def part(j: Order) -> Node:
                return self.share(j, k) * term(inner, j) * term(outer_slope, k - j)

            return self.total(1, last, k, part)

        other = _companion(node)
        match node.op:
            case "where":
                return rebuild(node, [self.frozen.get(a, a), term(node.args[1], k), term(b, k)])
            case "div" if not varies(b):
                return term(a, k) * (1 / term(b, 0))
            case "mul" if not varies(b):
                return term(a, k) * term(b, 0)
            case "mul" if not varies(a):
                return term(a, 0) * term(b, k)
            case "mul":
                return product(a, b)
            case "div":
                return (term(a, k) - product(b, node, first=1)) * (1 / term(b, 0))
            case "exp":
                return chain(a, node)
            case "log":
                return (term(a, k) - chain(node, a, last=k - 1)) * (1 / term(a, 0))
            case "log1p":
                return (term(a, k) - chain(node, a, last=k - 1)) * (1 / (1 + term(a, 0)))
            case "sin" | "cos" | "tanh" | "expm1" | "atan" | "erf" if other is not None:
                return -chain(a, other) if node.op == "cos" else chain(a, other)
            case "pow" | "sqrt":
                power = term(b, 0) if node.op == "pow" else 0.5 * ONE

                def part(j: Order) -> Node:
                    share = self.share(j, k)
                    return (power * share - (1 - share)) * term(a, j) * term(node, k - j)

                return self.total(1, k, k, part) * (1 / term(a, 0))
        return rebuild(node, [term(arg, k) for arg in node.args])


class UnrolledExpansion(Expansion):
    """Straight code for each order, which keeps a small model's coefficients in registers."""

    def __init__(self, code: Code, origins: list[Node], slopes: list[Node], order: int) -> None:
        super().__init__(code, slopes)
        self.solution = solution = [[origin] for origin in origins]
        self._series = {y: series for y, series in zip(origins, solution, strict=True) if moves(y)}
        self._series |= {TIME: [TIME, ONE, *[ZERO] * order], **{node: [] for node in self.nodes}}
        for k in range(order):
            for node in self.nodes:
                self._series[node].append(self.recurrence(node, k) if k else node)
            news = [self.term(slope, k) * (1 / (k + 1)) for slope in self.slopes]
            stored = code.let_all([*news, *(self._series[node][k] for node in self.kept)])
            for series, new in zip(solution, stored, strict=False):
                series.append(new)
            for node, value in zip(self.kept, stored[len(news) :], strict=True):
                self._series[node][k] = value
            for node in self.nodes:
                if node.op == "take":
                    self._series[node][k] = rebuild(node, [self.term(node.args[0], k)])

    def term(self, node: Node, k: Order) -> Node:
        if varies(node):
            return self._series[node][k]
        return ZERO if k else self.frozen.get(node, node)

    def total(self, first: int, last: Order, k: Order, part: Callable[[Order], Node]) -> Node:
        # The newest terms come last, so that the sum need not wait for them.
        return add_up(map(part, sorted(range(first, last + 1), key=lambda j: abs(2 * j - k))))
