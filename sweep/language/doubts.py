"""Expressions that are valid, but are more often a slip."""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from ..errors import InputError, located
from ..reading.calendar import Calendar
from .dimensions import Labels
from .slips import NO_SEPARATORS
from .syntax import Call, Chain, Expression, Number

_YEARS_AROUND = 10  # the start of the run: 2026-10 is then a month, and no subtraction


def of_index_test(
    chain: Chain, other: Expression, dimension: str, labels: Labels, outcomes: np.ndarray
) -> Iterator[str]:
    """Of an index compared with something that is no label. `outcomes` are those in its cells."""
    text = other.span.text
    meant = [i for i, label in enumerate(labels) if text in re.findall(r"[\d.]+", label)]
    example = labels[meant[0] if meant else -1]
    cure = f'Compare with a label, such as "{example}", or define the values: x[a in {dimension}] = [...].'
    counts = f"an index counts the labels of {dimension} from 0 to {len(labels) - 1}"
    if len(labels) > 1 and (outcomes.all() or not outcomes.any()):
        yield located(
            f"this {'always' if outcomes.all() else 'never'} holds: {counts}", chain.span, cure
        )
    elif meant and isinstance(other, Number) and other.value not in meant and _are_bands(labels):
        yield located(f"this is not the label '{example}': {counts}", other.span, cure)


def _are_bands(labels: Labels) -> bool:
    return all(re.match(r"[\[(<>=]*\d", label) for label in labels)


def of_listed_numbers(call: Call) -> Iterator[str]:
    """In `min(5,500, 20000)`, the comma that has no space may be part of a number."""
    text, start = call.span.text, call.span.start
    gaps = [
        (text[one.span.end - start : other.span.start - start], one.span.text, other.span.text)
        for one, other in itertools.pairwise(call.arguments)
    ]
    for gap, one, other in gaps:
        is_grouped = gap == "," and re.fullmatch(r"\d{1,3},\d{3}", f"{one},{other}")
        if is_grouped and any(each[0] != "," for each in gaps):
            yield located(f"{one},{other} is read as two numbers", call.span, NO_SEPARATORS)


def refuse_short_date(chain: Chain, calendar: Calendar) -> None:
    found = re.fullmatch(r"(\d{4})-1[012]", chain.span.text)
    if found and calendar.origin and abs(int(found[1]) - calendar.origin.year) <= _YEARS_AROUND:
        cure = f"Write a day, as {chain.span.text}-01. For a subtraction, put spaces round the -."
        raise InputError("this month would be read as a subtraction", chain.span, cure)
    found = re.fullmatch(r"(\d\d?)([-/])(\d\d?)\2(\d\d)", chain.span.text)
    if found and calendar.origin and abs(int(found[4]) - calendar.origin.year % 100) <= 1:
        cure = "Write a date as 2026-03-01. For a calculation, put spaces round its operators."
        raise InputError("this date would be read as arithmetic", chain.span, cure)
