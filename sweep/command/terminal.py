"""Text, tables and the progress bar. Users' text is never read as markup."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Mapping

from rich.console import Console
from rich.padding import Padding
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table


def _console(stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 160
    return console


def say(text: str = "", style: str = "") -> None:
    _console().print(text, style=style, soft_wrap=True)


def heading(text: str) -> None:
    say(f"\n{text}", "bold")


def warn(text: str) -> None:
    _console(stderr=True).print(f"warning: {text}", style="yellow", soft_wrap=True)


def table(rows: Iterable[Iterable[object]], header: Iterable[str] = ()) -> None:
    titles = list(header)
    grid = Table(box=None, show_header=bool(titles), header_style="dim", pad_edge=False)
    for title in titles:
        grid.add_column(title, overflow="fold")
    for row in rows:
        grid.add_row(*(figure(cell) if isinstance(cell, float) else str(cell) for cell in row))
    _console().print(Padding(grid, (0, 0, 0, 2), expand=False))


def figure(value: float, digits: int = 6) -> str:
    if math.isfinite(value) and 10 ** (digits - 1) <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value + 0.0:.{digits}g}"


def settings(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {figure(value)}" for name, value in values.items())


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    console = _console(stderr=True)
    columns = (
        BarColumn(),
        TextColumn("{task.completed:,} of {task.total:,} runs"),
        TimeRemainingColumn(),
    )
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("", total=0, visible=False)
        yield lambda done, total: bar.update(task, completed=done, total=total, visible=True)
