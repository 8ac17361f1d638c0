"""What `auto` does. It looks at the equations and at how runs end, never at a clock."""

from collections.abc import Iterable

from ..algebra.calculus import derivatives
from ..algebra.graph import ONE, ZERO, Node, for_values, leaves, walk
from ..algebra.operations import COMPARISONS, LOGICAL
from ..program import TIME, Program, moves
from ..status import Status
from .expansion import is_linear, nonlinear, obstacle

_MOST_TAYLOR_NODES, _MOST_TAYLOR_PRODUCTS = 400, 40  # past these it compiles for too long
_MOST_PRODUCTS_AT_REST = 1.25  # for each cell
_LOOSE = 5e-5  # an rtol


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


def taylor_order(rtol: float) -> int:
    """A step costs about the square of the order. Few orders are used, since each is a kernel."""
    import os
    if o:=os.environ.get('ORDER'): return int(o)
    return 10 if rtol > _LOOSE else 12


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
    small = (
        len(walk(equations)) <= _MOST_TAYLOR_NODES
        and len(nonlinear(equations)) <= _MOST_TAYLOR_PRODUCTS
    )
    if not small or obstacle(equations) is not None:
        return "rk"
    # A run that settles takes few steps for accuracy's sake, so it pays to make each one cheap.
    cells = sum(state.size for state in program.states)
    is_dear = sum(node.size for node in nonlinear(equations)) > _MOST_PRODUCTS_AT_REST * cells
    return "rk" if is_dear and may_come_to_rest(program) else "taylor"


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
