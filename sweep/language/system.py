"""A checked model, with a study's values in it, as the compartments and flows of a flat program."""

import math
from collections.abc import Iterable

import numpy as np

from .. import limits
from ..errors import InputError, Span, located
from ..kernels.algebra.graph import Node, constant, contains, read, rewrite, substitute, where
from ..kernels.program import (
    ASSIGNED,
    FLOW,
    STATE,
    STEP,
    TIME,
    Change,
    Compartment,
    Flow,
    Parameter,
)
from ..kernels.staging import is_static
from ..reading.files import Files
from .dimensions import Scope
from .expressions import Expressions
from .model import Model, Movement, Rule
from .ordering import in_order
from .stages import in_stages
from .syntax import Call, Counted, Reference
from .time_series import Coverage, time_series
from .values import ruled_value


class System:
    """`overrides` replace the model's definitions or, for a compartment, its initial value.

    Each of the `scenarios` is a test of whether a run is in it, and rules that then win over all.
    """

    def __init__(
        self,
        model: Model,
        files: Files,
        overrides: Iterable[Rule] = (),
        scenarios: Iterable[tuple[Node, list[Rule]]] = (),
    ) -> None:
        self.model, self._files = model, files
        self.expressions = Expressions(model)
        self._overrides: dict[str, list[Rule]] = {}
        for rule in overrides:
            self._overrides.setdefault(rule.target.name, []).append(rule)
        self.scenarios = list(scenarios)
        self.expressions.functions["series"] = self._series
        self.expressions.initial_value = self._initial_value
        self._initials: dict[str, Node] = {}
        self.coverage: list[Coverage] = []
        self.names = list(model.initials)  # of each compartment; its stages repeat its name
        self._numbers = {name: number for number, name in enumerate(self.names)}
        self._declare_compartments()
        self._rates: dict[Node, Node] = {}
        self.flows = self._define()
        self.compartments = self._compartments()
        self._split_into_stages()

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """Those that events assign."""
        return tuple(Parameter(*pair) for pair in self.expressions.starts.items())

    @property
    def has_stage_axis(self) -> bool:
        """Whether any compartment has so many stages that they lie along an axis."""
        pairs = zip(self.names, self.compartments, strict=True)
        return any(compartment.shape != self._shape(name) for name, compartment in pairs)

    def rules_of(self, name: str) -> list[Rule]:
        """Of a definition or a starting value: the model's, and then the study's."""
        own = self.model.definitions.get(name) or self.model.initials[name]
        return own + self._overrides.get(name, [])

    def at_rates(self, node: Node) -> Node:
        """Inside the model, a flow's name stands for its rate."""
        return substitute(node, self._rates) if FLOW in node.reads else node

    def _series(self, call: Call, _: Scope) -> Node:
        value, coverage = time_series(call, self._files, self.model.calendar)
        self.coverage.append(coverage)
        return value

    def _split_into_stages(self) -> None:
        wanted: dict[int, tuple[int, list[int], Span]] = {}
        for number, movement in enumerate(self.model.flows):
            match movement.statement.stages:
                case None:
                    continue
                case Counted(amount=amount, unit=Reference(name="stages" | "stage"), span=span):
                    count = self.expressions.whole_number(amount)
                case other:
                    raise InputError(
                        "this is not a number of stages", other.span, "Write 'in 3 stages'."
                    )
            limits.check(count, limits.STAGES, "stages", span)
            left = [change.compartment for change in self.flows[number].changes if change.count < 0]
            if len(left) != 1 or wanted.setdefault(left[0], (count, [], span))[0] != count:
                raise InputError(
                    "a flow in stages leaves one compartment, which has one number of stages", span
                )
            wanted[left[0]][1].append(number)
        cells = sum(compartment.state.size for compartment in self.compartments)
        for index, (count, _, span) in wanted.items():
            cells += (count - 1) * self.compartments[index].state.size
            cure = "Each stage of each cell counts. Use fewer stages, or fewer labels."
            limits.check(cells, limits.COMPARTMENTS, "compartments", span, cure)
        for index, (count, through, span) in wanted.items():
            staged = in_stages(
                list(self.compartments), list(self.flows), index, count, through, span
            )
            self.names += [self.names[index]] * (len(staged.compartments) - len(self.compartments))
            self.compartments, self.flows = tuple(staged.compartments), tuple(staged.flows)
            self._rates = {flow.symbol: flow.rate for flow in self.flows}
            values = self.expressions.values
            values.update(
                zip(values, rewrite(values.values(), replacements=staged.totals), strict=True)
            )

    def _shape(self, name: str) -> tuple[int, ...]:
        return self.model.dimensions.shape(self.model.axes[name])

    def _declare_compartments(self) -> None:
        offset = 0
        for name in self.names:
            self.expressions.values[name] = read(STATE, offset, self._shape(name))
            offset += math.prod(self._shape(name))
            limits.check(offset, limits.COMPARTMENTS, "compartments", self.model.declared[name])

    def _value(self, rules: list[Rule], overridden: bool = False) -> Node:
        overrides = self._overrides.get(rules[0].target.name, []) if overridden else []
        value = ruled_value(self.expressions, self._files, rules, overrides)
        return self._by_scenario(rules[0].target.name, value) if overridden else value

    def _by_scenario(self, name: str, usual: Node) -> Node:
        value = usual
        if name in self.model.definitions:  # so that a scenario may say `beta: 0.7 * beta`
            self.expressions.values[name] = usual
        else:
            self._initials[name] = usual
        for is_in_it, rules in self.scenarios:
            if own := [rule for rule in rules if rule.target.name == name]:
                value = where(
                    is_in_it, ruled_value(self.expressions, self._files, own, [], usual), value
                )
        return value

    def _define(self) -> tuple[Flow, ...]:
        model, values = self.model, self.expressions.values
        rules = {name: self.rules_of(name) for name in model.definitions | model.initials}
        numbers = {flow.name: number for number, flow in enumerate(model.flows) if flow.name}
        flows: dict[int, Flow] = {}
        assigned = model.assigned
        for name in in_order(model, rules, [x for _, own in self.scenarios for x in own]):
            if name in numbers:
                flows[numbers[name]] = self._flow(numbers[name])
                values[name] = flows[numbers[name]].symbol
            elif name in model.definitions:
                values[name] = self._value(model.definitions[name], overridden=True)
                if name in assigned:
                    values[name] = self._assignable(name, assigned[name])
        return tuple(flows.get(number) or self._flow(number) for number in range(len(model.flows)))

    def _assignable(self, name: str, span: Span) -> Node:
        starts = self.expressions.starts
        start = self.expressions.at_start(self.expressions.values[name])
        if not is_static(start):
            problem = f"'{name}' changes with time or state, so an event cannot assign it"
            raise InputError(problem, span, "Assign one of the parameters that it is made of.")
        leaf = read(ASSIGNED, sum(other.size for other in starts), self._shape(name))
        starts[leaf] = start
        return leaf

    def _flow(self, number: int) -> Flow:
        movement = self.model.flows[number]
        scope = self.model.dimensions.within(Scope(), movement.binders)
        rate, changes = self.movement(movement, scope)
        symbol = read(FLOW, number, scope.shape)
        self._rates[symbol] = rate
        for change in changes:
            name = self.names[change.compartment]
            if change.count < 0 and not contains(rate, self.expressions.values[name]):
                problem = f"this flow leaves {name}, but its rate does not depend on {name}"
                cure = (
                    f"A flow is the total rate. If this is a rate per head, multiply it by {name}."
                )
                self.expressions.warnings.append(
                    located(problem, movement.statement.value.span, cure)
                )
        return Flow(symbol, rate, changes)

    def movement(self, movement: Movement, scope: Scope) -> tuple[Node, tuple[Change, ...]]:
        """The rate or amount, and the net change that each unit of it makes."""
        dimensions = self.model.dimensions
        exists = np.ones(scope.shape, dtype=bool)
        net: dict[tuple[str, bytes], tuple[np.ndarray, int]] = {}
        for term in movement.terms:
            self.model.require_compartment(term.compartment)
            name = term.compartment.name
            cells = dimensions.cells(term.compartment, self.model.axes[name], scope)
            cells = np.broadcast_to(cells, scope.shape)
            exists &= cells >= 0
            _, count = net.get((name, cells.tobytes()), (cells, 0))
            net[name, cells.tobytes()] = cells, count + term.count
        changes = tuple(
            Change(self._numbers[name], np.where(exists, cells, -1), count)
            for (name, _), (cells, count) in net.items()
            if count
        )
        value = self.at_rates(self.expressions.lower(movement.statement.value, scope))
        return (value if exists.all() else where(constant(exists), value, 0.0)), changes

    def _compartments(self) -> tuple[Compartment, ...]:
        model, values = self.model, self.expressions.values
        initials = {name: self._initial_value(name) for name in self.names}

        def ruled(rules: list[Rule] | None) -> Node | None:
            return self.at_rates(self._value(rules)) if rules else None

        return tuple(
            Compartment(
                values[name],
                self._shape(name),
                initials[name],
                ruled(model.derivatives.get(name)),
                ruled(model.updates.get(name)),
            )
            for name in self.names
        )

    def _initial_value(self, name: str) -> Node:
        if name not in self._initials:
            rules = self.model.initials[name]
            value = self.expressions.at_start(self.at_rates(self._value(rules, overridden=True)))
            if value.reads & {STATE, *TIME.reads, *STEP.reads}:
                problem = f"the initial value of {name} depends on time or on a compartment"
                cure = "Use parameters and other starting values: 'S(0) = N - I(0)'."
                raise InputError(problem, self._overrides.get(name, rules)[0].value.span, cure)
            self._initials[name] = value
        return self._initials[name]
