"""Terms of the multiplied-out equations, written in the model's own names."""

from collections.abc import Iterable

from ..errors import Span
from ..kernels.algebra.graph import Node, leaves
from ..kernels.stability.ledger import Ledger, Term, cells_in
from ..kernels.stability.polynomials import Product
from .system import System

_SIGNS = {
    "add": "+",
    "sub": "-",
    "mul": "*",
    "div": "/",
    "pow": "^",
    "less": "<",
    "less_equal": "<=",
}
_DEEPEST = 4  # levels of a function that has no name


class TermWriter:
    """Holds a name for each node that has one. Indices are left out, so one line covers all cells."""

    def __init__(self, system: System, ledger: Ledger, inputs: dict[Node, Node]) -> None:
        self._system, self._ledger = system, ledger
        states = [compartment.state for compartment in system.compartments]
        self._compartments = {cell: i for i, state in enumerate(states) for cell in cells_in(state)}
        self._names = dict(zip(states, system.names, strict=True))
        values = system.expressions.values
        named = {
            name: inputs.get(values[name], values[name])
            for name in ("t", *system.model.definitions)
        }
        for name, value in named.items():
            self._names.setdefault(value, name)
        for name, value in named.items():  # the parts of a list, or of a value that a study sets
            for leaf in leaves([value]):
                self._names.setdefault(leaf, name)

    def compartment_of(self, cell: int) -> int:
        return self._compartments[cell]

    def span_of(self, term: Term) -> Span:
        model, name = self._system.model, self._system.names[self._compartments[term.cell]]
        if name in model.derivatives:
            return model.derivatives[name][0].value.span
        flows = zip(model.flows, self._system.flows, strict=False)
        written = (movement.statement.span for movement, flow in flows if flow.rate is term.piece)
        return next(written, model.declared[name])

    def lines(self, terms: Iterable[Term]) -> list[str]:
        """As `beta * S * I / N in dI/dt`."""
        return list(dict.fromkeys(map(self._line, terms)))

    def _line(self, term: Term) -> str:
        name = self._system.names[self._compartments[term.cell]]
        count = "" if abs(term.count) == 1 else f"{abs(term.count):g} * "
        sign = "-" if term.count < 0 else ""
        return f"{sign}{count}{self._product(term.rate + term.amount)} in d{name}/dt"

    def _product(self, factors: Product) -> str:
        above, below = list[str](), list[str]()
        for number, power in factors:
            atom = self._ledger.atoms[number]
            if atom.node is not self._system.expressions.mark:
                text = self._text(atom.node, _DEEPEST) + (
                    "" if abs(power) == 1 else f"^{abs(power)}"
                )
                (above if power > 0 else below).append(text)
        return " / ".join([" * ".join(above) or "1", *below])

    def _text(self, node: Node, depth: int) -> str:
        if node in self._names:
            return self._names[node]
        if node.op == "constant" and not node.shape:
            return f"{float(node.detail):g}"
        if node.op == "take":
            return self._text(node.args[0], depth)
        if not depth or not node.args:
            return "..."
        parts = [self._text(arg, depth - 1) for arg in node.args]
        if node.op in _SIGNS:
            return f"({parts[0]} {_SIGNS[node.op]} {parts[1]})"
        if node.op == "neg":
            return f"-{parts[0]}"
        function = {"fold": "sum", "where": "if"}.get(node.op, node.op)
        return f"{function}({', '.join(parts)})"
