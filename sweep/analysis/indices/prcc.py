"""Partial rank correlation (Marino et al. 2008, J. Theor. Biol. 254:178-196), with t-test p-values."""

import numpy as np

from ...errors import InputError
from ...kernels.batch import Doubles
from .responses import Bootstrap, Indices, Responses

_SINGULAR = 1e12  # a condition number
_ROUND_OFF = 1e-20  # of a variance of 1
_FEWEST_RESAMPLED, _PER_PARAMETER = 512, 16  # groups in a resample, unless the sample has fewer


def prcc(responses: Responses, bootstrap: Bootstrap) -> Indices:
    from scipy import stats

    indices = responses.empty("prcc", "prcc_conf", "p_value", "dummy")
    for x, y, cells in responses.by_pattern():
        varied = np.flatnonzero(np.ptp(x, axis=0) > 0)
        # Of a base point's rows, only the first and the last are independent draws.
        independent = len(x) // responses.group * min(responses.group, 2)
        freedom = independent - len(varied) - 1
        if freedom < 1:
            problem = f"{independent} runs are too few for the PRCC of {len(varied)} parameters"
            raise InputError(problem, None, "Raise n.")
        x, y = (stats.rankdata(values, axis=0) for values in (x[:, varied], y))
        if (rho := _partial(x, y)) is None:
            problem = (
                "the ranks of some parameters follow from the others, so PRCC cannot part them"
            )
            raise InputError(problem, None, "Draw them independently.")
        t = rho * np.sqrt(freedom / (1 - rho**2))
        by_chance = stats.t.isf((1 - bootstrap.confidence) / 2, freedom)
        places = np.ix_(varied, cells)
        indices["prcc"][places] = rho
        indices["prcc_conf"][places] = _reach(x, y, responses.group, bootstrap)
        indices["p_value"][places] = 2 * stats.t.sf(abs(t), freedom)
        indices["dummy"][places] = by_chance / np.sqrt(by_chance**2 + freedom)
    return indices


def _reach(x: Doubles, y: Doubles, group: int, bootstrap: Bootstrap) -> Doubles:
    """By resamples of m of the n groups, whose spread is that of the whole times sqrt(n / m)."""
    from scipy import stats

    groups, random = np.arange(len(x)).reshape(-1, group), np.random.default_rng(bootstrap.seed)
    size = min(len(groups), max(_FEWEST_RESAMPLED, _PER_PARAMETER * x.shape[1]))
    resampled = np.full((bootstrap.resamples, x.shape[1], y.shape[1]), np.nan)
    for estimate in resampled:
        rows = random.choice(groups, size).ravel()
        if (rho := _partial(*(stats.rankdata(v[rows], axis=0) for v in (x, y)))) is not None:
            estimate[:] = rho
    return np.asarray(bootstrap.reach(resampled) * np.sqrt(size / len(groups)))


def _partial(x: Doubles, y: Doubles) -> Doubles | None:
    """One regression on all the parameters gives the partial correlation with each, if any does."""
    x, y = ((v - v.mean(axis=0)) / v.std(axis=0) for v in (x, y))
    gram = x.T @ x
    if not np.isfinite(gram).all() or np.linalg.cond(gram) > _SINGULAR:
        return None
    inverse = np.linalg.inv(gram)
    slopes = inverse @ (x.T @ y)
    explained = slopes**2 / np.diag(inverse)[:, None]
    unexplained = explained + ((y - x @ slopes) ** 2).sum(axis=0)
    # Where the others explain every rank, nothing is left to correlate but round-off.
    left = np.where(unexplained > _ROUND_OFF * len(y), unexplained, np.nan)
    rho: Doubles = np.sign(slopes) * np.sqrt(explained / left)
    return rho
