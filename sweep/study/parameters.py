"""The names that a study may set or vary."""

from ..errors import InputError, Source, Span, nearest
from ..language.dimensions import Scope, implied
from ..language.model import Model, Rule
from ..language.ordering import in_order, parameters
from ..language.parser import parse_expression
from ..language.syntax import Binder, Call, Expression, Number, Reference
from .cell_names import cell_name, cells_named


class Parameters:
    """Hands out each parameter, initial value or single cell once."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.names = parameters(model)
        self._claimed: dict[str, Span] = {}

    def claim(self, key: Span) -> tuple[str, Reference]:
        """The name that results use for `key`, and the cells that it stands for."""
        reference, suffix = self._reference(key)
        axes, dimensions = self._model.axes[reference.name], self._model.dimensions
        name = reference.name
        if not reference.indices:
            binders = [
                Binder(key, implied(axis, key).name * (i + 1), axis) for i, axis in enumerate(axes)
            ]
            reference = Reference(key, name, tuple(binders))
        else:
            scope = dimensions.within(
                Scope(), [i for i in reference.indices if isinstance(i, Binder)]
            )
            dimensions.cells(reference, axes, scope)
            labels = [
                index.span.text if position is None else dimensions[axis][position]
                for index, axis in zip(reference.indices, axes, strict=True)
                for position in [dimensions.position(index, axis)]
            ]
            name = cell_name(name, labels)
        name += suffix
        if name in self._claimed:
            cure = (
                f"It is given at {self._claimed[name].place} too. Set it, vary it or find it, once."
            )
            raise InputError(f"'{name}' is given twice", key, cure)
        self._claimed[name] = key
        return name, reference

    def require_telling_name(self, name: str, key: Span) -> None:
        """A result that is run again, or a fit that is drawn from, knows a cell only by its name."""
        if len(cells_named(Source(key.place, name).span(), self._model)) > 1:
            cure = "Rename a label, so that they differ in more than spaces, _ and commas."
            raise InputError(f"in the result, '{name}' could mean several cells", key, cure)

    def is_claimed(self, name: str) -> bool:
        return name in self._claimed

    def sources(self, name: str) -> set[str]:
        """All that the model derives it from."""
        uses, found, pending = in_order(self._model, self._model.definitions), set[str](), [name]
        while pending:
            fresh = set(uses.get(pending.pop(), ())) - found
            found, pending = found | fresh, [*pending, *fresh]
        return found

    def rule(self, key: Span, value: Expression) -> Rule:
        return Rule(self.claim(key)[1], value)

    def _reference(self, key: Span) -> tuple[Reference, str]:
        model = self._model
        cells = cells_named(key, model)
        match cells[0] if len(cells) == 1 else parse_expression(key):
            case Call(function=reference, arguments=(Number(value=0),)):
                model.require_compartment(reference)
                return reference, "(0)"
            case Reference(name=name) as reference if name in self.names:
                return reference, ""
            case Reference(name=name) if name in model.initials:
                problem, cure = f"'{name}' is a compartment", f"Its starting value is {name}(0)."
            case Reference(name=name) if name in model.axes:
                problem = f"'{name}' changes with time or state, so it is not a parameter"
                cure = "Set or vary one of the parameters that it is made of."
            case other:
                name = other.name if isinstance(other, Reference) else key.text
                problem, cure = (
                    f"unknown parameter '{name}'",
                    nearest(name, self.names, "The parameters"),
                )
        raise InputError(problem, key, cure)
