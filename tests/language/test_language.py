import math
import re

import pytest
from helpers import run, study
from hypothesis import given
from hypothesis import strategies as st

import sweep
from sweep.errors import Source
from sweep.language.model import read_model
from sweep.language.system import System
from sweep.reading.files import Files


def system(text):
    return System(read_model(Source("my.model", text), Files()), Files())


def value(formula, preamble=""):
    expressions = system(f"{preamble}\nx = {formula}\nX(0) = 1").expressions
    return expressions.known(expressions.values["x"], None).item()


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2 ** -1", 0.5),
        ("8 / 4 / 2 - 1 - 1", -1),
        ("1 / 8 days", 0.125),
        ("2 weeks + 12 hours", 14.5),
        ("12 months", 365),
        ("730 per year", 2),
        ("3 per 2 days", 1.5),
        ("(1 + 1) years", 730),
        ("43%", 0.43),
        ("if(1 < 2 and not 2 <= 1, 5, 6)", 5),
        ("(1 != 1 or 1 < 3 < 2) + (2 >= 2) + (2 == 2)", 2),
        ("mod(-1, 7) + floor(2.5) + max(1, 2, 3) + min(4, 5)", 15),
        ("sin(pi / 2) + log(exp(2)) + sqrt(16) + abs(-1)", 8),
        ("6 − 2 × 2", 2),
        ("(1 +  # a comment\n 2) *\n 3", 9),
    ],
)
def test_expressions(formula, expected):
    assert value(formula) == pytest.approx(expected)


def test_units_follow_the_model():
    assert value("73 days", "time in years") == 0.2
    assert value("1 per day", "time in weeks") == 7


def test_greek_names_and_awkward_ones():
    assert value("alpha + γ_S + lambda + µ + R0", "α = 1\ngamma_S = 2\nλ = 4\nμ = 8\nR₀ = 16") == 31
    assert (
        value(
            "infected + at + dim + time + year", "infected = 1\nat = 2\ndim = 3\ntime = 4\nyear = 5"
        )
        == 15
    )


ARITHMETIC = st.recursive(
    st.integers(1, 9).map(str),
    lambda inner: st.tuples(inner, st.sampled_from("+-*/"), inner, st.booleans()).map(
        lambda p: f"({p[0]} {p[1]} {p[2]})" if p[3] else f"{p[0]} {p[1]} -{p[2]}"
    ),
)


@given(ARITHMETIC)
def test_arithmetic_agrees_with_python(formula):
    try:
        expected = eval(formula)
    except ZeroDivisionError:
        return
    assert value(formula) == pytest.approx(expected, rel=1e-12)


@given(st.text('SIab01 +-*/^()[]=>:,.#\n"td', max_size=30))
def test_any_text_is_a_model_or_an_input_error(text):
    try:
        assert "S" in system("S(0) = 1\n" + text).names
    except sweep.InputError as error:
        assert "my.model, line" in str(error)


@pytest.mark.parametrize(
    ("line", "marked", "words"),
    [
        ("S -> I = betta * S", "betta", "Did you mean 'beta'"),
        ("S -> J = S", "J", "not a compartment"),
        ("beta = 2", "beta", "defined twice"),
        ("S = 2", "S", "defined twice"),
        ("x = x + 1", "x", "circle: x needs x"),
        ("x = 3 dayz", "dayz", "Did you mean 'days'"),
        ("x = beta 2", "2", "write *"),
        ("x = 2 * * 3", "*", "not expected"),
        ("x = 0,5", ",", "decimal point"),
        ("x = (1 + 2", "(", "never closed"),
        ("x = expp(1)", "expp", "Did you mean 'exp'"),
        ("x = exp(1, 2)", "2", "too many arguments"),
        ("t = 1", "t", "the time"),
        ("R(0) = S", "S", "depends on time or on a compartment"),
        ("x = __import__('os')", "__import__", "unknown function"),
    ],
)
def test_faults_are_shown_with_their_line_and_a_caret(line, marked, words):
    with pytest.raises(sweep.InputError) as caught:
        system(f"beta = 1\nS(0) = 1\nI(0) = 1\n{line}\n")
    head, shown, carets, *_ = str(caught.value).split("\n")
    assert head.startswith("my.model, line 4: ") and words in str(caught.value)
    assert shown[slice(*re.search(r"\^+", carets).span())] == marked


def test_a_compartment_has_flows_or_a_derivative():
    with pytest.raises(sweep.InputError, match="both flows and a derivative"):
        system("S(0) = 1\nS -> = S\ndS/dt = 1")


@pytest.mark.slow
def test_deep_nesting_is_refused_and_long_chains_are_not():
    with pytest.raises(sweep.InputError, match="levels of nesting"):
        value("(" * 5000 + "1" + ")" * 5000)
    assert value(" + ".join(["1"] * 5000)) == 5000
    assert (
        value("a2000", "a0 = 0\n" + "\n".join(f"a{i + 1} = a{i} + 1" for i in range(2000))) == 2000
    )


def test_counts_on_the_sides_of_a_flow():
    model = "P(0) = 1\nQ(0) = 0\nX(0) = 0\n2 P -> Q = 0.5 * P^2\n-> 5 X = 1"
    result = run(model, 3, outputs={name: f"final({name})" for name in "PQX"})
    assert [result[name].item() for name in "PQX"] == pytest.approx([0.25, 0.375, 15], rel=1e-7)


def test_what_depends_on_a_parameter_follows_it():
    model = "a = 1\nb = 2 * a\nc = b + 1\nX(0) = c\nX -> = X"
    outputs = {"x": "final(X)"}
    for vary, starts in [
        ({"a": [1, 2]}, [3, 5]),
        ({"b": [0, 9]}, [1, 10]),
        ({"X(0)": [7, 8]}, [7, 8]),
    ]:
        result = run(model, 1, vary=vary, outputs=outputs)
        assert result.x.values * math.e == pytest.approx(starts, rel=1e-7)


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"model": "S(0) = 100\nS -> = 0.1"}, "rate does not depend on S"),
        ({"model": "S(0) = 1\nS -> = S * 1/7 per day"}, "divides by a rate"),
        (
            {"set": {"beta": 0.3}, "vary": {"gamma": [1, 2]}, "outputs": {"b": "beta"}},
            "affects nothing",
        ),
        ({"solver": {"method": "difference", "step": 0.3}}, "between two steps"),
    ],
)
def test_warnings(sections, words):
    with pytest.warns(sweep.SweepWarning, match=words):
        sweep.run(study("sir", 10) | sections)
