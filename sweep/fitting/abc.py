"""Approximate Bayesian computation: each candidate is run once, and judged by that run.

With no `noise`, a run counts if its squared error is within a shrinking tolerance. With it, a run
counts by the chance of the data given that run, which is exact (Wilkinson 2013, SAGMB 12:129-141).
"""

import numpy as np

from .estimate import INTERRUPTED, Effort, Estimate
from .particles import MOST_STAGES, Particles
from .target import Target

_PARTICLES = 2000
_LEAST_ACCEPTANCE = 0.02
_PATIENCE = 4  # a tolerance that was asked for is pursued to an acceptance this much lower
_LEAST_EFFECTIVE_SHARE = 0.25


def abc(target: Target, effort: Effort) -> Estimate:
    particles = Particles(target, effort.draws or _PARTICLES, effort.random)
    notes, attrs = [], {}
    try:
        if not target.has_likelihood:
            attrs["tolerance"] = tolerance = _tighten(particles, target, effort.tolerance)
            if effort.tolerance is not None and tolerance > effort.tolerance:
                notes.append(
                    f"too few runs come closer, so the tolerance stopped at {tolerance:.4g}"
                )
        elif not particles.temper():
            notes.append("the data were not fully taken in, so the intervals are too wide")
    except KeyboardInterrupt:
        notes.append(
            "the fit was stopped before the data were fully taken in, so the intervals are too wide"
        )
        attrs |= INTERRUPTED
    found = particles.population
    attrs |= {"ess": particles.effective, "acceptance": particles.acceptance}
    if particles.effective < _LEAST_EFFECTIVE_SHARE * len(found.misfits):
        notes.append(
            f"the draws are worth only {particles.effective:.0f} independent ones, so the intervals "
            "are not reliable. Allow more noise, or ask for more draws."
        )
    return Estimate(target.scales.values(found.free[None]), found.misfits[None], notes, attrs=attrs)


def _tighten(particles: Particles, target: Target, wanted: float | None) -> float:
    tolerance = np.inf
    for _ in range(MOST_STAGES):
        misfits = particles.population.misfits
        least = _enough(target, misfits.min()) if wanted is None else wanted
        # Many runs may tie, as all do in which the first case infects nobody.
        closer = misfits[misfits < misfits.max()]
        if not closer.size:
            return float(misfits.max())
        tolerance = max(min(np.median(misfits), closer.max()), least)

        def within(misfits: np.ndarray, tolerance: float = tolerance) -> np.ndarray:
            return np.where(misfits <= tolerance, 0.0, -np.inf)

        particles.advance(within(misfits), within)
        floor = _LEAST_ACCEPTANCE if wanted is None else _LEAST_ACCEPTANCE / _PATIENCE
        if tolerance <= least or particles.acceptance < floor:
            break
    return float(tolerance)


def _enough(target: Target, best: float) -> float:
    """Without chance, all would shrink to one point. Here they spread as least squares' errors do."""
    if target.study.design.replicates:
        return 0.0
    size = len(target.space)
    spare = max(len(target.data) - size, 1)
    return max(best * (1 + (size + 2) / spare), target.resolution)
