"""Taylor coefficients of expressions, order by order (Jorba and Zou 2005, Exp. Math. 14:99-117)."""

from collections.abc import Iterable

from ..algebra.calculus import steepness
from ..algebra.graph import ONE, ZERO, Node, add_up, apply, for_values, rebuild, rewrite, walk
from ..algebra.routine import Code
from ..program import STATE, TIME, follows_the_clock, moves

_LINEAR = {"add", "sub", "neg", "take", "read"}


def obstacle(roots: Iterable[Node]) -> Node | None:
    """A part with no Taylor series, whose jumps are not all located."""
    for node in walk(roots):
        if node.op == "floor" and STATE in node.reads:
            return node
        if node.op == "equal" and follows_the_clock(node):
            return node
    return None


def nonlinear(roots: Iterable[Node]) -> list[Node]:
    nodes = walk(roots, lambda node: not _varies(node))
    return [node for node in nodes if _varies(node) and not is_linear(node)]


def is_linear(node: Node) -> bool:
    """In those of its operands that move."""
    match node.op:
        case "mul":
            return not all(map(_varies, node.args))
        case "div":
            return not _varies(node.args[1])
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


def _varies(node: Node) -> bool:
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


class Expansion:
    """The series of the solution of `origins' = slopes`, whose first members are the states."""

    def __init__(self, code: Code, origins: list[Node], slopes: list[Node], order: int) -> None:
        slopes = with_fixed_exponents(for_values(slopes))
        self.radicands = [node.args[0] for node in nonlinear(slopes) if node.op in ("pow", "sqrt")]
        companions = [c for node in nonlinear(slopes) if (c := _companion(node)) is not None]
        every = walk([*slopes, *companions], lambda node: not _varies(node))
        frozen = [node for node in every if moves(node) and not _varies(node)]
        self._frozen = dict(zip(frozen, code.let_all(frozen), strict=True)) if frozen else {}
        nodes = [node for node in every if _varies(node) and node.args]
        # Only what later orders multiply again is kept; the rest lives and dies within its order.
        again = [*companions, *(x for node in nonlinear(nodes) for x in node.args)]
        again += [node for node in nonlinear(nodes) if node.op != "mul"]
        sources = (x.args[0] if x.op == "take" else x for x in again)
        kept = list(dict.fromkeys(x for x in sources if _varies(x) and x.args))
        self.solution = [[origin] for origin in origins]
        self._series = {
            y: series for y, series in zip(origins, self.solution, strict=True) if moves(y)
        }
        self._series |= {TIME: [TIME, ONE, *[ZERO] * order], **{node: [] for node in nodes}}
        for k in range(order):
            for node in nodes:
                self._series[node].append(self._next(node, k) if k else node)
            news = [self.term(slope, k) * (1 / (k + 1)) for slope in slopes]
            stored = code.let_all([*news, *(self._series[node][k] for node in kept)])
            for series, new in zip(self.solution, stored, strict=False):
                series.append(new)
            for node, value in zip(kept, stored[len(news) :], strict=True):
                self._series[node][k] = value
            for node in nodes:
                if node.op == "take":
                    self._series[node][k] = rebuild(node, [self.term(node.args[0], k)])

    def term(self, node: Node, k: int) -> Node:
        if _varies(node):
            return self._series[node][k]
        return ZERO if k else self._frozen.get(node, node)

    def _next(self, node: Node, k: int) -> Node:
        term, a, b = self.term, node.args[0], node.args[-1]

        def product(x: Node, y: Node, first: int = 0, last: int = k) -> Node:
            # The newest terms come last, so that the sum need not wait for them.
            places = sorted(range(first, last + 1), key=lambda j: abs(2 * j - k))
            return add_up(term(x, j) * term(y, k - j) for j in places)

        def chain(inner: Node, outer_slope: Node, last: int = k) -> Node:
            return add_up(
                j / k * term(inner, j) * term(outer_slope, k - j) for j in range(1, last + 1)
            )

        other = _companion(node)
        match node.op:
            case "where":
                return rebuild(node, [a, term(node.args[1], k), term(b, k)])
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
                power = b if node.op == "pow" else 0.5 * ONE
                terms = (
                    (power * (j / k) - (1 - j / k)) * term(a, j) * term(node, k - j)
                    for j in range(1, k + 1)
                )
                return add_up(terms) * (1 / term(a, 0))
        return rebuild(node, [term(arg, k) for arg in node.args])
