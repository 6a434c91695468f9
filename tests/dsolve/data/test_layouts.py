"""Publishers' layouts. The series asked for is always U."""

import io
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from sheets import MONTHS, QUARTERS, SIZE, YEARS, U, V, W, across, lines, save_workbook

import dsolve
from dsolve import DsolveWarning, InputError, read_series, shocks
from dsolve._data import formats
from dsolve.cli import main

CODES, US_DAYS = MONTHS.strftime("%Y%m"), QUARTERS.asfreq("M").strftime("%m/1/%Y")
DECIMALS = [f"{month.year + month.month / 100:g}" for month in MONTHS]
SERIALS = (MONTHS.start_time - pd.Timestamp("1899-12-30")).days
YEARS_ONCE = [q.year if q.quarter == 1 or q == QUARTERS[0] else "" for q in QUARTERS]
STACKED = [
    "Prices and yields,,,",
    ",Bond,Cyclical,Excess",
    "Stamp,Real,P/E or,CAPE",
    "Date,Level,CAPE,Level",
    *lines(DECIMALS, V, U, W),
]
TWO_TABLES = [
    *("Factors", "", ",Mkt,RF", *lines(CODES, V, U)),
    *("", " Annual", ",Mkt,RF", *lines(YEARS, U, W), "", "Copyright 2020"),
]
FREQUENCIES = [
    *("Title,A rate", "CDID,AB12", "Release date,01-02-2020", "Notes,"),
    *lines(YEARS, V),
    *lines(QUARTERS.strftime("%Y Q%q"), U),
    *lines(MONTHS.strftime("%Y %b").str.upper(), W),
]
PANEL = ["land,year,u", *lines(["Erewhon", "Oz"] * SIZE, YEARS.repeat(2), np.c_[V, U].ravel())]
# name: (lines, options, the warning if there is one)
TABLES = {
    "year and month as a decimal": (["Date,u", *lines(DECIMALS, U)], {}, None),
    "an unnamed yyyymm": (["x,u", *lines(CODES, U)], {}, None),
    "row numbers from R": (["X,date,u", *lines(range(1, SIZE + 1), QUARTERS, U)], {}, None),
    "rows of codes": (
        ["sasdate,v,u", "factors,1,0", "transform,5,2", *lines(US_DAYS, V, U)],
        {"columns": "u"},
        "codes",
    ),
    "a code for missing": (
        ["year,u", "1959,-99.99", "1960,-999", *lines(YEARS, U)],
        {},
        "code -999",
    ),
    "summaries": (
        ["date,u", *lines(QUARTERS, U), ",", "Past 4 qtrs,2.5", "1990:1-1995:4,2.1"],
        {},
        "summary",
    ),
    "attributes": (
        [
            "KEY,TIME_PERIOD,OBS_VALUE,OBS_COM,DECIMALS",
            *(f"Q.X,{q},{u},,3" for q, u in zip(QUARTERS, U, strict=True)),
        ],
        {},
        None,
    ),
    "newest first": (["date,u", *lines(MONTHS[::-1], U[::-1])], {}, "reversed"),
    "unnamed serial dates": (["x,u", *lines(SERIALS[::-1], U[::-1])], {}, "reversed"),
    "each year written once": (
        ["year,qtr,u", *lines(YEARS_ONCE, QUARTERS.quarter, U)],
        {},
        None,
    ),
    "tables side by side": (
        ["date,v,date,u", *lines(QUARTERS, V, MONTHS[::-1], U[::-1])],
        {"columns": "u"},
        "reversed",
    ),
    "a panel": (PANEL, {"unit": "oz"}, None),
    "a panel by number": (
        ["id,year,u", *lines([7] * SIZE + [9] * SIZE, [*YEARS, *YEARS], [*U, *V])],
        {"unit": "id=7", "columns": "u"},
        None,
    ),
    "a range": (
        ["year,u", "1950,1.5", *lines(YEARS, U), "2009,", "2010,2"],
        {"since": 1961, "until": "2008"},
        None,
    ),
    "years across": (
        [across("Name,Code", YEARS), across("Erewhon,ERE", V), across("Oz,OZZ", U)],
        {"columns": "OZZ"},
        None,
    ),
    "years across, with two labels": (
        [
            across("Country,Series", [f"{year} [YR{year}]" for year in YEARS]),
            *(across("Oz,GDP", V), across("Oz,Jobs", U), across("Mu,Jobs", W)),
        ],
        {"columns": "jobs", "unit": "Oz"},
        None,
    ),
}
FILES = {
    "a stacked header": (STACKED, {"columns": "CAPE"}, None),
    "a full heading": (STACKED, {"columns": "cyclical p/e or cape"}, None),
    "two tables": (TWO_TABLES, {"columns": "RF"}, "2 tables"),
    "frequencies": (FREQUENCIES, {"columns": "AB12", "frequency": "quarterly"}, None),
    "quarters below years": (
        [
            *("Table 1.1", "[Billions]", ""),
            across("Line,", YEARS_ONCE),
            across(",", QUARTERS.strftime("Q%q")),
            *(across("1,Output", V), across("2,  Goods", U), ",Addenda:", "Legend / Footnotes:"),
        ],
        {"columns": "goods"},
        None,
    ),
    "details between names and data": (
        [
            ",BB.X1,BB.X1_FLAGS",
            "unit,percent,",
            "Decimals,2,",
            "source,a bank,",
            *lines(MONTHS, U, [""] * SIZE),
        ],
        {"columns": "BB.X1"},
        None,
    ),
}


