"""Which stability outputs a study asks for: reproduction numbers, growth rates and equilibria."""

import functools

from ..errors import InputError, Span
from ..kernels.algebra.graph import Node, read
from ..kernels.program import Program, Solver
from ..kernels.stability.reproduction import Reproduction
from .syntax import Scheduled, Triggered
from .system import System

STABILITY, EFFECTIVE = "stability", "effective"  # the buffers of the scalars, and of the one series
OF_INFECTION = ("basic_reproduction_number", "effective_reproduction_number", "growth_rate")
OF_EQUILIBRIUM = ("equilibrium", "equilibrium_stable", "equilibrium_period")


class StabilityRequests:
    """Holds a leaf for each that is asked for, and the states that a kernel must keep for them."""

    def __init__(self, system: System, solver: Solver) -> None:
        self._system, self._solver = system, solver
        self.leaves: dict[tuple[str, Node], Node] = {}  # by kind and argument
        self.final_states: list[Node] = []
        self.saved_states: list[Node] = []

    @functools.cached_property
    def reproduction(self) -> Reproduction:
        system = self._system
        names = {reference.name for reference in system.model.infected}
        infected = [index for index, name in enumerate(system.names) if name in names]
        return Reproduction(
            Program(system.compartments, system.flows, (), (), self._solver), infected
        )

    def leaf(self, kind: str, value: Node, span: Span) -> Node:
        self._check(kind, span)
        is_series = kind == "effective_reproduction_number"
        leaf = read(EFFECTIVE) if is_series else read(STABILITY, len(self.leaves), value.shape)
        return self.leaves.setdefault((kind, value), leaf)

    def _check(self, kind: str, span: Span) -> None:
        model = self._system.model
        if self._system.parameters or any(isinstance(s, Triggered) for s, _ in model.events):
            raise InputError(f"{kind}() cannot follow these events", span, "Leave it out.")
        if model.updates:
            raise InputError(
                f"{kind}() cannot read update rules", span, "Write the model with flows."
            )
        if kind in OF_EQUILIBRIUM:
            if not self._solver.is_continuous:
                raise InputError(
                    "an equilibrium is that of the differential equations",
                    span,
                    "Use 'method: ode'.",
                )
            if any(isinstance(s, Scheduled) and s.period and not s.last for s, _ in model.events):
                cure = "Give the event a 'to', or use mean(x, from=...)."
                raise InputError(
                    "with an event that repeats for ever, nothing comes to rest", span, cure
                )
        elif not model.infected or any(reference.indices for reference in model.infected):
            cure = "Name them in the model, without indices: 'infected E, I'."
            raise InputError(f"{kind}() needs to know the infected compartments", span, cure)
        elif kind != "growth_rate" and not self.reproduction.has_infections:
            cure = "Write them as a flow, 'S -> E = beta * S * I / N', and list every infected "
            cure += "compartment, the latent too: 'infected E, I'."
            raise InputError("it is not clear which terms are new infections", span, cure)
