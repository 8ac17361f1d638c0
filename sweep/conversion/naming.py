"""Other tools' names as ours. Few need to change, and those that do are listed."""

import itertools
import re
from collections.abc import Iterable

from ..language.functions import FUNCTION_NAMES
from ..language.model import RESERVED
from ..language.names import spelled
from .formula import comment

_KEYWORDS = ("and", "or", "not", "in", "for", "per", "from", "to", "true", "false")
_OF_RESULTS = ("time", "status", "sample", "replicate")
_OURS = {*RESERVED, *_KEYWORDS, *_OF_RESULTS, *FUNCTION_NAMES}


class Naming(dict[str, str]):
    """Our name for each of theirs."""

    def __init__(self, names: Iterable[str]) -> None:
        self._taken = set(_OURS)
        names = list(dict.fromkeys(names))
        # Those that can stay choose first.
        for name in sorted(names, key=lambda name: name != _cleaned(name) or name in _OURS):
            self[name] = self.fresh(name)

    def fresh(self, wanted: str) -> str:
        wanted = _cleaned(wanted)
        numbered = (f"{wanted}_{number}" for number in itertools.count(2))
        choices = itertools.chain([wanted, f"{wanted}_"], numbered)
        chosen = next(name for name in choices if spelled(name) not in self._taken)
        self._taken.add(spelled(chosen))
        return chosen

    def is_taken(self, name: str) -> bool:
        return spelled(name) in self._taken

    def remarks(self) -> list[str]:
        return [comment(f"Renamed: {old} is {new}") for old, new in self.items() if old != new]


def _cleaned(name: str) -> str:
    name = re.sub(r"\W", "_", name)
    return name if re.match(r"[^\W\d]", name) and not name.startswith("__") else f"x{name}"
