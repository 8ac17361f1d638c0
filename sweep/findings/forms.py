"""The forms that a finding takes. They hold words and numbers, and know nothing of layout."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Title:
    """The name of the model or the study that the next findings are about."""

    text: str


@dataclass(frozen=True)
class Statement:
    """A line of words, and the findings that spell it out."""

    text: str
    details: Sequence["Finding"] = ()
    is_caution: bool = False


@dataclass(frozen=True)
class Table:
    """Rows of words and unrounded numbers, with a title for each column or for none."""

    rows: Sequence[Sequence[str | float]]
    header: Sequence[str] = ()


@dataclass(frozen=True)
class Alert:
    """A warning, which stands apart from the findings that it casts doubt on."""

    text: str


@dataclass(frozen=True)
class Section:
    """Findings on one subject. With no heading, they go on from the section before."""

    heading: str
    findings: Sequence["Finding"]

    @property
    def has_caution(self) -> bool:
        return any(isinstance(x, Statement) and x.is_caution for x in self.findings)


Finding = Title | Statement | Table | Alert | Section
