"""The time of a peak, which round-off must not choose.

Of equal heights the first counts, as on a cap or in a cycle. But a value that creeps up to its level,
as towards an equilibrium, is in truth still rising: its peak is where the plateau ends.
"""

import math

from ..algebra.graph import ZERO, Node, Shape, by_precision, equal, smaller, where
from ..algebra.routine import Code
from ..program import Solver

_TOLERANCES = 100  # heights that differ by less, in units of rtol, are equal
_KINK = 1e-3  # a rise ends abruptly if no more than this share of its slope is left
_LONG = 0.02  # a plateau lasts at least this share of the rise before it; else it is a crest
_CLEAR_FALL = 0.1  # a fall by this share of the rise is no noise, however small the rise
_ROUND_OFF = by_precision(1e-10, 1e-4)  # of the value, over the whole run


class PeakTime:
    """Holds the best `moment` so far, the height there, and how that height was reached."""

    def __init__(self, code: Code, solver: Solver, shape: Shape) -> None:
        self._code, self._solver, self.moment = code, solver, code.variable(shape)
        self._height, self._last_slope = code.variable(shape), code.variable(shape)
        self._is_settled = code.variable(shape)  # only a clearly greater height can move the moment
        self._edge = code.variable(shape)  # the last time at that height
        self._lowest = code.variable(shape)
        # The same as `_edge`, judged against the rise: a dip of 10 in a million is no plateau.
        self._level = code.variable(shape)

    def start(self) -> None:
        self._code.set({self.moment: math.nan, self._height: -math.inf, self._is_settled: 1.0})
        self._code.set({self._lowest: math.inf})

    def consider(self, time: Node, value: Node, slope: Node, length: Node, is_first: bool) -> None:
        """A point of a step of this `length`. The first of each step repeats the last one's end."""
        code, height, moment = self._code, self._height, self.moment
        is_undefined = ~equal(value, value)  # and then it stays so
        if not self._solver.is_continuous:
            is_higher = (value > height) | is_undefined
            time = where(is_undefined, math.nan, time)
            code.set(
                {height: where(is_higher, value, height), moment: where(is_higher, time, moment)}
            )
            return
        noise = _TOLERANCES * self._solver.rtol * abs(value)
        is_clear = (value > height + noise) | is_undefined
        is_open = is_clear | ~self._is_settled
        is_higher = is_clear | (is_open & (value > height))
        falls = (value < height - noise) | (slope * length < -noise)
        lowest = smaller(self._lowest, value)
        rise, span = height - lowest, self._solver.stop - self._solver.start
        falls |= height - value > _CLEAR_FALL * rise
        is_level = (slope >= 0) | (height - value <= _TOLERANCES * self._solver.rtol * rise)
        stops = ZERO
        if is_first:  # after a jump, or at a kink
            is_steep = self._last_slope * span * _KINK > noise
            stops = is_clear | (is_steep & (slope <= _KINK * self._last_slope))
            # At the start a slope has no error of the solver's in it.
            stops &= ~((time <= self._solver.start) & (slope * span > _ROUND_OFF * abs(value)))
        best = where(is_open & falls & self._is_plateau(), self._edge, moment)
        code.set(
            {
                moment: where(is_higher, where(is_undefined, math.nan, time), best),
                height: where(is_higher, value, height),
                self._edge: time,
                self._level: where(is_level, time, self._level),
                self._lowest: lowest,
                self._last_slope: slope,
                self._is_settled: ~is_open | falls | stops | is_undefined,
            }
        )

    def close(self) -> None:
        if self._solver.is_continuous:
            goes_on = ~self._is_settled & (self._is_plateau() | equal(self._level, self._edge))
            self._code.set({self.moment: where(goes_on, self._edge, self.moment)})

    def _is_plateau(self) -> Node:
        return self._level - self.moment > _LONG * (self.moment - self._solver.start)
