"""Elasticities, (x / y) dy/dx, and the output at each parameter's 2.5% and 97.5% points."""

import numpy as np

from ...designs.one_at_a_time import SCALES, STENCIL
from ...kernels.batch import Doubles
from .responses import Bootstrap, Indices, Responses

PRECISION = 1e-4
_ACCEPTED = PRECISION / 4  # of the estimated error, which noise can make look small


def oat(responses: Responses, _: Bootstrap) -> Indices:
    x, y = (rows[:, 0] for rows in responses.whole())
    count, central = x.shape[1], y[0]
    moved = y[1:].reshape(count, -1, responses.cells)
    own = x[1:].reshape(count, -1, count)[np.arange(count), :, np.arange(count)]
    stencils = moved[:, 2:].reshape(count, len(SCALES), len(STENCIL), -1)
    places = own[:, 2:].reshape(count, len(SCALES), len(STENCIL))

    elasticity = np.full((count, responses.cells), np.nan)
    for scale in range(len(SCALES)):
        step = (places[:, scale, 2] - places[:, scale, 1]) / 2
        change, error = _per_step(stencils[:, scale], central)
        to_elasticity = (x[0] / step)[:, None] / central
        is_first_sure = np.isnan(elasticity) & (abs(error * to_elasticity) <= _ACCEPTED)
        elasticity[is_first_sure] = (change * to_elasticity)[is_first_sure] + 0.0
    low, high = moved[:, 0], moved[:, 1]
    three = np.array([low, high, np.broadcast_to(central, low.shape)])
    swing = np.ptp(three, axis=0)
    return {"elasticity": elasticity, "low": low, "high": high, "swing": swing, "central": central}


def _per_step(stencil: Doubles, central: Doubles) -> tuple[Doubles, Doubles]:
    """The slope to fourth order, and a bound on its error.

    The third difference shows a slope that bends, and the fourth a kink or a jump. Both show noise.
    """
    far_below, below, above, far_above = (stencil[:, i] - central for i in range(len(STENCIL)))
    slope = (8 * (above - below) - (far_above - far_below)) / 12
    third = (far_above - far_below) - 2 * (above - below)
    fourth = (far_above + far_below) - 4 * (above + below)
    return slope, np.maximum(abs(third) / 12, abs(fourth) / 2)
