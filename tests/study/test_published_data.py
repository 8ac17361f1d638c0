"""Tables as agencies, R, Stan and spreadsheets publish them."""

import csv
import datetime
import gzip
import io
import json
import tracemalloc
import warnings

import numpy as np
import openpyxl
import pytest
from helpers import run, run_quietly, study
from hypothesis import given, settings
from hypothesis import strategies as st

import sweep
from sweep import limits
from sweep.errors import Source
from sweep.reading.dates import date, period
from sweep.reading.rows import read_table

GROUPS = 'dim age = labels("d.csv")\nX[a in age](0) = table("d.csv")'
MATRIX = 'dim age = a, b\nC[i in age, j in age] = table("d.csv")\nX[i in age](0) = 10 * C[i, a] + C[i, b]'
PEOPLE = {"child": 125_000, "adult": 1_498_300, "old": 950}
COUNTING = "X(0) = 0\nnew: -> X = 2 * t"  # so the count from a to b is b^2 - a^2
YEAR = {"start": "2025-12-01", "stop": "2026-06-01"}


@pytest.fixture(autouse=True)
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda text, name="d.csv": (tmp_path / name).write_text(text, "utf-8")


def values(model):
    result = run(model, 1, outputs={"x": "final(X)"})
    assert result.x.identical(run_again(result).x)
    return result.x.to_series().to_dict()


def run_again(result):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sweep.SweepWarning)
        return sweep.run(result)


def observed(**fields):
    """The squared error of counts of 0, and so the sum of squares of what the model gives."""
    fields = {"file": "d.csv", "time": "date", "value": "n"} | fields
    result = run(COUNTING, time=YEAR, outputs={}, observe={"incidence(new)": fields})
    assert run_again(result).squared_error == result.squared_error
    return result.squared_error.item()


def squares(*periods):
    days = (np.array(periods, "datetime64[D]") - np.datetime64(YEAR["start"])).astype(float)
    return pytest.approx((np.diff(days**2) ** 2).sum(), rel=1e-9)


CELLS = st.text("ab ,;|'“”é\"", max_size=8).map(lambda note: f"x{note}x")


@settings(max_examples=300)
@given(
    st.lists(st.tuples(CELLS, st.integers(-(10**7), 10**7)), min_size=2, max_size=6),
    st.sampled_from(",;\t| "),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["{:.2f}", "{:,.2f}", "{:.7e}"]),
    st.booleans(),
    st.sampled_from(["", "Table 1\n\n", "# made, by; hand\n#\n"]),
    st.booleans(),
)
def test_every_dialect_is_read_back(rows, delimiter, quoting, form, has_commas, top, is_short):
    def written(number):
        text = form.format(number / 100)
        return text.translate(str.maketrans(".,", ",.")) if has_commas else text

    is_short &= delimiter != "," or quoting == csv.QUOTE_ALL
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator="\n")
    writer.writerow(["name", "note", "value"][is_short:])
    writer.writerows([f"r{i}", note, written(x)] for i, (note, x) in enumerate(rows))
    table = read_table(Source("t.csv", top + text.getvalue()))
    assert table.texts(0) == [f"r{i}" for i in range(len(rows))]
    assert table.numbers(table.column("value")).tolist() == [x / 100 for _, x in rows]


