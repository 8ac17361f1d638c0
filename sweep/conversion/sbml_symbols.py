"""What each id of an SBML model stands for, during a run and at its start."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, Source
from .formula import Formula, chained, joined, negated, number
from .mathml import Mathematics, UnsupportedError
from .naming import Naming
from .sbml_file import place, refusal


@dataclass(frozen=True)
class Share:
    """A species' part in a reaction."""

    reaction: Any
    reference: Any
    is_product: bool


class Symbols:
    """Holds a model's elements by id, with their rules and our names for them.

    A species' name is its amount. In SBML's formulas it is most often the concentration.
    """

    def __init__(self, source: Source, model: Any) -> None:
        self.source, self.model = source, model
        self.species = {x.getId(): x for x in model.getListOfSpecies()}
        self.reactions = {x.getId(): x for x in model.getListOfReactions() if _has_law(x)}
        rules = [rule for rule in model.getListOfRules() if rule.isSetMath()]
        self.assigned = {x.getVariable(): x for x in rules if x.isAssignment()}
        self.rated = {x.getVariable(): x for x in rules if x.isRate()}
        self.initial = {
            x.getSymbol(): x for x in model.getListOfInitialAssignments() if x.isSetMath()
        }
        self.set_by_events = {
            x.getVariable()
            for event in model.getListOfEvents()
            for x in event.getListOfEventAssignments()
        }
        self.shares = {name: list[Share]() for name in self.species}
        self.values = {
            x.getId(): x for x in (*model.getListOfCompartments(), *model.getListOfParameters())
        }
        for reaction in self.reactions.values():
            self._add_shares(reaction)
        self.names = Naming([*self.species, *self.values, *self.reactions])
        self.locals = {name: self._local_names(x) for name, x in self.reactions.items()}
        # Where a rule gives the rate of a concentration in a changing volume, that is the state.
        self.concentrations = {
            name: self.names.fresh(f"{name}_concentration")
            for name in self.rated
            if self.volume(name) and self.changes(self.species[name].getCompartment())
        }
        self.states = {*self.species, *self.rated}.difference(self.assigned)
        self.now = Mathematics(model, self._now, lambda x: self._rate_of(x, self.now), Formula("t"))
        self.at_start = Mathematics(
            model, self._at_start, lambda x: self._rate_of(x, self.at_start), number(0)
        )
        self.read_at_start: set[str] = set()
        self._open: list[str] = []

    def changes(self, name: str) -> bool:
        return name in self.assigned or name in self.rated or name in self.set_by_events

    def volume(self, name: str) -> str | None:
        """The compartment, if `name` is a species that formulas take as a concentration."""
        if name not in self.species or self.species[name].getHasOnlySubstanceUnits():
            return None
        compartment = self.element(self.species[name].getCompartment())
        return None if compartment.getSpatialDimensionsAsDouble() == 0 else str(compartment.getId())

    def element(self, name: str) -> Any:
        for elements in (self.species, self.values, self.reactions):
            if name in elements:
                return elements[name]
        raise UnsupportedError(f"'{name}', which it does not define")

    def as_amount(self, name: str, value: Formula, when: Mathematics) -> Formula:
        volume = self.volume(name)
        return joined(value, "*", self.read(volume, when)) if volume else value

    def read(self, name: str, when: Mathematics) -> Formula:
        return self._now(name) if when is self.now else self._at_start(name)

    def law(self, reaction: Any, when: Mathematics, part: Any = None) -> Formula:
        own = {x: Formula(name) for x, name in self.locals[reaction.getId()].items()}
        return when(reaction.getKineticLaw().getMath() if part is None else part, own)

    def count(self, share: Share, when: Mathematics) -> Formula:
        """How much of the species each unit of the reaction moves."""
        reference, species = share.reference, self.species[share.reference.getSpecies()]
        if reference.isSetStoichiometryMath():
            count = when(reference.getStoichiometryMath().getMath())
        elif reference.isSetId() and (
            self.changes(reference.getId()) or reference.getId() in self.initial
        ):
            count = self.read(reference.getId(), when)
        elif reference.getLevel() > 2 and not reference.isSetStoichiometry():
            raise UnsupportedError("a stoichiometry that it does not give")
        else:
            count = number(reference.getStoichiometry())
        factor = species.getConversionFactor() or self.model.getConversionFactor()
        return joined(count, "*", self.read(factor, when)) if factor else count

    @contextlib.contextmanager
    def within(self, element: Any) -> Iterator[None]:
        """A fault is shown at the element's line."""
        try:
            yield
        except UnsupportedError as error:
            raise refusal(self.source, element, str(error)) from None
        except RecursionError:
            raise InputError(
                "these rules are nested too deeply", place(self.source, element)
            ) from None

    def _add_shares(self, reaction: Any) -> None:
        for is_product, references in enumerate(
            (reaction.getListOfReactants(), reaction.getListOfProducts())
        ):
            for reference in references:
                if reference.isSetId():
                    self.values[reference.getId()] = reference
                with self.within(reference):
                    species = self.element(reference.getSpecies())
                if not species.getBoundaryCondition() and not species.getConstant():
                    self.shares[species.getId()].append(
                        Share(reaction, reference, bool(is_product))
                    )

    def _local_names(self, reaction: Any) -> dict[str, str]:
        names = {}
        for name in (x.getId() for x in local_parameters(reaction)):
            own = f"{reaction.getId()}_{name}" if self.names.is_taken(name) else name
            names[name] = self.names.fresh(own)
        return names

    def _now(self, name: str) -> Formula:
        self.element(name)
        if name in self.concentrations:
            return Formula(self.concentrations[name])
        volume = self.volume(name)
        amount = Formula(self.names[name])
        return joined(amount, "/", self._now(volume)) if volume else amount

    def _at_start(self, name: str) -> Formula:
        """Rules are written out, since their names would go on changing."""
        element = self.element(name)
        if name in self.assigned or name in self.reactions:
            with self._opening(name):
                if name in self.reactions:
                    return self.law(element, self.at_start)
                return self.at_start(self.assigned[name].getMath())
        if name in self.concentrations:
            return Formula(f"{self.concentrations[name]}(0)")
        self.read_at_start.add(name)
        value = Formula(f"{self.names[name]}(0)" if name in self.states else self.names[name])
        volume = self.volume(name)
        return joined(value, "/", self._at_start(volume)) if volume else value

    def _rate_of(self, name: str, when: Mathematics) -> Formula:
        self.element(name)
        if name in self.assigned or name in self.reactions:
            raise UnsupportedError(f"the rate of '{name}', which an assignment rule gives")
        with self._opening(f"rateOf({name})"):
            if name in self.rated:
                return when(self.rated[name].getMath())
            terms = []
            for share in self.shares.get(name, ()):
                moved = joined(self.count(share, when), "*", self.law(share.reaction, when))
                terms.append(moved if share.is_product else negated(moved))
            rate = chained("+", terms, 0)
            if volume := self.volume(name):
                dilution = joined(self.read(name, when), "*", self._rate_of(volume, when))
                rate = joined(joined(rate, "-", dilution), "/", self.read(volume, when))
            return rate

    @contextlib.contextmanager
    def _opening(self, name: str) -> Iterator[None]:
        if name in self._open:
            raise UnsupportedError(f"rules that go in a circle through {name}")
        self._open.append(name)
        yield
        self._open.pop()


def local_parameters(reaction: Any) -> list[Any]:
    law = reaction.getKineticLaw()
    return list(law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters())


def _has_law(reaction: Any) -> bool:
    return bool(reaction.isSetKineticLaw() and reaction.getKineticLaw().isSetMath())
