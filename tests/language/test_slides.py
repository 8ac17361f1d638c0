"""Equations as they stand on slides, and the further functions."""

import math
import re

import numpy as np
import pytest
from helpers import CONFIGS, assert_same_bits, run, run_quietly, scipy_solution
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special

import sweep

SIR = "β = 0.003\nγ = 0.5\nS(0) = 990\nI(0) = 10\n"
NAMES = "a = 2\nb = 3\nc = 5\nγ_S = 7\nR0 = 11\nday = 13\ndim d = x, ab\nk[i in d] = [17, 19]\nS(0) = 23\n"


def value(expression):
    """Through `check`, which compiles nothing."""
    return float(
        re.search(r"^ +found +(\S+)", sweep.check(f"{NAMES}found = {expression}"), re.M)[1].replace(
            ",", ""
        )
    )


@pytest.mark.parametrize(
    "equations",
    [
        "dS/dt = -βSI\ndI/dt = βSI − γI",
        "S' = -β S I  # it's a loss\nI’ = (βS - γ)I",
        "λ(t) = βI(t)\ndS(t)/dt = -λ(t)S(t)\nd/dt(I) = λ(t)S(t) - γ I(t)",
        "λ_t = βI_t\nd/dt S = -λ_t S_t\nI′(t) = λS_{t} - γI",
        "S -> I = betaSI\nI -> = 2γI / 2",
    ],
)
def test_each_notation_gives_the_sir_model(equations):
    exact = scipy_solution(
        lambda _, y: [-0.003 * y[0] * y[1], (0.003 * y[0] - 0.5) * y[1]], [990, 10], 9
    )
    result = run(SIR + equations, 9)
    np.testing.assert_allclose([result.S, result.I], exact(result.time), rtol=1e-6)


@pytest.mark.parametrize(
    "equations",
    [
        "λ_t = βI_t\nS_{t+1} = S_t - λ_t * S_t\nI_{t+1} = I_t + λ_tS_t - γI_t",
        "S(t+1) = S(t) - βS(t)I(t)\nI(t + 1) = I(t) + βS(t)I(t) - γI(t)",
    ],
)
def test_difference_equations(equations):
    plain = "S(t+dt) = S - beta * I * S\nI(t+dt) = I + beta * I * S - gamma * I"
    np.testing.assert_allclose(run(SIR + equations, 3).I, run(SIR + plain, 3).I, rtol=1e-14)
    with pytest.raises(sweep.InputError, match="a step is 1"):
        run(SIR + equations, 3, solver={"step": 0.5})


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("abc", 30),
        ("2a(1 + b)c", 80),
        ("(a + b)(b + c)", 40),
        ("ab^2", 18),
        ("ab² c", 90),
        ("a^2 b", 12),
        ("ab/c", 1.2),
        ("a/(bc)", 2 / 15),
        ("R0γ_S a", 154),
        ("aexp(-b)sqrt(4)", 4 * math.exp(-3)),
        ("2πa", 4 * math.pi),
        ("a k[ab] b", 114),
        ("sum(ak[i] (i == ab) for i in d)", 38),
        ("aS(0)", 46),
        ("2 day", 2),
        ("a weeks b", 42),
        ("ab per 2 days", 3),
        ("a{b + c}", 16),
    ],
)
def test_products(expression, expected):
    assert value(expression) == pytest.approx(expected, rel=1e-5)


@given(
    st.lists(st.sampled_from(["a", "b", "c", "γ_S", "R0", "(a + b)"]), min_size=2, max_size=4),
    st.sampled_from(["", " "]),
)
def test_a_product_needs_no_stars(factors, gap):
    assert value(gap.join(factors)) == value(" * ".join(factors))


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("a/bc", r"a/\(b \* c\), or \(a/b\) \* c"),
        ("1/2a", r"1/\(2 \* a\), or \(1/2\) \* a"),
        ("a/b (1 + c)", "this may be"),
        ("a^-bc", r"a\^\(-b \* c\), or"),
        ("S(t - 1)", "at another time"),
        ("a(t - 5)", "at another time"),
        ("bSt", "unknown name 'bSt'"),
        ("abz", "unknown name 'abz'"),
        ("dS/dt", "only be a left side"),
        ("abc\nbc = 1", r"a \* b \* c, or a \* bc"),
    ],
)
def test_two_readings_are_refused(expression, words):
    with pytest.raises(sweep.InputError, match=words):
        value(expression)


