"""`sweep.check`: what a study means, as text."""

import io
from typing import Any

from ..findings.checking import checked
from ..study.recipe import StudyLike
from .text import Printer, console_on


class Text(str):
    """Text that a notebook or a prompt shows as it is, without quotes."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text(str(self))


def check(study: StudyLike, *, step: bool = False) -> str:
    """Check a study or a model, and return what `sweep check` prints. A fault raises an InputError.

    Args:
        study: As for `run`; or a model's path or text, or the name of a built-in one.
        step: Also compare with half the step, or with another algorithm.
    """
    text = io.StringIO()
    console = console_on(text)
    Printer(console, console).lay_out(checked(study, [], step))
    return Text(text.getvalue().rstrip())
