"""The equations that a model's flows imply, its definitions and its events, in the model's own words."""

from ..kernels.staging import is_static
from .model import Model
from .syntax import Binder, Chain, Expression, Reference, Statement
from .system import System


def equations(model: Model) -> list[str]:
    terms: dict[str, list[str]] = {name: [] for name in model.initials}
    for flow in model.flows:
        net: dict[tuple[str, str], int] = {}
        for term in flow.terms:
            key = term.compartment.name, _cell(term.compartment)
            net[key] = net.get(key, 0) + term.count
        stages = f" (in {flow.statement.stages.span.text})" if flow.statement.stages else ""
        own = ", ".join(binder.name for binder in flow.binders)
        for (name, cell), count in net.items():
            place = f" (for the cell {cell})" if cell != own else ""
            times = f"{abs(count)} * " if abs(count) > 1 else ""
            if count:
                terms[name].append(
                    f"{'+' if count > 0 else '-'} {times}{_grouped(flow.statement.value)}{place}{stages}"
                )
    lines = []
    for name, parts in terms.items():
        if name in model.updates:
            lines += [
                f"{_target(rule.target)}(t+dt) = {_text(rule.value)}"
                for rule in model.updates[name]
            ]
        elif name in model.derivatives:
            lines += [
                f"d{_target(rule.target)}/dt = {_text(rule.value)}"
                for rule in model.derivatives[name]
            ]
        else:
            axes = f"[{', '.join(model.axes[name])}]" if model.axes[name] else ""
            lines.append(f"d{name}{axes}/dt = {' '.join(parts).removeprefix('+ ') or 0}")
    return lines


def definitions(system: System) -> list[str]:
    """Those that change during a run, other than by being assigned. The study's wording wins."""
    lines = []
    for name in system.model.definitions:
        if name in system.model.assigned or is_static(system.expressions.values[name]):
            continue
        rules = {_cell(rule.target): rule for rule in system.rules_of(name)}
        lines += [f"{_text(rule.target)} = {_text(rule.value)}" for rule in rules.values()]
    return lines


def events(model: Model) -> list[str]:
    return [_text(statement) for statement, _ in model.events]


def _target(reference: Reference) -> str:
    indices = ", ".join(index.span.text for index in reference.indices)
    return f"{reference.name}[{indices}]" if indices else reference.name


def _cell(reference: Reference) -> str:
    return ", ".join(i.name if isinstance(i, Binder) else i.span.text for i in reference.indices)


def _text(expression: Expression | Statement) -> str:
    return " ".join(
        word for line in expression.span.text.split("\n") for word in line.split("#")[0].split()
    )


def _grouped(rate: Expression) -> str:
    loose = isinstance(rate, Chain) and rate.operators[0] not in "*/^"
    return f"({_text(rate)})" if loose else _text(rate)
