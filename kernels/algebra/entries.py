"""Single cells of arrays, at positions that are known only as a run goes.

Each run has positions of its own, so a routine that uses these takes one run at a time.
"""

from .graph import Node, make

BY_POSITION = frozenset({"entry", "tree_leaf", "tree_search"})


def entry(array: Node, position: Node) -> Node:
    """One cell of the flattened `array`, without computing the rest. A variable's can be assigned."""
    return _at("entry", array, position) if array.shape else array


def tree_leaf(tree: Node, position: Node) -> Node:
    """A leaf of a tree of sums, to assign. The sums above it follow.

    Cell 1 of `tree` is the root, cell n is the sum of 2n and 2n + 1, and the leaves are the last half.
    """
    return _at("tree_leaf", tree, position)


def tree_search(tree: Node, target: Node) -> Node:
    """The position of the leaf whose stretch of the total holds `target`."""
    return _at("tree_search", tree, target)


def _at(op: str, array: Node, where: Node) -> Node:
    """The array's own detail says which buffer an assignment changes."""
    return make(op, (array, where), (), array.detail if array.op == "read" else None)
