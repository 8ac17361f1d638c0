"""Which terms are new infections, which move the infected on, and which come from outside.

A flow with two sides says so itself. Any other term is read from the algebra: a gain of an infected
cell is a transfer if another infected cell loses it, and otherwise new.
"""

from ..algebra.graph import Node
from .balance import Origin, is_part_of, is_vital, losses_like, may_match, origin_of
from .brackets import Brackets, Doubt
from .ledger import Ledger, Role, Term
from .polynomials import divides, over


class Infections:
    """Gives each term of the infected cells its role, and holds those that have more than one reading."""

    def __init__(self, ledger: Ledger, mark: Node | None) -> None:
        self.ledger, self.doubts = ledger, list[Doubt]()
        marks = {n for n, atom in enumerate(ledger.atoms) if atom.node is mark}
        self._marks = marks | {n for n, atom in enumerate(ledger.atoms) if atom.inner & marks}
        self.terms = [term for cell in sorted(ledger.infected) for term in ledger.terms[cell]]
        self.is_marked = any(map(self._has_mark, self.terms))
        for cell in sorted(ledger.infected):
            self.doubts += Brackets(ledger, cell).doubts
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

    def _role(self, term: Term) -> Role:
        if not term.carriers:  # eps * S
            return Role.IMPORT
        if term.is_outflow or (term.count < 0 and not term.is_paired):  # -gamma * I
            return Role.TRANSFER
        if self.is_marked:
            return Role.NEW if self._has_mark(term) else Role.TRANSFER
        if self.susceptible_in(term):  # beta * S * I, which S loses
            return Role.NEW
        if term.is_paired:  # E -> I
            return Role.TRANSFER
        if self._saturates(term):  # beta * y * (1 - x)
            return Role.NEW
        # What is left is like sigma * E, which E loses, or like xi * I, which costs I nothing.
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
        """The uninfected cells with the opposite term, as S has in `(1 - p) * b * I`."""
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
            return Origin.MOVED  # written as -gamma * (1 - p) * I
        if lacking and not any(map(self._can_be_infected, lacking)):
            return Origin.MOVED  # the recovered lack it
        is_bare = any(x.amount == gain.amount for x in wholes)
        return Origin.UNCLEAR if is_bare else Origin.MADE
