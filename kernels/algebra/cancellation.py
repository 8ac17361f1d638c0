"""Take the cancellation out of `1 - exp(-x)`, `1 - 1 / (1 + x)`, `1 - (1 - x)^n` and their kin.

As written they are 0 for x below 1e-16, and an epidemic could never come back from such a trough.
Each side is split into a fixed offset and the rest, and where the offsets cancel the rest is left.
"""

from collections.abc import Callable, Iterable

from .graph import ONE, ZERO, Node, apply, is_negative_constant, larger, rewrite, where

Split = tuple[Node, Node]  # the offset, and the rest
_DEEPEST = 12  # operations between the subtraction and its small part
_LEAST_LOG = -1e300  # so that 0^0 stays 1
_FAR_BELOW = -0.9  # in (1 + x)^n: nothing cancels here, and below -1 there is no logarithm


def without_cancellation(roots: Iterable[Node], is_fixed: Callable[[Node], bool]) -> list[Node]:
    def rule(node: Node) -> Node:
        if node.op not in ("add", "sub") or is_fixed(node) or not any(map(is_fixed, node.args)):
            return node
        # The exp in 1 - 1 / (1 + exp(x)) is the small part, and that in 1 - exp(x) is not.
        for expands in (False, True):
            offset, rest = _Splitter(is_fixed, expands).split(node, _DEEPEST)
            if offset is ZERO and rest.shape == node.shape:
                return rest
        return node

    return rewrite(roots, rule)


class _Splitter:
    """With `expands`, an exponential is 1 and a rest."""

    def __init__(self, is_fixed: Callable[[Node], bool], expands: bool) -> None:
        self._is_fixed, self._expands = is_fixed, expands
        self._done: dict[Node, Split] = {}

    def split(self, node: Node, depth: int) -> Split:
        if self._is_fixed(node):
            return node, ZERO
        if not depth or node.op not in ("add", "sub", "neg", "mul", "div", "exp", "pow", "sqrt"):
            return ZERO, node
        if node not in self._done:
            self._done[node] = self._combined(node, [self.split(x, depth - 1) for x in node.args])
        return self._done[node]

    def _combined(self, node: Node, parts: list[Split]) -> Split:
        (a, da), (b, db) = parts[0], parts[-1]
        last = node.args[-1]
        match node.op:
            case "add":
                return _sum(a, b), da + db
            case "sub":
                return _sum(a, _negative(b)), da - db
            case "neg":
                return _negative(a), -da
            case "mul" if a is not ZERO and b is not ZERO:
                return a * b, da * last + a * db
            case "div" if a is not ZERO and b is not ZERO and (b is ONE or a is b or db is ZERO):
                ratio = ONE if a is b else a / b
                return ratio, (da - ratio * db) / last
            case "exp" if self._expands:
                return ONE, apply("expm1", last)
            case "pow" if self._expands and da is ZERO and not is_negative_constant(a):
                return ONE, apply("expm1", last * larger(_LEAST_LOG, apply("log", a)))
            case "sqrt" if a is ONE:
                return ONE, apply("expm1", 0.5 * apply("log1p", da))
            case "pow" if a is ONE:
                is_far = da < _FAR_BELOW
                near = apply("expm1", last * apply("log1p", where(is_far, 0.0, da)))
                return ONE, where(is_far, node - 1, near)
        return ZERO, node


def _negative(x: Node) -> Node:
    return x if x is ZERO else -x


def _sum(a: Node, b: Node) -> Node:
    return ZERO if a is _negative(b) else a + b
