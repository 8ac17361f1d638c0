"""Files as people save them."""

import pytest
from helpers import assert_same_bits, run
from hypothesis import given
from hypothesis import strategies as st

import sweep
from sweep.errors import Source
from sweep.reading.rows import read_table

MODEL = "a = 0\nbeta = 0\nX(0) = a + beta"


def draws(tmp_path, content):
    path = tmp_path / "draws.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return run(MODEL, 1, sample={"method": "table", "from": path}, outputs={"x": "final(X)"})


@pytest.mark.parametrize(
    "content",
    [
        "a,beta\n-0.5,1200\n2.25,3\n",
        "\ufeffa,beta\r\n-0.5,1200\r\n2.25,3",
        "a\tβ\n-0.5\t1200\n2.25\t3\n".encode("utf-16"),
        "a,beta\r-0.5,1200\r2.25,3\r".encode("utf-16-be"),
        "Café draws, final\n\n A , BETA ,\n–0.5,1200,\n,,\n2.25,3,\n".encode("cp1252"),
        "a;beta\n−0,5;1 200\n2,25;3\n",
        'sep=;\n"a";"beta"\n-0,5;1.200,0\n2,25;3\n',
        '"",a,beta\n1,"-0,5",1.2E+03\n2,"2,25",3\n'.replace("1.2E", '"1,2E').replace("+03", '+03"'),
        ",,\n,a,beta\n,-50%,1200\n,2.25,3\n",
    ],
)
def test_tables_as_spreadsheets_save_them(tmp_path, content):
    result = draws(tmp_path, content)
    assert result.a.values.tolist() == [-0.5, 2.25] and result.beta.values.tolist() == [1200, 3]


def test_one_column_of_decimal_commas(tmp_path):
    assert draws(tmp_path, "a\n0,5\n1,25\n").a.values.tolist() == [0.5, 1.25]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("a;beta\n1;1.234\n", "line 2: '1.234' may have a decimal mark or a thousands"),
        ('a,beta\n1,"1,234"\n', "line 2: '1,234' may have"),
        ("a,beta\n1,2\n3,high\n", "line 3: 'high' in the column 'beta' is not a number"),
        ("a,beta\n1,2\n\n3,\n", "line 4: the column 'beta' has a gap"),
        ("a,beta\n1,2\n3,4\n0,5,0,7\n", "line 4: this row has 4 cells"),
        ("a,beta\n0,5,0,7\n1,5,2,5\n", "line 2: this row has 4 cells"),
        ("a,betta\n1,2\n", "line 1: unknown parameter 'betta'"),
        ("a,a\n1,2\n", "given twice"),
        ("a,beta\n", "no rows"),
        (b"PK\x03\x04\x14\x00\x00\x00\x00\x00", "not a text file"),
    ],
)
def test_doubtful_tables_are_refused(tmp_path, content, words):
    with pytest.raises(sweep.InputError, match=words):
        draws(tmp_path, content)


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5),
    st.booleans(),
)
def test_numbers_survive_either_convention(numbers, continental):
    text = "x,y\n" + "".join(f"{number!r},0.5\n" for number in numbers)
    text = text.replace(",", ";").replace(".", ",") if continental else text
    assert read_table(Source("t.csv", text)).numbers(0).tolist() == numbers


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_models_and_studies_from_other_editors(tmp_path, encoding):
    (tmp_path / "m.model").write_bytes(
        "µ = 2 – 1 # café\r\nX(0) = 1\r\nX -> = µ × X\r\n".encode(encoding)
    )
    (tmp_path / "s.yaml").write_bytes("Model: “m.model”\r\ntime:\r\n  stop: 1\r\n".encode(encoding))
    assert_same_bits(sweep.run(tmp_path / "s.yaml"), run("mu = 1\nX(0) = 1\nX -> = mu * X", 1))
