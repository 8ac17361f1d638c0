"""What `auto` does. It looks at the equations and at how runs end, never at a clock."""

from ..algebra.graph import Node, walk
from ..program import Program
from ..status import Status
from .expansion import nonlinear, obstacle

MOST_STIFF_CELLS = 400  # a step costs their cube
_MOST_TAYLOR_NODES, _MOST_TAYLOR_PRODUCTS = 400, 40  # past these it compiles for too long


def integrated(program: Program) -> list[Node]:
    """Everything that a solver of differential equations may have to integrate."""
    watched = [s.value for s in program.summaries if s.is_integrated]
    watched += [s.value for s in program.series if s.accumulated]
    return program.slopes() + [program.at_rates(value) for value in watched]


def first_choice(program: Program) -> str:
    equations = integrated(program)
    small = (
        len(walk(equations)) <= _MOST_TAYLOR_NODES
        and len(nonlinear(equations)) <= _MOST_TAYLOR_PRODUCTS
    )
    return "taylor" if small and obstacle(equations) is None else "rk"


def second_chances(program: Program, first: str) -> list[tuple[str, tuple[Status, ...]]]:
    """Further steppers in order, each with the endings that it takes over."""
    chances: list[tuple[str, tuple[Status, ...]]] = []
    if first == "taylor":  # a series fails at a point that is not analytic, such as 0^0.9
        chances.append(("rk", (Status.NOT_FINITE, Status.STEP_TOO_SMALL)))
    if sum(state.size for state in program.states) <= MOST_STIFF_CELLS:
        chances.append(("stiff", (Status.TOO_MANY_STEPS, Status.STEP_TOO_SMALL)))
    return chances
