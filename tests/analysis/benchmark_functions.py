"""Functions whose indices are known: in closed form, or by brute force from their definition."""

import itertools
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from helpers import run
from scipy import stats

import sweep

NAMES = ["a", "b", "c", "unused"]


def sampled(outputs, vary, sample, seed=1, model=None, **sections):
    """A run of outputs that are formulas in the parameters."""
    model = model or "".join(f"{name} = 0\n" for name in vary)
    outputs = {"y": outputs} if isinstance(outputs, str) else outputs
    sections = {"solver": {"method": "difference"}, "stop": 1} | sections
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?s).*affects nothing", sweep.SweepWarning)
        return run(
            f"{model}\nX(0) = 1", vary=vary, sample=sample, seed=seed, outputs=outputs, **sections
        )


def quietly(result, method=None, output="y", **options):
    """The indices, and their warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sweep.SweepWarning)
        indices = sweep.sensitivity(result, output, method, **options)
    return indices, " ".join(str(x.message) for x in caught)


@dataclass(frozen=True)
class Known:
    formula: str
    law: str
    value: Callable  # of shares in the unit cube
    parts: dict  # the variance of each main effect and interaction

    def run(self, method, n, seed=1, **options):
        sample = {"method": method, "n": n, **options}
        return sampled(self.formula, dict.fromkeys(NAMES, self.law), sample, seed)

    def _shares(self, weight):
        sums = [sum(v * weight(u) for u, v in self.parts.items() if i in u) for i in range(4)]
        return np.array(sums) / sum(self.parts.values())

    def index(self, name):
        if name in ("delta", "median", "prcc"):
            return {"delta": self._delta, "median": self._pawn, "prcc": self._prcc}[name]()
        weights = {"S1": lambda u: len(u) == 1, "ST": lambda u: 1, "shapley": lambda u: 1 / len(u)}
        return self._shares(weights[name])

    def _given(self, i, shares):
        points = POINTS.copy()
        points[i] = shares
        return self.value(*points)

    def _delta(self):
        whole = self.value(*POINTS)
        edges = np.unique(np.quantile(whole, np.arange(1, 300) / 300, method="lower"))

        def masses(y):
            return np.bincount(np.searchsorted(edges, y), minlength=len(edges) + 1) / len(y)

        middles = (np.arange(100) + 0.5) / 100
        return np.array(
            [
                np.mean([abs(masses(self._given(i, x)) - masses(whole)).sum() / 2 for x in middles])
                for i in range(4)
            ]
        )

    def _pawn(self):
        whole = self.value(*POINTS)
        slices = [[self._given(i, (k + POINTS[i]) / 10) for k in range(10)] for i in range(4)]
        return np.median([[stats.ks_2samp(y, whole)[0] for y in row] for row in slices], axis=1)

    def _prcc(self):
        inverse = np.linalg.inv(stats.spearmanr(POINTS.T, self.value(*POINTS))[0])
        return -inverse[4, :4] / np.sqrt(inverse[4, 4] * np.diag(inverse)[:4])


def of_product(*variances):
    """Of independent factors with a mean of 1."""
    subsets = (u for size in (1, 2, 3) for u in itertools.combinations(range(3), size))
    return {u: math.prod(variances[i] for i in u) for u in subsets}


def linear(a, b, c, _):
    return stats.norm.ppf(a) * 0.6 + stats.norm.ppf(b) * 0.4 + stats.norm.ppf(c) * 0.2


def ishigami(*shares):
    a, b, c, _ = np.pi * (2 * np.array(shares) - 1)
    return np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2


POINTS = stats.qmc.Sobol(4, seed=5).random(2**15).T
SLOPES = "0.6 * a + 0.4 * b + 0.2 * c"
KNOWN = {
    "linear": Known(SLOPES, "normal(0, 1)", linear, {(0,): 0.36, (1,): 0.16, (2,): 0.04}),
    "Ishigami": Known(
        "sin(a) * (1 + 0.1 * c^4) + 7 * sin(b)^2",
        "uniform(-pi, pi)",
        ishigami,
        {(0,): (1 + np.pi**4 / 50) ** 2 / 2, (1,): 49 / 8, (0, 2): 0.08 * np.pi**8 / 225},
    ),
    "g-function": Known(
        "abs(4 * a - 2) * (abs(4 * b - 2) + 1) * (abs(4 * c - 2) + 4)",
        "uniform(0, 1)",
        lambda a, b, c, _: abs(4 * a - 2) * (abs(4 * b - 2) + 1) * (abs(4 * c - 2) + 4),
        of_product(1 / 3, 1 / 12, 1 / 75),
    ),
    "yes or no": Known(
        "a > 0.5 and b > 0.2",
        "uniform(0, 1)",
        lambda a, b, *_: 1.0 * ((a > 0.5) & (b > 0.2)),
        of_product(1, 0.25, 0),
    ),
    "heavy tail": Known(
        f"exp({SLOPES})",
        "normal(0, 1)",
        lambda *shares: np.exp(linear(*shares)),
        of_product(*np.expm1([0.36, 0.16, 0.04])),
    ),
}


def gaussian_shapley(weights, covariance):
    """From the definition, for a weighted sum of normal inputs."""

    def explained(known):
        reach = covariance[known] @ weights
        return reach @ np.linalg.solve(covariance[np.ix_(known, known)], reach) if known else 0

    effects = np.zeros(len(weights))
    for order in itertools.permutations(range(len(weights))):
        effects[list(order)] += np.diff([explained([*order[:k]]) for k in range(len(order) + 1)])
    return effects / effects.sum()
