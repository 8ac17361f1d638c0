"""The inverse of V: how long a new case in one cell stays in each of the others."""

from collections.abc import Sequence

import numpy as np

from ..algebra.graph import turns_of
from ..batch import Doubles, Known
from .linearised import solved
from .links import connected
from .polynomials import Atom
from .tables import Entry, Table

_ROUND_OFF = 1e-11


class Stays:
    """Holds V among the `cells`, in blocks that no case moves between, as with ages that do not age.

    New cases begin in the cells `entered`, and their stays in the cells `infectious` are wanted.
    """

    def __init__(
        self,
        atoms: Sequence[Atom],
        transfers: list[Entry],
        cells: list[int],
        entered: list[int],
        infectious: list[int],
    ) -> None:
        among = set(cells)
        transfers = [x for x in transfers if x.row in among and x.column in among]
        groups = connected(cells, ((x.row, x.column) for x in transfers))
        self._size = size = max(map(len, groups))
        places, free = dict[int, int](), 0
        for group in groups:
            if free % size + len(group) > size:
                free += -free % size
            places |= {cell: free + n for n, cell in enumerate(group)}
            free += len(group)
        self._blocks = -(-free // size)
        placed = (
            Entry(places[x.row], places[x.column] % size, -x.count, x.factors) for x in transfers
        )
        self._exits = Table(atoms, placed, (self._blocks * size, size))

        starts, self._infectious = (np.array([places[x] for x in y]) for y in (entered, infectious))
        # Each block solves for its own new cases, one in each column.
        self._turns = turns_of(starts // size)
        self._entering = np.zeros((self._blocks, size, self._turns.max() + 1))
        self._entering[starts // size, starts % size, self._turns] = 1.0
        self._is_linked = self._infectious[:, None] // size == starts // size

    def __call__(self, point: Known) -> tuple[Doubles, np.ndarray, np.ndarray]:
        """The stays, laid out (time, run, infectious, entered); whether they and the transfers have no
        negative entry; and which infectious cells have no exit, and were given one.
        """
        size, exits = self._size, self._exits(point)
        batch, diagonal = exits.shape[:2], np.arange(size)
        exits = exits.reshape(*batch, self._blocks, size, size)
        has_no_exit = np.asarray(~exits.any(axis=-2))
        exits[..., diagonal, diagonal] += has_no_exit
        entering = np.broadcast_to(self._entering, (*batch, *self._entering.shape))
        stays = solved(exits.reshape(-1, size, size), entering.reshape(-1, *entering.shape[-2:]))
        stays = stays.reshape(*batch, self._blocks * size, -1)
        rates = np.where(np.eye(size, dtype=bool), abs(exits), -exits)
        is_sound = is_positive(stays) & is_positive(rates.reshape(*batch, -1, size))
        wanted = stays[..., self._infectious[:, None], self._turns] * self._is_linked
        return wanted, is_sound, has_no_exit.reshape(*batch, -1)[..., self._infectious]


def is_positive(matrices: Doubles) -> np.ndarray:
    """Or zero, but for round-off."""
    flat = matrices.reshape(*matrices.shape[:-2], -1)
    least = flat.min(axis=-1)
    if (least >= 0).all():
        return np.ones_like(least, dtype=bool)
    return np.asarray(least >= -_ROUND_OFF * np.maximum(flat.max(axis=-1), _ROUND_OFF))
