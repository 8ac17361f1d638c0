"""Error control, shared by the solvers of differential equations.

Errors are measured against each compartment's own size, however small: an epidemic can come back
from 1e-36 of a person, and when it does depends on every digit.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

from ..algebra.calculus import derivatives
from ..algebra.graph import (
    ONE,
    ZERO,
    Node,
    Value,
    apply,
    by_precision,
    constant,
    finite,
    fold_all,
    larger,
    rewrite,
    smaller,
    where,
)
from ..algebra.influence import cells_read
from ..algebra.propagation import round_off
from ..algebra.routine import Code
from ..algebra.unrolling import with_short_axes_unrolled
from ..program import TIME, Program, moves
from ..status import Status
from .features import Lookout, Stride, is_plain
from .interpolant import Coefficients, Interpolant
from .segment import OFFSET, Segment, at
from .stepper import HORIZON, RUNNING, STEPS, Stepper, fail

_SAFETY, _LEAST_GROWTH, _MOST_GROWTH = 0.9, 0.2, 5.0
# Of the time: anything shorter hardly moves the clock.
SHORTEST_STEP = by_precision(2.0**-50, 2.0**-23)
# A step is calm if no compartment changes by more than so many times rtol, or by this share.
_CALM, _MOST_CALM_CHANGE, _CALM_STEPS = 3000.0, 0.3, 2
_CELLS_AT_DOUBLE_COST = 8  # of a stiff step, beside an explicit one
_NEAR_THE_START, _NEAR_THE_END, _JUST_PAST = 0.01, 0.9, 1.01  # shares of a step
# Steps still to go, for a second start to pay. A large model's own share is at most the second.
_STIFF_STEPS, _MOST_STIFF_STEPS = 5000, 30_000
_CORNERED_STEP, _HARMLESS = by_precision(2.0**-44, 2.0**-20), by_precision(1e-9, 1e-5)
# Of the time: a narrower feature is a singularity, which error control must deal with.
_NARROWEST_FEATURE = by_precision(2.0**-36, 2.0**-18)


def rough_power(x: Node, exponent: float) -> Node:
    """Within a few percent, which is all that a step size needs."""
    return apply("rough_exp2", exponent * apply("rough_log2", x))


class Adaptive(Stepper):
    """Solves for the compartments and, as further equations that start each step at 0, integrals."""

    steps_to_rest = 20  # that cost as much as the stiff method's way from near rest to the stop

    def __init__(self, code: Code, program: Program, integrands: list[Node]) -> None:
        super().__init__(code, program, integrands)
        self.equations = program.slopes() + [program.at_rates(x) for x in integrands]
        self.is_plain = is_plain(self.equations)
        self.lookout = Lookout(code, self.equations)
        self.largest = code.variable()  # of the compartments, when the run last restarted
        if not self.expands:
            self.equations = rewrite(self.equations, self._emptied_root)
        # The same, in more code that runs faster: for the one place where the time is spent.
        self.quick_equations = self.equations
        if program.unrolls_short_axes:
            self.quick_equations = list(map(with_short_axes_unrolled, self.equations))
        self.origins = self.states + [ZERO] * len(integrands)
        self.shapes = [x.shape for x in self.states + self.equations[len(self.states) :]]
        self.integrated = [code.variable(shape) for shape in self.shapes[len(self.states) :]]
        self.seed = code.variable()  # the smallest compartment that is not empty
        self.step = code.variable()  # the length to try next
        self.crawl = code.variable()  # how long the run has looked stiff
        self.calm_steps = code.variable()  # in a row, that changed next to nothing
        self.has_moved = code.variable()  # whether any step has changed more
        self.ends: list[Node] = []  # of the attempted step

    def _emptied_root(self, node: Node) -> Node:
        """A root empties a compartment in finite time, and a stage may overshoot by its error."""
        if node.op not in ("sqrt", "pow"):
            return node
        slack = self.solver.rtol * self.largest
        emptied = {y: where((y <= 0) & (y >= -slack), 0.0, y) for y in self.states}
        return apply(node.op, *rewrite(node.args[:1], replacements=emptied), *node.args[1:])

    def moved_to(self, equations: list[Node], time: Node, values: list[Node]) -> list[Node]:
        point = {TIME: time, **dict(zip(self.states, values, strict=False))}
        return rewrite(equations, replacements=point)

    def slopes_at(self, time: Node, values: list[Node]) -> list[Node]:
        return self.code.let_all(self.moved_to(self.equations, time, values))

    def stored(self, polynomials: Iterable[list[Node]]) -> list[Coefficients]:
        """Compute the coefficients of each equation's interpolant."""
        if not self.program.is_packed:
            return [[terms[0], *self.code.let_all(terms[1:])] for terms in polynomials]
        tables: list[Coefficients] = []
        for terms, shape in zip(polynomials, self.shapes, strict=True):
            tables.append(table := self.code.rows(len(terms), shape))
            self.code.set({table[power]: term for power, term in enumerate(terms)})
        return tables

    def start(self) -> None:
        self.code.set({self.step: math.inf, self.crawl: 0.0, **dict.fromkeys(self.integrated, 0.0)})
        self.code.set({self.lookout.limit: math.inf, self.has_moved: 0.0})

    def restart(self) -> None:
        self.code.set({self.calm_steps: 0.0})
        least = fold_all("smaller", (where(y, abs(y), math.inf) for y in self.states))
        self.code.set({self.seed: where(finite(least), least, 1.0)})
        self.code.set({self.largest: fold_all("larger", [self.seed, *map(abs, self.states)])})

    def first_step(self, slopes: list[Node], order: int) -> None:
        pairs = zip(self.states, slopes, strict=False)
        pace = fold_all("larger", (abs(dy) / where(y, abs(y), self.seed) for y, dy in pairs))
        guess = rough_power(self.solver.rtol, 1 / order) / pace
        guess = larger(guess, 1e-6 * (self.solver.stop - self.solver.start))
        self.code.set({self.step: where(finite(self.step), self.step, guess)})

    def reach(self, step: Node) -> tuple[Node, Node]:
        """The length and the end of a step that would like to be `step` long."""
        if self.has_features():
            step = smaller(step, self.lookout.limit)
        end = self.code.let(smaller(TIME + smaller(step, self.solver.step), HORIZON))
        return self.code.let(end - TIME), end

    def tolerances(self, ends: list[Node], slopes: list[Node]) -> list[Node]:
        """The error allowed in each equation. What starts from zero has no size of its own yet."""
        solver, count = self.solver, len(self.states)
        newborn = solver.atol + 1e-3 * solver.rtol * self.seed
        allowed = [
            solver.rtol * larger(abs(y), abs(z)) + where(y, solver.atol, newborn)
            for y, z in zip(self.states, ends, strict=False)
        ]
        span = 1e-3 * (solver.stop - solver.start)
        for total, gain, slope in zip(self.integrated, ends[count:], slopes[count:], strict=True):
            size = where(total, total, span * larger(abs(slope), 1e-3 * self.seed)) + abs(gain)
            allowed.append(solver.rtol * size + solver.atol)
        return allowed

    def worst(self, h: Node, errors: list[Node], allowed: list[Node]) -> tuple[Node, Node]:
        """The largest error as a share of its tolerance, and whether the step's end is finite."""
        code, count, worst = self.code, len(self.states), self.code.variable()

        def largest(ratios: list[Node]) -> Node:
            """An undefined output must not stop the run."""
            return fold_all("larger", [*ratios[:count], *(larger(r, 0.0) for r in ratios[count:])])

        ratios = code.let_all(abs(e) / limit for e, limit in zip(errors, allowed, strict=True))
        # A sum keeps the NaN that a maximum drops.
        sound = code.let(finite(fold_all("add", [*ratios[:count], *self.ends[:count]])))
        code.set({worst: where(sound, largest(ratios), 1e30)})
        if not self.is_plain:
            with code.when(RUNNING & sound & (worst > 1)):
                rows = zip(errors, allowed, self._noise(h), strict=True)
                code.set({worst: largest([abs(e) / (limit + noise) for e, limit, noise in rows])})
        return worst, sound

    def _noise(self, h: Node) -> list[Node]:
        """No step is more exact than its rates, in which terms may cancel."""
        errors = self.moved_to(round_off(self.equations, moves), TIME + h, self.ends)
        return [smaller(self.solver.rtol * self.largest, larger(h * x, 0.0)) for x in errors]

    def judge(
        self, h: Node, ends: list[Node], errors: list[Node], slopes: list[Node], order: int
    ) -> Node:
        """Whether to accept a step with these errors. Also chooses the next step's length."""
        code, accepted = self.code, self.code.variable()
        count = len(self.states)
        worst, sound = self.worst(h, errors, self.tolerances(ends, slopes))
        growth = _SAFETY * rough_power(larger(worst, 1e-30), -1 / order)
        proposal = h * smaller(larger(growth, _LEAST_GROWTH), _MOST_GROWTH)
        cut_short = (worst <= 1) & (TIME + self.step > HORIZON)
        proposal = where(cut_short, larger(self.step, proposal), proposal)
        code.set({accepted: worst <= 1, self.step: proposal})

        with code.when(RUNNING & (self.step < self.shortest(_CORNERED_STEP))):
            # No step is short enough when a rate jumps and feeds a nearly empty compartment.
            largest = fold_all("larger", map(abs, self.states))
            harmless = fold_all("larger", map(abs, errors[:count])) <= _HARMLESS * larger(
                largest, 1e-9
            )
            with code.only(sound & harmless):
                code.set({accepted: 1.0, self.step: 2 * self.shortest(_CORNERED_STEP)})
            stuck = self.step < self.shortest(SHORTEST_STEP)
            fail(code, stuck & ~sound, Status.NOT_FINITE)
            fail(code, stuck, Status.STEP_TOO_SMALL)
        return accepted

    def shortest(self, share: Value) -> Node:
        return share * (abs(TIME) + 1e-20 * (self.solver.stop - self.solver.start))

    def notice_stiffness(self, step: Node, ends: list[Node], order: int) -> None:
        """Stiff is when short steps go on and on, though they change nothing."""
        code, solver = self.code, self.solver
        if not solver.yields:
            return
        worth_it = _STIFF_STEPS + min(self.program.cells**2, _MOST_STIFF_STEPS)
        longest = smaller(solver.step, self.lookout.limit) if self.has_features() else solver.step
        is_short = (step < longest) & (step * worth_it < solver.stop - TIME)
        with code.when(RUNNING & (STEPS > 100) & is_short):
            calm = 0.2 * rough_power(solver.rtol, 1 / order)
            gains = zip(self.integrated, ends[len(self.states) :], strict=True)
            pairs = [*zip(self.states, ends, strict=False)]
            pairs += [(total, total + larger(abs(gain), 0.0)) for total, gain in gains]
            still = fold_all(
                "and", (abs(z - y) <= calm * abs(y) + 10 * solver.atol for y, z in pairs)
            )
            code.set({self.crawl: larger(self.crawl + where(still, 1.0, -4.0), 0.0)})
            fail(code, self.crawl > 50, Status.TOO_MANY_STEPS)

    def aim_at(self, offset: Node, segment: Segment) -> Node:
        """An interpolant is least exact in mid-step, and many crossings would add its errors up."""
        if self.expands:
            return ZERO
        is_inside = (offset > _NEAR_THE_START * segment.length) & (
            offset < _NEAR_THE_END * segment.length
        )
        is_inside &= offset > self.shortest(_NARROWEST_FEATURE)
        self.code.set({self.step: where(is_inside, _JUST_PAST * offset, self.step)})
        return is_inside

    def is_at_rest(self) -> Node:
        """A run that starts still may be unstable, and the stiff method would damp a faint swing."""
        return (self.calm_steps >= _CALM_STEPS) & self.has_moved

    def _is_still(self) -> Node:
        """Whether the step changed next to nothing."""
        share = smaller(_CALM * self.solver.rtol, _MOST_CALM_CHANGE)
        acting = cells_read(self.equations, self.states)
        tests = [ONE]
        for y, z, is_read in zip(self.states, self.ends, acting, strict=False):
            if is_read.any():
                is_still = abs(z - y) <= share * abs(y)
                tests.append(is_still if is_read.all() else is_still | constant(~is_read))
        return fold_all("and", tests)

    def _handover_pays(self, h: Node) -> Node:
        """Whether enough steps like this one are still to come."""
        solver, cells = self.solver, self.program.cells
        worth_it = self.steps_to_rest * (1 + (cells / _CELLS_AT_DOUBLE_COST) ** 2)
        return (h * worth_it < solver.stop - TIME) & (solver.stop <= HORIZON)

    def has_features(self) -> bool:
        return bool(self.lookout.functions)

    def is_faithful(self, h: Node, last_slopes: list[Node], allowed: list[Node]) -> Node:
        """Whether the interpolant obeys the equations, if error control has not shown that."""
        return ONE

    def _misses_nothing(self, h: Node, curves: list[Node], slopes: list[Node]) -> Node:
        code, limit = self.code, self.lookout.limit
        # A sum of compartments cannot vanish and come back within a step: its ends tell enough.
        tangents = [ZERO] * len(curves) if self.is_plain else derivatives(curves, {OFFSET: ONE})
        first, last = (code.let_all(at(x, offset) for x in tangents) for offset in (ZERO, h))
        by_state = (dict(zip(self.states, x, strict=False)) for x in (self.ends, first, last))
        allowed = self.tolerances(self.ends, slopes)
        is_faithful = code.let(self.is_faithful(h, last, allowed))
        is_clear = self.lookout.clears(Stride(h, *by_state), allowed)
        span = self.solver.stop - self.solver.start
        narrowest = _NARROWEST_FEATURE * (abs(TIME) + 1e-3 * span)
        code.set({limit: larger(where(is_faithful, limit, smaller(limit, h / 2)), narrowest)})
        return (is_faithful & is_clear) | (h <= 2 * narrowest)

    def segment(
        self,
        accepted: Node,
        h: Node,
        end: Node,
        interpolant: Interpolant,
        slopes: list[Node],
        probes: int,
    ) -> Segment:
        """The step's path, accepted only if it can have passed over no feature of the equations."""
        code, count = self.code, len(self.states)
        self._interpolant, curves = interpolant, interpolant.curves
        if self.has_features():
            stands = code.let(accepted & RUNNING)
            with code.only(stands):
                code.set({stands: self._misses_nothing(h, curves, slopes)})
            accepted = stands
        self._was_still = self._was_calm = ZERO
        if self.program.hands_over:
            pays, self._was_still = code.let(self._handover_pays(h)), code.variable()
            code.set({self._was_still: 0.0})
            with code.when(pays | ~self.has_moved):
                code.set({self._was_still: self._is_still()})
            self._was_calm = self._was_still & pays
        path = {TIME: TIME + OFFSET, **dict(zip(self.states, curves, strict=False))}
        integrals = dict(zip(self.integrands, curves[count:], strict=True))
        return Segment(accepted, end, self.ends[:count], path, integrals, probes=probes)

    def prepared(self, segment: Segment, watched: list[Node]) -> Segment:
        if not self.program.is_packed:
            return segment
        sums = self._interpolant.curves_of_sums(self.code, self.states[0], watched)
        return replace(segment, path={**segment.path, **sums})

    def accept(self) -> None:
        gains = zip(self.integrated, self.ends[len(self.states) :], strict=True)
        self.code.set({total: total + abs(gain) for total, gain in gains})
        self.code.set({self.calm_steps: where(self._was_calm, self.calm_steps + 1, 0.0)})
        self.code.set({self.has_moved: self.has_moved | ~self._was_still})
