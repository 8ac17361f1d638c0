"""The polynomials that a solver of differential equations lays over one step."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..algebra.graph import ZERO, Node, horner, rewrite, walk
from ..algebra.loops import Rows
from ..algebra.routine import Code
from ..program import moves
from .expansion import is_linear

Coefficients = Sequence[Node] | Rows  # the constant term first


def value_at(terms: Coefficients, x: Node) -> Node:
    return terms.as_polynomial(x) if isinstance(terms, Rows) else horner(terms, x)


@dataclass(frozen=True)
class Interpolant:
    """A polynomial for each equation, in an `argument` that is proportional to OFFSET."""

    terms: Sequence[Coefficients]
    argument: Node

    @property
    def curves(self) -> list[Node]:
        return [value_at(terms, self.argument) for terms in self.terms]

    def curves_of_sums(self, code: Code, state: Node, watched: list[Node]) -> dict[Node, Node]:
        """A polynomial of its own for each sum of a packed state's cells in the `watched` values.

        A search for a peak or a crossing then evaluates one polynomial, and not one for each cell.
        """
        sums, coefficients = _largest_sums(state, watched), self.terms[0]
        assert isinstance(coefficients, Rows)
        tables = [code.rows(len(coefficients), total.shape) for total in sums]
        with code.loop(0, len(coefficients)) as power:
            values = rewrite(sums, replacements={state: coefficients[power]})
            code.set({table[power]: x for table, x in zip(tables, values, strict=True)})
        return {
            x: table.as_polynomial(self.argument) for x, table in zip(sums, tables, strict=True)
        }


def _largest_sums(state: Node, roots: list[Node]) -> list[Node]:
    """The largest parts that are weighted sums of several cells, with no constant term."""
    is_sum = {state: False}  # for each part that is proportional to the state
    for node in walk(roots, lambda node: not moves(node)):
        if node.args and moves(node) and is_linear(node):
            is_scaled = node.op in ("mul", "div")
            terms = node.args[1:] if node.op == "where" else node.args
            terms = tuple(x for x in terms if moves(x) or not (is_scaled or x is ZERO))
            if all(term in is_sum for term in terms):
                is_sum[node] = node.op == "fold" or len(terms) > 1 or is_sum[terms[0]]
    return [node for node in walk(roots, is_sum.__contains__) if is_sum.get(node)]
