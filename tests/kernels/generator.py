"""Seeded random epidemic models. A structure compiles once, and any number of draws share it.

Formulas are written so that they are Python too once `[a]` is dropped, which is how `oracle.py`
solves a model without any part of sweep.
"""

import random
from dataclasses import dataclass, field

import numpy as np
from shapes import SHAPES, SMOOTH

STOP = 200.0
PREVALENCE, RECOVERED = "(sum(I) / N)", "(sum(R) / N)"


@dataclass(frozen=True)
class Feature:
    """A shape of `variable`, whose centre and width are the parameters `NAME_at` and `NAME_width`."""

    name: str
    shape: str
    variable: str

    def formula(self, finite=False):
        shape = SHAPES[self.shape]
        text = (finite and shape.finite) or shape.formula
        return text.format(x=self.variable, c=f"{self.name}_at", w=f"{self.name}_width")


@dataclass(frozen=True)
class Threshold:
    """Defines `above`, which is 1 while `value > level`. `value` is linear in the compartments."""

    value: str
    level: str
    slope: str | None = None  # that of `value`, if the switch changes only its second derivative


@dataclass(frozen=True)
class Event:
    kind: str  # "at", "every", "when" or "once"
    cause: str  # a time, a period, or a gap that is above 0 while the condition holds
    target: str  # a parameter to assign, or "V" to vaccinate
    amount: str


@dataclass
class Structure:
    seed: int
    groups: int
    flows: dict = field(default_factory=dict)  # name: (source, target, rate)
    features: list = field(default_factory=list)
    threshold: Threshold | None = None
    events: list = field(default_factory=list)
    totals: dict = field(default_factory=lambda: {"cases": "sum(infection)"})
    peaks: dict = field(default_factory=lambda: {"highest": "sum(I)"})

    @property
    def compartments(self):
        used = {end for flow in self.flows.values() for end in flow[:2]}
        return [name for name in "SEIRV" if name in used or name == "V"]

    def outputs(self):
        finals = {f"last_{name}": f"final(sum({name}))" for name in self.compartments}
        totals = {name: f"total({value})" for name, value in self.totals.items()}
        peaks = {name: f"peak({value})" for name, value in self.peaks.items()}
        outputs = finals | totals | peaks
        return {name: self._spelled(text) for name, text in outputs.items()}

    def shares(self):
        weights = np.random.default_rng(self.seed).uniform(0.2, 1, self.groups)
        return weights / weights.sum()

    def mixing(self):
        weights = np.random.default_rng(self.seed).uniform(0, 1, (self.groups, self.groups)) ** 2
        return weights / weights.sum(axis=1).mean()

    def starts(self):
        """Everyone infected at the start is in addition to N."""
        sizes = {"S": "N * share[a]", "E": "seeded * N * share[a]", "I": "seeded * N * share[a]"}
        return {name: sizes.get(name, "0 * share[a]") for name in self.compartments}

    def text(self):
        lines = [f"{name} = {value}" for name, value in draw(self, 0).items()]
        if self.groups == 1:
            lines += ["share = 1", "exposure = I / N"]
        else:
            lines += [
                f"dim group = {', '.join(f'g{i}' for i in range(self.groups))}",
                f"share[a in group] = {self.shares().tolist()}",
                f"C[a in group, b in group] = {self.mixing().tolist()}",
                "exposure[a in group] = sum(C[a, b] * I[b] / (N * share[b]) for b in group)",
            ]
        lines += [f"{name}[a in group](0) = {value}" for name, value in self.starts().items()]
        lines += [f"{feature.name} = {feature.formula()}" for feature in self.features]
        if threshold := self.threshold:
            name = "above[a in group]" if "[a]" in threshold.value else "above"
            lines.append(f"{name} = if({threshold.value} > {threshold.level}, 1, 0)")
        for name, (source, target, rate) in self.flows.items():
            source, target = (f"{end}[a]" if end else "" for end in (source, target))
            lines.append(f"{name}[a in group]: {source} -> {target} = {rate}")
        for event in self.events:
            cause = event.cause
            if event.kind in ("when", "once"):
                cause = cause.replace(" - ", " > ")
            target = "S[a in group] -> V[a]" if event.target == "V" else event.target
            lines.append(f"{event.kind} {cause}: {target} = {event.amount}")
        return self._spelled("\n".join(lines))

    def _spelled(self, text):
        if self.groups > 1:
            return text
        return text.replace("[a in group]", "").replace("[a]", "").replace("sum(", "(")


