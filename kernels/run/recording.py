"""Series: values at the saved times, read off the segments that cover them."""

from ..algebra.graph import Node, larger, read, where
from ..algebra.routine import Code
from ..program import TIME, Program
from ..steppers.segment import Segment, at, just_after

# The back end sets these. A time to save, and the saved time before it:
SAVED, SAVED_BEFORE = read("saved"), read("saved before")
# Each run's place among the saved times, with NEXT_SAVED:
LAST_SAVED = read("last saved")


class Recorder:
    """Incidence is summed step by step, since a difference of running totals is noise in a trough."""

    def __init__(self, code: Code, program: Program) -> None:
        self._code, self._series, self._start = code, program.series, program.solver.start
        self._unsaved = {s.value: code.variable(s.shape) for s in self._series if s.accumulated}

    def start(self) -> None:
        self._code.set(dict.fromkeys(self._unsaved.values(), 0.0))

    def covers(self, segment: Segment, time: Node) -> Node:
        return just_after(time, self._start) < segment.end

    def values(self, segment: Segment) -> list[Node]:
        """Each series at the time SAVED, which the segment covers."""
        offset = larger(SAVED - TIME, 0.0)
        return [
            self._since(segment, series.value, SAVED_BEFORE, offset)
            if series.accumulated
            else at(segment.curve(series.value), offset)
            for series in self._series
        ]

    def carry(self, segment: Segment) -> None:
        """Keep what has passed since the last saved time."""
        self._code.set(
            {
                unsaved: self._since(segment, value, LAST_SAVED, segment.length)
                + segment.jump(value)
                for value, unsaved in self._unsaved.items()
            }
        )

    def _since(self, segment: Segment, integrand: Node, time: Node, offset: Node) -> Node:
        earlier = just_after(time, self._start) < TIME
        within = segment.integral(integrand, larger(time - TIME, 0.0), offset)
        return where(earlier, self._unsaved[integrand], 0.0) + within


NEVER = 1e30  # stands before the first saved time and after the last; infinity would give NaN
