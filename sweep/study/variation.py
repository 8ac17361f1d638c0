"""What a study varies: grid axes and the sample."""

from dataclasses import dataclass

import numpy as np

from ..designs.design import Axis, Sample
from ..designs.table import TableSample
from ..errors import InputError, Span, nearest
from ..language.expressions import Expressions
from ..language.syntax import Call, List, Reference
from ..reading.document import Entry
from .draws import read_draws
from .parameters import Parameters
from .values import GRIDS, expression, numbers


@dataclass(frozen=True)
class Varied:
    name: str
    target: Reference
    span: Span


@dataclass(frozen=True)
class Variation:
    varied: list[Varied]
    axes: tuple[Axis, ...]
    sample: Sample | None


def read_variation(
    vary: Entry, sample: Entry, parameters: Parameters, expressions: Expressions
) -> Variation:
    varied, axes = [], []
    for entry in vary.items().values():
        varied.append(Varied(*parameters.claim(entry.where), entry.where))
        axes.append(Axis(varied[-1].name, _axis_values(entry, expressions)))
    if not sample.items():
        return Variation(varied, tuple(axes), None)
    fields = sample.fields(("method", "from"), required=["method", "from"])
    fields["method"].choice(["table"], "sample method")
    columns = {}
    for key, values in read_draws(fields["from"], parameters.names):
        varied.append(Varied(*parameters.claim(key), key))
        columns[varied[-1].name] = values
    return Variation(varied, tuple(axes), TableSample(columns))


def _axis_values(entry: Entry, expressions: Expressions) -> np.ndarray:
    if isinstance(entry.value, str):
        match expression(entry):
            case Call(function=Reference(name=name)) if name not in GRIDS:
                raise InputError(
                    f"unknown way to vary: '{name}'", entry.span, nearest(name, GRIDS, "The ways")
                )
            case Call() | List():
                pass
            case _:
                cure = "Move it to 'set', or give a list, a grid such as linspace(0, 1, 11), or a distribution."
                raise InputError("one value does not vary", entry.span, cure)
    values = numbers(entry, expressions)
    if not values.size:
        raise InputError("this axis is empty", entry.span, "Give it at least one value.")
    ordered = np.sort(values)
    if (repeated := ordered[1:][np.diff(ordered) == 0]).size:
        raise InputError(
            f"this axis has the value {repeated[0]:g} twice", entry.span, "List each once."
        )
    return values
