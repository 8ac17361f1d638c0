"""What each elementwise operation means, written once for NumPy and for `jax.numpy`."""

import importlib
from collections.abc import Callable
from typing import Any

Array = Any  # a NumPy or a JAX array

_NAMED = {
    "add": "add",
    "sub": "subtract",
    "mul": "multiply",
    "div": "divide",
    "neg": "negative",
    "pow": "float_power",  # `power` takes short cuts that depend on the array's length
    "min": "minimum",
    "max": "maximum",
    "abs": "abs",
    "exp": "exp",
    "expm1": "expm1",
    "log": "log",
    "positive_log": "log",
    "log1p": "log1p",
    "sqrt": "sqrt",
    "sin": "sin",
    "cos": "cos",
    "tanh": "tanh",
    "atan": "arctan",
    "log10": "log10",  # of parameters only
    "floor": "floor",
    "less": "less",
    "less_equal": "less_equal",
    "equal": "equal",
    "not": "logical_not",
    "and": "logical_and",
    "or": "logical_or",
}
_COMPOSED: dict[str, Callable[..., Array]] = {
    "where": lambda xp, condition, a, b: xp.where(condition, a, b),
    "larger": lambda xp, a, b: xp.where(a > b, a, b),
    "smaller": lambda xp, a, b: xp.where(a < b, a, b),
    "frozen": lambda xp, x: x,  # but with no derivative
    "twofold": lambda xp, bounded, computed: computed,
    "erf": lambda xp, x: _special(xp).erf(x),
    "log_gamma": lambda xp, x: _special(xp).gammaln(x),
    "rough_log2": lambda xp, x: _rough_log2(xp, x),
    "rough_exp2": lambda xp, x: _rough_exp2(xp, x),
    "by_precision": lambda xp, double, single: double if double.itemsize == 8 else single,
}

ROUGH_BIAS = 0.043  # halves the worst error of the rough logarithm
COMPARISONS = frozenset({"less", "less_equal", "equal"})
LOGICAL = frozenset({"not", "and", "or"})


def operate(xp: Any, op: str, *operands: Array) -> Array:
    """Apply `op` with the array module `xp`. Truth values count as 0 and 1 in arithmetic."""
    numbers = list(operands)
    for i, operand in enumerate(operands):
        is_condition = op in LOGICAL or (op == "where" and i == 0)
        if operand.dtype.kind == "b" and not is_condition:
            numbers[i] = numbers[i] * 1.0
    if op in _NAMED:
        return getattr(xp, _NAMED[op])(*numbers)
    if op in _COMPOSED:
        return _COMPOSED[op](xp, *numbers)
    return _on_words(op.split("_")[1:], *(x.view("uint64") for x in numbers)).view("float64")


def _on_words(op: list[str], word: Array, *other: Array) -> Array:
    match op:
        case ["shift", places]:
            return word << int(places)
        case ["rotate", places]:
            return (word << int(places)) | (word >> 64 - int(places))
        case ["mantissa"]:  # the top 52 bits, as a number from 1 up to 2
            return (word >> 12) | (1023 << 52)
        case ["xor"]:
            return word ^ other[0]
    return word + other[0]


def _rough_log2(xp: Any, x: Array) -> Array:
    """The bits of a float, read as a whole number, are nearly its logarithm."""
    kind = xp.finfo(x.dtype)
    bits = x.view(f"int{kind.bits}").astype(x.dtype)
    return bits * 2.0**-kind.nmant - (kind.maxexp - 1 - ROUGH_BIAS)


def _rough_exp2(xp: Any, x: Array) -> Array:
    kind = xp.finfo(x.dtype)
    bits = (x + (kind.maxexp - 1 - ROUGH_BIAS)) * 2.0**kind.nmant
    return bits.astype(f"int{kind.bits}").view(x.dtype)


def _special(xp: Any) -> Any:
    return importlib.import_module(
        "scipy.special" if xp.__name__ == "numpy" else "jax.scipy.special"
    )
