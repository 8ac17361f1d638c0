"""What `auto` does. It looks at the equations and at how runs end, never at a clock."""

from collections.abc import Iterable

from ..algebra.calculus import derivatives
from ..algebra.graph import ONE, ZERO, Node, for_values, leaves, walk
from ..algebra.operations import COMPARISONS, LOGICAL
from ..program import MOST_UNROLLED_CELLS, TIME, Program, moves
from ..status import Status
from .expansion import is_linear, nonlinear, obstacle

_MOST_TAYLOR_NODES, _MOST_TAYLOR_PRODUCTS = 400, 40  # past these it compiles for too long
_MOST_PRODUCTS_AT_REST = 1.25  # for each cell
# The same, past which a large model is faster by Runge-Kutta, at a loose tolerance and a tight one.
_MOST_LOOSE_PRODUCTS, _MOST_TIGHT_PRODUCTS = 0.6, 3.0
_LOOSE, _LOOSE_ORDER = 5e-5, 10  # an rtol, and the order above it
_MOST_HANDED_OVER = 400  # cells. With more, a stiff step may cost more than all that it saves


def integrands(program: Program) -> list[Node]:
    """What the outputs add up over time, and what is integrated only to be followed closely.

    A peak or a crossing is searched for in a few pieces of each step. Integrating the value that is
    searched makes the steps short enough for that.
    """
    found = [s.value for s in program.series if s.accumulated]
    for summary in program.summaries:
        if summary.kind == "total":
            found.append(summary.value)
        elif summary.kind == "first_time" and program.solver.is_continuous:
            found += hard_to_search(_compared(summary.value))
        elif summary.kind not in ("final", "at"):
            is_timed = TIME.reads <= summary.value.reads
            if is_timed or (program.solver.is_continuous and hard_to_search([summary.value])):
                found.append(summary.value)
    return list(dict.fromkeys(found))


def hard_to_search(values: Iterable[Node]) -> list[Node]:
    """Those that may turn more often than the compartments do."""
    return [value for value in values if any(map(_is_curved, walk([value])))]


def _is_curved(node: Node) -> bool:
    if node.op in ("mul", "div"):
        return TIME.reads <= node.reads and not is_linear(node)
    return node.op in ("exp", "expm1", "tanh", "atan", "erf", "sin", "cos", "pow") and moves(node)


def _compared(condition: Node) -> list[Node]:
    if condition.op in LOGICAL:
        return [side for part in condition.args for side in _compared(part)]
    return list(condition.args) if condition.op in COMPARISONS else [condition]


def integrated(program: Program) -> list[Node]:
    """Everything that a solver of differential equations may have to integrate."""
    return program.slopes() + [program.at_rates(value) for value in integrands(program)]


def taylor_order(rtol: float, cells: int) -> int:
    """A product costs the square of the order. Few orders are used, since each is a kernel.

    A large model's step costs more in passes over its cells, which fewer and longer steps save.
    """
    if rtol > _LOOSE:
        return _LOOSE_ORDER
    return 14 if cells > MOST_UNROLLED_CELLS else 12


def may_come_to_rest(program: Program) -> bool:
    """Not under seasons, and not if some compartment only drains, as in a single epidemic."""
    if any(x is not ZERO for x in derivatives(program.slopes(), {TIME: ONE})):
        return False
    slopes = program.slopes()
    acting = set(leaves(slopes))
    pairs = zip(program.states, slopes, strict=True)
    if any(y in acting and y not in leaves([slope]) for y, slope in pairs):
        return False  # nothing holds it back
    changes = [change for flow in program.flows for change in flow.changes]
    filled = {change.compartment for change in changes if change.count > 0}
    return all(change.compartment in filled for change in changes)


def first_choice(program: Program) -> str:
    equations = for_values(integrated(program))
    if obstacle(equations) is not None:
        return "rk"
    products = sum(node.size for node in nonlinear(equations)) / program.cells
    if program.is_large:
        is_loose = program.solver.order == _LOOSE_ORDER
        most = _MOST_LOOSE_PRODUCTS if is_loose else _MOST_TIGHT_PRODUCTS
        return "rk" if products > most else "taylor"
    if (
        len(walk(equations)) > _MOST_TAYLOR_NODES
        or len(nonlinear(equations)) > _MOST_TAYLOR_PRODUCTS
    ):
        return "rk"
    # A run that settles takes few steps for accuracy's sake, so it pays to make each one cheap.
    return "rk" if products > _MOST_PRODUCTS_AT_REST and may_come_to_rest(program) else "taylor"


def is_handed_over(program: Program) -> bool:
    """Whether a run that comes to rest is finished by the stiff method."""
    is_auto = program.solver.stepper == "auto"
    return is_auto and program.cells <= _MOST_HANDED_OVER and may_come_to_rest(program)


def second_chances(program: Program, first: str) -> list[tuple[str, tuple[Status, ...]]]:
    """Further steppers in order, each with the endings that it takes over."""
    chances: list[tuple[str, tuple[Status, ...]]] = []
    is_auto = program.solver.stepper == "auto"
    # A series fails at a point that is not analytic, such as 0^0.9.
    if is_auto and first == "taylor":
        chances.append(("rk", (Status.NOT_FINITE, Status.STEP_TOO_SMALL)))
    if is_auto:
        chances.append(("stiff", (Status.TOO_MANY_STEPS, Status.STEP_TOO_SMALL)))
    if program.solver.is_continuous:
        chances.append(("sliding", (Status.CHATTERS,)))
    return chances
