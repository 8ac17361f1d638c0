"""Shapley effects (Owen 2014), from the chains of `designs/shapley.py`.

Half the squared distance from a chain's first row estimates the variance that the redrawn parameters
leave, given the others. A parameter is credited with what its turn adds to that, so the shares add up
to 1 in any sample, and one that is unused and uncorrelated gets exactly 0.
"""

import numpy as np

from ...designs.shapley import turns_of
from ...kernels.batch import Doubles
from .responses import Bootstrap, Indices, Responses
from .variance import resampled_means, shares_of, with_intervals


def shapley(responses: Responses, bootstrap: Bootstrap) -> Indices:
    done = 0

    def terms(y: Doubles) -> Doubles:
        nonlocal done
        turns = turns_of(responses.seed, responses.group - 1, done, done + len(y))
        done += len(y)
        added = np.diff(np.square(y - y[:, :1]), axis=1)
        return np.take_along_axis(added, turns.T[..., None], axis=1)

    means = resampled_means(responses, bootstrap, terms)
    return with_intervals(
        {"shapley": shares_of(means.sum(axis=1, keepdims=True), means)}, bootstrap
    )
