"""`find`: the parameter that is sought for each run, its range, and what it must achieve."""

from dataclasses import dataclass, replace

from ..errors import InputError
from ..kernels.algebra.graph import Node, walk
from ..kernels.algebra.operations import COMPARISONS, LOGICAL
from ..language.expressions import Expressions
from ..language.model import Rule
from ..language.outputs import BASELINE, BASELINE_SERIES, Output, Outputs
from ..language.syntax import Reference
from ..reading.document import Entry
from .parameters import Parameters
from .values import expression, numbers
from .variation import Varied, refuse_dependent_range

_GOALS = {"where": "where", "minimise": "least", "maximise": "greatest"}
_GOALS |= {"minimize": "least", "maximize": "greatest"}
_EXAMPLE = "Write 'coverage: {between: [0, 1], where: peak(H) <= beds}'."


@dataclass(frozen=True)
class Sought:
    """What a study's `find` says."""

    parameter: Varied
    low: float
    high: float
    kind: str  # "where", "least" or "greatest"
    goal: Entry
    between: Entry

    @property
    def formula(self) -> str:
        name, goal = self.parameter.name, self.goal.text
        if self.kind == "where":
            return f"the least {name} at which {goal}"
        return f"the {name} at which {goal} is {self.kind}"


@dataclass(frozen=True)
class Search:
    """The same, with the goal as an output. Its `kind` may also be "crossing", for the sides of ==."""

    name: str
    leaf: Node
    low: float
    high: float
    kind: str
    goal: Output
    fixed_in: tuple[int, ...]  # the scenarios that set it themselves, and leave nothing to find
    precision: float = 1e-6  # of the range

    @property
    def is_sought_in_baseline(self) -> bool:
        """A goal that is measured against the baseline has tried both at the same value."""
        return 0 not in self.fixed_in and not self.goal.value.reads & {BASELINE, BASELINE_SERIES}


def read_sought(section: Entry, parameters: Parameters, expressions: Expressions) -> Sought | None:
    entries = list(section.items().values())
    if not entries:
        return None
    if len(entries) > 1:
        raise InputError("'find' takes one parameter", entries[1].where, "Vary the others.")
    (entry,) = entries
    name, target = parameters.claim(entry.where)
    fields = entry.fields(("between", *_GOALS), required=["between"])
    between = fields.pop("between")
    if len(fields) != 1:
        problem = "'find' needs one of 'where', 'minimise' and 'maximise'"
        raise InputError(problem, entry.where, _EXAMPLE)
    ends = numbers(between, expressions)
    if len(ends) != 2:
        raise InputError("'between' takes the two ends of the range", between.span, _EXAMPLE)
    if not ends[0] < ends[1]:
        raise InputError(
            "this range is empty", between.span, "Give the lower end first, and then a higher one."
        )
    ((key, goal),) = fields.items()
    return Sought(
        Varied(name, target, entry.where),
        float(ends[0]),
        float(ends[1]),
        _GOALS[key],
        goal,
        between,
    )


def search_for(sought: Sought, leaf: Node, wanted: Outputs, scenarios: list[list[Rule]]) -> Search:
    refuse_dependent_range(sought.between, sought.parameter, wanted.expressions)
    span, kind = sought.goal.span, sought.kind
    goal = wanted.add(sought.formula, [], expression(sought.goal), span)
    if goal.is_series or goal.axes:
        cure = "Use a summary such as peak(x) or final(x), and sum(x) for a total over groups."
        raise InputError("'find' needs one number for each run here", span, cure)
    if kind == "where" and not goal.is_yes_no:
        raise InputError(
            "'where' needs a condition", span, "Compare two values, as in peak(H) <= beds."
        )
    if kind == "where" and goal.value.op == "equal":
        kind, goal = "crossing", replace(goal, value=goal.value.args[0] - goal.value.args[1])
    elif kind == "where" and any(map(_is_equality, _tests(goal.value))):
        raise InputError("== can only be the whole condition", span, "Write <= or >= here.")
    target = sought.parameter.target
    fixed_in = tuple(
        i for i, rules in enumerate(scenarios) if any(_fixes(x, target) for x in rules)
    )
    return Search(sought.parameter.name, leaf, sought.low, sought.high, kind, goal, fixed_in)


def _fixes(rule: Rule, target: Reference) -> bool:
    """`coverage: 0.5 * coverage` does not."""
    is_same = rule.target.span.text == target.span.text or not rule.target.indices
    names = [part.name for part in rule.value.walk() if isinstance(part, Reference)]
    return rule.target.name == target.name and is_same and target.name not in names


def found_output(sought: Sought, search: Search, description: str) -> Output:
    span = sought.parameter.span
    return Output(search.name, search.leaf, (), span, sought.formula, description=description)


def _tests(condition: Node) -> list[Node]:
    return [x for x in walk([condition], lambda x: x.op not in LOGICAL) if x.op in COMPARISONS]


def _is_equality(test: Node) -> bool:
    return test.op == "equal"
