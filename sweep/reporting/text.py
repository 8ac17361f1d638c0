"""Findings as text. Users' text is never read as markup, or obeyed by a terminal."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import IO

from rich.console import Console
from rich.padding import Padding
from rich.table import Table as Grid

from ..findings.forms import Alert, Finding, Section, Statement, Table, Title
from ..wording import figure

INDENT = 2
_WIDTH = 160  # where there is no terminal to ask
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def console_on(file: IO[str]) -> Console:
    console = Console(file=file, markup=False, highlight=False, emoji=False, force_jupyter=False)
    if not console.is_terminal:
        console.width = _WIDTH
    return console


@dataclass(frozen=True)
class Printer:
    """Where the text goes, and where the warnings do."""

    out: Console
    warnings: Console

    def say(self, text: str = "", style: str = "") -> None:
        self.out.print(_plain(text), style=style, soft_wrap=True)

    def warn(self, text: str) -> None:
        self.warnings.print(f"warning: {_plain(text)}", style="yellow", soft_wrap=True)

    def table(self, rows: Iterable[Iterable[object]], header: Iterable[str], indent: int) -> None:
        titles = list(header)
        grid = Grid(box=None, show_header=bool(titles), header_style="dim", pad_edge=False)
        for title in titles:
            grid.add_column(title, overflow="fold")
        for row in rows:
            grid.add_row(*(figure(x) if isinstance(x, float) else _plain(str(x)) for x in row))
        self.out.print(Padding(grid, (0, 0, 0, indent), expand=False))

    def lay_out(self, findings: Iterable[Finding], indent: int = 0) -> None:
        """Each is printed as it comes, so that a later fault does not hide it."""
        for finding in findings:
            match finding:
                case Title():
                    self.say(finding.text, "bold")
                case Statement():
                    self.say(" " * indent + finding.text, "yellow" if finding.is_caution else "")
                    self.lay_out(finding.details, indent + INDENT)
                case Table():
                    self.table(finding.rows, finding.header, indent)
                case Alert():
                    self.warn(finding.text)
                case Section():
                    self.say(f"\n{finding.heading}" if finding.heading else "", "bold")
                    self.lay_out(finding.findings, indent + INDENT)


def _plain(text: str) -> str:
    return _CONTROL.sub("", text)
