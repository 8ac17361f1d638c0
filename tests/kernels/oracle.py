"""SciPy's solution of a generated model, with short steps near features and every switch located.

On a threshold that both sides push towards, the equations are Filippov's mixture of the two.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from generator import STOP
from scipy.integrate import DOP853
from scipy.optimize import brentq, minimize_scalar
from shapes import SHAPES

FUNCTIONS = {
    name: getattr(np, name) for name in ["exp", "tanh", "sin", "cos", "sqrt", "floor", "pi"]
}
FUNCTIONS |= {"min": np.minimum, "max": np.maximum, "sum": np.add.reduce}
LONGEST_STEP = 4.0
ON_THRESHOLD = 1e-12  # of N
# Swings about a second-order threshold never end. Dropping those with a slope below this, relative
# to the level per day, changes the result by about its square.
LEAST_SWING, NO_SWING = 1e-3, 1e-12
BRIEF_SWING = 0.05  # days to turn back; a slower one is no part of a slide


@dataclass
class Solution:
    outputs: dict
    slid: bool


@functools.cache
def _compiled(formula):
    return compile(formula.replace("[a]", ""), "<formula>", "eval")


class Oracle:
    """Holds one run's parameters, the side of its threshold and the state of its triggers."""

    def __init__(self, model, values):
        self.model, self.names, self.mixing = model, model.compartments, model.mixing()
        self.scope = FUNCTIONS | {name: np.float64(x) for name, x in values.items()}
        self.scope |= {"share": model.shares(), "during": self.during}
        if model.groups == 1:
            self.mixing = np.ones((1, 1))
        self.size = len(self.names) * model.groups
        self.features = [(x.name, x.formula(finite=True)) for x in model.features]
        self.triggers = [x for x in model.events if x.kind in ("when", "once")]
        self.held = dict.fromkeys(self.triggers, False)
        self.side, self.sliding, self.slid = 0.0, np.array([False]), False
        self.now, self.steps = 0.0, []

    def value(self, formula):
        return eval(_compiled(formula), self.scope)

    def during(self, start, end):
        return float(start <= self.now < end)

    def load(self, t, y):
        self.scope["t"] = np.float64(t)
        cells = y[: self.size].reshape(len(self.names), -1)
        self.scope.update(zip(self.names, cells, strict=True))

    def read(self, formula, t, y):
        self.load(t, y)
        return np.atleast_1d(self.value(formula))

    def load_features(self, t, y):
        self.load(t, y)
        for name, formula in self.features:
            self.scope[name] = self.value(formula)

    def on_side(self, t, y, side):
        scope, slopes = self.scope, np.zeros(len(y))
        self.load_features(t, y)
        scope["above"] = side
        if self.model.threshold and self.model.threshold.level == "0":
            scope["S"] = np.where(self.sliding, 0.0, scope["S"])  # or its round-off would infect
        scope["exposure"] = self.mixing @ (scope["I"] / (scope["N"] * scope["share"]))
        rows = dict(zip(self.names, slopes[: self.size].reshape(len(self.names), -1), strict=True))
        for name, (source, target, rate) in self.model.flows.items():
            scope[name] = self.value(rate)
            rows[target] += scope[name]
            if source:
                rows[source] -= scope[name]
        slopes[self.size :] = [self.value(x) for x in self.model.totals.values()]
        return slopes

    def pushes(self, t, y):
        """The slopes below and above the threshold, and how hard each drives the run upwards."""
        threshold = self.model.threshold
        sides = [self.on_side(t, y, side) for side in (0.0, 1.0)]
        return sides, [self.read(threshold.slope or threshold.value, t, x) for x in sides]

    def slopes(self, t, y):
        if not self.sliding.any():
            return self.on_side(t, y, self.side)
        (below, above), (up, down) = self.pushes(t, y)
        side = np.where(self.sliding, up / (up - down), self.side)
        if len(side) == 1:
            return below + side * (above - below)
        return self.on_side(t, y, side)

    def gap(self, t, y):
        threshold = self.model.threshold
        return self.read(f"({threshold.value} - {threshold.level}) / N", t, y)

    def choose_side(self, t, y):
        threshold, gap = self.model.threshold, self.gap(t, y)
        is_on = abs(gap) < 100 * ON_THRESHOLD
        (below, above), (up, down) = self.pushes(t, y)
        self.sliding, rises = is_on & (up > 0) & (down < 0), up > 0
        if threshold.slope:
            slope = self.read(threshold.slope, t, y)
            swing = abs(slope) / self.value(threshold.level)
            is_brief = abs(slope) < BRIEF_SWING * np.minimum(up, -down)
            self.sliding &= (swing < LEAST_SWING) & is_brief
            rises = np.where(swing > NO_SWING, slope > 0, rises)
            if self.sliding.any() and swing > NO_SWING:
                return self.choose_side(t, y + slope / (up - down) * (above - below))
        self.side = np.where(is_on, rises, gap > 0).astype(float)
        self.slid |= self.sliding.any()
        self.first_gap = np.where(is_on, gap, 0.0)
        return y

    def margin(self, t, y):
        """Below 0 once a side or a trigger is out of date."""
        margins = [np.ones(1)]
        for event, held in self.held.items():
            gap = self.read(event.cause, t, y) / self.scope["N"]
            margins.append(np.where(held, gap, -gap) + 1e-15)
        if self.model.threshold:
            margin = (2 * self.side - 1) * (self.gap(t, y) - self.first_gap) + 1e-3 * ON_THRESHOLD
            if self.sliding.any():
                _, (up, down) = self.pushes(t, y)
                margin = np.where(self.sliding, np.minimum(up, -down) / (up - down) + 1e-9, margin)
            margins.append(margin)
        return np.concatenate(margins).min()

    def times_of(self, event):
        time = self.value(event.cause)
        return [time] if event.kind == "at" else list(np.arange(time, STOP, time))

    def fire(self, t, y):
        y = y.copy()
        for event in self.model.events:
            if event in self.triggers:
                if event not in self.held:
                    continue
                holds = self.read(event.cause, t, y) > 0
                fires, self.held[event] = holds & ~np.array(self.held[event]), holds
            else:
                fires = np.array(t in self.times_of(event))
            if not fires.any():
                continue
            amount = self.read(event.amount, t, y)
            if event.target == "V":  # the scope's compartments are views of y
                self.scope["S"] -= fires * amount
                self.scope["V"] += fires * amount
            else:
                self.scope[event.target] = amount[0]
            if event.kind == "once":
                del self.held[event]
        return y

    def next_stop(self, t):
        stops = [STOP, self.value("began + day")]
        for event in self.model.events:
            if event not in self.triggers:
                stops += self.times_of(event)
        for feature in self.model.features:
            if feature.variable == "t":
                centre, width = self.place(feature)
                stops += [centre - width, centre, centre + width]
        return min(stop for stop in stops if stop > t)

    def place(self, feature):
        return self.scope[f"{feature.name}_at"], self.scope[f"{feature.name}_width"]

    def longest_step(self, t, y):
        """A third of the way to the nearest edge, and half a width once there."""
        longest = LONGEST_STEP
        for feature in self.model.features:
            centre, width = self.place(feature)
            here, speed = self.read(feature.variable, t, y)[0], 1.0
            if feature.variable != "t":
                speed = abs(self.read(feature.variable, t, self.slopes(t, y))[0]) + 0.02 * here
            distance = min(abs(here - edge * centre) for edge in SHAPES[feature.shape].edges)
            longest = min(longest, max(distance / 3, width / 2) / speed)
        return longest

    def advance(self, t, y):
        """Up to the next stop, or the first switch before it."""
        is_infected = np.repeat([name in "EI" for name in self.names], self.model.groups)
        atol = np.full(len(y), 1e-16)
        atol[: self.size][is_infected] = 1e-60
        stop = self.next_stop(t)
        options = {"rtol": 1e-10, "atol": atol * self.scope["N"], "first_step": min(1e-3, stop - t)}
        solver = DOP853(self.slopes, t, y, stop, **options)
        while solver.status == "running":
            solver.max_step = self.longest_step(solver.t, solver.y)
            failure = solver.step()
            assert failure is None, failure
            path, start = solver.dense_output(), solver.t_old
            end = self.first_switch(path, start, solver.t)
            self.steps.append((self.now, start, min(end, solver.t), path))
            if end <= solver.t:
                return end, path(end)
        return stop, solver.y

    def first_switch(self, path, start, end):
        if not self.held and not self.model.threshold:
            return math.inf
        for time in np.linspace(start, end, 4)[1:]:
            if self.margin(time, path(time)) < 0:
                root = brentq(lambda t: self.margin(t, path(t)), start, time, xtol=1e-13)
                while self.margin(root, path(root)) >= 0:
                    root = min(root + 1e-12, time)
                return root
            start = time
        return math.inf

    def peak(self, formula):
        def depth(t, step):
            self.now, _, _, path = step
            self.load_features(t, path(t))
            return -self.value(formula)

        def lowest(step):
            _, start, end, _ = step
            options = {"bounds": (0, 1), "method": "bounded", "options": {"xatol": 1e-7}}
            return minimize_scalar(lambda x: depth(start + x * (end - start), step), **options).fun

        depths = np.array([min(depth(t, step) for t in step[1:3]) for step in self.steps])
        padded = np.pad(depths, 1, constant_values=math.inf)
        dips = np.flatnonzero((depths <= padded[:-2]) & (depths <= padded[2:]))
        deepest = dips[np.argsort(depths[dips])[:8]]
        near = {i + shift for i in deepest for shift in (-1, 0, 1)} & set(range(len(depths)))
        return -min(depths.min(), *(lowest(self.steps[i]) for i in near))


@np.errstate(all="ignore")
def solve(model, values):
    oracle = Oracle(model, values)
    starts = [oracle.value(x) for x in model.starts().values()]
    t, y = 0.0, np.concatenate([*starts, np.zeros(len(model.totals))])
    while t < STOP:
        oracle.now = t
        y = oracle.fire(t, y)
        if model.threshold:
            y = oracle.choose_side(t, y)
        t, y = oracle.advance(t, y)
    outputs = {f"last_{name}": oracle.read(name, t, y).sum() for name in model.compartments}
    outputs |= dict(zip(model.totals, y[oracle.size :], strict=True))
    outputs |= {name: oracle.peak(formula) for name, formula in model.peaks.items()}
    return Solution(outputs, bool(oracle.slid))
