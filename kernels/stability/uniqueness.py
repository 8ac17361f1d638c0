"""Equations that can have only one stable equilibrium, so that no run is needed to choose among them.

The classical endemic models are linear but for one product, `S * I` or `S * I / N`, which drains S.
Their equilibria lie on a line, along which one quadratic equation is left. Of its two roots only one
can be stable, since the Jacobian's determinant has opposite signs at them.
"""

from collections.abc import Mapping

from ..algebra.graph import Node
from ..steppers.features import degrees
from .ledger import cells_in
from .polynomials import Algebra, Product

_MOST_CELLS = 64  # a larger model has more than one product, and is slow to multiply out


def has_one_product(slopes: Mapping[Node, Node]) -> bool:
    if sum(state.size for state in slopes) > _MOST_CELLS:
        return False
    algebra = Algebra()
    losers: dict[Product, set[int]] = {}
    for state, slope in slopes.items():
        for cell, terms in zip(cells_in(state), algebra.expand(slope, state.shape), strict=True):
            for factors, count in terms.items():
                amount = tuple(item for item in factors if algebra.atoms[item[0]].states)
                losers.setdefault(amount, set()).update([cell] if count < 0 else [])
    products = [amount for amount in losers if not _is_linear(algebra, amount)]
    if len(products) != 1:
        return False
    parts = [(algebra.atoms[atom], power) for atom, power in products[0]]
    states = [atom for atom, power in parts if atom.is_state and power == 1]
    divisors = [atom for atom, power in parts if power == -1 and degrees([atom.node]) == [1]]
    is_drained = any(atom.states <= losers[products[0]] for atom in states)
    return len(states) == 2 and len(divisors) == len(parts) - 2 <= 1 and is_drained


def _is_linear(algebra: Algebra, amount: Product) -> bool:
    return len(amount) <= 1 and all(algebra.atoms[x].is_state and power == 1 for x, power in amount)
