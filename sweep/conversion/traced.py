"""A function as `solve_ivp` or `odeint` takes it, as our text. It is called with symbols."""

import inspect
import traceback
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError, Source, Span, listing
from ..kernels.algebra.arrays import evaluate
from ..kernels.program import TIME
from ..language.model import read_model
from ..language.names import spelled
from ..language.system import System
from ..reading.files import Files
from .formula import Formula, comment, number, statement
from .naming import Naming
from .stand_ins import traceable
from .symbolic import Symbol, UntraceableError, formula_of, symbols
from .unpacking import names_in_order

_TIME = ("t", "time", "times", "tt", "t_", "_t", "_")
_STATE = ("y", "x", "u", "z", "state", "states")
_TRIALS, _AGREEMENT = 6, 1e-8
Arrays = dict[str, np.ndarray]


class _Bundle(dict[str, Any]):
    """All the parameters as one argument, which may be unpacked, indexed or asked by name."""

    def __iter__(self) -> Iterator[Any]:
        return iter(self.values())

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(key) if isinstance(key, str) else list(self.values())[key]

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]


def from_function(
    function: Callable[..., Any], start: Mapping[str, Any], parameters: Mapping[str, Any]
) -> str:
    starts, values = _as_arrays(start, "start"), _as_arrays(parameters, "parameters")
    if shared := starts.keys() & values.keys():
        raise InputError(
            f"{listing(shared)} is in both 'start' and 'parameters'", None, "Rename one."
        )
    cells = {key: _cell_names(key, array.shape) for key, array in (starts | values).items()}
    limits.check(sum(x.size for x in cells.values()), limits.STATEMENTS, "values", None)
    naming = Naming(name for names in cells.values() for name in names.flat)
    names = {key: np.vectorize(naming.get, otypes=[object])(own) for key, own in cells.items()}
    states = np.concatenate([names[key].ravel() for key in starts])
    call = _caller(function, list(values))

    given = {key: symbols(names[key]) for key in values}
    arguments = traceable(function), Symbol(Formula("t")), symbols(states), given
    with names_in_order(function, names):
        slopes = _slopes(lambda: call(*arguments), len(states))
    title = (
        (inspect.getdoc(function) or "").partition("\n")[0] if inspect.isroutine(function) else ""
    )
    sections = [
        [
            comment(title or f"From the Python function {getattr(function, '__name__', '')}"),
            *naming.remarks(),
        ],
        [
            statement(x, number(y))
            for key in values
            for x, y in zip(names[key].flat, values[key].flat, strict=True)
        ],
        [
            statement(f"{x}(0)", number(y))
            for key in starts
            for x, y in zip(names[key].flat, starts[key].flat, strict=True)
        ],
        [
            statement(f"d{name}/dt", formula_of(slope))
            for name, slope in zip(states, slopes, strict=True)
        ],
    ]
    text = "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"
    plain = {key: array if array.ndim else float(array) for key, array in values.items()}
    first = np.concatenate([array.ravel() for array in starts.values()])
    _confirm(text, list(states), first, lambda t, y: call(function, t, y, plain))
    return text


def _as_arrays(given: Any, what: str) -> Arrays:
    try:
        return {str(key): np.array(value, dtype=float) for key, value in given.items()}
    except (AttributeError, TypeError, ValueError):
        cure = f'Write {what}={{"name": 1, ...}}, in the order that the function takes them.'
        raise InputError(f"'{what}' must be a dict of names and numbers", None, cure) from None


def _cell_names(key: str, shape: tuple[int, ...]) -> np.ndarray:
    names = ["_".join([key, *map(str, place)]) for place in np.ndindex(shape)]
    return np.array(names, dtype=object).reshape(shape)


