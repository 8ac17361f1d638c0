"""Indexed compartments, flows and values, and the tables that fill them."""

import numpy as np
import pytest
from helpers import run, scipy_solution
from scipy.linalg import expm
from scipy.optimize import brentq

import sweep

TOWNS = """
dim town = north, south
dim age = child, adult, old
N[x in town, a in age] = [[100, 300, 200], [400, 900, 50]]
C[a in age, b in age] = [[0.6, 0.2, 0.1], [0.1, 0.3, 0.05], [0.02, 0.1, 0.2]]
travel[x in town, y in town] = [[0.9, 0.1], [0.02, 0.98]]
S[x in town, a in age](0) = N[x, a]
I[x in town, a in age](0) = 0
I[north, child](0) = 1
infection[x in town, a in age]: S[x, a] -> I[x, a] = S[x, a] * sum(
    travel[x, y] * C[a, b] * I[y, b] / N[y, b] for y in town, b in age)
I[x in town, a in age] -> = 0.1 * I[x, a]
"""
PEOPLE = np.array([[100, 300, 200], [400, 900, 50]])
CONTACTS = np.array([[0.6, 0.2, 0.1], [0.1, 0.3, 0.05], [0.02, 0.1, 0.2]])
TRAVEL = np.array([[0.9, 0.1], [0.02, 0.98]])
AGES = "dim age = child, adult\n"
MATRIX = (
    'C[a in age, b in age] = table("data.csv")\nX[a in age](0) = C[a, child] + 10 * C[a, adult]'
)
VECTOR = 'X[a in age](0) = table("data.csv")'


def towns(contacts=CONTACTS, seeds=(1, 0, 0, 0, 0, 0)):
    """The solution, laid out (S or I, town, age), and the slopes of I."""

    def slopes(t, y):
        s, i = y.reshape(2, 2, 3)
        new = s * (TRAVEL @ (i / PEOPLE) @ contacts.T)
        return np.ravel([-new, new - 0.1 * i])

    solution = scipy_solution(slopes, [*PEOPLE.ravel(), *seeds], 100)
    return (
        lambda t: solution(t).reshape(2, 2, 3, *np.shape(t)),
        lambda t: slopes(t, solution(t))[6:].reshape(2, 3),
    )


def starting_values(model):
    return run(AGES + model, 1, outputs={"x": "final(X)"}).x.values.tolist()


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return (tmp_path / "data.csv").write_text


def test_two_dimensions_agree_with_scipy_and_carry_their_labels():
    result = run(TOWNS)
    assert result.I.dims == ("time", "town", "age")
    assert list(result.town.values) == ["north", "south"]
    assert list(result.age.values) == ["child", "adult", "old"]
    expected = towns()[0](result.time.values)
    for name, values in zip("SI", expected, strict=True):
        np.testing.assert_allclose(result[name].transpose(..., "time"), values, rtol=1e-4)


def test_sums_over_all_some_or_no_dimensions():
    outputs = {
        "all": "final(sum(I))",
        "by_age[a in age]": "final(sum(I[x, a] for x in town))",
        "one": "final(I[south, old])",
        "attack": "total(infection) / N",
    }
    result = run(TOWNS, outputs=outputs)
    s, i = towns()[0](100)
    assert [result[name].dims for name in ("all", "by_age", "one")] == [(), ("age",), ()]
    np.testing.assert_allclose(result["all"], i.sum(), rtol=1e-4)
    np.testing.assert_allclose(result.by_age, i.sum(axis=0), rtol=1e-4)
    np.testing.assert_allclose(result.one, i[1, 2], rtol=1e-4)
    np.testing.assert_allclose(result.attack, 1 - s / PEOPLE, rtol=1e-4)


@pytest.mark.slow
def test_each_cell_has_its_own_peak_and_times():
    outputs = {"top": "peak(I)", "when": "peak_time(I)", "first": "first_time(I > 30)"}
    result = run(TOWNS, outputs=outputs)
    state, slope = towns()
    for cell in np.ndindex(2, 3):
        when = brentq(lambda t, cell: slope(t)[cell], 1, 100, args=(cell,))
        top = state(when)[1][cell]
        first = np.nan
        if top > 30:
            first = brentq(lambda t, cell: state(t)[1][cell] - 30, 0, when, args=(cell,))
        found = [result[name].values[cell] for name in outputs]
        np.testing.assert_allclose(found, [top, when, first], rtol=1e-4)
    assert np.isnan(result["first"].sel(town="south", age="old"))


def test_single_cells_are_set_and_varied():
    result = run(
        TOWNS,
        set={"C[old, child]": 0.3, "I[south, adult](0)": 5},
        vary={"C[child, adult]": [0, 0.5]},
        outputs={"left": "final(S)"},
    )
    for found, value in zip(result.left, [0, 0.5], strict=True):
        contacts = CONTACTS.copy()
        contacts[2, 0], contacts[0, 1] = 0.3, value
        np.testing.assert_allclose(found, towns(contacts, [1, 0, 0, 0, 5, 0])[0](100)[0], rtol=1e-4)