@pytest.mark.parametrize(
    "text",
    [
        'age,n\nchild,"125,000"\nadult,"1,498,300"\nold,950\n',
        "age\tn\nchild\t125.000\nadult\t1.498.300\nold\t950\n",
        '"n"\n"child"\t125000\n"adult"\t1498300\n"old"\t950\n',
        '"n"\n"child" 125000\n"adult" 1498300\n"old" 950\n',
        "age      n\nchild   125000\nadult  1498300\n  old      950\n",
        "# age n\nchild 1.25e5\nadult 1.4983e6\nold 9.5e2\n",
        '#made by "hand\nage,n\n“child”,125000\n#\n"adult" ,1498300\nold,950\n',
    ],
)
def test_groups_and_their_sizes(write, text):
    write(text)
    assert values(GROUPS) == PEOPLE


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("age,n\nchild,125000\nadult,1498300\nold,950\nTotal,1624250\n", "taken for a total"),
        ("age,n\nAll ages,1624250\nchild,125000\nadult,1498300\nold,950\n", "taken for a total"),
        ("age,n\nchild,125000\nadult,1498300\nold,950\nSource: the census\n", "taken for notes"),
        ("Census, 2021\nage,n\nchild,125000\nadult,1498300\nold,950\n", "as a caption"),
    ],
)
def test_what_is_left_out_is_named(write, text, words):
    write(text)
    with pytest.warns(sweep.SweepWarning, match=words):
        assert values(GROUPS) == PEOPLE


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("child,1000\nadult,4000\n", "line 1: this line may be the header, or else"),
        ("0-4 age group,100\n5-14 age group,200\n", "may be the header"),
        ("child,2000\nadult,4000\n", "it is taken as the header"),
        ("age\tn\nchild\t125.000\nold\t950\n", "read as 125, and could also be 125000"),
        ("age,n\nUK,66000\nA,56000\nB,7000\nC,3000\n", "line 2: this row is the sum"),
        ('age,n,note\na,1,\nb,2,"late\nc,3,\n', "line 3: a quote here is not closed"),
        ('age,n,note\na,1,"\nb,2,"\nc,3,\n', "line 3 may be a row, or else"),
        ("age,note,n,more\na,,1,\nb,“x, y”,2,\nc,,3,\n", "line 3: this row has 5 cells"),
        ("age,n\nchild,1,500\nadult,4,200\n", "a name, or else a decimal comma"),
    ],
)
def test_what_has_two_readings_says_so(write, text, words):
    write(text)
    with pytest.raises((sweep.InputError, sweep.SweepWarning), match=words):
        values(GROUPS)


@pytest.mark.parametrize(
    "text",
    [
        "1,2\n3,4\n",
        "1 2\n3 4",
        "a,b\n1,2\n3,4",
        '"","V1","V2"\n"1",1,2\n"2",3,4',
        ",0,1\n0,1,2\n1,3,4",
    ],
)
def test_a_matrix_with_no_labels_is_in_the_dimensions_order(write, text):
    write(text)
    with pytest.warns(sweep.SweepWarning, match="in the order of age: a, b"):
        assert values(MATRIX) == {"a": 12, "b": 34}


def test_where_picks_rows_for_labels_tables_and_series(write):
    write('country,year,age,n\nUK,2020,b,2\n"Korea, Rep.",2020,c,7\nUK,2019,a,9\nuk,2020.0,a,1\n')
    for where, expected in (
        ("country = UK, year = 2020", {"b": 2, "a": 1}),
        ("country = Korea, Rep., year = 2020", {"c": 7}),
    ):
        assert values(GROUPS.replace('.csv"', f'.csv", where="{where}"')) == expected
    with pytest.raises(sweep.InputError, match=r"(?s)country = UJ.*UK"):
        values(GROUPS.replace('.csv"', '.csv", where="country = UJ"'))
    write("region,date,doses\nN,2026-01-01,10\nS,2026-01-01,0\nN,2026-01-11,30\n")
    model = 'X(0) = 0\n-> X = series("d.csv", value="doses", where="region = N")'
    dates = {"start": "2026-01-01", "stop": "2026-01-11"}
    assert run(model, time=dates).X[-1] == pytest.approx(200)


def test_a_series_of_months_holds_each_for_its_month(write):
    write("month,rate\n2026-01,1\n2026-02,10\n")
    dates = {"start": "2026-01-01", "stop": "2026-03-01"}
    result = run('X(0) = 0\n-> X = series("d.csv")', time=dates, outputs={"x": "final(X)"})
    assert result.x == pytest.approx(31 + 280)


def test_rows_that_are_left_out_still_settle_the_format(write):
    write("r;age;n\nA;child;125,417\nB;child;1,498,300\n")
    assert values(GROUPS.replace('.csv"', '.csv", where="r = A"')) == {"child": 125_417}
    write("r,date,n\nA,01.05.2026,0\nB,01.22.2026,0\n")
    assert observed(where={"r": "A"}, interval=7) == squares(ISO[0])


