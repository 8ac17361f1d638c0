"""Taylor coefficients of expressions, order by order (Jorba and Zou 2005, Exp. Math. 14:99-117)."""

from collections.abc import Iterable

from ..algebra.graph import ONE, ZERO, Node, add_up, apply, rebuild, rewrite, walk
from ..algebra.routine import Code
from ..program import STATE, TIME

_LINEAR = {"add", "sub", "neg", "take", "fold"}
_SMOOTH = _LINEAR | {"read", "mul", "div", "pow", "sqrt", "exp", "log", "sin", "cos", "tanh"}


def moves(node: Node) -> bool:
    return bool(node.reads & {STATE, *TIME.reads})


def obstacle(roots: Iterable[Node]) -> Node | None:
    """A part with no Taylor series: a jump or kink whose time is not known in advance."""
    for node in walk(roots):
        if (
            STATE in node.reads
            and node.op not in _SMOOTH
            and (node.op != "where" or STATE in node.args[0].reads)
        ):
            return node
        if node.op == "equal" and moves(node):
            return node
    return None


def nonlinear(roots: Iterable[Node]) -> list[Node]:
    return [node for node in walk(roots) if moves(node) and node.args and not _is_linear(node)]


def _is_linear(node: Node) -> bool:
    if node.op in ("mul", "div"):
        return not moves(node.args[1]) or (node.op == "mul" and not moves(node.args[0]))
    return node.op in _LINEAR or node.op == "where"


def _companion(node: Node) -> Node | None:
    """The series that a function's own recurrence needs beside it."""
    match node.op:
        case "sin" | "cos":
            return apply("cos" if node.op == "sin" else "sin", *node.args)
        case "tanh":
            return 1 - node * node
    return None


def _fixed_exponent(node: Node) -> Node:
    if node.op == "pow" and moves(node.args[1]):
        return apply("exp", node.args[1] * apply("log", node.args[0]))
    return node


class Expansion:
    """The series of the solution of `origins' = slopes`, whose first members are the states."""

    def __init__(self, code: Code, origins: list[Node], slopes: list[Node], order: int) -> None:
        slopes = rewrite(slopes, _fixed_exponent)
        self.radicands = [node.args[0] for node in nonlinear(slopes) if node.op in ("pow", "sqrt")]
        companions = [c for node in nonlinear(slopes) if (c := _companion(node)) is not None]
        nodes = [node for node in walk([*slopes, *companions]) if moves(node) and node.args]
        # Only what later orders multiply again is kept; the rest lives and dies within its order.
        again = [*companions, *(x for node in nonlinear(nodes) for x in node.args)]
        again += [node for node in nonlinear(nodes) if node.op != "mul"]
        sources = (x.args[0] if x.op == "take" else x for x in again)
        kept = list(dict.fromkeys(x for x in sources if moves(x) and x.args))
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
        if moves(node):
            return self._series[node][k]
        return ZERO if k else node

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
            case "sin" | "cos" | "tanh" if other is not None:
                return -chain(a, other) if node.op == "cos" else chain(a, other)
            case "pow" | "sqrt":
                power = b if node.op == "pow" else 0.5 * ONE
                terms = (
                    (power * (j / k) - (1 - j / k)) * term(a, j) * term(node, k - j)
                    for j in range(1, k + 1)
                )
                return add_up(terms) * (1 / term(a, 0))
        return rebuild(node, [term(arg, k) for arg in node.args])
