"""Whether what one cell gains is what another loses, when no flow says so."""

import enum
import math
from collections import defaultdict

from .ledger import Ledger, Term
from .polynomials import Product, divides

_ROUND_OFF = 1e-9


class Origin(enum.Enum):
    MOVED = enum.auto()  # from the other cell
    MADE = enum.auto()  # by it, at no cost to it
    UNCLEAR = enum.auto()


def losses_like(ledger: Ledger, gain: Term, cell: int) -> list[Term]:
    """What `cell` loses in proportion to the same thing, and sends nowhere by a flow."""
    alike = (x for x in ledger.alike(gain) if x.cell == cell and not x.is_paired)
    return [x for x in alike if x.count < 0 and x.parent is None]


def is_part_of(gain: Term, loss: Term) -> bool:
    """As `p * sigma * E` is of `sigma * E`."""
    return divides(loss.rate, gain.rate) and bool(loss.rate or not gain.rate)


def may_match(ledger: Ledger, gain: Term, loss: Term) -> bool:
    """Whether their rates have the same names in them, numbers aside."""

    def names(term: Term) -> Product:
        return tuple(item for item in term.rate if not ledger.atoms[item[0]].is_number)

    if divides(names(loss), names(gain)) or divides(names(gain), names(loss)):
        return True
    return math.isclose(ledger.coefficient(gain), -ledger.coefficient(loss))


def is_vital(ledger: Ledger, loss: Term, cell: int) -> bool:
    """Whether the uninfected `cell` has this rate too, as with births and deaths."""
    return bool(loss.rate) and any(divides(loss.rate, rate) for rate in ledger.own_rates[cell])


def origin_of(ledger: Ledger, gain: Term, source: int) -> Origin:
    """Names are matched first. Numbers decide where a rate is written as one, or under another name."""
    losses = losses_like(ledger, gain, source)
    if gain.is_flow:  # from outside, unless another flow takes the very same to outside
        is_matched = any((x.rate, -x.count) == (gain.rate, gain.count) for x in losses)
        return Origin.MOVED if is_matched else Origin.MADE
    if not losses:
        return Origin.MADE
    if any(is_part_of(gain, loss) for loss in losses):
        return Origin.MOVED
    others = [x for x in ledger.alike(gain) if x.cell != source and not x.is_paired]
    has_a_number = any(ledger.atoms[atom].is_number for atom, _ in gain.rate) or not gain.rate
    is_numeric = has_a_number and any(map(ledger.is_numeric, losses))
    if not is_numeric and all(_is_spoken_for(ledger, loss, others) for loss in losses):
        return Origin.MADE

    lost = -sum(
        ledger.coefficient(x) for x in ledger.alike(gain) if x.cell == source and not x.is_paired
    )
    gained = _gained(ledger, others)
    if math.isnan(lost + gained):
        return Origin.UNCLEAR
    if gained > lost * (1 + _ROUND_OFF):
        return Origin.MADE
    return Origin.MOVED if is_numeric or gained >= lost * (1 - _ROUND_OFF) else Origin.UNCLEAR


def _is_spoken_for(ledger: Ledger, loss: Term, others: list[Term]) -> bool:
    is_gained = any(x.count > 0 and x.rate == loss.rate for x in others)
    return is_gained or any(is_vital(ledger, loss, cell) for cell in list(ledger.own_rates))


def _gained(ledger: Ledger, terms: list[Term]) -> float:
    """In all cells but those that only count what the infected ones gain."""
    gains: dict[int, float] = defaultdict(float)
    for term in terms:
        gains[term.cell] += ledger.coefficient(term)
    counted = [gain for cell, gain in gains.items() if cell in ledger.infected]
    counted.append(sum(counted))
    return sum(
        max(gain, 0.0)
        for cell, gain in gains.items()
        if cell in ledger.infected or not any(math.isclose(gain, x) for x in counted)
    )
