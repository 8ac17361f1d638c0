"""`sweep.convert`: a model that exists already, as our text."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from .. import limits
from ..errors import InputError, Source, Span
from ..reading.text import read_text

SBML_ENDINGS = (".xml", ".sbml")


def convert(
    model: str | os.PathLike[str] | Callable[..., Any],
    start: Mapping[str, Any] | None = None,
    parameters: Mapping[str, Any] | None = None,
) -> str:
    """The text of a model, for a `.model` file or a study's `model`.

    Args:
        model: The path of an SBML file or of Berkeley Madonna equations, or a function as
            `solve_ivp` or `odeint` takes it.
        start: For a function, each compartment's name and starting value, in the order of its state.
        parameters: For a function, the name and value of each further argument.
    """
    if callable(model):
        from .traced import from_function

        if not start:
            cure = 'Add start={"S": 990, "I": 10}, in the order of its state.'
            raise InputError("a function needs its compartments' names and values", None, cure)
        return from_function(model, start, parameters or {})
    if start or parameters:
        raise InputError(
            "'start' and 'parameters' are for a function", None, "Use 'set' in the study."
        )
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"a model is a path or a function, not {type(model).__name__}")
    if isinstance(model, str) and "\n" in model:
        return _converted(Source("the model", model))
    return converted_file(Path(model).expanduser())


def converted_file(path: Path, span: Span | None = None) -> str:
    return _converted(Source(str(path), read_text(path, limits.SBML_BYTES, span)))


def _converted(source: Source) -> str:
    if source.text.lstrip().startswith("<"):
        from .sbml import from_sbml

        text = from_sbml(source)
    else:
        from .madonna import from_madonna

        limits.check(len(source.text), limits.TEXT_BYTES, f"characters in {source.name}", None)
        text = from_madonna(source)
    limits.check(len(text), limits.TEXT_BYTES, "characters in the converted model", None)
    return text
