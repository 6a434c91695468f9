import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsolve import DsolveWarning, InputError, read_series
from dsolve._data import formats

pytestmark = pytest.mark.filterwarnings("error")

VALUES = np.random.default_rng(0).normal(size=(30, 2)).round(6) * [1, 1000]
MONTHS = pd.date_range("1998-11-01", periods=30, freq="MS")
QUARTERS = pd.period_range("1998Q3", periods=30, freq="Q")
DATES = {
    **{
        form: list(MONTHS.strftime(form))
        for form in (
            *("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d %b %Y", "%b-%y", "%Y:%m"),
            *("%YM%m", "%Y%m", "%Y%m%d", "%Y.%m", "%Y-%m-%d 00:00:00", "%B %Y"),
        )
    },
    "quarters": [str(quarter) for quarter in QUARTERS],
    "colon quarters": [f"{quarter.year}:{quarter.quarter}" for quarter in QUARTERS],
    "fractions": [str(1998 + step / 4) for step in range(30)],
    "years": [str(1990 + step) for step in range(30)],
    "serial": [str((month - pd.Timestamp("1899-12-30")).days) for month in MONTHS],
    "weeks": list(pd.date_range("2020-01-03", periods=30, freq="7D").strftime("%Y-%m-%d")),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("reader") / "data.csv"

    def read(text, *columns, codec="utf-8", **options):
        path.write_bytes(text if isinstance(text, bytes) else text.encode(codec))
        return read_series(path, columns or None, **options)

    return read


def dated(labels, values=VALUES):
    rows = [f"{label},{a!r},{b!r}" for label, (a, b) in zip(labels, values.tolist(), strict=True)]
    return "\n".join(["date,a,b", *rows])


@pytest.mark.parametrize(
    "codec", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@given(
    marks=st.sampled_from([",.", "\t.", "\t,", ";,", ";.", "|."]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from([[], ["Données, 2024", ""], ["Rows,30", "# export", "", ""]]),
    with_dates=st.booleans(),
    blank=st.integers(1, 31),
    spell=st.sampled_from([str.upper, str.title, " {} ".format, '"{}"'.format]),
)
def test_every_spelling_gives_the_same_numbers(
    read, codec, marks, newline, title, with_dates, blank, spell
):
    separator, mark = marks
    rows = [[spell("dépense"), spell("real gdp")]]
    rows += [[repr(value).replace(".", mark) for value in row] for row in VALUES.tolist()]
    if with_dates:
        rows = [[d, *row] for d, row in zip(["Date", *DATES["quarters"]], rows, strict=True)]
    lines = [separator.join(row) for row in rows]
    lines.insert(blank, "")
    text = newline.join(title + lines)
    assert np.array_equal(read(text, codec=codec), VALUES)
    assert np.array_equal(read(text, "real_gdp", "dépense", codec=codec), VALUES[:, ::-1])


@pytest.mark.parametrize("form", DATES)
def test_dates_give_the_order_and_show_gaps(read, form):
    labels = DATES[form]
    assert np.array_equal(read(dated(labels)), VALUES)
    with pytest.warns(DsolveWarning, match="reversed"):
        assert np.array_equal(read(dated(labels[::-1], VALUES[::-1])), VALUES)
    with pytest.raises(InputError, match="row 22, column 'date'.*gap"):
        read(dated(labels[:20] + labels[21:], VALUES[1:]))
    with pytest.raises(InputError, match="column 'date'"):
        read(dated(labels[:20] + labels[21:] + labels[20:21]))


def test_year_and_quarter_in_two_columns(read):
    labels = [f"{quarter.year},{quarter.quarter}" for quarter in QUARTERS]
    with pytest.warns(DsolveWarning, match="reversed"):
        frame = read(dated(labels[::-1], VALUES[::-1]).replace("date", "year,quarter"))
    assert np.array_equal(frame, VALUES)
    with pytest.raises(InputError, match="gap"):
        read(dated(labels[:4] + labels[5:], VALUES[1:]).replace("date", "year,quarter"))


def test_weekends_and_holidays_are_no_gaps(read):
    days = pd.bdate_range("2020-12-01", periods=31).drop(pd.Timestamp("2020-12-25"))
    assert np.array_equal(read(dated(days.strftime("%Y-%m-%d"))), VALUES)


def test_dates_in_another_language_still_give_the_direction(read):
    labels = [f"{month.year}年{month.month}月" for month in MONTHS]
    with pytest.warns(DsolveWarning, match="reversed"):
        assert np.array_equal(read(dated(labels[::-1], VALUES[::-1])), VALUES)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("y\n1,5\n2,25\n-3", [[1.5], [2.25], [-3]]),
        ("a,b\n1,5\n2,25", [[1, 5], [2, 25]]),
        ("1.5\n2.5", [[1.5], [2.5]]),
        ("  1.5   2.0\n -2.5   1e-3", [[1.5, 2], [-2.5, 0.001]]),
        ('a,b\n"1,234.5",−2\n"2,000",3', [[1234.5, -2], [2000, 3]]),
        ("a;b\n1.234,5;987\n1 000;1.003", [[1234.5, 987], [1000, 1003]]),
        ("a\n1.003\n1.021", [[1.003], [1.021]]),
        ("a\n50%\n25%", [[0.5], [0.25]]),
        (",a\n0,1.5\n1,2.5\n2,0.5", [[1.5], [2.5], [0.5]]),
        ('"a"\n"1",1.5\n"2",2.5\n"3",0.5', [[1.5], [2.5], [0.5]]),
        ("a,b\n(USD),(%)\n1.5,2\n3,4\nSource: a survey", [[1.5, 2], [3, 4]]),
        ("sep=;\na;b;\n1;2;\n3;4;\n;;", [[1, 2], [3, 4]]),
        ("country,a\nUS,1.5\nUS,2.5", [[1.5], [2.5]]),
        ("date,1,10\n2001Q1,1.5,2\n2001Q2,3,4", [[1.5, 2], [3, 4]]),
        ("t,a\n0.31,1\n0.29,2\n0.35,4", [[0.31, 1], [0.29, 2], [0.35, 4]]),
    ],
)
def test_forms_that_have_one_reading(read, text, expected):
    assert read(text).to_numpy().tolist() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1.5,2\n2.5,\n3.5,4", "row 3, column 'b': the series has a gap"),
        ("a,b\n1.5,2\nNA,NA\n3.5,4", "row 3, column 'a': the series has a gap"),
        ('a\n1.5\n""\n3.5', "row 3, column 'a': the series has a gap"),
        ("a,b\n1.5,2\n2.5,#DIV/0!\n3.5,4", "row 3, column 'b'.*not a number"),
        ("a\nabout 1.5\n2.5\n3.5\n4.5", "row 2, column 'a'.*not a number"),
        ("a\n1.5\n2.5\n3.5\ninf", "row 5, column 'a'.*not a number"),
        ("a\n1.5\n1e999", "row 3, column 'a'.*too large"),
        ("a;b\n1,5;2\n2.5;3", "row 3, column 'a'.*unlike"),
        ("a\tb\n1,234\t2\n2,345\t3", "row 2, column 'a'.*thousands"),
        ("a;b\n987;2\n1.003;3", "row 3, column 'a'.*thousands"),
        ("a,b\n1,5,2,5\n3,5,4,5", "row 2, column 3.*more cells"),
        ("1,5\n2,5", "one number or several"),
        ("a,a\n1.5,2\n2.5,3", "more than one column"),
        ("date,a\n01/02/2020,1.5\n02/01/2020,2.5", "day first or month first"),
        ("date,a\n2001Q1,1\n2001Q1,2\n2001Q2,2", "row 3, column 'date'.*repeats"),
        ("a,b\n" + "1.5,2\n" * 6 + "9,12", "row 8.*total"),
        ('a,b\n1.5,2\n1.5,2\n2.5,"3\n4,5\n6,7\n', "quotation mark"),
        ("a,b\n", "no rows of numbers"),
        ("", "no rows of numbers"),
        (b"PK\x03\x04rest", "Save it as CSV"),
    ],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "message", "expected"),
    [
        ("a,b\n1.5,\n2.5,3\n3.5,4", "row 2, column 'b'.*starts after", [[2.5, 3], [3.5, 4]]),
        ("a,b\n1.5,2\n2.5,3\n3.5,NA", "row 4, column 'b'.*ends before", [[1.5, 2], [2.5, 3]]),
        ("date,a\n2001,1.5\n2002,2.5\nTotal,4", "row 4.*summary", [[1.5], [2.5]]),
        ("a\n1.5\n2.5\n\n3.5", "row 4.*blank row", [[1.5], [2.5], [3.5]]),
        ("a;b\n1,003;2\n1,021;3", "decimal number", [[1.003, 2], [1.021, 3]]),
        ("a,b\n$1.50,2\n$2.50,3", "column 'a'.*left out", [[2], [3]]),
    ],
)
def test_what_is_left_out_or_assumed_is_said(read, text, message, expected):
    with pytest.warns(DsolveWarning, match=message):
        assert read(text).to_numpy().tolist() == expected


