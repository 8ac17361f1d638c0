"""Families of epidemic models as lists of processes, with next-generation matrices made from those.

A process is `source -> target: factors`, and `new` marks an infection. Nothing here uses `sweep`.
"""

import functools
from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import odeint

GROUPS = ("a", "b")
RANGES = {  # by the first letter of a parameter's name
    "b": (0.2, 1.5),  # transmission
    "g": (0.1, 0.5),  # recovery and progression
    "m": (0.01, 0.05),  # births and deaths
    "w": (0.02, 0.09),  # waning, relapse, vaccination and death by disease
    "p": (0.1, 0.9),  # shares
    "k": (0.5, 3.0),  # saturation and ratios
    "x": (0.6, 4.0),  # shedding
    "e": (0.0001, 0.001),  # infection from outside
}


@dataclass(frozen=True)
class Family:
    processes: str
    infected: str
    free: dict  # the disease-free state, where it is not 0
    mortal: str = ""  # these die at the rate mu, and as many are born into the first
    immune: str = ""  # some may start here
    apart: str = ""  # not hosts, so in units of their own
    has_groups: bool = True
    has_infected_births: bool = False


def _host(processes, infected, others="R", **options):
    options = {"free": {"S": "1"}, "immune": others, **options}
    return Family(processes, infected, mortal=f"S {infected} {others}", **options)


FAMILIES = {
    "closed": Family("new S -> I: beta S I /N; I -> R: gamma I", "I", {"S": "1"}, immune="R"),
    "sis": Family("new S -> I: beta S I; I -> S: gamma I", "I", {"S": "1"}),
    "seirs": _host(
        "new S -> E: beta S I /N; E -> I: g1 E; I -> R: gamma I; R -> S: w R; I -> : w2 I", "E I"
    ),
    "leaky vaccine": _host(
        "new S -> I: beta S I; new V -> I: p beta V I; S -> V: w S; I -> R: gamma I",
        "I",
        "R V",
        free={"S": "mu / (mu + w)", "V": "w / (mu + w)"},
    ),
    "asymptomatic": _host(
        "new S -> E: beta S I /N; new S -> E: p2 beta S A /N; E -> I: p g1 E; E -> A: 1-p g1 E;"
        "I -> R: gamma I; A -> R: g2 A",
        "E I A",
    ),
    "split at infection": _host(
        "new S -> I: p beta S I; new S -> A: 1-p beta S I; new S -> I: p b2 S A;"
        "new S -> A: 1-p b2 S A; I -> R: gamma I; A -> R: g2 A",
        "I A",
    ),
    "tuberculosis": _host(
        "new S -> I: p beta S I /N; new S -> L: 1-p beta S I /N; L -> I: w L; I -> R: gamma I;"
        "L -> I: p2 beta L I /N; I -> : w2 I",
        "L I",
    ),
    "treatment": _host(
        "new S -> E: beta S I /N; new T -> E: p2 beta T I /N; E -> I: w E; E -> T: g1 E;"
        "I -> T: p g2 I; I -> E: 1-p g2 I",
        "E I",
        "T",
    ),
    "stages": _host(
        "new S -> I: beta S I /N; new S -> I: b2 S J /N; new S -> I: b3 S K /N;"
        "I -> J: g1 I; J -> K: g2 J; K -> R: g3 K; J -> : w J",
        "I J K",
    ),
    "dead end": Family(
        "new S -> I: beta S I; I -> R: 1-p gamma I; I -> H: p gamma I",
        "I H",
        {"S": "1"},
        immune="R",
    ),
    "strains": _host(
        "new S -> I: beta S I; new S -> J: b2 S J; I -> R: gamma I; J -> Q: g2 J;"
        "new R -> J: p b2 R J; new Q -> I: p beta Q I",
        "I J",
        "R Q",
    ),
    "superinfection": _host(
        "new S -> I: beta S I; new S -> J: b2 S J; I -> S: gamma I; J -> S: g2 J; J -> I: b3 J I",
        "I J",
        "",
    ),
    "vector": _host(
        "new S -> I: beta S Y /N; new X -> Y: b2 X I /N; I -> R: gamma I;"
        "-> X: g2 k; X -> : g2 X; Y -> : g2 Y",
        "I Y",
        free={"S": "1", "X": "k"},
        apart="X Y",
    ),
    "ross-macdonald": Family(
        "new -> I: k beta p Y 1-I; new -> Y: beta p2 I 1-Y; I -> : gamma I; Y -> : g2 Y",
        "I Y",
        {},
        apart="Y",
        has_groups=False,
    ),
    "reservoir": _host(
        "new S -> I: beta S W; new S -> I: b2 S I; I -> R: gamma I; new -> W: xi I; W -> : g2 W",
        "I W",
        apart="W",
    ),
    "cholera": _host(
        "new S -> I: beta S W /(k+W); I -> R: gamma I; new -> W: xi I; W -> : g2 W",
        "I W",
        apart="W",
        has_groups=False,
    ),
    "deadly reservoir": _host(
        "new S -> I: beta S W; I -> R: gamma I; I -> : w I; new -> W: xi I; W -> : g2 W",
        "I W",
        apart="W",
    ),
    "no recovery": _host("new S -> E: beta S I /N; E -> I: g1 E; I -> : g2 I", "E I", ""),
    "vertical": Family(
        "new S -> I: beta S I; new -> I: p mu I; -> S: 1-p mu I; -> S: mu S; -> S: mu R;"
        "I -> R: gamma I; S -> : mu S; I -> : mu I; R -> : mu R",
        "I",
        {"S": "1"},
        immune="R",
        has_infected_births=True,
    ),
    "saturation": _host("new S -> I: beta S I /(1+k*I); I -> R: gamma I", "I", has_groups=False),
    "behaviour": _host(
        "new S -> E: beta S I exp(-k*I); E -> I: g1 E; I -> R: gamma I", "E I", has_groups=False
    ),
    "full hospitals": _host(
        "new S -> I: beta S I; I -> R: gamma I; I -> R: g2 I /(1+k*I)", "I", has_groups=False
    ),
}


