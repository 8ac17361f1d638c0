"""Keep a quotient finite when its parts overflow, as in a logistic or a Hill function.

Exponentials and powers are carried as `mantissa * exp(scale)`, and the scales cancel in the quotient.
A scale is frozen: it has no derivative, so a Taylor series or a Jacobian stays finite as well.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from .graph import (
    ONE,
    ZERO,
    Node,
    apply,
    by_precision,
    is_negative_constant,
    larger,
    rebuild,
    smaller,
    twofold,
    walk,
)
from .products import factors, product

_WIDEST = 30.0  # the logarithm of a mantissa, whose square must fit in single precision
_LARGEST_SCALE = 1e30
_LEAST_LOG = by_precision(-708.0, -87.0)  # stands for that of 0


@dataclass(frozen=True)
class _Scaled:
    written: Node  # the same, in the form that gives the narrowest bounds
    mantissa: Node
    scale: Node = ZERO
    is_needed: bool = False  # else `written` serves for the value too

    @property
    def value(self) -> Node:
        if not self.is_needed:
            return self.written
        return twofold(self.written, self.mantissa * _factor(self.scale))


def without_overflow(roots: Iterable[Node], is_fixed: Callable[[Node], bool]) -> list[Node]:
    roots, found = list(roots), dict[Node, _Scaled]()
    for node in walk(roots):
        found[node] = _scaled(node, [found[arg] for arg in node.args], is_fixed)
    return [found[root].value for root in roots]


def _scaled(node: Node, parts: list[_Scaled], is_fixed: Callable[[Node], bool]) -> _Scaled:
    if node.op in ("add", "sub"):  # a finished quotient needs its scale no more
        parts = [_plain(part.value) if part.is_needed else part for part in parts]
    is_arithmetic = node.op in ("add", "sub", "neg", "mul", "div")
    if is_arithmetic and any(part.scale is not ZERO for part in parts):
        return _arithmetic(node, parts, is_fixed)
    if node.op in ("log", "pow") and parts[0].written.op == "add" and not is_fixed(parts[0].scale):
        return _of_a_sum(node, parts)  # as in a softplus, or Richards' curve
    plain = rebuild(node, (part.value for part in parts))
    if plain.op == "exp":
        return _exponential(plain, plain.args[0])
    if plain.op == "expm1":
        scale = _excess(larger(smaller(plain.args[0], _LARGEST_SCALE), 0.0), _WIDEST * ONE)
        return _Scaled(plain, apply("expm1", plain.args[0] - scale), scale)
    if plain.op != "pow" or is_negative_constant(plain.args[0]):  # as in (-1)^floor(t)
        return _plain(plain)
    base, exponent = plain.args
    if not is_fixed(exponent):
        logarithm = apply("log", base)
        if is_fixed(base):  # so that 0^0 stays 1
            logarithm = larger(-_LARGEST_SCALE, logarithm)
        return _exponential(plain, exponent * logarithm)
    size = larger(apply("log", abs(base)), _LEAST_LOG)
    shift = _excess(size, _WIDEST / abs(exponent))
    return _Scaled(plain, (base * _factor(-shift)) ** exponent, shift * exponent)


def _plain(value: Node) -> _Scaled:
    return _Scaled(value, value)


def _exponential(written: Node, exponent: Node) -> _Scaled:
    scale = _excess(_clipped(exponent, _LARGEST_SCALE * ONE), _WIDEST * ONE)
    return _Scaled(written, apply("exp", exponent - scale), scale)


def _arithmetic(node: Node, parts: list[_Scaled], is_fixed: Callable[[Node], bool]) -> _Scaled:
    a, b = parts[0], parts[-1]
    written = rebuild(node, (part.written for part in parts))
    is_needed = a.is_needed or b.is_needed
    mantissas = [part.mantissa for part in parts]
    match node.op:
        case "neg":
            scale = a.scale
        case "mul":
            scale = a.scale + b.scale
        case "div":
            scale = a.scale - b.scale
            is_needed |= not is_fixed(b.scale)
            written = _divided_through(written)
        case _:
            scale = larger(a.scale, b.scale)
            mantissas = [part.mantissa * _factor(part.scale - scale) for part in parts]
    return _Scaled(written, rebuild(node, mantissas), scale, is_needed)


def _of_a_sum(node: Node, parts: list[_Scaled]) -> _Scaled:
    base, others = parts[0], [part.value for part in parts[1:]]
    written, mantissa = (
        rebuild(node, [base.written, *others]),
        rebuild(node, [base.mantissa, *others]),
    )
    if node.op == "log":
        return _plain(twofold(written, mantissa + apply("frozen", base.scale)))
    scale = base.scale * apply("frozen", others[0])
    drift = apply("exp", apply("frozen", base.scale) * (others[0] - apply("frozen", others[0])))
    return _Scaled(written, mantissa * drift, scale, is_needed=True)


def _excess(x: Node, limit: Node) -> Node:
    return apply("frozen", x - _clipped(x, limit))


def _clipped(x: Node, limit: Node) -> Node:
    return larger(smaller(x, limit), -limit)


def _factor(scale: Node) -> Node:
    return apply("frozen", apply("exp", scale))


def _divided_through(quotient: Node) -> Node:
    """`g / (1 + g)` as `1 / (1 / g + 1)`: interval arithmetic cannot see that two g are the same."""
    parts = factors(quotient)
    shared = {
        g for x, divides in parts if divides and x.op in ("add", "sub", "expm1") for g in _steep(x)
    }
    for place, (factor, divides) in enumerate(parts):
        if factor.op == "expm1" and apply("exp", *factor.args) in shared:
            factor = apply("exp", *factor.args) - 1
        if divides or not shared.intersection(_steep(factor)):
            continue
        others = parts[:place] + parts[place + 1 :]
        if factor.op in ("add", "sub", "neg"):
            terms = (_divided_through(product([(term, False), *others])) for term in factor.args)
            return rebuild(factor, terms)
        for other, (divisor, is_below) in enumerate(others):
            if is_below and factor in _steep(divisor):
                others[other] = _over(divisor, factor), True
                return _divided_through(product(others))
    return quotient


def _steep(total: Node) -> list[Node]:
    """The exponentials and powers that its terms are multiples of."""
    seen = walk([total], lambda node: node.op not in ("add", "sub", "neg", "mul"))
    return [
        apply("exp", *node.args) if node.op == "expm1" else node
        for node in seen
        if node.op in ("exp", "expm1", "pow")
    ]


def _over(total: Node, factor: Node) -> Node:
    if total.op in ("add", "sub", "neg"):
        return rebuild(total, (_over(term, factor) for term in total.args))
    if total.op == "expm1":
        return _over(apply("exp", *total.args) - 1, factor)
    parts = factors(total)
    above = [(place, part) for place, (part, divides) in enumerate(parts) if not divides]
    for place, part in sorted(above, key=lambda item: item[1] is not factor):
        if (ratio := _ratio(part, factor)) is not None:
            return product([*parts[:place], (ratio, False), *parts[place + 1 :]])
    return total / factor


def _ratio(part: Node, factor: Node) -> Node | None:
    """As one function, which is finite though both may overflow."""
    if part is factor:
        return ONE
    if part.op == factor.op == "exp":
        return apply("exp", part.args[0] - factor.args[0])
    if part.op == factor.op == "pow" and part.args[1] is factor.args[1]:
        return (part.args[0] / factor.args[0]) ** part.args[1]
    return None
