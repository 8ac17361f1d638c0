"""The posterior, by many Metropolis chains that all take a step in each kernel call."""

import functools
import math
from dataclasses import dataclass, field

import emcee
import numpy as np
from scipy import stats
from scipy.special import ndtri

from ..errors import InputError
from ..kernels.batch import Doubles
from .curvature import near_the_best
from .estimate import INTERRUPTED, Effort, Estimate
from .particles import Particles
from .proposals import Mover, Population
from .target import Target

CHAINS = 256  # a call costs as much as hundreds of small runs
_KEPT, _FIRST_THINNING, _MOST_STEPS = 200, 3, 40_000
_R_HAT, _ESS = 1.01, 400
_PARTICLES_PER_CHAIN, _FEWEST_PARTICLES, _SWEEPS = 4, 1024, 12
_FEW_PARAMETERS = 5  # with more, tempering may lose the best fit
_WARM_UP_ROUNDS, _WARM_UP_STEPS = 4, 4  # of adapting, and in each for each parameter
# Chains that have not converged run again, longer by R-hat's excess with some to spare.
_SPARE, _LEAST_GROWTH, _MOST_GROWTH = 1.5, 1.5, 8
_FEWEST_DRAWS = 4  # in a chain, for R-hat
_BLOM = 0.375  # the offset that turns ranks into normal scores


@dataclass
class _Draws:
    """The positions of all chains at each step that was kept, and the steps between two."""

    thinning: int = 1
    kept: list[tuple[Doubles, Doubles]] = field(default_factory=list)

    @property
    def free(self) -> Doubles:
        return np.stack([free for free, _ in self.kept], axis=1)

    def extend(self, mover: Mover, chains: Population, count: int) -> None:
        for _ in range(count):
            for _ in range(self.thinning):
                mover.step(chains, np.negative)
            self.kept.append((chains.free.copy(), chains.misfits.copy()))

    @functools.cached_property
    def diagnosed(self) -> tuple[Doubles, Doubles]:
        """R-hat and the effective sample of each parameter, once the draws are complete."""
        r_hat, ess = np.array([diagnose(draws) for draws in np.moveaxis(self.free, 2, 0)]).T
        return r_hat, ess


def mcmc(target: Target, effort: Effort) -> Estimate:
    size, count = len(target.space), effort.chains or CHAINS
    if count < 2 * size + 2:
        raise InputError(
            f"{size} parameters need at least {2 * size + 2} chains", None, "Raise it."
        )
    # Chains that start from the prior get lost in its poor modes. These start near the posterior.
    particles = Particles(
        target, max(_PARTICLES_PER_CHAIN * count, _FEWEST_PARTICLES), effort.random, _SWEEPS
    )
    attempts: list[_Draws] = []
    notes, attrs = [], dict[str, float]()
    try:
        _sample(target, particles, count, effort, attempts)
    except KeyboardInterrupt:
        notes.append("the fit was stopped early, and these are the draws that it had")
        attrs |= INTERRUPTED
    usable = [draws for draws in attempts[-2:] if len(draws.kept) >= _FEWEST_DRAWS]
    if not usable:
        notes.append("the data were not fully taken in, so the intervals are too wide")
        found = particles.population
        return Estimate(
            target.scales.values(found.free[None]), found.misfits[None], notes, attrs=attrs
        )
    draws = max(usable, key=lambda draws: len(draws.kept) * draws.thinning)
    r_hat, ess = draws.diagnosed
    if not _has_converged(r_hat, ess):
        notes.append(
            f"the chains have not converged (R-hat {r_hat.max():.3f}, effective sample {ess.min():.0f}), "
            "so the intervals are not reliable. Ask for more draws, or narrow the priors."
        )
    attrs |= {"r_hat": r_hat.max(), "ess": ess.min(), "steps": len(draws.kept) * draws.thinning}
    misfits = np.stack([misfits for _, misfits in draws.kept], axis=1)
    return Estimate(
        target.scales.values(draws.free), misfits, notes, {}, {"r_hat": r_hat, "ess": ess}, attrs
    )


def _sample(
    target: Target, particles: Particles, count: int, effort: Effort, attempts: list[_Draws]
) -> None:
    """Each attempt is added as it begins, so that an interruption finds it."""
    size, mover = len(target.space), particles.mover
    particles.temper()
    cloud = particles.population
    if size > _FEW_PARAMETERS:
        cloud = near_the_best(target, cloud, effort.random)
    chains, earlier = cloud.picked(np.arange(count)), cloud.free
    for _ in range(_WARM_UP_ROUNDS):
        mover.adapt(earlier)
        (warm_up := _Draws(_WARM_UP_STEPS)).extend(mover, chains, size + 2)
        earlier = warm_up.free.reshape(-1, size)
    thinning = 1 if effort.draws else _FIRST_THINNING
    while True:  # an attempt that was too short serves as more warm-up
        mover.adapt(earlier)
        attempts.append(draws := _Draws(thinning))
        draws.extend(mover, chains, effort.draws or _KEPT)
        if effort.draws or _KEPT * thinning >= _MOST_STEPS:
            return
        r_hat, ess = draws.diagnosed
        if _has_converged(r_hat, ess):
            return
        shortfall = _SPARE * (r_hat.max() - 1) / (_R_HAT - 1)
        growth = np.nan_to_num(shortfall, nan=_MOST_GROWTH).clip(_LEAST_GROWTH, _MOST_GROWTH)
        thinning = min(math.ceil(thinning * growth), _MOST_STEPS // _KEPT)
        earlier = draws.free[:, _KEPT // 2 :].reshape(-1, size)


def _has_converged(r_hat: Doubles, ess: Doubles) -> bool:
    return bool(r_hat.max() <= _R_HAT and ess.min() >= _ESS)


def diagnose(draws: Doubles) -> tuple[float, float]:
    """Rank-normalised split R-hat (Vehtari et al. 2021), and the effective sample size."""
    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, -half:]])

    def ranked(values: Doubles) -> Doubles:
        ranks = stats.rankdata(values).reshape(values.shape)
        return np.asarray(ndtri((ranks - _BLOM) / (values.size + 1 - 2 * _BLOM)))

    def r_hat(values: Doubles) -> float:
        between, within = values.mean(axis=1).var(ddof=1), values.var(axis=1, ddof=1).mean()
        return math.sqrt((half - 1) / half + between / within) if within else math.inf

    worst = max(r_hat(ranked(halves)), r_hat(ranked(abs(halves - np.median(halves)))))
    with np.errstate(all="ignore"):
        time = emcee.autocorr.integrated_time(ranked(draws).T, tol=0)[0]
    # A chain is worth one draw at most for as long as it stays apart from the others.
    time = max(np.nan_to_num(time, nan=draws.shape[1]), (1 - 1 / worst**2) * half, 1.0)
    return worst, draws.size / time
