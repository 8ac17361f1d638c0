"""Numbers as people read them, for the terminal, the figures and the report."""

import math
from collections.abc import Iterable, Mapping, Sequence

_MOST_LISTED = 4  # values; more are given as a range
_LARGEST_IN_FULL = 1e12
_MOST_DIGITS = 12
_ROUNDS_TO_ALL = 0.995


def figure(value: float, digits: int = 6) -> str:
    if math.isfinite(value) and 10 ** (digits - 1) <= abs(value) < _LARGEST_IN_FULL:
        return f"{value:,.0f}"
    return f"{value + 0.0:.{digits}g}"


def span(values: Sequence[float], digits: int = 4) -> str:
    """With more digits if the ends would else look the same."""
    while (
        digits < _MOST_DIGITS
        and values[0] != values[-1]
        and figure(values[0], digits) == figure(values[-1], digits)
    ):
        digits += 1
    return f"{figure(values[0], digits)} to {figure(values[-1], digits)}"


def listed_values(values: Iterable[float]) -> str:
    numbers = list(values)
    if len(numbers) > _MOST_LISTED:
        return f"{len(numbers)} values from {figure(min(numbers))} to {figure(max(numbers))}"
    return ", ".join(map(figure, numbers))


def brief(labels: Sequence[str]) -> str:
    if len(labels) <= 2 * _MOST_LISTED:
        return ", ".join(labels)
    return ", ".join([*labels[:_MOST_LISTED], "...", *labels[-2:]])


def day(moment: object) -> str:
    """Of a date, with its time unless that is midnight."""
    return str(moment).replace("T", " ").removesuffix(" 00:00:00")


def settings(values: Mapping[str, object], digits: int = 6) -> str:
    return ", ".join(
        f"{name} = {figure(x, digits) if isinstance(x, float) else x}" for name, x in values.items()
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def percent(share: float) -> str:
    if _ROUNDS_TO_ALL <= share < 1:
        return "over 99%"
    return f"{100 * share:.2g}%" if share < 0.1 else f"{share:.0%}"
