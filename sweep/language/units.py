"""Units of time."""

from ..errors import InputError, Span, nearest

HOURS = {"hours": 1, "days": 24, "weeks": 168, "months": 730, "years": 8760}


def unit_named(word: str, span: Span) -> str:
    unit = word.lower().removesuffix("s") + "s"
    if unit not in HOURS:
        cure = f"{nearest(word, HOURS, 'The units')} For a product, declare both names."
        raise InputError(f"unknown unit '{word}'", span, cure)
    return unit
