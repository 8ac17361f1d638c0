"""Python functions and Berkeley Madonna's equations, against SciPy."""

import math
from math import exp

import numpy as np
import pytest
from helpers import run, scipy_solution
from scipy.special import expit

import sweep

START, VALUES = {"S": 990, "I": 10}, {"beta": 0.3, "gamma": 0.1}


def sir(t, y, beta, gamma):
    """A closed epidemic."""
    S, infectious = y
    return [-beta * S * infectious / 1000, beta * S * infectious / 1000 - gamma * infectious]


def as_for_odeint(y, t, params):
    b, g = params
    slopes = np.zeros(2)
    slopes[0] = -b * (1 + 0.3 * math.cos(2 * np.pi * t / 365)) * y[0] * y[1] / sum(y)
    slopes[1] -= slopes[0] + g * y[1] ** 1.1
    return slopes


def _capped(rate):
    return min(rate, 3) * exp(-rate / 100)


def with_helpers(t, y, gamma, beta):
    closed = np.where((t > 5) & (y[1] > 12), 0.5, 1) * expit(t)
    force = _capped(closed * beta * np.prod(y) / np.sum(y))
    return np.array([-force, force], dtype=float) - np.clip(gamma * np.sqrt(y[::-1]), 0, 1)


def ages(t, y, contacts, gamma):
    S, infectious = y[:2], y[2:]
    new = S * (contacts @ (infectious / np.maximum(S + infectious, 1)))
    return np.concatenate([-new, new - gamma * infectious])


def final(text):
    return [x.item() for name, x in run(text, 30).isel(time=-1).items() if name != "status"]


def test_the_text_is_readable():
    assert sweep.convert(sir, start=START, parameters=VALUES) == (
        "# A closed epidemic.\n\nbeta = 0.3\ngamma = 0.1\n\nS(0) = 990\nI(0) = 10\n\n"
        "dS/dt = -beta * S * I / 1000\ndI/dt = beta * S * I / 1000 - gamma * I\n"
    )


@pytest.mark.parametrize(
    ("function", "slopes"),
    [
        (as_for_odeint, lambda t, y: as_for_odeint(y, t, (0.3, 0.1))),
        (with_helpers, lambda t, y: with_helpers(t, y, **VALUES)),
    ],
)
def test_functions_agree_with_scipy(function, slopes):
    exact = scipy_solution(slopes, [990, 10], 30)(30)
    assert final(sweep.convert(function, START, VALUES)) == pytest.approx(exact, rel=1e-6)


def test_slices_and_a_matrix():
    values = {"contacts": np.array([[0.3, 0.1], [0.05, 0.2]]), "gamma": 0.1}
    exact = scipy_solution(lambda t, y: ages(t, y, **values), [99, 200, 1, 0], 30)(30)
    text = sweep.convert(ages, {"S": [99, 200], "I": [1, 0]}, values)
    assert final(text) == pytest.approx(exact, rel=1e-6)


def branching(t, y):
    if t > 30:
        return [0, 0]
    return -y


def counting(t, y, calls=[]):  # noqa: B006
    calls.append(t)
    return -len(calls) * y


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (branching, r"(?s)test_functions.py, line \d+: Python's 'if'.*if t > 30.*np.where"),
        (counting, "its trace"),
        (lambda t, y: [y[0]], "returns 1 slopes"),
        (lambda p, q: q, "which of the function's arguments"),
        (lambda t, y: np.interp(t, [0, 1], [1, 2]) * y, "line"),
    ],
)
def test_what_cannot_be_traced_is_named(function, words):
    with pytest.raises(sweep.InputError, match=words):
        sweep.convert(function, START)


def test_names_that_clash_are_renamed_and_listed():
    text = sweep.convert(lambda t, y, a, b: [-a * b * y[0]], {"pi": 1}, {"beta": 1, "β": 2})
    assert "# Renamed: β is β_" in text and "dpi_/dt = -beta * β_ * pi_" in text


MADONNA = """{ An outbreak,
  with a {nested} note }
METHOD RK4
STARTTIME = 0
STOPTIME = 30
DT = 0.02

d/dt (Sus) = -BETA*sus*Inf / 1000   ; the susceptible
inf' = beta * SUS * inf / 1000 -
   (Gamma * inf)
INIT sus = 990
init(INF) = 10
Beta = IF time >= 10 AND NOT (TIME > 20) THEN 0.1
   ELSE 0.3 + step(0.1, 25)
gamma = EXP(LOGN(0.1))
"""


def test_madonna(tmp_path, command):
    def slopes(t, y):
        return sir(t, y, 0.1 if 10 <= t <= 20 else 0.3 + 0.1 * (t >= 25), 0.1)

    (tmp_path / "m.txt").write_text(MADONNA)
    command("convert", "m.txt", "--out", "m.model")
    text = (tmp_path / "m.model").read_text()
    assert "dSus/dt = -Beta * Sus * inf / 1000  # the susceptible" in text
    assert text.startswith("# An outbreak,") and "# time: {stop: 30}" in text
    assert final(text) == pytest.approx(scipy_solution(slopes, [990, 10], 30)(30), rel=1e-6)


def test_madonnas_steps():
    text = sweep.convert("DT = 0.5\nNEXT X = x + 2 * X * dt\nINIT X = 1\n")
    assert "# solver: {method: difference, step: 0.5}" in text
    assert run(text, 2, solver={"step": 0.5}).X[-1] == 16


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("y[1..3] = 1", "line 2: arrays"),
        ("y = PULSE(1, 2, 3)", "line 2: the function PULSE"),
        ("LIMIT x >= 0", "line 2: LIMIT"),
        ("y = z", "line 2: unknown name 'z'"),
        ("INIT X = 2", "line 2: 'X' is defined twice"),
        ("{ open", "line 2: this comment"),
        ("y = " + "-(" * 60 + "x" + ")" * 60, "levels of nesting"),
    ],
)
def test_what_madonna_has_and_we_lack_is_named(line, words):
    with pytest.raises(sweep.InputError, match=words):
        sweep.convert(f"INIT x = 1\n{line}\n")


def test_values_named_in_another_order_than_they_are_unpacked_are_refused():
    def slopes(t, y, p):
        (S, R), (gamma, omega) = y, p
        return omega * R - gamma * S, gamma * S - omega * R

    start, parameters = {"S": 9, "R": 1}, {"gamma": 0.1, "omega": 0.3}
    with pytest.raises(sweep.InputError, match="'R' gets what was given as 'S'"):
        sweep.convert(slopes, start=dict(reversed(start.items())), parameters=parameters)
    with pytest.raises(sweep.InputError, match="'omega' gets what was given as 'gamma'"):
        sweep.convert(slopes, start=start, parameters=dict(reversed(parameters.items())))
