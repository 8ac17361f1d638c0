"""Whether what one cell gains is what another loses, when no flow says so."""

import enum
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from .ledger import Ledger, Term
from .polynomials import divides, over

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
    lost, gained = ledger.names(loss), ledger.names(gain)
    if divides(lost, gained) or divides(gained, lost):
        return True
    return math.isclose(ledger.coefficient(gain), -ledger.coefficient(loss))


def is_vital(ledger: Ledger, loss: Term, cell: int) -> bool:
    """Whether the uninfected `cell` has this rate too, as with births and deaths."""
    return bool(loss.rate) and any(divides(loss.rate, rate) for rate in ledger.own_rates[cell])


def origin_of(ledger: Ledger, gain: Term, source: int) -> Origin:
    """Names are matched first. Numbers decide where a rate is written as one, or under another name."""
    losses = losses_like(ledger, gain, source)
    if not losses:
        return Origin.MADE
    if any(_is_opposite(ledger, gain, loss) for loss in losses):
        return Origin.MOVED
    wholes = [loss for loss in losses if is_part_of(gain, loss)]
    if gain.is_flow and all(x.is_flow for x in losses):
        # `-> W = xi * I` and `-> E = p * mu * I` say that they come from outside.
        wholes = [x for x in wholes if not _is_death(ledger, x)]
        if not wholes or not _holds_hosts(ledger, gain.cell):
            return Origin.MADE
    if wholes:
        return _origin_of_a_multiple(ledger, gain, wholes[0])
    others = [x for x in ledger.alike(gain) if x.cell != source and not x.is_paired]
    has_a_number = ledger.names(gain) != gain.rate or not gain.rate
    is_numeric = has_a_number and any(map(ledger.is_numeric, losses))
    if not is_numeric and all(_is_spoken_for(ledger, loss, others) for loss in losses):
        return Origin.MADE  # xi * I, where gamma * I goes to R and mu * I is death
    origin = _origin_by_numbers(ledger, gain, source, is_numeric)
    if _has_a_name_of_its_own(ledger, gain, losses) and not _holds_hosts(ledger, gain.cell):
        return Origin.UNCLEAR if origin is Origin.MOVED else Origin.MADE
    return origin


def _has_a_name_of_its_own(ledger: Ledger, gain: Term, losses: list[Term]) -> bool:
    """As `xi * I` has beside `-(gamma + alpha) * I`, where R shows that the exits are itemised."""
    lost = [set(ledger.names(loss)) for loss in losses]
    names = set(ledger.names(gain))
    if not names or not all(lost) or any(names & x for x in lost):
        return False
    return any(_is_opposite(ledger, x, loss) for x in ledger.alike(gain) for loss in losses)


def _origin_of_a_multiple(ledger: Ledger, gain: Term, loss: Term) -> Origin:
    """`p * sigma * E` is a share of those who leave E. `n * delta * I` is virus from dead cells."""
    has_a_rest = any(_is_opposite(ledger, gain, x) for x in ledger.alike(gain))  # in 1 - p
    if has_a_rest or gain.cell not in ledger.infected:
        return Origin.MOVED
    factor = replace(gain, count=-gain.count / loss.count, rate=over(gain.rate, loss.rate))
    multiple, holds_hosts = ledger.coefficient(factor), _holds_hosts(ledger, gain.cell)
    # As R0 * gamma * I is beside the gamma * I that R gains.
    is_taken = any(
        x.cell != gain.cell and _is_opposite(ledger, x, loss) for x in ledger.alike(gain)
    )
    if multiple > 1 + _ROUND_OFF:
        return Origin.MADE if is_taken or not holds_hosts else Origin.UNCLEAR
    if is_taken or (math.isnan(multiple) and not holds_hosts):
        return Origin.UNCLEAR
    return Origin.MOVED


def _is_death(ledger: Ledger, loss: Term) -> bool:
    return any(is_vital(ledger, loss, cell) for cell in list(ledger.own_rates))


def _is_opposite(ledger: Ledger, gain: Term, loss: Term) -> bool:
    is_same_size = math.isclose(ledger.number(gain), -ledger.number(loss))
    return is_same_size and ledger.names(gain) == ledger.names(loss)


def _is_spoken_for(ledger: Ledger, loss: Term, others: list[Term]) -> bool:
    """Whether another cell gains it, or it is the death rate of the uninfected."""
    is_gained = any(x.count > 0 and x.rate == loss.rate for x in others)
    return is_gained or _is_death(ledger, loss)


def _origin_by_numbers(ledger: Ledger, gain: Term, source: int, is_numeric: bool) -> Origin:
    """If E loses 0.21 and everybody dies at 0.01, a gain of 0.2 is E's loss.

    If R gains that 0.2, then any other gain is made.
    """
    gains = _net_gains(ledger, gain)
    lost, own = -gains.pop(source, 0.0), gains.pop(gain.cell, 0.0)
    if math.isnan(lost + own + sum(gains.values())):
        return Origin.UNCLEAR
    if own > lost * (1 + _ROUND_OFF):
        return Origin.MADE
    gains = {cell: x for cell, x in gains.items() if 0 < x <= lost * (1 + _ROUND_OFF)}
    infected = [x for cell, x in gains.items() if cell in ledger.infected]
    counted = [own, *infected]
    counted.append(sum(counted))
    # An uninfected cell that gains just what the infected ones do only counts them.
    rest = [x for x in gains.values() if not any(math.isclose(x, y) for y in counted)]
    left_over = (lost - sum(infected), lost - sum(infected) - sum(rest))
    deaths = [0.0, *_death_rates(ledger)]

    def is_death(rate: float) -> bool:
        return any(abs(rate - death) <= _ROUND_OFF * lost for death in deaths)

    is_moved, is_made = any(is_death(x - own) for x in left_over), any(map(is_death, left_over))
    if is_moved != is_made:
        return Origin.MOVED if is_moved else Origin.MADE
    holds_hosts = _holds_hosts(ledger, gain.cell)
    if own > min(left_over) + _ROUND_OFF * lost:
        return Origin.UNCLEAR if holds_hosts else Origin.MADE
    return Origin.MOVED if is_numeric and holds_hosts else Origin.UNCLEAR


def _net_gains(ledger: Ledger, term: Term) -> dict[int, float]:
    """Of each cell, in proportion to the same thing as `term`, and by no flow between cells."""
    gains: dict[int, float] = defaultdict(float)
    for other in ledger.alike(term):
        if not other.is_paired:
            gains[other.cell] += ledger.coefficient(other)
    return gains


def _death_rates(ledger: Ledger) -> Iterator[float]:
    """What each uninfected cell loses and no other gains."""
    for cell in ledger.terms.keys() - ledger.infected:
        if own := next(filter(ledger.is_own, ledger.terms[cell]), None):
            yield -sum(_net_gains(ledger, own).values())


def _holds_hosts(ledger: Ledger, cell: int) -> bool:
    """Whether it is uninfected or leads to a cell that is. Nobody recovers from a reservoir."""
    reached, fresh = {cell}, {cell}
    while fresh and reached <= ledger.infected:
        losses = (x for y in fresh for x in ledger.terms[y] if x.count < 0 and ledger.is_own(x))
        fresh = {x.cell for loss in losses for x in ledger.alike(loss) if x.count > 0} - reached
        reached |= fresh
    return not reached <= ledger.infected
