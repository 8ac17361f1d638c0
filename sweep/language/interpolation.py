"""`interpolate`: straight lines, or steps, through points in time. The solver stops at each."""

import functools
import itertools
import math
import operator
from typing import TYPE_CHECKING

import numpy as np

from .. import limits
from ..errors import InputError
from ..kernels.algebra.graph import ONE, ZERO, Node, add_up, where
from ..kernels.program import ASSIGNED, FIXED, TIME, VARIED
from .arguments import bind, yes_or_no
from .dimensions import Scope
from .syntax import Call, Expression, List

if TYPE_CHECKING:
    from .expressions import Expressions


def interpolated(expressions: "Expressions", call: Call, scope: Scope) -> Node:
    arguments = bind(call, ["times", "values"], ["hold"])
    times, values = (_points(expressions, arguments[key], scope) for key in ("times", "values"))
    if len(times) != len(values):
        problem = f"there are {len(times)} times and {len(values)} values"
        raise InputError(problem, call.span, "Give a value for each time.")
    limits.check(len(times), limits.KNOTS, "points", call.span, "Use a series(...).")
    span = arguments["times"].span
    if not all(time.reads <= {FIXED, VARIED, ASSIGNED} for time in times):
        raise InputError("these times must be known before the run", span, "Use parameters.")
    pairs = list(itertools.pairwise(times))
    is_sorted = functools.reduce(operator.and_, (a <= b for a, b in pairs), ONE)
    if is_sorted.reads <= {FIXED} and not expressions.known(is_sorted, span).all():
        raise InputError("these times do not rise", span, "List them in order.")

    # Each stretch is picked by an exact 0 or 1, so a value is never left with another's round-off.
    has_begun = [ONE, *(time <= TIME for time in times), ZERO]
    is_in = [this - following for this, following in itertools.pairwise(has_begun)]

    def picked(choices: list[Node]) -> Node:
        return add_up(flag * choice for flag, choice in zip(is_in, choices, strict=True))

    value = picked([values[0], *values])
    if not ("hold" in arguments and yes_or_no(arguments["hold"], "hold")):
        rises = (b - a for a, b in itertools.pairwise(values))
        slopes = [
            where(a < b, rise / (b - a), 0.0) for (a, b), rise in zip(pairs, rises, strict=True)
        ]
        value += picked([ZERO, *slopes, ZERO]) * (TIME - picked([ZERO, *times]))
    return value if is_sorted.reads <= {FIXED} else value * where(is_sorted, 1.0, math.nan)


def _points(expressions: "Expressions", argument: Expression, scope: Scope) -> list[Node]:
    if isinstance(argument, List) and argument.items:
        return [expressions.lower(item, scope) for item in argument.items]
    binders = expressions.bare_dimensions(argument)
    if len(binders) != 1:
        cure = "Write [0, 4 weeks, 8 weeks], or a name with one dimension and no index."
        raise InputError("a list of points is needed here", argument.span, cure)
    name, dimension = binders[0].name, binders[0].dimension
    places = (
        scope.indices | {name: (dimension, np.array(i))}
        for i in range(len(expressions.dimensions[dimension]))
    )
    return [expressions.lower(argument, Scope(scope.shape, indices)) for indices in places]
