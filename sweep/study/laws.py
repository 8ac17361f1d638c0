"""The distributions in a study's `vary`, and the names by which other keys refer to them."""

from dataclasses import dataclass, field

from ..designs.distributions import DISTRIBUTIONS, Distribution, choice
from ..errors import InputError, nearest
from ..language.arguments import bind
from ..language.dimensions import Scope
from ..language.expressions import Expressions
from ..language.syntax import Call, List
from ..reading.document import Entry
from .cell_names import is_same_name
from .values import GRIDS, expression


@dataclass
class Laws:
    """The distribution of each drawn parameter or cell, and its key in `vary`."""

    by_name: dict[str, Distribution] = field(default_factory=dict)
    keys: dict[str, str] = field(default_factory=dict)

    def named(self, entry: Entry) -> list[str]:
        """The one that has this name, or else all the cells of it that are drawn."""
        text = entry.text
        found = [name for name in self.by_name if is_same_name(name, text)] or [
            name
            for name, key in self.keys.items()
            if is_same_name(key, text) or is_same_name(_without_labels(name), text)
        ]
        if not found:
            cure = nearest(text, self.by_name, "Those that have one")
            raise InputError(f"'{text}' has no distribution in 'vary'", entry.span, cure)
        return found


def _without_labels(name: str) -> str:
    return name.partition("[")[0] + name.rpartition("]")[2] if "[" in name else name


def distribution_in(entry: Entry) -> Call | None:
    """None for a grid."""
    if not isinstance(entry.value, str):
        return None
    call = expression(entry)
    if isinstance(call, List) or (isinstance(call, Call) and call.function.name in GRIDS):
        return None
    if not isinstance(call, Call):
        cure = "Move it to 'set', or give a list, a grid such as linspace(0, 1, 11), or a distribution."
        raise InputError("one value does not vary", entry.span, cure)
    name = call.function.name
    if name != "choice" and name not in DISTRIBUTIONS:
        cure = nearest(name, [*GRIDS, *DISTRIBUTIONS, "choice"], "The grids and distributions")
        raise InputError(f"unknown way to vary: '{name}'", call.function.span, cure)
    return call


def read_distribution(call: Call, expressions: Expressions, scope: Scope) -> Distribution:
    """In `scope`, each index stands at the cell that is drawn."""
    try:
        if call.function.name == "choice":
            return choice([expressions.number(argument, scope) for argument in call.arguments])
        names, make = DISTRIBUTIONS[call.function.name]
        arguments = bind(call, names, () if "low" in names else ("low", "high"))
        return make(**{key: expressions.number(value, scope) for key, value in arguments.items()})
    except InputError:
        raise
    except ValueError as error:
        raise InputError(
            f"there is no such distribution: {error}", call.span, "Change its arguments."
        ) from None