@pytest.fixture
def write(tmp_path):
    def write(rows, form="csv"):
        path = tmp_path / f"data.{form}"
        if form == "csv":
            path.write_text("\n".join(rows), encoding="utf-8")
            return path
        cells = [row.split(",") for row in rows]
        return save_workbook(path, {"Notes": [["Downloaded in", "2020"]], "Data": cells})

    return write


def assert_reads_u(data, options, warning):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always", DsolveWarning)
        frame = read_series(data, **options)
    said = [str(one.message) for one in seen if one.category is DsolveWarning]
    assert [warning in text for text in said] == [True] * (warning is not None), said
    assert frame.to_numpy().tolist() == U[:, None].tolist()
    assert shocks.fit(frame) == shocks.fit(U)


@pytest.mark.parametrize("form", ["csv", "xlsx", "xls"])
@pytest.mark.parametrize("name", TABLES | FILES)
def test_a_file(write, name, form):
    rows, options, warning = (TABLES | FILES)[name]
    assert_reads_u(write(rows, form), options, warning)


@pytest.mark.parametrize("index", [None, 0])
@pytest.mark.parametrize("name", TABLES)
def test_the_same_table_as_a_frame(write, name, index):
    rows, options, warning = TABLES[name]
    assert_reads_u(pd.read_csv(write(rows), index_col=index), options, warning)


def test_dates_that_stand_in_both_the_index_and_a_column():
    frame = pd.DataFrame({"date": US_DAYS, "u": U})
    assert_reads_u(frame.set_index(pd.to_datetime(frame["date"])), {}, None)


def test_series_with_different_dates_are_not_paired(write):
    with pytest.raises(InputError, match="dates of its own"):
        read_series(write(TABLES["tables side by side"][0]))
    assert read_series(write(["date,v,date,u", *lines(MONTHS, V, MONTHS, U)])).shape == (SIZE, 2)


@pytest.mark.parametrize("code", [-9, -888, 99.99, 1e30])
def test_a_value_that_may_be_a_code_is_kept_and_named(code):
    values = np.insert(5 + (U - U.mean()) / np.ptp(U), 7, code)
    with pytest.warns(DsolveWarning, match="index 7.*may be a code"):
        assert read_series(values).to_numpy()[7] == code


def test_codes_packed_in_one_cell_with_flags_on_the_values(write):
    head = "freq,unit,geo\\TIME_PERIOD\t" + " \t".join(map(str, [1960, *YEARS]))
    rows = [f"A,PC,{geo}\t: \t" + " p\t".join(map(str, x)) for geo, x in (("AT", V), ("BE", U))]
    assert_reads_u(write([head, *rows]), {"columns": "BE"}, "starts after")


@pytest.mark.parametrize("version", [114, 118])
def test_a_stata_file(tmp_path, version):
    frame = pd.DataFrame({"when": QUARTERS.to_timestamp(), "u": U.astype("float32")})
    frame.to_stata(tmp_path / "x.dta", convert_dates={"when": "tq"}, version=version)
    assert_reads_u(tmp_path / "x.dta", {}, None)


