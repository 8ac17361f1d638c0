"""Rewritten rates where a logarithm would fail, and the time of a very shallow extreme."""

import numpy as np
import pytest
from helpers import run
from scipy.integrate import solve_ivp


@pytest.mark.slow
def test_a_power_of_a_negative_number_survives_rewriting():
    model = """
    n = 2
    X(0) = 0
    Y(0) = 0
    Z(0) = 0
    dX/dt = max(0, 1 - (1 - t / 50)^n)
    dY/dt = 1 - (-1)^floor(t)
    dZ/dt = 1 / (2 + (-1)^floor(t))
    """
    result = run(model, 120, outputs={"x": "final(X)", "y": "final(Y)", "z": "final(Z)"})
    np.testing.assert_allclose([result.x, result.y, result.z], [200 / 3, 120, 80], rtol=1e-6)


def test_a_shallow_dip_is_no_plateau():
    model = """
    seeds = 1
    S(0) = 1e6
    I(0) = seeds
    R(0) = 0
    S -> I = 0.1 * S * I / 1e6
    I -> R = 0.2 * I
    R -> S = 0.01 * R
    """
    seeds = [0.01, 1, 10, 100, 1000, 10000]
    result = run(model, 300, vary={"seeds": seeds}, outputs={"day": "trough_time(S)"})

    def slopes(_, y):
        infection = 0.1 * y[0] * y[1] / 1e6
        return [0.01 * y[2] - infection, infection - 0.2 * y[1], 0.2 * y[1] - 0.01 * y[2]]

    def turn(t, y):
        return slopes(t, y)[0]

    exact = [
        solve_ivp(slopes, (0, 300), [1e6, x, 0], "DOP853", rtol=1e-11, atol=1e-14, events=turn)
        for x in seeds
    ]
    np.testing.assert_allclose(result.day, [x.t_events[0][0] for x in exact], rtol=1e-5)
