"""The terminal: text, the progress bar, and stopping when told to."""

import contextlib
import os
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

from ..execution.compiling import is_compiling
from ..findings.forms import Finding
from ..reporting.text import INDENT, Printer, console_on


def _printer() -> Printer:
    return Printer(console_on(sys.stdout), console_on(sys.stderr))


def say(text: str = "", style: str = "") -> None:
    _printer().say(text, style)


def heading(text: str) -> None:
    say(f"\n{text}", "bold")


def warn(text: str) -> None:
    _printer().warn(text)


def table(rows: Iterable[Iterable[object]]) -> None:
    _printer().table(rows, (), INDENT)


def lay_out(findings: Iterable[Finding]) -> None:
    _printer().lay_out(findings)


def where_saved(out: Path | None) -> str:
    return f"Saved in {out}." if out else "To keep the result, add --out PATH."


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    console = console_on(sys.stderr)
    columns = (
        BarColumn(),
        TextColumn("{task.description} runs"),
        TimeRemainingColumn(),
    )
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("", total=None, visible=False)

        def show(done: int, total: int) -> None:
            """A total of 0 is not known."""
            count = f"{done:,} of {total:,}" if total else f"{done:,}"
            bar.update(task, description=count, completed=done, total=total or None, visible=True)

        yield show


@contextlib.contextmanager
def stoppable(advice: str) -> Iterator[None]:
    """A batch system sends SIGTERM at the wall time. It is taken as Ctrl-C is."""
    received = [signal.SIGINT]

    def interrupt(number: int, _: object) -> None:
        received.append(signal.Signals(number))
        raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    except KeyboardInterrupt:
        print(f"Stopped. {advice}", file=sys.stderr, flush=True)
        if is_compiling():  # an orderly exit would wait for LLVM
            os._exit(128 + received[-1])
        sys.exit(128 + received[-1])
