"""Partial rank correlation (Marino et al. 2008, J. Theor. Biol. 254:178-196), with t-test p-values."""

import numpy as np

from ...errors import InputError
from ...kernels.batch import Doubles
from .responses import Bootstrap, Indices, Responses

_SINGULAR = 1e12  # a condition number
_ROUND_OFF = 1e-20  # of a variance of 1


def prcc(responses: Responses, _: Bootstrap) -> Indices:
    from scipy import stats

    indices = responses.empty("prcc", "p_value")
    for x, y, cells in responses.by_pattern():
        varied = np.flatnonzero(np.ptp(x, axis=0) > 0)
        # Of a Sobol design's rows, only A and B are independent draws.
        independent = len(x) // responses.group * min(responses.group, 2)
        freedom = independent - len(varied) - 1
        if freedom < 1:
            problem = f"{independent} runs are too few for the PRCC of {len(varied)} parameters"
            raise InputError(problem, None, "Raise n.")
        rho = _partial(*(stats.rankdata(values, axis=0) for values in (x[:, varied], y)))
        t = rho * np.sqrt(freedom / (1 - rho**2))
        indices["prcc"][np.ix_(varied, cells)] = rho
        indices["p_value"][np.ix_(varied, cells)] = 2 * stats.t.sf(abs(t), freedom)
    return indices


def _partial(x: Doubles, y: Doubles) -> Doubles:
    """One regression on all the parameters gives the partial correlation with each."""
    x, y = ((v - v.mean(axis=0)) / v.std(axis=0) for v in (x, y))
    gram = x.T @ x
    if np.linalg.cond(gram) > _SINGULAR:
        problem = "the ranks of some parameters follow from the others, so PRCC cannot part them"
        raise InputError(problem, None, "Draw them independently.")
    inverse = np.linalg.inv(gram)
    slopes = inverse @ (x.T @ y)
    explained = slopes**2 / np.diag(inverse)[:, None]
    unexplained = explained + ((y - x @ slopes) ** 2).sum(axis=0)
    # Where the others explain every rank, nothing is left to correlate but round-off.
    left = np.where(unexplained > _ROUND_OFF * len(y), unexplained, np.nan)
    rho: Doubles = np.sign(slopes) * np.sqrt(explained / left)
    return rho
