"""Hand a run that is coming to rest over to the stiff method, which goes on from where it is.

Near an equilibrium an explicit method's steps are held short by stability, however little changes. The
stiff method's grow without limit, and stay under error control: a run that leaves again is followed.
"""

from dataclasses import replace

import numpy as np

from ..algebra.arrays import evaluate
from ..algebra.graph import Node, read
from ..batch import Doubles, Known, Outcome
from ..program import TIME, Program
from ..staging import OWN
from ..steppers.segment import just_after
from .assembly import carried


class Handover:
    """Holds the two programs: one that gives up its variables as results, and one that takes them in."""

    def __init__(self, first: Program, inputs: list[Node]) -> None:
        variables = tuple(carried(first))
        offset = sum(leaf.size for leaf in inputs if OWN in leaf.reads)
        offsets = offset + np.cumsum([0, *(x.size for x in variables)])
        self.inputs = [
            read(OWN, int(at), x.shape) for at, x in zip(offsets, variables, strict=False)
        ]
        self.first = replace(first, hands_over=variables)
        self.second = replace(
            first,
            solver=replace(first.solver, stepper="stiff", yields=False),
            takes_over=tuple(zip(variables, self.inputs, strict=True)),
        )
        self._rows = int(offsets[-1] - offset)

    def split(self, outcome: Outcome) -> tuple[Outcome, Doubles]:
        """The first program's outcome as any other's, and its variables laid out (cell, run)."""
        results, variables = outcome.results[: -self._rows], outcome.results[-self._rows :]
        return replace(outcome, results=results), variables

    def given(self, variables: Doubles) -> dict[Node, Doubles]:
        parts = np.split(variables, np.cumsum([leaf.size for leaf in self.inputs])[:-1])
        return {x: part.reshape(*x.shape, -1) for x, part in zip(self.inputs, parts, strict=True)}

    def keep_earlier(
        self,
        first: Outcome,
        runs: np.ndarray | slice,
        second: Outcome,
        given: Known,
        times: Doubles,
    ) -> None:
        """Put the series before each run's handover into `second`, which knows nothing of them."""
        if not first.series:
            return
        now, saved = dict(self.second.takes_over)[TIME], read("saved")
        is_earlier = just_after(saved, self.first.solver.start) < now
        known = {leaf: x[..., None] for leaf, x in given.items()} | {saved: times[None, :]}
        (mask,) = evaluate([is_earlier], known, batch=2)
        for whole, part in zip(first.series, second.series, strict=True):
            np.copyto(part, whole[runs], where=mask[:, None, :])
