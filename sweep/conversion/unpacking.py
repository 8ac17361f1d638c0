"""A check that a traced function takes its values in the order in which they were named."""

import contextlib
import sys
from collections.abc import Iterator, Mapping
from types import FrameType
from typing import Any

import numpy as np

from ..errors import InputError
from .symbolic import Symbol, formula_of


@contextlib.contextmanager
def names_in_order(function: Any, names: Mapping[str, np.ndarray]) -> Iterator[None]:
    """Refuse a call in which, say, the function's own `beta` holds what was given as `gamma`."""
    code, variables, profiler = getattr(function, "__code__", None), {}, sys.getprofile()

    def keep_variables(frame: FrameType, event: str, _: Any) -> None:
        if event == "return" and frame.f_code is code:
            variables.update(frame.f_locals)

    sys.setprofile(keep_variables)
    try:
        yield
    finally:
        sys.setprofile(profiler)
    keys = {cell: key for key, cells in names.items() for cell in cells.flat}
    for name in (name for name in names if name in variables):
        cells = np.ravel(np.asarray(variables[name], dtype=object))
        if cells.size and isinstance(cells[0], Symbol):
            given_as = keys.get(formula_of(cells[0]).text, name)
            if given_as != name:
                problem = f"the function's '{name}' gets what was given as '{given_as}'"
                cure = "List 'start' and 'parameters' in the order in which it unpacks them."
                raise InputError(problem, None, cure)