def _caller(function: Any, keys: list[str]) -> Callable[..., Any]:
    """How the function takes the time, the state and the parameters."""
    every = list(inspect.signature(function).parameters.values())
    first, second = ([x.name.lower() for x in every] + ["", ""])[:2]
    is_time_first, is_time_second = (
        first in _TIME or second in _STATE,
        second in _TIME or first in _STATE,
    )
    if is_time_first == is_time_second:
        cure = "Call the time 't': (t, y, ...) as for solve_ivp, or (y, t, ...) as for odeint."
        raise InputError(
            "it is not clear which of the function's arguments is the time", None, cure
        )
    extras = [x for x in every[2:] if x.kind not in (x.VAR_POSITIONAL, x.VAR_KEYWORD)]
    names = [x.name for x in extras]
    is_bundled = (
        len(extras) == 1 and names[0] not in keys and len(extras) == len(every[2:]) and bool(keys)
    )
    is_bundled &= len(keys) > 1 or names[:1] in (["p"], ["params"], ["parameters"], ["args"])
    is_by_name = set(keys) <= set(names) or any(x.kind == x.VAR_KEYWORD for x in every)
    if not is_by_name and not is_bundled and set(keys) & set(names):
        cure = f"Its own are: {listing(names)}."
        raise InputError(
            f"the function has no argument {listing(x for x in keys if x not in names)}", None, cure
        )

    def call(target: Any, t: Any, y: Any, values: dict[str, Any]) -> Any:
        leading = (t, y) if is_time_first else (y, t)
        if is_bundled:
            return target(*leading, _Bundle(values))
        return target(*leading, **values) if is_by_name else target(*leading, *values.values())

    return call


def _slopes(trace: Callable[[], Any], count: int) -> list[Any]:
    try:
        found = trace()
        slopes = (
            [cell for part in found for cell in np.ravel(np.asarray(part, dtype=object))]
            if np.iterable(found)
            else [found]
        )
        list(map(formula_of, slopes))
    except InputError:
        raise
    except Exception as error:
        cause = (
            error if isinstance(error, UntraceableError) else error.__cause__ or error.__context__
        )
        problem, cure = (
            f"the function cannot be traced: {error!r}",
            "Use arithmetic and NumPy's elementwise functions, or add this part to the text afterwards.",
        )
        if isinstance(cause, UntraceableError):
            problem, cure = cause.args
        raise InputError(problem, _line_of(error), cure) from None
    if len(slopes) != count:
        problem = f"the function returns {len(slopes)} slopes, and 'start' has {count} values"
        raise InputError(problem, None, "Give a starting value for each, in their order.")
    return slopes


def _line_of(error: Exception) -> Span | None:
    """The innermost that is the user's."""
    libraries = (Path(__file__).parent, Path(np.__file__).parent)
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if not any(map(Path(frame.filename).is_relative_to, libraries)):
            return Source(frame.filename, frame.line or "", first_line=frame.lineno).span()
    return None


def _confirm(text: str, states: list[str], start: np.ndarray, slopes: Callable[..., Any]) -> None:
    """A function may count its calls, draw numbers or ask its arguments' types. Symbols hide that."""
    files = Files()
    system = System(read_model(Source("the converted model", text, role="model"), files), files)
    by_name = dict(zip(system.names, system.compartments, strict=True))
    compartments = [by_name[spelled(name)] for name in states]
    rates = [c.derivative for c in compartments if c.derivative is not None]
    random = np.random.default_rng(0)
    for trial in range(_TRIALS):
        t, y = (
            random.uniform(0, 10 ** (trial % 4)),
            random.uniform(0, 1, len(start)) * (abs(start).mean() or 1),
        )
        known = system.expressions.fixed | {TIME: np.array([t])}
        known |= {c.state: np.array([value]) for c, value in zip(compartments, y, strict=True)}
        with np.errstate(all="ignore"):
            ours = np.array([x.item() for x in evaluate(rates, known)])
            theirs = np.hstack(
                [np.ravel(x) for x in np.atleast_1d(np.asarray(slopes(t, y.copy()), dtype=object))]
            ).astype(float)
        scale = _AGREEMENT * np.nanmax(abs(theirs), initial=0, where=np.isfinite(theirs))
        if (differs := ~np.isclose(ours, theirs, _AGREEMENT, 1e-6 * scale, equal_nan=True)).any():
            row = differs.argmax()
            problem = f"the function gives {theirs[row]:.9g} for d{states[row]}/dt, and its trace {ours[row]:.9g}"
            raise InputError(problem, None, "It must depend on nothing but its arguments' values.")