@dataclass(frozen=True)
class Process:
    source: str
    target: str
    factors: tuple
    is_new: bool = False
    contact: str = ""  # the factor that is met across groups


@dataclass(frozen=True)
class Epidemic:
    """`free` and `start` hold an array for each compartment, with a value for each group."""

    family: Family
    processes: list
    values: dict
    contacts: np.ndarray
    free: dict
    start: dict

    @property
    def infected(self):
        return self.family.infected.split()

    @property
    def hosts(self):
        return [x for x in self.start if x not in self.family.apart.split()]

    def _product(self, factors, state):
        names = {**self.values, **state, "exp": np.exp, "N": sum(state[x] for x in self.hosts)}
        return eval(_compiled(tuple(factors)), names) * np.ones(len(self.contacts))

    def matrices(self, state):
        """F and V, as rates per case."""
        groups = len(self.contacts)
        place = {x: slice(i * groups, (i + 1) * groups) for i, x in enumerate(self.infected)}
        new, exits = np.zeros((2, len(place) * groups, len(place) * groups))
        for process in self.processes:
            cases = [x for x in process.factors if x in place]
            if not cases:
                continue
            case = process.source if process.source in cases else cases[0]
            rates = np.diag(self._product([x for x in process.factors if x != case], state))
            if process.contact:
                rates = rates @ self.contacts
            if process.is_new:
                new[place[process.target], place[case]] += rates
            elif process.target in place:
                exits[place[process.target], place[case]] -= rates
            if process.source in place:
                exits[place[process.source], place[case]] += rates
        leads = exits.any(axis=0)  # all but the dead ends
        return new[leads][:, leads], exits[leads][:, leads]

    def number(self, state):
        new, exits = self.matrices(state)
        return abs(np.linalg.eigvals(new @ np.linalg.inv(exits))).max()

    def growth(self):
        new, exits = self.matrices(self.free)
        return np.linalg.eigvals(new - exits).real.max()

    def endemic(self):
        """The state after a long time, if the infection is then present and at rest."""

        def slopes(flat, _):
            state = dict(zip(self.start, flat.reshape(len(self.start), -1), strict=True))
            change = {x: np.zeros(len(self.contacts)) for x in ("", *state)}
            for process in self.processes:
                rate = self._product([x for x in process.factors if x != process.contact], state)
                if process.contact:
                    rate = rate * (self.contacts @ state[process.contact])
                change[process.source] -= rate
                change[process.target] += rate
            return np.concatenate([change[x] for x in state])

        start = np.concatenate(list(self.start.values()))
        last = odeint(slopes, start, [0, 5000], rtol=1e-11, atol=1e-14, mxstep=10**5)[-1]
        state = dict(zip(self.start, last.reshape(len(self.start), -1), strict=True))
        is_present = sum(state[x].sum() for x in self.infected if x != "H") > 1e-3
        return state if is_present and abs(slopes(last, 0)).max() < 1e-12 else None

    def with_imports(self):
        first = next(x for x in self.processes if x.is_new)
        pool = first.source or f"1-{first.target}"
        outside = Process(first.source, first.target, ("eps", pool))
        return replace(self, processes=[*self.processes, outside])


@functools.cache
def _compiled(factors):
    parts = (x if x[0] == "/" else f"* ({x})" for x in factors)
    return compile(" ".join(["1", *parts]), "<rate>", "eval")


def _processes(family):
    for line in family.processes.split(";"):
        sides, rate = line.split(":")
        source, target = (x.strip() for x in sides.replace("new", "").split("->"))
        factors, is_new = tuple(rate.split()), "new" in sides
        cases = [x for x in factors if x in family.infected.split()]
        yield Process(source, target, factors, is_new, cases[0] if is_new and source else "")
    if mortal := [x for x in family.mortal.split() if x not in family.apart.split()]:
        yield Process("", mortal[0], ("mu",))
        yield from (Process(x, "", ("mu", x)) for x in mortal)


def draw(name, rng):
    family = FAMILIES[name]
    processes = list(_processes(family))
    compartments = sorted({x for p in processes for x in (p.source, p.target)} - {""})
    names = {x for p in processes for x in p.factors if x.isalnum() and x.islower()}
    values = {x: round(float(rng.uniform(*RANGES[x[0]])), 5) for x in sorted(names | {"k", "eps"})}
    groups = len(GROUPS) if family.has_groups and rng.random() < 0.3 else 1
    contacts = rng.uniform(0.1, 0.9, (groups, groups)).round(3) if groups > 1 else np.ones((1, 1))
    free = {
        x: np.full(groups, float(eval(family.free.get(x, "0"), {}, values))) for x in compartments
    }
    start = {x: value.copy() for x, value in free.items()}
    immune = family.immune.split() if rng.random() < 0.6 else []
    for x in family.infected.split() + immune:
        moved = rng.uniform(0.005, 0.05, groups)
        start[x] += moved
        home = "X" if x in family.apart.split() else "S"
        if home in start:
            start[home] -= moved
    return Epidemic(family, processes, values, contacts, free, start)
