"""What every stepper provides, and the variables that it shares with the run around it."""

import abc

from ..algebra.calculus import derivative
from ..algebra.graph import ZERO, Node, equal, read, substitute, where
from ..algebra.routine import Code
from ..program import Program
from ..status import Status
from .segment import Segment

STATUS = read("status")
STEPS = read("steps")
HORIZON = read("horizon")  # no step may pass this time
RUNNING = equal(STATUS, Status.PENDING)


class Stepper(abc.ABC):
    """Each method writes its part of the run into `code`."""

    can_go_negative = True
    counts_heads = False
    has_fixed_step = False
    expands = False  # into a series, and so never evaluates the equations ahead of the run
    slides = False  # along a threshold

    def __init__(self, code: Code, program: Program, integrands: list[Node]) -> None:
        self.code, self.program, self.integrands = code, program, integrands
        self.solver, self.states = program.solver, program.states

    def start(self) -> None:  # noqa: B027
        """Prepare for a new run."""

    def restart(self) -> None:  # noqa: B027
        """Forget what a jump in the compartments or the rates has outdated."""

    def aim_at(self, offset: Node, segment: Segment) -> Node:
        """A threshold lies at `offset`. Whether the step is to be made again, to end near there."""
        return ZERO

    def is_at_rest(self) -> Node:
        """Whether the stiff method would finish the run sooner."""
        return ZERO

    def uniform(self) -> Node:
        """A random number from the run's own stream, if the stepper counts heads."""
        raise NotImplementedError

    @abc.abstractmethod
    def attempt(self) -> Segment:
        """Try one step from TIME, without changing the compartments."""

    def prepared(self, segment: Segment, watched: list[Node]) -> Segment:
        """The attempted segment, made ready for values that will be read off it many times."""
        return segment

    def accept(self) -> None:  # noqa: B027
        """The run has moved to the end of the attempted segment."""


def fail(code: Code, condition: Node, status: Status) -> None:
    """End the runs for which `condition` holds."""
    code.set({STATUS: where(RUNNING & condition, status, STATUS)})


def counted(
    program: Program, integrands: list[Node], amounts: list[Node]
) -> tuple[dict[Node, Node], dict[Node, Node]]:
    """For each integrand: the part that builds up with time, and what the flows' amounts add."""
    moved = {flow.symbol: amount for flow, amount in zip(program.flows, amounts, strict=True)}
    steady = {x: substitute(x, dict.fromkeys(moved, ZERO)) for x in integrands}
    return steady, {x: derivative(x, moved) for x in integrands}
