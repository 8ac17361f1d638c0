"""The kinds of index, and the designs that each suits."""

from collections.abc import Callable
from dataclasses import dataclass

from ...errors import InputError, listing, nearest
from . import salib
from .delta import delta
from .elasticity import oat
from .prcc import prcc
from .responses import Bootstrap, Indices, Responses
from .shapley import shapley
from .sobol import sobol

SENSITIVITY_DESIGNS = ("sobol", "shapley", "morris", "fast", "oat")  # each made for its own indices
_OF_DRAWS = ("random", "lhs", "qmc", "table", "sobol", "shapley")
_ANY = (*_OF_DRAWS, "morris", "fast")


@dataclass(frozen=True)
class Method:
    """A kind of index: its function, the designs that it suits, and the index that ranks."""

    estimate: Callable[[Responses, Bootstrap], Indices]
    designs: tuple[str, ...]
    ranked_by: str
    adds_up: bool = False  # its terms are summed block by block, and may be over time too
    is_of_variance: bool = False
    needs_all_rows: bool = False  # part of its design is no design

    @property
    def takes_any_sample(self) -> bool:
        return len(self.designs) > 1


# The first that suits a design is its default.
METHODS = {
    "sobol": Method(sobol, ("sobol",), "ST", adds_up=True, is_of_variance=True),
    "shapley": Method(shapley, ("shapley",), "shapley", adds_up=True, is_of_variance=True),
    "morris": Method(salib.morris, ("morris",), "mu_star"),
    "fast": Method(salib.fast, ("fast",), "ST", is_of_variance=True, needs_all_rows=True),
    "oat": Method(oat, ("oat",), "swing", needs_all_rows=True),
    "prcc": Method(prcc, _OF_DRAWS, "prcc"),
    "pawn": Method(salib.pawn, _ANY, "median"),
    "delta": Method(delta, _ANY, "delta"),
}


def suited(method: str | None, design: str) -> str:
    """The name of the method, or of the design's default."""
    names = [name for name, candidate in METHODS.items() if design in candidate.designs]
    if method is None:
        return names[0]
    if method not in METHODS:
        raise InputError(
            f"unknown method '{method}'", None, nearest(method, METHODS, "The methods")
        )
    if method not in names:
        cure = f"Use {listing(names)}, or run the study with 'sample: {{method: {METHODS[method].designs[0]}}}'."
        raise InputError(f"the method '{method}' does not suit a '{design}' design", None, cure)
    return method
