"""A roll-out by priority that slides along a limit on beds, against Euler's method."""

import numba
import numpy as np
import pytest
from helpers import run


@numba.njit
def deaths_by_euler(step):
    """Short steps chatter about each threshold, which in the limit is sliding.

    The states are S, E1, E2, IM, IC, H1, H2, R1 and R2, each by age and vaccine class.
    """
    people, severe = np.array([3e6, 5e6, 2e6]), np.array([0.002, 0.03, 0.2])
    contacts = np.array([[8.0, 4, 1], [2.4, 7, 1.5], [1.5, 3.75, 3]])
    exposure, onward = np.array([1, 1, 0.1, 1]), np.array([0, 1 / 14, 1 / 365, 0])
    targets, is_eligible = (
        np.array([[0.0, 0.0, 0.8], [0.8, 0.8, 0.8]]),
        np.array([1.0, 1, 1, 0, 0, 0, 0, 1, 1]),
    )
    y, dead = np.zeros((3, 4, 9)), 0.0
    y[:, 0, 0], y[1, 0, 1] = people, 20
    for number in range(round(365 / step)):
        ill, covered, waiting = np.zeros(3), np.zeros(3), np.zeros(3)
        for a in range(3):
            ill[a], covered[a] = y[a, :, 3:5].sum() / people[a], 1 - y[a, 0].sum() / y[a].sum()
            waiting[a] = (y[a, 0] * is_eligible).sum()
        steps_done = int((covered >= targets[0]).all()) + int((covered >= targets[1]).all())
        aim = 1.0 * (covered < targets[min(steps_done, 1)])
        doses = 50000.0 * (number * step >= 30)
        uptake = doses / max(doses, 1.0, (aim * waiting).sum())
        bed, d = 1.0 * (y[:, :, 5:7].sum() < 20000), np.zeros_like(y)
        for a in range(3):
            force = 0.09 * (contacts[a] * ill).sum()
            for v in range(4):
                for source, target, rate in (
                    (0, 1, force * exposure[v]),
                    (1, 2, 2 / 4.6),
                    (2, 3, (1 - severe[a]) * 2 / 4.6),
                    (2, 4, severe[a] * 2 / 4.6),
                    (3, 7, 1 / 2.1),
                    (4, 5, bed / 4.5),
                    (5, 6, 2 / 9),
                    (6, 7, 2 / 9),
                    (7, 8, 2 / 365),
                    (8, 0, 2 / 365),
                ):
                    d[a, v, source] -= rate * y[a, v, source]
                    d[a, v, target] += rate * y[a, v, source]
                d[a, v, 4] -= (1 - bed) * y[a, v, 4] / 4.5
                dead += step * (1 - bed) * y[a, v, 4] / 4.5
                for state in range(9 if v < 3 else 0):
                    rate = onward[v] + (v == 0) * uptake * aim[a] * is_eligible[state]
                    d[a, v, state] -= rate * y[a, v, state]
                    d[a, v + 1, state] += rate * y[a, v, state]
        y += step * d
    return dead


@pytest.mark.slow
def test_a_roll_out_by_priority(shared):
    model = str(shared / "cases" / "size" / "priority_rollout" / "m.model")
    result = run(model, 365, outputs={"deaths": "final(sum(D))"})
    extrapolated = 2 * deaths_by_euler(5e-4) - deaths_by_euler(1e-3)
    assert "sliding" in result.algorithms
    assert result.deaths.item() == pytest.approx(extrapolated, rel=1e-4)
