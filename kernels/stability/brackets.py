"""Which terms of an infected cell were one bracket before it was multiplied out.

`beta * y * (1 - x)` leaves `-beta * y * x`, which is no loss of x: it only scales down `beta * y`.
That gain is its parent, and the two have one role.
"""

import math
from collections import defaultdict
from dataclasses import dataclass

from .ledger import Ledger, Term
from .polynomials import Product, divides, over


@dataclass(frozen=True)
class Doubt:
    term: Term
    is_of_the_start: bool = True  # else it vanishes while the infected are few


class Brackets:
    """Gives a parent to each term of one cell that has one, and holds the doubtful cases."""

    def __init__(self, ledger: Ledger, cell: int) -> None:
        self._ledger, self._cell, self.doubts = ledger, cell, list[Doubt]()
        self._terms = [x for x in ledger.terms[cell] if not x.is_outflow]
        self._by_carrier: dict[int | None, list[Term]] = defaultdict(list)
        for term in sorted(self._terms, key=_shortest_first):
            shorter = [x for key in (*term.carriers, None) for x in self._by_carrier[key]]
            parents = (x for x in shorter if self._is_scaled_by(x, term))
            term.parent = max(parents, key=lambda x: (len(x.rate), len(x.amount)), default=None)
            self._by_carrier[term.carriers[0] if term.carriers else None].append(term)
        for find in (
            self._import_over_everybody,
            self._gain_of_the_same_cases,
            self._import_of_all,
        ):
            for term in self._terms:
                if term.parent is None and term.carriers:
                    term.parent = find(term)
        for term in self._terms:
            if term.parent:
                term.parent.children.append(term)

    def _is_scaled_by(self, parent: Term, term: Term) -> bool:
        """The plain case: it has the other sign, and every factor of its parent."""
        if (parent.count > 0) == (term.count > 0) or not divides(parent.product, term.product):
            return False
        if term.is_flow and term.piece is not parent.piece:
            return False
        if term.count > 0:  # the gain in -gamma * (1 - p) * I is judged on its own
            return parent.parent is not None
        if not parent.carriers:
            return self._scales_an_import(parent, term)
        if not self._ledger.is_own(term) or parent.amount != term.amount:
            return True
        return bool(parent.rate) if term.is_flow else self._is_share_of_a_gain(parent, term)

    def _scales_an_import(self, gain: Term, loss: Term) -> bool:
        """As in `eps * (1 - x)`. But in `0.1 - 0.1 * x`, two equal numbers may be chance."""
        if not loss.carriers or gain.amount or not self._ledger.is_numeric(gain):
            return True
        return gain.piece is loss.piece and bool(gain.rate)

    def _is_share_of_a_gain(self, gain: Term, loss: Term) -> bool:
        """Whether `-beta * p * I` is from `beta * (1 - p) * I`, and no recovery at `beta / R0`."""
        ledger = self._ledger
        if over(loss.rate, gain.rate) in ledger.shares[self._cell]:
            return True
        terms = ledger.terms[self._cell]
        longer = (x for x in terms if x.count > 0 and x.amount != loss.amount)
        if any(divides(loss.product, x.product) for x in longer):  # +beta * p * I * I, from 1 - I
            return True
        exits = (x for x in terms if x.count < 0 and ledger.is_own(x))
        if gain.rate and any(not divides(gain.rate, x.rate) for x in exits):
            self.doubts.append(Doubt(loss))
        return False

    def _import_over_everybody(self, term: Term) -> Term | None:
        """`eps * S / N` changes with the infected, but only because they are part of N."""
        ledger = self._ledger
        rises = [ledger.atoms[atom] for atom in term.carriers if atom in ledger.rises]
        imports = [x for x in self._imports() if x.rate == term.rate]
        if not rises or not imports:
            return None
        plain = (x for x in self._terms if x.carriers and ledger.rises.isdisjoint(x.carriers))
        divisors = {atom for atom in rises[0].inner if not ledger.atoms[atom].is_state}
        is_shared = any(atom in divisors for x in plain for atom, _ in x.amount)
        return imports[0] if term.count < 0 or is_shared else None

    def _gain_of_the_same_cases(self, loss: Term) -> Term | None:
        """A parent whose rate is written differently, as in `0.3 * y - 0.1 * y * x`."""
        ledger = self._ledger
        if loss.count > 0 or ledger.is_own(loss):
            return None
        for gain in (x for key in loss.carriers for x in self._by_carrier[key]):
            if gain.count < 0 or gain.parent or (loss.is_flow and gain.piece is not loss.piece):
                continue
            if gain.amount == loss.amount:  # 0.3 * S * I - 0.1 * S * I
                return gain
            if divides(gain.amount, loss.amount) and self._fills_up(gain, loss):
                return gain
        return None

    def _fills_up(self, gain: Term, loss: Term) -> bool:
        """Whether they are `beta * y * (N - x)`, where the loss has no factor N."""
        ledger = self._ledger
        if loss.is_flow:
            return True
        if any(x.count > 0 and x.rate == loss.rate for x in ledger.alike(loss)):
            return False  # these people go somewhere, as on a second infection
        if set(ledger.names(gain)) & set(ledger.names(loss)):
            return True
        if not ledger.is_numeric(loss):
            return False
        if ledger.is_own(gain):  # 0.3 * x - 0.1 * x * x may also be deaths by crowding
            cases = sum(power for atom, power in loss.amount if atom in loss.carriers)
            self.doubts.append(Doubt(loss, is_of_the_start=cases == 1))
        return True

    def _import_of_all(self, loss: Term) -> Term | None:
        """`eps * N - eps * x` is a bracket if infection has the same one, `N - x`."""
        if loss.count > 0 or not self._ledger.is_own(loss):
            return None
        filling = [
            (x.parent, x)
            for x in self._terms
            if x.parent and x.parent.carriers and over(x.amount, x.parent.amount) == loss.amount
        ]
        for gain in (x for x in self._imports() if not x.amount):
            if any(self._is_same_ratio((gain, loss), pair) for pair in filling):
                return gain
        return None

    def _is_same_ratio(self, one: tuple[Term, Term], other: tuple[Term, Term]) -> bool:
        def names(gain: Term, loss: Term) -> Product:
            return over(self._ledger.names(gain), self._ledger.names(loss))

        def number(gain: Term, loss: Term) -> float:
            return self._ledger.number(gain) / self._ledger.number(loss)

        return names(*one) == names(*other) and math.isclose(number(*one), number(*other))

    def _imports(self) -> list[Term]:
        return [x for x in self._by_carrier[None] if x.count > 0 and x.parent is None]


def _shortest_first(term: Term) -> tuple[int, bool]:
    return sum(abs(power) for _, power in term.product), term.count < 0
