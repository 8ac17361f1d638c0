"""Text, tables and the progress bar. Users' text is never read as markup."""

import contextlib
import os
import re
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from rich.console import Console
from rich.padding import Padding
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table as Grid

from ..execution.compiling import is_compiling
from ..findings.forms import Alert, Finding, Section, Statement, Table, Title
from ..wording import figure

_INDENT = 2
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")  # a terminal would obey these


def _console(stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 160
    return console


def _plain(text: str) -> str:
    return _CONTROL.sub("", text)


def say(text: str = "", style: str = "") -> None:
    _console().print(_plain(text), style=style, soft_wrap=True)


def heading(text: str) -> None:
    say(f"\n{text}", "bold")


def warn(text: str) -> None:
    _console(stderr=True).print(f"warning: {_plain(text)}", style="yellow", soft_wrap=True)


def where_saved(out: Path | None) -> str:
    return f"Saved in {out}." if out else "To keep the result, add --out PATH."


def table(
    rows: Iterable[Iterable[object]], header: Iterable[str] = (), indent: int = _INDENT
) -> None:
    titles = list(header)
    grid = Grid(box=None, show_header=bool(titles), header_style="dim", pad_edge=False)
    for title in titles:
        grid.add_column(title, overflow="fold")
    for row in rows:
        grid.add_row(
            *(figure(cell) if isinstance(cell, float) else _plain(str(cell)) for cell in row)
        )
    _console().print(Padding(grid, (0, 0, 0, indent), expand=False))


def lay_out(findings: Iterable[Finding], indent: int = 0) -> None:
    """Each is printed as it comes, so that a later fault does not hide it."""
    for finding in findings:
        match finding:
            case Title():
                say(finding.text, "bold")
            case Statement():
                say(" " * indent + finding.text, "yellow" if finding.is_caution else "")
                lay_out(finding.details, indent + _INDENT)
            case Table():
                table(finding.rows, finding.header, indent)
            case Alert():
                warn(finding.text)
            case Section():
                if finding.heading:
                    heading(finding.heading)
                else:
                    say()
                lay_out(finding.findings, indent + _INDENT)


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    console = _console(stderr=True)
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