def test_check_shows_each_product_and_all_faults_at_once():
    assert "line 5: dS/dt = -β * S * I" in sweep.check(SIR + "S' = -βSI")
    with pytest.raises(sweep.InputError) as faults:
        sweep.check("X(0) = 1\na = 1 +* 2\nb = (3\nc = 4\nd = a/bc\ne = 5 5")
    assert re.findall(r"line (\d)", str(faults.value)) == ["2", "3", "6"]


def test_the_manuals_svalbard_equations_run_as_printed():
    page = (CONFIGS.parent / "docs" / "models.md").read_text("utf-8")
    equations = re.search(r"```\n(dS/dt.*?)```", page, re.S)[1]
    values = "".join(
        f"{x} = {y}\n" for x, y in re.findall(r"^\| `(\w+)` \| ([\d.e-]+) \|", page, re.M)
    )
    start = "S(0) = 500\nI(0) = 0\nB(0) = 20000\n"
    result = run(values + start + equations, 10).isel(time=-1)
    assert pytest.approx([678.54078, 109.32590, 23299.8005], rel=1e-6) == [
        result.S,
        result.I,
        result.B,
    ]


FURTHER = {
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "ceil": np.ceil,
    "round": np.round,
    "sign": np.sign,
    "log10": np.log10,
    "erf": special.erf,
}


@pytest.mark.slow_on_jax
def test_the_further_functions_in_a_kernel(backend):
    x = np.r_[-np.geomspace(1e-9, 30, 200), 0, np.geomspace(1e-9, 30, 200), -1, 1]
    outputs = {f"of_{name}": f"final(if({name}(X) == {name}(X), {name}(X), 7))" for name in FURTHER}
    result = run_quietly("X(0) = 0", 1, vary={"X(0)": x}, solver="difference", outputs=outputs)
    for name, function in FURTHER.items():
        with np.errstate(all="ignore"):
            expected = np.where(np.isnan(function(x)), 7, function(x))
        np.testing.assert_allclose(result[f"of_{name}"], expected, rtol=1e-13, err_msg=name)
    assert value("floor(log10(1000))") == 3


@pytest.mark.slow
@pytest.mark.parametrize(
    "solver",
    [
        *({"algorithm": x} for x in ("taylor", "rk", "stiff")),
        {"method": "gillespie", "replicates": 400},
    ],
)
def test_the_further_functions_under_each_solver(solver):
    rates = " + ".join(f"100 * abs({name}(t / 5 + 0.1))" for name in FURTHER)
    pulses = (
        "erf(20 * (t - 2)) - erf(20 * (t - 2.2)) + atan(1000 * (t - 3)) - atan(1000 * (t - 3.01))"
    )
    result = run(
        f"X(0) = 0\nY(0) = 0\n-> X = {rates}\n-> Y = 1000 * abs({pulses})", 4, solver=solver, seed=1
    )
    exact = sum(
        integrate.quad(lambda t, f=f: 100 * abs(f(t / 5 + 0.1)), 0, 4, points=[2])[0]
        for f in FURTHER.values()
    )

    def area(x):
        return x * np.arctan(1000 * x) - np.log1p((1000 * x) ** 2) / 2000

    of_pulses = 1000 * (0.4 + area(1) - area(-3) - area(0.99) + area(-3.01))
    final = result.isel(time=-1).mean()
    assert pytest.approx([exact, of_pulses], rel=0.01 if "method" in solver else 1e-6) == [
        final.X,
        final.Y,
    ]


def test_a_name_that_ends_in_t_keeps_its_meaning():
    assert_same_bits(run("X_t = 2\nX(0) = 1\n-> X = X_t", 1), run("k = 2\nX(0) = 1\n-> X = k", 1))
