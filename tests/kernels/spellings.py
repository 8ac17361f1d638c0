"""One epidemic of `epidemics.py`, written as model text in many ways."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass

from epidemics import GROUPS

_NAME = re.compile(r"\b[A-Za-z]\w*")


@dataclass(frozen=True)
class Style:
    form: str  # flows, derivatives, or mixed: some processes as flows, and the rest as derivatives
    algebra: str  # plain, factored or multiplied
    numbers: str  # named, varied, plain, or folded: multiplied together and added up
    hosts: float  # the size of the population
    others: float  # the unit of vectors and reservoirs
    is_indexed: bool
    has_counter: bool
    has_imports: bool
    is_marked: bool


def draw_style(epidemic, rng):
    has_imports = rng.random() < 0.3
    numbers = ["named", "named", "varied"]
    # As numbers, -(1 - p) * mu * I and the -eps * I of eps * (1 - I) are just more recovery.
    if not epidemic.family.has_infected_births and (epidemic.family.free or not has_imports):
        numbers += ["plain", "folded"]
    return Style(
        form=str(rng.choice(["flows", "derivatives", "derivatives", "mixed"])),
        algebra=str(rng.choice(["plain", "factored", "multiplied"])),
        numbers=str(rng.choice(numbers)),
        hosts=float(rng.choice([1, 1, 1000, 6e7])),
        others=float(rng.choice([1, 1, 1e12])),
        is_indexed=len(epidemic.contacts) > 1 and rng.random() < 0.6,
        has_counter=rng.random() < 0.3,
        has_imports=has_imports,
        is_marked=rng.random() < 0.15,
    )


class Spelling:
    """A term is a sign and a list of factors, each of which is text. A divisor starts with `/`."""

    def __init__(self, epidemic, style, rng):
        self._epidemic = epidemic.with_imports() if style.has_imports else epidemic
        self._style, self._rng = style, rng
        self._values = {**epidemic.values, "size": style.hosts, "unit": style.others}
        self._is_grouped = len(epidemic.contacts) > 1
        if self._is_grouped and not style.is_indexed:
            for i, one in enumerate(GROUPS):
                for j, other in enumerate(GROUPS):
                    self._values[f"c_{one}{other}"] = float(epidemic.contacts[i, j])
        self.varied = {}
        if style.numbers == "varied":
            self.varied = {x: epidemic.values[x] for x in epidemic.values if x not in ("k", "eps")}
        lines = [*self._definitions(), *self._equations()]
        infected = [self._name(x, g, "") for x in epidemic.infected for g in self._groups]
        lines.append("infected " + ", ".join(self._shuffled(infected)))
        head = f"dim group = {', '.join(GROUPS)}\n" if style.is_indexed else ""
        self.text = head + "\n".join(self._shuffled(lines))

    def cells(self, state):
        """A state of the epidemic, in the names and units of the text."""
        scaled = {x: value * self._values[self._unit(x)] for x, value in state.items()}
        if self._style.is_indexed:
            return scaled
        groups = list(enumerate(self._groups))
        return {self._name(x, g): value[i] for x, value in scaled.items() for i, g in groups}

    @property
    def _groups(self):
        return GROUPS if self._is_grouped and not self._style.is_indexed else ("",)

    def _shuffled(self, items):
        return [items[i] for i in self._rng.permutation(len(items))]

    def _name(self, name, group, index="[g]"):
        if self._style.is_indexed:
            return name + index
        return f"{name}_{group}" if group else name

    def _head(self, name, group):
        return self._name(name, group, "[g in group]")

    def _unit(self, compartment):
        return "size" if compartment in self._epidemic.hosts else "unit"

    def _definitions(self):
        epidemic = self._epidemic
        if self._style.numbers in ("named", "varied"):
            yield from (f"{x} = {1 if x in self.varied else v}" for x, v in self._values.items())
        if self._style.is_indexed:
            yield f"c[g in group, h in group] = {epidemic.contacts.tolist()}"
        for name, value in self.cells(epidemic.start).items():
            yield f"{self._head(name, '')}(0) = {value.tolist()}"
        for g in self._groups:
            yield f"{self._head('N', g)} = " + " + ".join(self._name(x, g) for x in epidemic.hosts)
            if self._style.has_counter:
                yield f"{self._head('Cases', g)}(0) = 0"

    def _equations(self):
        style, slopes = self._style, defaultdict(list)
        flows = defaultdict(list)
        counted = next(x for x in self._epidemic.processes if x.is_new)
        for g in self._groups:
            for process in self._epidemic.processes:
                terms = self._terms(process, g)
                flows[process.source, process.target, g] += terms
                if style.has_counter and process is counted:
                    flows["", "Cases", g] += terms
        as_flows = self._in_flows()
        for (source, target, g), terms in flows.items():
            sides = [x for x in (source, target) if x]
            whole = [x for x in sides if x in as_flows]
            if whole:
                left = self._head(source, g) if source in whole else ""
                write = self._name if left else self._head
                right = write(target, g) if target in whole else ""
                yield f"{left} -> {right} = {self._sum(terms)}".strip()
            for x in sides:
                if x not in whole:
                    sign = 1 if x == target else -1
                    slopes[x, g] += [(sign * own, factors) for own, factors in terms]
        for (x, g), terms in slopes.items():
            yield f"d{self._head(x, g)}/dt = {self._sum(terms)}"

    def _in_flows(self):
        names = [*self._epidemic.start, "Cases"]
        if self._style.form == "mixed":
            return {x for x in names if self._rng.random() < 0.5}
        return set(names) if self._style.form == "flows" else set()

    def _terms(self, process, group):
        """In the text, x is the epidemic's x times its unit."""
        compartments = {*self._epidemic.start, "N"}
        powers = defaultdict(int, {self._unit(process.target or process.source): 1})

        def in_units(match):
            if match[0] not in compartments:
                return match[0]
            unit, name = self._unit(match[0]), self._name(match[0], group)
            return name if self._values[unit] == 1 else f"{name} / {unit}"

        factors = []
        for factor in process.factors:
            name = factor.lstrip("/")
            if name in compartments:
                powers["size" if name == "N" else self._unit(name)] += 1 if name != factor else -1
                if factor != process.contact:
                    factors.append(factor.replace(name, self._name(name, group)))
            elif factor.startswith("1-"):
                factors.append(f"(1 - {_NAME.sub(in_units, factor[2:])})")
            else:
                factors.append(_NAME.sub(in_units, factor))
        for unit, power in powers.items():
            if self._values[unit] != 1:
                factors += [unit if power > 0 else f"/{unit}"] * abs(power)
        if process.is_new and self._style.is_marked:
            factors.append("new")
        return [(1, factors + met) for met in self._met(process.contact, group)]

    def _met(self, contact, group):
        if not contact:
            return [[]]
        if self._style.is_indexed:
            return [[f"sum(c[g, h] * {contact}[h] for h in group)"]]
        if group:
            return [[f"c_{group}{other}", f"{contact}_{other}"] for other in GROUPS]
        return [[contact]]

    def _sum(self, terms):
        style = self._style
        if style.algebra == "multiplied" or style.numbers == "folded":
            terms = [part for term in terms for part in _multiplied(*term)]
        if style.numbers == "folded":
            terms = self._folded(terms)
        terms = self._shuffled(terms)
        text = self._factored(terms) if style.algebra == "factored" else self._added(terms)
        if style.numbers in ("plain", "folded"):
            return _NAME.sub(lambda x: str(self._values.get(x[0], x[0])), text)
        return text

    def _folded(self, terms):
        totals = defaultdict(float)
        for sign, factors in terms:
            numbers = [x for x in factors if x.lstrip("/") in self._values]
            rest = tuple(sorted(x for x in factors if x not in numbers))
            values = (1 / self._values[x[1:]] if x[0] == "/" else self._values[x] for x in numbers)
            totals[rest] += sign * math.prod(values)
        return [(math.copysign(1, x), [f"{abs(x):.15g}", *rest]) for rest, x in totals.items()]

    def _factored(self, terms):
        every = sorted({x for _, factors in terms for x in factors} - {"new"})
        shared = [x for x in every if sum(x in factors for _, factors in terms) > 1]
        if not shared:
            return self._added(terms)
        common = self._shuffled(shared)[0]
        inside = [(sign, _without(x, common)) for sign, x in terms if common in x]
        outer = inside[0][0]
        bracket = self._factored([(outer * sign, x) for sign, x in inside])
        first = self._added([(outer, [common, f"({bracket})"])])
        rest = [(sign, x) for sign, x in terms if common not in x]
        return f"{first} + {self._factored(rest)}".replace("+ -", "- ") if rest else first

    def _added(self, terms):
        parts = []
        for sign, factors in terms:
            above = self._shuffled([x for x in factors if x[0] != "/" and x != "new"])
            below = [x[1:] for x in factors if x[0] == "/"]
            text = " / ".join([" * ".join(above) or "1", *below])
            text = f"new({text})" if "new" in factors else text
            parts.append(f"{'-' if sign < 0 else '+'} {text}")
        return " ".join(parts).removeprefix("+ ")


def _without(factors, factor):
    place = factors.index(factor)
    return factors[:place] + factors[place + 1 :]


def _multiplied(sign, factors):
    for factor in factors:
        if factor.startswith("(1 - "):
            rest = _without(factors, factor)
            name, *divisors = factor.removeprefix("(1 - ").removesuffix(")").split(" / ")
            scaled = [*rest, name, *(f"/{x}" for x in divisors)]
            return [*_multiplied(sign, rest), *_multiplied(-sign, scaled)]
    return [(sign, factors)]
