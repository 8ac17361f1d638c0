"""How far an expression can be off, given how far its parts are: bounds of the first order."""

from collections.abc import Callable, Iterable, Mapping

from .calculus import STEPWISE, steepness
from .graph import ZERO, Node, apply, by_precision, for_values, larger, rebuild, walk, where
from .intervals import Interval

EPSILON = by_precision(2.0**-52, 2.0**-23)


def round_off(roots: Iterable[Node], inexact: Callable[[Node], bool]) -> list[Node]:
    """The rounding error of each root, from its operations and from the `inexact` nodes in it.

    It is far above EPSILON times the root where terms cancel, as in `1 + tanh(x)` at x = -18.
    """
    roots, errors = for_values(roots), dict[Node, Node]()
    for node in walk(roots, lambda node: not inexact(node)):
        if not inexact(node) or node.op in STEPWISE or node.op == "frozen":
            errors[node] = ZERO
            continue
        passed = passed_on(node, errors, lambda x: (abs(x), abs(x))) if node.args else ZERO
        if node.op in ("pow", "sqrt", "div"):
            passed = larger(passed, 0.0)  # not 0 / 0, at a base of 0
        is_exact = node.op in ("take", "scatter", "neg", "where", "abs")
        errors[node] = passed if is_exact else passed + EPSILON * abs(node)
    return [errors[root] for root in roots]


def passed_on(node: Node, errors: Mapping[Node, Node], size: Callable[[Node], Interval]) -> Node:
    """What the operands' errors do to `node`. `size` bounds the absolute value of any node."""
    a, b = node.args[0], node.args[-1]
    da, db = errors[a], errors[b]
    match node.op:
        case "add" | "sub":
            return da + db
        case "take" | "fold" | "scatter":
            return rebuild(node, [errors[arg] for arg in node.args])
        case "neg" | "abs" | "sin" | "cos":
            return da
        case "tanh":
            least = size(node)[0]
            return (1 - least * least) * da
        case "atan" | "erf":
            return steepness(rebuild(node, [size(a)[0]])) * da
        case "min" | "max" | "smaller" | "larger":
            return larger(da, db)
        case "where":
            return where(a, errors[node.args[1]], db)
        case "mul":
            return da * size(b)[1] + db * size(a)[1]
        case "div":
            return (da + db * size(node)[1]) / size(b)[0]
        case "exp":
            return da * size(node)[1]
        case "expm1":
            return da * (1 + size(node)[1])
        case "log":
            return da / size(a)[0]
        case "log1p":
            return da / abs(1 + a)
        case "sqrt":
            return da * size(node)[1] / size(a)[0]
        case "pow":
            by_exponent = db * abs(apply("log", size(a)[1]))
            return size(node)[1] * (size(b)[1] * da / size(a)[0] + by_exponent)
    return ZERO  # a step function, which is held or left to error control