def test_ageing_stops_at_the_last_label():
    model = """
    dim age = 0-4, 5-14, 15+
    width[a in age] = [5, 10, 1]
    X[a in age](0) = [100, 20, 3]
    X[a in age] -> X[a + 1] = X[a] / width[a]
    """
    result = run(model, 12, outputs={"x": "final(X)", "oldest": "final(X[15+])"})
    expected = expm(12 * np.array([[-0.2, 0, 0], [0.2, -0.1, 0], [0, 0.1, 0]])) @ [100, 20, 3]
    assert list(result.age.values) == ["0-4", "5-14", "15+"]
    np.testing.assert_allclose(result.x, expected, rtol=1e-5)
    np.testing.assert_allclose(result.oldest, expected[2], rtol=1e-5)


def test_movement_between_every_pair_of_patches():
    model = """
    dim patch = a1, a2, a3
    m[x in patch, y in patch] = [[0, 0.3, 0.1], [0, 0, 0.2], [0.05, 0, 0]]
    X[x in patch](0) = [100, 0, 0]
    X[x in patch] -> X[y in patch] = m[x, y] * X[x]
    """
    rates = np.array([[-0.4, 0.3, 0.1], [0, -0.2, 0.2], [0.05, 0, -0.05]])
    result = run(model, 5, outputs={"x": "final(X)"})
    np.testing.assert_allclose(result.x, 100 * expm(5 * rates)[0], rtol=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        ",child,adult\nchild,1,2\nadult,3,4\n",
        "from,adult,child\nadult,4,3\nchild,2,1\n",
        "from;Adult;Child\r\nCHILD;2,0;1,0\r\nadult;4,0;3,0\r\n",
        "from,to,contacts\nadult,child,3\nchild,adult,2\nadult,adult,4\nchild,child,1\n",
    ],
)
def test_a_matrix_is_matched_by_label(data, text):
    data(text)
    assert starting_values(MATRIX) == [21, 43]


def test_labels_and_a_named_column_come_from_a_file(data):
    data("group,area,people\nold,1,7\nyoung,2,9\n")
    model = 'dim age = labels("data.csv")\nX[a in age](0) = table("data.csv", value="people")'
    result = run(model, 1, outputs={"x": "final(X)"})
    assert result.x.to_series().to_dict() == {"old": 7, "young": 9}


@pytest.mark.parametrize(
    ("model", "text", "message"),
    [
        (MATRIX, ",child,adult\nchild,1,2\nadlt,3,4\n", "line 3: age has no label 'adlt'"),
        (MATRIX, ",child,old\nchild,1,2\nadult,3,4\n", "age has no label 'old'"),
        (MATRIX, ",child,adult\nchild,1,2\n", "no row for 'adult'"),
        (MATRIX, ",child\nchild,1\nadult,3\n", "no column for 'adult'"),
        (MATRIX, ",child,adult\nchild,1,2\nadult,3,4\nchild,5,6\n", "have a row already"),
        (MATRIX, "1,2,3\n3,4,5\n", "data.csv"),
        (VECTOR, "age,men,women\nchild,1,2\nadult,3,4\n", "one column of values"),
        (VECTOR, "age,n\nchild,1\nadult,\n", "line 3"),
    ],
)
def test_a_table_that_does_not_match_is_named(data, model, text, message):
    data(text)
    with pytest.raises(sweep.InputError, match=message):
        starting_values(model)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("X[a in age](0) = [1, 2, 3]", "a list of 2 is needed"),
        ("X[child](0) = 1", r"X\[adult\] has no value"),
        ("X[a in ages](0) = 1", "unknown dimension 'ages'"),
        ("X[a in age](0) = 1\nX[a in age] -> = X", "'X' needs an index for age"),
        ("X[a in age](0) = 1\nX[chlid] -> = X[child]", "(?s)no label 'chlid'.*mean 'child'"),
        ("k = 1\nX[a in age](0) = k[a]", "'k' has no dimensions"),
        ("dim sex = f, m\nk[s in sex] = 1\nX[a in age](0) = k[a]", "this place is for sex"),
        ("dim sex = f, f\nX(0) = 1", "given twice"),
    ],
)
def test_a_wrong_index_is_named(model, message):
    with pytest.raises(sweep.InputError, match=message):
        starting_values(model)


@pytest.mark.parametrize(("section", "value"), [("set", 1), ("vary", [1, 2])])
def test_a_study_cannot_name_an_unknown_cell(section, value):
    with pytest.raises(sweep.InputError, match="age has no label 'teen'"):
        run(TOWNS, **{section: {"N[north, teen]": value}})


def test_an_index_is_not_compared_with_a_number_that_is_no_label():
    with pytest.raises(sweep.InputError, match="no label of age"):
        run("dim age = 10, 20, 30\nX[a in age](0) = a >= 15")