def test_a_matrix_whose_rows_are_named_as_the_second_index(write):
    write("r,1,2\n1,11,21\n2,12,22\n")
    model = 'dim age = 1..2\ndim r = 1..2\nX[a in age, q in r](0) = table("d.csv")'
    assert list(values(model).values()) == [11, 12, 21, 22]


@pytest.mark.parametrize("note", ['"see\nSmith, Jones, 2020"', '"Big" town', '"a \\"b\\" c"'])
def test_quotes_in_a_note_do_no_harm(write, note):
    write(f"age,n,note\nchild,1,{note}\nadult,2,x\n")
    assert values(GROUPS.replace('table("d.csv"', 'table("d.csv", value="n"')) == {
        "child": 1,
        "adult": 2,
    }


ISO = ("2025-12-29", "2026-01-05"), ("2026-01-05", "2026-01-12")
MMWR = ("2025-12-28", "2026-01-04"), ("2026-01-04", "2026-01-11")
MONTHS = ("2026-01-01", "2026-02-01"), ("2026-02-01", "2026-03-01")


@pytest.mark.parametrize(
    ("text", "fields", "periods"),
    [
        ("date,n\n2026-W01,0\n2026W02,0", {}, ISO),
        ("date,n\n2026-01,0\n2026-02,0", {"weeks": "iso"}, ISO),
        ("date,n\n202553,0\n202601,0", {"weeks": "MMWR"}, MMWR),
        ("Y,WEEK,n\n2025,53,0\n2026,1,0", {"time": ["Y", "WEEK"], "weeks": "mmwr"}, MMWR),
        ("date,n\n2026-01,0\n2026-02,0", {}, MONTHS),
        ("date,n\nJan 2026,0\n2026m2,0", {}, MONTHS),
        ("year,month,n\n2026,January,0\n2026,2,0", {"time": ["year", "month"]}, MONTHS),
        (
            "date,n\n2025-W40,0\n2026-W01,0\n2026-W02,0\n2026-W03,0",
            {"between": ["2025-12-01", "2026-01-11"]},
            ISO,
        ),
        (
            "date,n\n05/01/2026,0\n12/01/2026,0\n22/07/2026,0",
            {"between": [0, 99], "interval": 7},
            ISO,
        ),
        (
            "at,date,n\nN,05jan2026,0\nS,05jan2026,5\nN,12jan2026,0",
            {"where": {"at": "N"}, "interval": 7},
            ISO,
        ),
    ],
)
def test_a_count_covers_its_period(write, text, fields, periods):
    write(text)
    assert observed(**fields) == squares(*periods)


@pytest.mark.parametrize(
    ("text", "fields", "words"),
    [
        ("Y,W,n\n2026,1,0", {"time": ["Y", "W"]}, 'weeks: iso|"weeks": "iso'),
        ("year,trimestre,n\n2026,1,0", {"time": ["year", "trimestre"]}, "not clear"),
        ("year,day,month,n\n2026,1,2,0", {"time": ["year", "day", "month"]}, "not clear"),
        ("epiwk,n\n2026/02,0", {"time": "epiwk"}, "weeks or months"),
        ("date,n\n2025-W53,0", {}, "2025 has no ISO week 53"),
        ("year_week,n\n2026-01,0", {"time": "year_week"}, "weeks or months"),
        ("date,n\n2026-W02,0", {"interval": 7}, "its own interval"),
        ("date,n\n2026-W02,-\n2026-W03,5", {}, "1 of the 2 values are '-'"),
        ("date,at,n\n2026-W02,N,0", {"region": "N"}, "To pick rows"),
        ("date,n\n2026-W02,0", {"between": ["2026-03-01", "2026-04-01"]}, "no row lies between"),
    ],
)
def test_doubtful_observations(write, text, fields, words):
    write(text)
    with pytest.raises((sweep.InputError, sweep.SweepWarning), match=words):
        observed(**fields)


