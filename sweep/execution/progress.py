"""Progress in a notebook, as one line that is rewritten. Elsewhere, Python calls are silent."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

_PATIENCE, _PERIOD = 1.0, 0.25  # seconds before the first line, and between two
_BAR = 20  # characters


@contextlib.contextmanager
def notebook_progress() -> Iterator[Callable[[int, int], None]]:
    """Gives a function of the runs that are done and their total, which is 0 if not known."""
    if "ipykernel" not in sys.modules or not sys.modules["IPython"].get_ipython():
        yield lambda done, total: None
        return
    display: Any = sys.modules["IPython"].display.display
    began = time.monotonic()
    due, line, runs = began + _PATIENCE, None, 0

    def show(done: int, total: int) -> None:
        nonlocal due, line, runs
        runs = done
        if time.monotonic() < due:
            return
        text = f"{done:,} runs so far"
        if total:
            text = f"{'█' * (_BAR * done // total):░<{_BAR}} {done:,} of {total:,} runs"
        if line is None:
            line = display({"text/plain": text}, raw=True, display_id=True)
        else:
            line.update({"text/plain": text}, raw=True)
        due = time.monotonic() + _PERIOD

    yield show
    if line is not None:
        line.update({"text/plain": f"{runs:,} runs in {time.monotonic() - began:.1f} s"}, raw=True)
