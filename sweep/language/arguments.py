"""Match a call's arguments to the names that its function takes."""

from collections.abc import Sequence

from ..errors import InputError, nearest
from .syntax import Call, Expression, Keyword, String


def bind(
    call: Call, required: Sequence[str], optional: Sequence[str] = ()
) -> dict[str, Expression]:
    names = [*required, *optional]
    usage = (
        f"Write {call.function.name}({', '.join([*required, *(f'{n}=...' for n in optional)])})."
    )
    bound: dict[str, Expression] = {}
    for position, argument in enumerate(call.arguments):
        if isinstance(argument, Keyword):
            name, value = argument.name, argument.value
            if name not in names:
                cure = f"{nearest(name, names, 'Its arguments')} {usage}"
                raise InputError(f"unknown argument '{name}'", argument.span, cure)
        elif position < len(names):
            name, value = names[position], argument
        else:
            raise InputError("too many arguments", argument.span, usage)
        if name in bound:
            raise InputError(f"'{name}' is given twice", argument.span, usage)
        bound[name] = value
    for name in required:
        if name not in bound:
            raise InputError(f"the argument '{name}' is missing", call.span, usage)
    return bound


def quoted(argument: Expression) -> str:
    if not isinstance(argument, String):
        raise InputError("text is needed here", argument.span, "Put it in quotes.")
    return argument.value


def yes_or_no(argument: Expression, name: str) -> bool:
    word = argument.span.text.strip("\"'").lower()
    if word not in ("true", "false"):
        raise InputError(f"{name} is true or false", argument.span, f"Write {name}=true.")
    return word == "true"
