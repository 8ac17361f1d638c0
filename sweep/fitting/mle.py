"""Maximum likelihood or least squares: a global search, a polish, and profile intervals."""

import math

import numpy as np
from scipy import optimize, stats

from ..kernels.batch import Doubles
from .estimate import INTERRUPTED, Effort, Estimate, hopeless
from .newton import Descent, Margin, descend
from .profiles import Profiles, profiles
from .target import Target

_SCREENED, _POPULATION, _GENERATIONS, _STARTS = 2**13, 24, 150, 12
_RESTARTS = 3
_WORST_START = 256  # the rank, among the screened points, of the last start
_CONFIDENCE = 0.95
_REAL_GAIN = 1e-3  # of the margin: a profile that fits this much better restarts the descent
_MOST_FLAT, _ON_BOUND = 0.3, 1e-6  # of an interval's width


def mle(target: Target, effort: Effort) -> Estimate:
    try:
        return _searched(target, effort)
    except KeyboardInterrupt:
        best, misfit = target.best
        if misfit == np.inf:
            raise
    note = "the search was stopped early: this is only the best fit so far, and has no intervals"
    ends = dict.fromkeys(("lower", "upper"), ("parameter", np.full(len(best), np.nan)))
    return Estimate(_values(target, best), np.array(misfit), [note], ends, attrs=INTERRUPTED)


def _values(target: Target, point: Doubles) -> dict[str, Doubles]:
    return {name: x.reshape(()) for name, x in target.space.values(point[None]).items()}


def _searched(target: Target, effort: Effort) -> Estimate:
    space, margin = target.space, _margin(target)
    minima = found = descend(target, margin, _starts(target, margin, effort.random))
    for _ in range(_RESTARTS):
        i = found.misfits.argmin()
        best, misfit, settled = found.points[i], found.misfits[i], found.settled[i]
        profiled = profiles(target, margin, best, misfit, found.steps[i])
        if profiled.misfit > misfit - _REAL_GAIN * margin(misfit):
            break
        found, settled = descend(target, margin, profiled.best[None]), False

    reaches = profiled.ends == [space.low, space.high]
    widths = np.diff(profiled.ends, axis=0)[0]
    identified = ~reaches.all(axis=0) & (np.diff(profiled.flat, axis=0)[0] <= _MOST_FLAT * widths)
    on_bound = np.minimum(best - space.low, space.high - best) <= _ON_BOUND * widths
    ends = np.array(list(space.values(profiled.ends).values()))
    notes = _notes(target, best, ends, reaches, identified, on_bound)
    notes += _rivals(target, minima, misfit + margin(misfit), profiled, identified)
    if not settled:
        notes.append("the search had not settled when it ended: try narrower ranges")
    if not target.has_likelihood and len(target.data) <= len(space):
        notes.append("least squares gives no intervals without more values than parameters")
        ends[:] = np.nan
    along = {
        "lower": ends[:, 0],
        "upper": ends[:, 1],
        "identified": identified,
        "on_bound": on_bound,
        "reaches_bound": reaches.any(axis=0),
    }
    variables = {name: ("parameter", x.astype(float)) for name, x in along.items()}
    return Estimate(
        _values(target, best), misfit, notes, {**variables, "aic": _aic(target, misfit)}
    )


def _margin(target: Target) -> Margin:
    """At 95%: from chi-squared for a likelihood, and from Student's t for a squared error."""
    if target.has_likelihood:
        drop = stats.chi2.ppf(_CONFIDENCE, 1) / 2
        return lambda misfits: np.full_like(misfits, drop)
    spare = len(target.data) - len(target.space)
    share = stats.t.ppf((1 + _CONFIDENCE) / 2, spare) ** 2 / spare if spare > 0 else 1.0
    return lambda misfits: share * misfits + target.resolution


def _starts(target: Target, margin: Margin, random: np.random.Generator) -> Doubles:
    """The best of a Sobol' sample, and the winner of a differential evolution from them."""
    space = target.space
    shares = stats.qmc.Sobol(len(space), rng=random).random(_SCREENED)
    misfits = target.misfit(space.at_quantiles(shares))
    if np.isinf(misfits).all():
        raise hopeless(target)
    order = np.argsort(misfits, kind="stable")

    def agreed(intermediate_result: optimize.OptimizeResult) -> bool:
        found = intermediate_result.population_energies
        return bool(np.median(found) - found.min() < margin(found.min()))

    with np.errstate(invalid="ignore"):
        evolved = optimize.differential_evolution(
            lambda shares: target.misfit(space.at_quantiles(shares.T)),
            [(0, 1)] * len(space),
            strategy="randtobest1bin",
            init=shares[order[: _POPULATION * (len(space) + 1)]],
            maxiter=_GENERATIONS,
            tol=0,
            callback=agreed,
            rng=random,
            polish=False,
            updating="deferred",
            vectorized=True,
        )
    ranks = np.unique(np.geomspace(1, _WORST_START, _STARTS).astype(int)) - 1
    return space.at_quantiles(np.concatenate([evolved.x[None], shares[order[ranks]]]))


def _notes(
    target: Target,
    best: Doubles,
    ends: Doubles,
    reaches: np.ndarray,
    identified: np.ndarray,
    on_bound: np.ndarray,
) -> list[str]:
    notes = []
    for i, (name, value) in enumerate(target.space.values(best[None]).items()):
        if not identified[i]:
            notes.append(
                f"{name} is not identified: the fit is a ridge, not a point, and {ends[i, 0]:.4g} to "
                f"{ends[i, 1]:.4g} fit about as well. Add data, or fix a parameter."
            )
        elif on_bound[i]:
            notes.append(f"{name} sits on a bound, {value[0]:.4g}. Widen its range, if it can be.")
        elif reaches[:, i].any():
            notes.append(f"the interval of {name} ends at a bound: the data may allow more")
    return notes


def _rivals(
    target: Target, minima: Descent, limit: float, profiled: Profiles, identified: np.ndarray
) -> list[str]:
    beyond = (minima.points < profiled.ends[0]) | (minima.points > profiled.ends[1])
    outside = beyond[:, identified].any(axis=1)
    rivals = target.space.values(minima.points[outside & (minima.misfits < limit)])
    words = [f"{name} = {values[0]:.4g}" for name, values in rivals.items() if len(values)]
    if not words:
        return []
    return [f"another fit, outside these intervals, is about as good: {', '.join(words)}"]


def _aic(target: Target, misfit: float) -> float:
    """Least squares counts as normal noise, whose variance is one more parameter."""
    size, count = len(target.space), len(target.data)
    if target.has_likelihood:
        return 2 * (size + misfit)
    if not misfit or count <= size:
        return math.nan
    return count * (math.log(2 * math.pi * misfit / count) + 1) + 2 * (size + 1)