def test_holidays_are_left_out_of_daily_data(write):
    days = pd.bdate_range("2019-12-02", periods=SIZE + 2).strftime("%Y-%m-%d")
    values = [*U[:17], ".", *U[17:21], "", *U[21:]]
    assert_reads_u(write(["date,u", *lines(days, values)]), {}, "2 day(s)")
    with pytest.raises(InputError, match="gap"):
        read_series(
            write(["date,u", *lines(pd.period_range("2000", periods=SIZE + 2, freq="M"), values)])
        )


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (PANEL, {}, r"panel.*'land' has 'Erewhon', 'Oz'.*unit='Erewhon'"),
        (PANEL, {"unit": "Atlantis"}, "Unknown unit.*Erewhon, Oz"),
        ([row.partition(",")[2] for row in PANEL], {}, "repeats"),
        (["country,u", *lines(["A", "B"] * (SIZE // 2), U)], {}, "panel"),
        (FREQUENCIES, {}, "48 annual and 48 quarterly and 48 monthly.*frequency='annual'"),
        (["date,u", *lines(MONTHS, U)], {"frequency": "annual"}, "has monthly dates"),
        (STACKED, {"columns": "Level"}, "full heading: 'Bond Real Level', 'Excess CAPE Level'"),
        (["year,u", *lines(YEARS, [*U[:9], -999, *U[10:]])], {}, "code -999.*until='1969"),
        (["x,u", *lines(CODES.delete(20), U[1:])], {}, "gap in the dates"),
        (["u", *map(str, U)], {"since": 1990}, "no dates"),
        (["year,u", *lines(YEARS, U)], {"since": 2030}, "spans 1961"),
        (["year,u", *lines(YEARS, U)], {"until": "3/4/1990"}, "as a period"),
        (TWO_TABLES, {"sheet": 3}, "has 2 table"),
    ],
)
def test_a_doubt_names_its_cause_and_the_way_out(write, rows, options, message):
    with pytest.raises(InputError, match=message):
        read_series(write(rows), **options)


def test_nines_that_fit_the_series_are_data():
    for values in ([100.1, 99.9, 100.2, 100.3], [12.0, -99.0, -140.0, 55.0], [850, 999, 1020, 990]):
        assert read_series(values).to_numpy().ravel().tolist() == values


def test_a_later_table_and_a_sheet_can_be_picked(write, tmp_path):
    assert_reads_u(write(TWO_TABLES), {"columns": "Mkt", "sheet": 2}, None)
    with pd.ExcelWriter(tmp_path / "two.xlsx") as book:
        for name, values in (("Annual", V), ("Monthly", U)):
            pd.Series(values, MONTHS.to_timestamp(), name="u").to_excel(book, sheet_name=name)
    with pytest.raises(InputError, match="'Annual', 'Monthly'.*sheet='Annual'"):
        read_series(tmp_path / "two.xlsx")
    for sheet in ("monthly", 2):
        assert_reads_u(tmp_path / "two.xlsx", {"sheet": sheet}, None)


def test_dates_in_an_array_are_not_fitted():
    with pytest.warns(DsolveWarning, match="dates or counts"):
        assert shocks.fit(np.c_[CODES.astype(int), U]) == shocks.fit(U)


def test_the_limit_holds_after_unpacking(write, monkeypatch, tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1.5
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="blanks between its cells.*limit"):
        read_series(tmp_path / "far.xlsx")
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 200_000)
    (tmp_path / "big.xlsx").write_bytes(packed.getvalue())
    monkeypatch.setattr(formats, "LARGEST_FILE_BYTES", 100_000)
    with pytest.raises(InputError, match="unpacked.*limit"):
        read_series(tmp_path / "big.xlsx")


def test_what_was_read_is_always_printed(write, capsys):
    account = "Read 'Cyclical P/E or CAPE': 48 periods, from 1984-03 to 1988-02.\n"
    assert main(["discretize", str(write(STACKED)), "--columns", "CAPE", "--quiet"]) == 0
    assert capsys.readouterr().out.startswith(account)
    shocks.fit(write(STACKED), columns=["CAPE"])
    assert capsys.readouterr().err == account


def test_a_command_names_its_own_flags(write, capsys):
    assert main(["discretize", str(write(PANEL))]) == 1
    assert "--unit Erewhon" in capsys.readouterr().err
    assert main(["discretize", str(write(PANEL)), "--unit", "Oz", "--since", "1971"]) == 0
    assert "38 periods, from 1971 to 2008" in capsys.readouterr().out


class TestEstimate:
    model = dsolve.models.Growth()

    @pytest.fixture(scope="class")
    @classmethod
    def dated(cls):
        path = dsolve.solve(cls.model, "rouwenhorst").simulate(200, seed=0)[["c", "y", "k"]]
        return path.set_axis(pd.period_range("1950Q1", periods=200, freq="Q"))

    def fit(self, data):
        return dsolve.estimate(dsolve.euler_moments(self.model, parameters=["beta"]), data)

    def test_the_order_comes_from_the_dates_wherever_they_sit(self, dated):
        bare = dated.reset_index(drop=True)
        texts, years = dated.index.astype(str), np.arange(1800, 2000)
        for frame in (
            dated,
            bare.assign(when=texts),
            bare.assign(year=years),
            bare.set_axis(texts),
        ):
            with pytest.warns(DsolveWarning, match="reversed"):
                assert self.fit(frame[::-1]).j_stat == self.fit(bare).j_stat

    def test_gaps_repeats_and_panels_are_refused(self, dated):
        for frame, message in (
            (pd.concat([dated[:50], dated[90:]]), "gap"),
            (pd.concat([dated, dated]).sort_index(), "repeats"),
            (pd.concat({"A": dated, "B": 2 * dated}), "panel"),
        ):
            with pytest.raises(InputError, match=message):
                self.fit(frame)

    def test_a_plain_function_gets_its_data_as_they_are(self, dated):
        def mean(data):
            return dsolve.estimate(lambda theta, x: x["c"] - theta[0], data, start=[1.0]).params

        survey = dated.reset_index(drop=True).assign(
            date=pd.date_range("2020", periods=20).repeat(10), country=["A", "B"] * 100
        )
        assert mean(survey).item() == pytest.approx(dated["c"].mean())
        with pytest.warns(DsolveWarning, match="newest to the oldest"):
            mean(dated[::-1])
