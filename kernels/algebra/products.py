"""Products, taken apart into their factors and put together again."""

from collections.abc import Iterable

from .graph import ONE, Node

Factor = tuple[Node, bool]  # and whether it divides
_MOST_FACTORS = 32


def factors(node: Node) -> list[Factor]:
    """The factors of a product."""
    found: list[Factor] = []
    stack = [(node, False)]
    while stack:
        part, divides = stack.pop()
        if part.op in ("mul", "div") and len(found) + len(stack) < _MOST_FACTORS:
            stack += [(part.args[1], divides != (part.op == "div")), (part.args[0], divides)]
        else:
            found.append((part, divides))
    return found


def product(parts: Iterable[Factor]) -> Node:
    result = ONE
    for factor, divides in parts:
        result = result / factor if divides else result * factor
    return result