@given(st.dates(datetime.date(1900, 1, 1), datetime.date(2200, 1, 1)))
def test_weeks_hold_their_days(day):
    year, week, weekday = day.isocalendar()
    assert period(f"{year}-W{week:02}")[0].date() == day - datetime.timedelta(weekday - 1)
    # An MMWR week belongs to the year of its Wednesday.
    sunday = day - datetime.timedelta(weekday % 7)
    wednesday = sunday + datetime.timedelta(3)
    number = (wednesday.timetuple().tm_yday + 6) // 7
    assert period(f"{wednesday.year}{number:02}", "mmwr")[0].date() == sunday


@pytest.mark.parametrize(
    "text",
    [
        "2026-01-28T13:30:00+01:00",
        "01/28/2026 01:30:00 PM",
        "28jan2026 13:30",
        "2026-01-28 13:30:00.000Z",
    ],
)
def test_timestamps(text):
    assert date(text, day_first=False) == datetime.datetime(2026, 1, 28, 13, 30)


@pytest.mark.parametrize(
    "text",
    [
        "# model = flu\nlp__,accept_stat__,beta\n# Adapted\n# 1, 2, 3\n-3,0.9,0.5\n-3,0.8,0.6\n# \n",
        '"beta" "N"\n"1" 0.5 1000\n"2" 0.6 2000\n',
        "chain,draw,beta\n0,0,0.5\n0,0,0.6\n",
        "beta,.chain,.iteration,.draw\n0.5,1,1,1\n0.6,1,2,2\n",
    ],
)
def test_samplers_tables(write, text):
    write(text)
    assert run("sir", 1, sample={"method": "table", "from": "d.csv"}).beta.values.tolist() == [
        0.5,
        0.6,
    ]


def test_workbooks_and_packed_files(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("People")
    for row in (["Table 1"], [], [None, "age", "n"], *([None, *pair] for pair in PEOPLE.items())):
        sheet.append(row)
    book.save("d.xlsx")
    named = GROUPS.replace('.csv"', '.xlsx", sheet="people"')
    assert values(named) == PEOPLE
    with pytest.raises(sweep.InputError, match="several sheets"):
        values(GROUPS.replace(".csv", ".xlsx"))
    sheet["C4"] = "=1+1"
    book.save("d.xlsx")
    with pytest.raises(sweep.InputError, match=r"(?s)line 4.*formula is not run"):
        values(named)

    (tmp_path / "d.csv.gz").write_bytes(gzip.compress(b"age,n\nchild,5\n" + b"\n" * 5000))
    assert values(GROUPS.replace(".csv", ".csv.gz")) == {"child": 5}
    monkeypatch.setattr(limits, "TABLE_BYTES", 4000)
    for model in (named, GROUPS.replace(".csv", ".csv.gz")):
        with pytest.raises(sweep.InputError, match="once unpacked"):
            values(model)


def national(write, rows):
    lines = (f"R{i // 20},2026-W{i % 20 + 1:02},{i},no remark\n" for i in range(rows))
    write("region,date,n,note\n" + "".join(lines))
    fields = {"file": "d.csv", "time": "date", "value": "n", "where": {"region": "R7"}}
    return study(COUNTING, time=YEAR, outputs={}, observe={"incidence(new)": fields})


def test_check_says_what_was_read_and_the_record_is_small(write, tmp_path):
    content = national(write, 2000)
    printed = sweep.check(content)
    for words in ("20 rows used", "1,980 lines, not where region = R7", "in all 2990"):
        assert words in printed
    assert "20 values from 2025-12-29 to 2026-05-18" in printed
    result = sweep.run(content)
    (tmp_path / "d.csv").unlink()
    assert len(json.dumps(result.attrs)) < 3000 and run_again(result).equals(result)


@pytest.mark.slow
def test_a_million_rows_take_memory_in_proportion(write, tmp_path):
    content = national(write, 10**6)
    sweep.check("sir")
    tracemalloc.start()
    assert "20 rows used" in sweep.check(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * (tmp_path / "d.csv").stat().st_size


def test_a_level_for_a_week_is_at_its_middle(write):
    write("date,n\n2025-W49,0")
    observe = {"X": {"file": "d.csv", "time": "date", "value": "n"}}
    assert run_quietly(COUNTING, time=YEAR, observe=observe).squared_error == pytest.approx(3.5**4)
