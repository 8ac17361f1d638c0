"""Which form of Gillespie's method a program gets on the CPU. It never depends on values or clocks."""

from dataclasses import replace

from ..algebra.routine import Code
from ..program import TIME, Program
from ..steppers.choice import integrands
from ..steppers.sparse_gillespie import FEWEST_TRANSITIONS, SparseGillespie
from .timetable import Timetable


def is_sparse(program: Program) -> bool:
    """Whether a staged program is better run by `SparseGillespie`."""
    transitions = sum(flow.symbol.size for flow in program.flows)
    if program.solver.stepper != "gillespie" or transitions < FEWEST_TRANSITIONS:
        return False
    code = Code()
    timetable = Timetable(code, program, SparseGillespie)
    held = timetable.program
    if timetable.has_thresholds or any(TIME.reads <= x.condition.reads for x in held.triggers):
        return False
    stepper = SparseGillespie(code, held, integrands(held))
    return stepper.is_exact and stepper.is_faster


def as_sparse(program: Program) -> Program:
    return replace(program, solver=replace(program.solver, stepper="sparse_gillespie"))