def structure(seed):
    rng = random.Random(seed)
    model = Structure(seed, groups=rng.choice([1, 1, 1, 2, 4]))
    infected = rng.choice("EI")
    contact = ["beta"]  # the factors of the contact rate
    if infected == "E":
        model.flows["onset"] = ("E", "I", "E[a] / latent")
    model.flows["recovery"] = ("I", "R", "gamma * I[a]")
    if rng.random() < 0.3:
        model.flows["waning"] = ("R", "S", "R[a] / immunity")

    uses = rng.sample(
        ["closure", "campaign", "visitors", "survey"], rng.choice([0, 0, 1, 1, 1, 1, 2])
    )
    model.features = [Feature(use, rng.choice(list(SHAPES)), "t") for use in uses]
    if "closure" in uses:
        contact.append("(1 - cut * closure)")
    if "campaign" in uses:
        model.flows["vaccination"] = ("S", "V", "campaign_height * campaign * S[a]")
    if "visitors" in uses:
        rate = "(1e-9 + 1e-3 * visitors_height * visitors) * S[a]"
        model.flows["importation"] = ("S", infected, rate)
    if "survey" in uses:
        model.totals["surveyed"] = model.peaks["busiest"] = "survey * sum(I)"

    _add_response(model, rng, contact)
    _add_events(model, rng, contact)
    model.flows["infection"] = ("S", infected, " * ".join([*contact, "exposure[a]", "S[a]"]))
    return model


def _add_response(model, rng, contact):
    """How the rates answer to the state of the epidemic."""
    response = rng.choice(["none", "alarm", "drive", "cap", "distancing", "doses"])
    if response == "alarm":
        model.features.append(Feature("alarm", rng.choice(list(SMOOTH)), PREVALENCE))
        contact.append("(1 - cut * alarm)")
    elif response == "drive":
        model.features.append(Feature("drive", rng.choice(list(SMOOTH)), RECOVERED))
        model.flows["outreach"] = ("S", "V", "0.05 * drive * S[a]")
        model.totals["reached"] = "sum(outreach)"
    elif response == "cap":
        model.flows["treatment"] = ("I", "R", "0.1 * min(I[a], level * N * share[a])")
        model.totals["excess"] = "max(0, sum(I) - level * N)"
    elif response == "distancing":
        slope = "sum(E) / latent - gamma * sum(I)" if "onset" in model.flows else None
        model.threshold = Threshold("sum(I)", "level * N", slope)
        contact.append("(1 - cut * above)")
    elif response == "doses":
        model.threshold = Threshold("S[a]", "0")
        model.flows["birth"] = (None, "S", "births * N * share[a]")
        model.flows["dosing"] = ("S", "V", f"doses * N / {model.groups} * above[a]")


def _add_events(model, rng, contact):
    kind = rng.choice(["none", "none", "at", "every", "assign", "lockdown", "once", "ring"])
    if kind in ("at", "every"):
        model.events = [Event(kind, "day", "V", "cover * S[a]")]
    elif kind == "assign":
        model.events = [Event("at", "day", "beta", "beta * (0.5 + cover)")]
    elif kind == "lockdown":
        model.events = [
            Event("when", "sum(I) - trigger * N", "closed", "1"),
            Event("when", "cover * trigger * N - sum(I)", "closed", "0"),
        ]
        contact.append("(1 - 0.8 * closed)")
    elif kind == "once":
        model.events = [Event("once", "sum(I) - trigger * N", "began", "t")]
        contact.append("(1 - 0.8 * during(began, began + day))")
    elif kind == "ring":
        model.events = [Event("when", "I[a] - trigger * N * share[a]", "V", "cover * S[a]")]


def draw(model, number):
    """One set of values for the model's parameters."""
    rng = random.Random(f"{model.seed} {number}")

    def spread(low, high):
        return low * (high / low) ** rng.random()

    gamma = spread(0.08, 0.4)
    values = {
        "N": rng.choice([1.0, spread(1e2, 1e7), spread(1e8, 8e9)]),
        "seeded": spread(1e-8, 1e-3),
        "gamma": gamma,
        "beta": gamma * spread(1.3, 6),
        "latent": spread(2, 8),
        "immunity": spread(40, 400),
        "cut": rng.uniform(0.2, 0.95),
        "level": spread(2e-3, 0.1),
        "trigger": spread(2e-3, 0.1),
        "births": spread(3e-5, 1e-3),
        "doses": spread(3e-3, 5e-2),
        "day": spread(10, 120),
        "cover": rng.uniform(0.05, 0.7),
        "closed": 0.0,
        "began": 1e6,
    }
    for feature in model.features:
        if feature.variable == "t":
            centre, width = rng.uniform(20, 190), spread(1e-3, 20)
            values[f"{feature.name}_height"] = spread(0.1, 1) / max(width, 0.05 * centre)
            if "ramp" not in feature.shape and len(SHAPES[feature.shape].edges) == 1:
                values[f"{feature.name}_height"] = min(spread(0.1, 1) / width, 2)
        elif feature.variable == PREVALENCE:  # the oracle would crawl along a narrower edge
            centre = spread(2e-3, 0.1)
            width = centre * spread(5e-3, 0.5)
        else:
            centre = rng.uniform(0.02, 0.5)
            width = centre * spread(1e-4, 0.5)
        values |= {f"{feature.name}_at": centre, f"{feature.name}_width": width}
    return values
