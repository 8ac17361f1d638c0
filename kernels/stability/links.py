"""Which cells are joined by links, such as the routes that people take."""

from collections import defaultdict
from collections.abc import Iterable

Link = tuple[int, int]  # from one cell to another


def connected(cells: Iterable[int], links: Iterable[Link]) -> list[list[int]]:
    """The cells in groups, such that no link joins two groups."""
    groups = {cell: {cell} for cell in cells}
    for a, b in links:
        if groups[a] is not groups[b]:
            small, large = sorted((groups[a], groups[b]), key=len)
            large |= small
            groups |= dict.fromkeys(small, large)
    return [sorted(group) for group in {id(group): group for group in groups.values()}.values()]


def reachable(starts: set[int], links: Iterable[Link]) -> set[int]:
    """These cells, and all that the links lead to from them."""
    onward: dict[int, set[int]] = defaultdict(set)
    for source, target in links:
        onward[source].add(target)
    found = fresh = starts
    while fresh := set[int]().union(*(onward[cell] for cell in fresh)) - found:
        found = found | fresh
    return found
