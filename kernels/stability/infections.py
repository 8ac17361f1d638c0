"""Which terms are new infections, which move the infected on, and which come from outside.

A flow with two sides says so itself. Any other term is read from the algebra: a gain of an infected
cell is a transfer if another infected cell loses it, and otherwise new.
"""

from collections import defaultdict
from dataclasses import dataclass

from ..algebra.graph import Node
from .balance import Origin, is_part_of, is_vital, losses_like, may_match, origin_of
from .ledger import Ledger, Role, Term
from .polynomials import divides, over


@dataclass(frozen=True)
class Doubt:
    term: Term
    is_of_the_start: bool = True  # else it vanishes while the infected are few


class Infections:
    """Gives each term of the infected cells its role, and holds those that have more than one reading."""

    def __init__(self, ledger: Ledger, mark: Node | None) -> None:
        self.ledger, self.doubts = ledger, list[Doubt]()
        marks = {n for n, atom in enumerate(ledger.atoms) if atom.node is mark}
        self._marks = marks | {n for n, atom in enumerate(ledger.atoms) if atom.inner & marks}
        self.terms = [term for cell in sorted(ledger.infected) for term in ledger.terms[cell]]
        self.is_marked = any(map(self._has_mark, self.terms))
        for cell in ledger.infected:
            self._find_parents([x for x in ledger.terms[cell] if not x.is_outflow])
        for term in self.terms:
            if term.parent is None:
                term.role = self._role(term)
        for term in self.terms:
            term.role = term.root.role
        if self.is_marked:
            self.doubts = []

    def with_role(self, role: Role) -> list[Term]:
        return [term for term in self.terms if term.role is role]

    def susceptible_in(self, term: Term) -> list[int]:
        """The uninfected cells that lose what this term gains."""
        ledger = self.ledger
        if term.is_paired:
            return [cell for cell in term.sources if cell not in ledger.infected]
        losses = (x for x in ledger.alike(term) if x.count < 0 and not x.is_paired)
        losers = {x.cell for x in losses if may_match(ledger, term, x)}
        return [cell for cell in ledger.states_in(term) if cell in losers - ledger.infected]

    def sources_of(self, term: Term) -> list[int]:
        """The other infected cells that it is proportional to."""
        cells = (self.ledger.atoms[atom].states & self.ledger.infected for atom in term.carriers)
        return sorted(frozenset[int]().union(*cells) - {term.cell})

    def _has_mark(self, term: Term) -> bool:
        return any(atom in self._marks for atom, _ in term.rate + term.amount)

    def _find_parents(self, terms: list[Term]) -> None:
        """Multiplying out `beta * y * (1 - x)` leaves `-beta * y * x`, which is no loss of x."""
        by_carrier: dict[int | None, list[Term]] = defaultdict(list)
        for term in sorted(terms, key=lambda x: (sum(abs(n) for _, n in x.product), x.count < 0)):
            candidates = [x for key in (*term.carriers, None) for x in by_carrier[key]]
            parents = (x for x in candidates if self._is_scaled_by(x, term))
            term.parent = max(parents, key=lambda x: (len(x.rate), len(x.amount)), default=None)
            by_carrier[term.carriers[0] if term.carriers else None].append(term)
        for term in terms:
            if term.parent is None and term.carriers:
                term.parent = self._distant_parent(term, terms, by_carrier)
            if term.parent:
                term.parent.children.append(term)

    def _is_scaled_by(self, parent: Term, term: Term) -> bool:
        if (parent.count > 0) == (term.count > 0) or not divides(parent.product, term.product):
            return False
        if term.is_flow and term.piece is not parent.piece:
            return False
        if term.count > 0:  # the gain in -gamma * (1 - p) * I is judged on its own
            return parent.parent is not None
        if not parent.carriers:  # as in eps * (1 - x). Two equal numbers may be chance
            is_telling = bool(parent.amount) or not self.ledger.is_numeric(parent)
            return (
                not term.carriers
                or is_telling
                or (parent.piece is term.piece and bool(parent.rate))
            )
        if self._is_own(term) and parent.amount == term.amount and not term.is_flow:
            return self._is_share_of_a_gain(parent, term)
        return bool(parent.rate) or term.amount != parent.amount or not self._is_own(term)

    def _is_own(self, term: Term) -> bool:
        """Whether it is a rate times its own cell, and no more."""
        return len(term.amount) == 1 and self.ledger.states_in(term) == [term.cell]

    def _is_share_of_a_gain(self, gain: Term, loss: Term) -> bool:
        """`beta * (1 - p) * I`, and not a recovery at the rate `beta / R0`."""
        terms = self.ledger.terms[loss.cell]
        if over(loss.rate, gain.rate) in self.ledger.shares[loss.cell]:
            return True
        if any(
            x.count > 0 and x.amount != loss.amount and divides(loss.product, x.product)
            for x in terms
        ):
            return True
        exits = (x for x in terms if x.count < 0 and self._is_own(x))
        if any(not divides(gain.rate, x.rate) for x in exits) and gain.rate:
            self.doubts.append(Doubt(loss))
        return False

    def _distant_parent(
        self, term: Term, terms: list[Term], by_carrier: dict[int | None, list[Term]]
    ) -> Term | None:
        """A term that this one goes with, though their rates are not written alike."""
        ledger = self.ledger
        if rises := [ledger.atoms[atom] for atom in term.carriers if atom in ledger.rises]:
            # In eps * S / N, the infected are only part of N.
            imports = [x for x in by_carrier[None] if x.count > 0 and divides(x.rate, term.rate)]
            rest = (x for x in terms if x.carriers and not ledger.rises.intersection(x.carriers))
            is_shared = any(
                atom in rises[0].inner and not ledger.atoms[atom].is_state
                for x in rest
                for atom, _ in x.amount
            )
            imports = [x for x in imports if x.rate == term.rate and x.parent is None]
            if imports and (term.count < 0 or is_shared):
                return imports[0]
        if term.count > 0 or (term.is_flow and self._is_own(term)):
            return None
        for gain in (x for key in term.carriers for x in by_carrier[key]):
            if gain.count < 0 or gain.parent or (term.is_flow and gain.piece is not term.piece):
                continue
            if gain.amount == term.amount and not self._is_own(term):
                return gain
            is_longer = gain.amount != term.amount and divides(gain.amount, term.amount)
            if is_longer and (term.is_flow or ledger.is_numeric(term)):
                if self._is_own(gain) and not term.is_flow:  # or it is a death by crowding
                    self.doubts.append(
                        Doubt(
                            term,
                            is_of_the_start=sum(n for a, n in term.amount if a in term.carriers)
                            < 2,
                        )
                    )
                return gain
        return None

    def _role(self, term: Term) -> Role:
        if not term.carriers:
            return Role.IMPORT
        if term.is_outflow or (term.count < 0 and not term.is_paired):
            return Role.TRANSFER
        if self.is_marked:
            return Role.NEW if self._has_mark(term) else Role.TRANSFER
        if self.susceptible_in(term):
            return Role.NEW
        if term.is_paired:
            return Role.TRANSFER
        if self._saturates(term):
            return Role.NEW
        origins = {self._origin(term, source) for source in self.sources_of(term)}
        if not origins and not term.is_flow:
            origins = {self._origin_in_itself(term)}
        if Origin.MOVED in origins:
            return Role.TRANSFER
        if Origin.UNCLEAR in origins:
            self.doubts.append(Doubt(term))
        return Role.NEW

    def _saturates(self, gain: Term) -> bool:
        """Whether it falls as its own cell fills, as when the susceptible are 1 - x."""
        longer = (x for x in gain.children if x.amount != gain.amount)
        return any(gain.cell in self.ledger.states_in(x) for x in longer)

    def _origin(self, gain: Term, source: int) -> Origin:
        losses = [x for x in losses_like(self.ledger, gain, source) if is_part_of(gain, x)]
        if any(self._is_a_birth(gain, loss) for loss in losses):
            return Origin.MADE
        return origin_of(self.ledger, gain, source)

    def _is_a_birth(self, gain: Term, loss: Term) -> bool:
        """The infected bear at the rate at which they die, and the uninfected lack these young."""
        return any(
            is_vital(self.ledger, loss, cell)
            for cell in self._lacking(gain)
            if self._can_be_infected(cell)
        )

    def _lacking(self, gain: Term) -> list[int]:
        alike = (x for x in self.ledger.alike(gain) if x.count < 0 and x.rate == gain.rate)
        return [x.cell for x in alike if x.cell not in self.ledger.infected and not x.is_paired]

    def _can_be_infected(self, cell: int) -> bool:
        ledger = self.ledger
        return any(
            x.count < 0 and x.carriers and cell in ledger.states_in(x) for x in ledger.terms[cell]
        )

    def _origin_in_itself(self, gain: Term) -> Origin:
        """`+ p * b * I - b * I` is infected births and deaths, or else a slower recovery."""
        ledger, lacking = self.ledger, self._lacking(gain)
        losses = [
            x for x in ledger.terms[gain.cell] if x.count < 0 and x.parent is None and x.carriers
        ]
        wholes = [x for x in losses if x.rate and divides(x.product, gain.product)]
        if any(self._is_a_birth(gain, loss) for loss in wholes):
            return Origin.MADE
        if any(over(gain.product, x.product) in ledger.shares[gain.cell] for x in wholes):
            return Origin.MOVED
        if lacking and not any(map(self._can_be_infected, lacking)):
            return Origin.MOVED  # the recovered lack it
        is_bare = any(x.amount == gain.amount for x in wholes)
        return Origin.UNCLEAR if is_bare else Origin.MADE
