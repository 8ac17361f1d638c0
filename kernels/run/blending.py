"""The equations on a threshold: each side's, weighted by its share of the time (Filippov 1988)."""

from collections.abc import Iterable

from ..algebra.graph import ACROSS_CELLS, ONE, ZERO, Node, rebuild, rewrite, substitute, walk, where

_MOST_BRANCHES = 4  # in one rate, whose length each of them doubles


class Blender:
    """`shares` maps each truth value to the share of the time that it holds."""

    def __init__(self, shares: dict[Node, Node]) -> None:
        self._shares = shares
        self.failed: set[Node] = set()  # truth values in which some root could not be blended

    def __call__(self, roots: Iterable[Node]) -> list[Node]:
        with_cells = [side for side in self._shares if side.shape]

        def rule(node: Node) -> Node:
            """Each cell has a share of its own, so it is blended before the cells mix."""
            if node.op not in ACROSS_CELLS:
                return node
            return rebuild(node, [self._blended(arg, with_cells) for arg in node.args])

        blended = [self._blended(root, self._shares) for root in rewrite(roots, rule)]
        self.failed |= {side for side in self._shares if self._degree(blended, side) > 1}
        return rewrite(blended, replacements=self._shares)

    def _blended(self, root: Node, sides: Iterable[Node]) -> Node:
        branches = 0
        for side in sides:
            if branches == _MOST_BRANCHES or self._degree([root], side) <= 1:
                continue
            mixed = {x: x for x in walk([root]) if x.op in ACROSS_CELLS} if side.shape else {}
            holds, fails = (substitute(root, mixed | {side: truth}) for truth in (ONE, ZERO))
            if holds is not fails:
                root = _weighted(side, holds) + _weighted(1 - side, fails)
                branches += 1
        return root

    @staticmethod
    def _degree(roots: list[Node], side: Node) -> int:
        """As a polynomial in `side`, or 2 for anything that is not linear."""
        found: dict[Node, int] = {}
        for node in walk(roots, lambda node: not side.reads <= node.reads):
            inner = [found.get(arg, 0) for arg in node.args]
            if node is side or not side.reads <= node.reads:
                found[node] = int(node is side)
            elif node.op in ("add", "sub", "neg", *ACROSS_CELLS):
                found[node] = max(inner)
            elif node.op == "mul":
                found[node] = min(sum(inner), 2)
            elif node.op == "div" and not inner[1]:
                found[node] = inner[0]
            elif node.op == "where" and (not inner[0] or _is_weighted(node)):
                found[node] = max(inner[1:])
            else:
                found[node] = 2
        return max((found[root] for root in roots), default=0)


def _weighted(share: Node, value: Node) -> Node:
    """The side that is never taken may be undefined."""
    return where(share, share * value, 0.0)


def _is_weighted(node: Node) -> bool:
    share, term, otherwise = node.args
    return otherwise is ZERO and (term is share or (term.op == "mul" and term.args[0] is share))