def test_only_the_chosen_columns_must_be_sound(read):
    text = "a,b\n1.5,2\n2.5,\n3.5,4"
    assert read(text, "A")["A"].tolist() == [1.5, 2.5, 3.5]
    with pytest.raises(InputError, match="Unknown column 'c'.*a, b"):
        read(text, "c")


def test_options_settle_what_the_file_cannot(read):
    assert read("a\tb\n1,234\t2", decimal=".")["a"][0] == 1234
    assert read("ВВП,b\n1.5,2", "ввп", codec="cp1251")["ввп"][0] == 1.5
    assert list(read("ВВП\n1.5", codec="cp1251", encoding="cp1251")) == ["ВВП"]


def test_size_limit_and_missing_file(read, monkeypatch, tmp_path):
    monkeypatch.setattr(formats, "LARGEST_FILE_BYTES", 10)
    with pytest.raises(InputError, match="limit"):
        read("a\n" + "1.5\n" * 5)
    with pytest.raises(InputError, match="Check the path"):
        read_series(tmp_path / "none.csv")


@given(st.text('ab1.,;"\t\n -', max_size=40))
def test_any_text_gives_finite_numbers_or_an_input_error(read, text):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DsolveWarning)
        try:
            frame = read(text)
        except InputError as error:
            assert "data.csv" in str(error)
        else:
            assert frame.size and np.isfinite(frame.to_numpy()).all()


def test_a_long_count_of_periods_is_no_mix_of_years_and_months():
    values = np.random.default_rng(0).normal(size=100_200)
    frame = pd.DataFrame({"c": values}, pd.RangeIndex(len(values), name="period"))
    assert np.array_equal(read_series(frame)["c"], values)
