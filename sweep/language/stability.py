"""Which stability outputs a study asks for: reproduction numbers, growth rates and equilibria."""

import functools

from ..errors import InputError, Span, listing
from ..kernels.algebra.graph import ZERO, Node, read, rewrite
from ..kernels.program import TIME, VARIED, Program, Solver
from ..kernels.stability.disease_free import DiseaseFree
from ..kernels.stability.infections import Infections
from ..kernels.stability.ledger import Ledger, Term
from ..kernels.stability.polynomials import MOST_TERMS, TooManyTermsError
from ..kernels.stability.reproduction import Reproduction
from ..kernels.stability.rest import Rest
from .syntax import Scheduled
from .system import System
from .terms import TermWriter

STABILITY, EFFECTIVE = "stability", "effective"  # the buffers of the scalars, and of the one series
OF_INFECTION = ("basic_reproduction_number", "effective_reproduction_number", "growth_rate")
OF_EQUILIBRIUM = ("equilibrium", "equilibrium_stable", "equilibrium_period")
_FIRST_INPUT = 2**28  # past the study's own varied parameters
_MARK = "Mark every new infection in the model, as in 'dI/dt = new(beta * S * I) - gamma * I'."


class StabilityRequests:
    """Holds a leaf for each that is asked for, and the states that a kernel must keep for them."""

    def __init__(self, system: System, solver: Solver) -> None:
        self._system, self._solver = system, solver
        self.leaves: dict[tuple[str, Node], Node] = {}  # by kind and argument
        # To these outputs, a parameter that events assign is one more input of each run.
        self.inputs = {
            parameter.value: read(VARIED, _FIRST_INPUT + number, parameter.value.shape)
            for number, parameter in enumerate(system.parameters)
        }
        # For each compartment and such input: its value at the stop, and at the saved times.
        self.finals: dict[Node, Node] = {}
        self.saved: dict[Node, Node] = {}
        self._rest: Rest | None = None

    @property
    def moving(self) -> dict[Node, Node]:
        """What `finals` and `saved` are keyed by, and what each stands for."""
        states = {c.state: c.state for c in self._system.compartments}
        return states | {leaf: value for value, leaf in self.inputs.items()}

    @functools.cached_property
    def has_moving_rates(self) -> bool:
        """Then R0 is that of one moment, the start."""
        atoms = self.infections.ledger.atoms
        return bool(self.inputs) or any(TIME.reads <= atom.node.reads for atom in atoms)

    @functools.cached_property
    def infections(self) -> Infections:
        system = self._system
        names = {reference.name for reference in system.model.infected}
        pairs = zip(system.names, system.compartments, strict=True)
        infected = [compartment.state for name, compartment in pairs if name in names]
        program = self._with_inputs(
            Program(system.compartments, system.flows, (), (), self._solver)
        )
        ledger = Ledger(program, infected, system.expressions.fixed)
        return Infections(ledger, system.expressions.mark)

    @functools.cached_property
    def reproduction(self) -> Reproduction:
        return Reproduction(self.infections)

    @functools.cached_property
    def disease_free(self) -> DiseaseFree:
        return DiseaseFree(self.infections)

    @functools.cached_property
    def writer(self) -> TermWriter:
        return TermWriter(self._system, self.infections.ledger, self.inputs)

    def rest(self, program: Program) -> Rest:
        if self._rest is None:
            wanted = (value for kind, value in self.leaves if kind == "equilibrium")
            self._rest = Rest(self._with_inputs(program), wanted)
        return self._rest

    def as_inputs(self, value: Node) -> Node:
        return rewrite([value], replacements=self.inputs)[0]

    def leaf(self, kind: str, value: Node, span: Span) -> Node:
        if self._system.model.updates:
            raise InputError(
                f"{kind}() cannot read update rules", span, "Write the model with flows."
            )
        if kind in OF_EQUILIBRIUM:
            self._check_equilibrium(span)
        else:
            self._check_infections(kind, span)
        is_series = kind == "effective_reproduction_number"
        leaf = read(EFFECTIVE) if is_series else read(STABILITY, len(self.leaves), value.shape)
        return self.leaves.setdefault((kind, value), leaf)

    def _with_inputs(self, program: Program) -> Program:
        nodes = program.nodes() if self.inputs else []
        return program.replaced(
            dict(zip(nodes, rewrite(nodes, replacements=self.inputs), strict=True))
        )

    def _check_equilibrium(self, span: Span) -> None:
        if not self._solver.is_continuous:
            problem = "an equilibrium is that of the differential equations"
            raise InputError(problem, span, "Use 'method: ode'.")
        for statement, _ in self._system.model.events:
            if isinstance(statement, Scheduled) and statement.period and not statement.last:
                problem = "with an event that repeats for ever, nothing comes to rest"
                raise InputError(problem, span, "Give the event a 'to', or use mean(x, from=...).")

    def _check_infections(self, kind: str, span: Span) -> None:
        infected = self._system.model.infected
        if not infected or any(reference.indices for reference in infected):
            cure = "Name them in the model, without indices: 'infected E, I'."
            raise InputError(f"{kind}() needs to know the infected compartments", span, cure)
        try:
            infections = self.infections
        except TooManyTermsError:
            problem = f"multiplied out, the equations have more than {MOST_TERMS:,} terms"
            raise InputError(problem, span, f"Use fewer groups, or leave out {kind}().") from None
        listing_cure = "List every infected compartment, the latent too: 'infected E, I'."
        if kind != "growth_rate" and not self.reproduction.has_infections:
            raise InputError(
                "it is not clear which terms are new infections", span, f"{listing_cure} {_MARK}"
            )
        if relapses := self.disease_free.relapses:
            problem = (
                "people come back into infection from a compartment that is not listed as infected"
            )
            raise self._refusal(problem, relapses, listing_cure)
        is_effective = kind == "effective_reproduction_number"
        doubts = [x.term for x in infections.doubts if x.is_of_the_start or is_effective]
        if doubts and kind != "growth_rate":
            raise self._refusal(
                "it is not clear whether these terms belong to new infections", doubts, _MARK
            )
        unclear = [x for x in self.disease_free.homes.unclear if self._may_start_full(x.cell)]
        if unclear and not is_effective:
            cure = "Write the recovery as a flow, or with the same rate in both equations."
            raise self._refusal(
                "it is not clear whether these terms are people who recover", unclear, cure
            )

    def _may_start_full(self, cell: int) -> bool:
        initial = self._system.compartments[self.writer.compartment_of(cell)].initial
        fixed = self._system.expressions.fixed
        return bool(fixed[initial].any()) if initial in fixed else initial is not ZERO

    def _refusal(self, problem: str, terms: list[Term], cure: str) -> InputError:
        shown = listing(self.writer.lines(terms), most=6)
        return InputError(f"{problem}: {shown}", self.writer.span_of(terms[0]), cure)
