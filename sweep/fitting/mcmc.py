"""The posterior by emcee's ensemble sampler, with half of the walkers in each kernel call."""

import math
from typing import Any

import emcee
import numpy as np
from scipy import stats
from scipy.special import expit, ndtri

from ..errors import InputError
from ..kernels.batch import Doubles
from .estimate import Effort, Estimate
from .particles import BEST_JUMP, Particles
from .target import Target

CHAINS = 256  # a call costs as much as hundreds of small runs
_KEPT, _FIRST_STEPS, _MOST_STEPS = 200, 1600, 40_000
_R_HAT, _ESS = 1.01, 400
_CHAINS_PER_PARAMETER, _PARTICLES_PER_CHAIN, _FEWEST_PARTICLES = 8, 8, 1024
_WARM_UP_STEPS = 100
# Chains that have not converged run again, longer by R-hat's excess with some to spare.
_SPARE, _LEAST_GROWTH, _MOST_GROWTH = 1.5, 2, 8
_BLOM = 0.375  # the offset that turns ranks into normal scores


def moves(size: int) -> list[tuple[Any, float]]:
    """Differential evolution: at its best scale, shorter for curved ridges, and from mode to mode."""
    best = BEST_JUMP / math.sqrt(2 * size)
    scales = ((best, 0.8), (best / 4, 0.1), (1.0, 0.1))
    return [(emcee.moves.DEMove(gamma0=scale), share) for scale, share in scales]


class _Sampler(emcee.EnsembleSampler):  # type: ignore[misc]
    def compute_log_prob(self, coords: Doubles) -> tuple[Doubles, None]:
        """emcee's own inspects each walker's value in Python, which takes longer than its run."""
        prior, misfits = self.log_prob_fn(coords)
        return prior - misfits, None


def mcmc(target: Target, effort: Effort) -> Estimate:
    size, random = len(target.space), effort.random
    chains = effort.chains or max(CHAINS, _CHAINS_PER_PARAMETER * size)
    if chains < 2 * size + 2:
        raise InputError(
            f"{size} parameters need at least {2 * size + 2} chains", None, "Raise it."
        )
    # Walkers that start from the prior get lost in its poor modes. These start near the posterior.
    particles = Particles(target, max(_PARTICLES_PER_CHAIN * chains, _FEWEST_PARTICLES), random)
    particles.temper()
    state = emcee.State(particles.free[:chains])
    state.random_state = np.random.RandomState(random.integers(2**32)).get_state()
    sampler = _Sampler(chains, size, target.weigh, moves=moves(size))
    state = sampler.run_mcmc(state, _WARM_UP_STEPS, store=False, skip_initial_state_check=True)

    kept, thin = effort.draws or _KEPT, 1 if effort.draws else _FIRST_STEPS // _KEPT
    while True:
        sampler.reset()  # a run that was too short serves as more warm-up
        state = sampler.run_mcmc(state, kept, thin_by=thin, skip_initial_state_check=True)
        free = sampler.get_chain().swapaxes(0, 1)
        r_hat, ess = np.array([diagnose(free[..., i]) for i in range(size)]).T
        is_good = r_hat.max() <= _R_HAT and ess.min() >= _ESS
        if is_good or effort.draws or kept * thin >= _MOST_STEPS:
            break
        shortfall = _SPARE * (r_hat.max() - 1) / (_R_HAT - 1)
        growth = np.nan_to_num(shortfall, nan=_MOST_GROWTH).clip(_LEAST_GROWTH, _MOST_GROWTH)
        thin = min(math.ceil(thin * growth), _MOST_STEPS // kept)

    notes = []
    if not is_good:
        notes.append(
            f"the chains have not converged (R-hat {r_hat.max():.3f}, effective sample {ess.min():.0f}), "
            "so the intervals are not reliable. Ask for more draws, or narrow the priors."
        )
    misfits = target.misfit(expit(free).reshape(-1, size))
    attrs = {"r_hat": r_hat.max(), "ess": ess.min(), "steps": kept * thin}
    of_each = {"r_hat": r_hat, "ess": ess}
    return Estimate(expit(free), misfits.reshape(chains, kept), notes, {}, of_each, attrs)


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
