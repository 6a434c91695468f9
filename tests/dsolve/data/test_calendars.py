"""Years down with their months or quarters across, and annual averages among the months."""

import calendar

import numpy as np
import pandas as pd
import pytest
from sheets import SIZE, U, V, across, lines, save_workbook

from dsolve import DsolveWarning, InputError, read_series

SHORT, QUARTERS = calendar.month_abbr[1:], ["Q1", "Q2", "Q3", "Q4"]
SPELLINGS = [
    SHORT,
    [name.upper() for name in calendar.month_name[1:]],
    [
        "Jan.",
        "Feb.",
        "Mar.",
        "Apr.",
        "May",
        "June",
        "July",
        "Aug.",
        "Sept.",
        "Oct.",
        "Nov.",
        "Dec.",
    ],
    ["Jan", "Feb", "Mär", "Apr", "Mai", "Jun", "Jul", "Aug", "Sep", "Okt", "Nov", "Dez"],
    [
        "janv.",
        "févr.",
        "mars",
        "avr.",
        "mai",
        "juin",
        "juil.",
        "août",
        "sept.",
        "oct.",
        "nov.",
        "déc.",
    ],
    [f"M{month:02}" for month in range(1, 13)],
    [f"cpi_{name.lower()}" for name in SHORT],
    QUARTERS,
    ["Qtr1", "Qtr2", "Qtr3", "Qtr4"],
    ["1st Quarter", "2nd Quarter", "3rd Quarter", "4th Quarter"],
    ["I", "II", "III", "IV"],
    ["Jan-Mar", "Apr-Jun", "Jul-Sep", "Oct-Dec"],
]


def folded(parts, values=U, extra=()):
    """Each extra column holds the year's mean."""
    rows = enumerate(values.reshape(-1, len(parts)), 1990)
    body = (across(str(year), [*row, *[row.mean().round(4)] * len(extra)]) for year, row in rows)
    return [across("Year", [*parts, *extra]), *body]


@pytest.fixture
def write(tmp_path):
    def write(rows):
        (tmp_path / "data.csv").write_text("\n".join(rows), encoding="utf-8")
        return tmp_path / "data.csv"

    return write


def assert_is_u(frame, frequency="M", start="1990"):
    assert frame.to_numpy().tolist() == U[:, None].tolist()
    assert list(frame.index) == list(pd.period_range(start, periods=SIZE, freq=frequency))


@pytest.mark.parametrize("extra", [(), ("Annual", "HALF1", "HALF2"), ("M13",)])
@pytest.mark.parametrize("parts", SPELLINGS, ids=lambda parts: parts[2])
def test_parts_of_years_across_are_one_series(write, tmp_path, parts, extra):
    rows = folded(parts, extra=extra)
    titled = ["Series Id:,CU0", "Base Period:,1982-84=100", "", *rows]
    book = save_workbook(tmp_path / "data.xls", {"Data": [row.split(",") for row in titled]})
    turned = pd.read_csv(write(rows), index_col=0).T
    for data in (write(rows), book, pd.read_csv(write(rows)), turned.T, turned):
        assert_is_u(read_series(data), "M" if len(parts) == 12 else "Q")


def test_the_annual_column_and_single_months_can_still_be_had(write):
    path, years = write(folded(SHORT, extra=["Annual", "HALF1"])), U.reshape(-1, 12)
    for options in ({"columns": "annual"}, {"frequency": "annual"}):
        assert pytest.approx(years.mean(1)[None], 1e-4) == read_series(path, **options).to_numpy().T
    assert read_series(path, ["Mar", "Jan"]).to_numpy().tolist() == years[:, [2, 0]].tolist()
    assert read_series(path, since="1993-11")["value"].tolist() == U[-2:].tolist()


def test_the_calendar_orders_the_values(write):
    frame = pd.read_csv(write(folded(SHORT)))
    assert_is_u(read_series(frame[sorted(frame)]))
    with pytest.warns(DsolveWarning, match="reversed"):
        assert_is_u(read_series(frame[::-1]))
    with pytest.warns(DsolveWarning, match="begin with its own 'Jul'"):
        assert_is_u(read_series(write(folded(SHORT[6:] + SHORT[:6]))), start="1990-07")


def test_a_year_that_is_not_over_shortens_the_sample(write):
    *rows, last = folded(SHORT)
    with pytest.warns(DsolveWarning, match=r"row 5 \(M11\).*ends before"):
        frame = read_series(write([*rows, last.rsplit(",", 2)[0]]))
    assert frame["value"].tolist() == U[:-2].tolist()


@pytest.mark.parametrize(("count", "frequency"), [(12, "M"), (4, "Q")])
def test_numbered_columns_are_read_with_a_warning(write, count, frequency):
    with pytest.warns(DsolveWarning, match="of each year"):
        assert_is_u(read_series(write(folded(range(1, count + 1)))), frequency)


@pytest.mark.parametrize(
    "names",
    [["M1", "M2", "M3"], ["M1", "M2", "M3", "M4"], [*QUARTERS, "Q5", "Gini"], [1, 2, 5, 10]],
)
def test_other_columns_stay_annual_series(write, names):
    assert read_series(write(folded(names))).shape == (SIZE // len(names), len(names))


def test_horizons_beside_quarterly_dates_stay_series(write):
    dates = pd.period_range("1990", periods=12, freq="Q")
    rows = [across("date", QUARTERS), *lines(dates, *U.reshape(4, -1))]
    assert read_series(write(rows)).shape == (12, 4)


def test_a_missing_month_is_refused(write):
    with pytest.raises(InputError, match="0 for month 9"):
        read_series(write(folded([*SHORT[:8], "Spt", *SHORT[9:]])))


def test_several_series_or_units(write):
    u, v = folded(QUARTERS), folded(QUARTERS, V)
    beside = [f"{a},{b.partition(',')[2]}" for a, b in zip(v, u, strict=True)]
    path = write([",Output,,,,Jobs,,,", *beside])
    assert list(read_series(path)) == ["Output", "Jobs"]
    assert_is_u(read_series(path, "jobs"), "Q")
    path = write([f"Land,{u[0]}", *(f"Mu,{row}" for row in v[1:]), *(f"Oz,{row}" for row in u[1:])])
    assert_is_u(read_series(path, unit="Oz"), "Q")
    with pytest.raises(InputError, match="panel.*'Mu', 'Oz'"):
        read_series(path)


@pytest.mark.parametrize(
    ("head", "stamp", "parts", "summaries"),
    [
        ("year,period", "{},{}", SPELLINGS[5], ["M13"]),
        ("year,period", "{},{}", SPELLINGS[5], ["M13", "S01", "S02"]),
        ("year,period", "{},{}", ["Q01", "Q02", "Q03", "Q04"], ["Q05"]),
        ("year,month", "{},{}", range(1, 13), [13]),
        ("year,quarter", "{},{}", QUARTERS, ["Annual"]),
        ("date", "{}{}", SPELLINGS[5], ["M13"]),
        ("date", "{} {}", SHORT, ["Annual"]),
        ("YYYYMM", "{}{:02}", range(1, 13), [13]),
    ],
)
def test_averages_among_the_periods_are_told_apart(write, head, stamp, parts, summaries):
    rows, years = [f"id,{head},value"], U.reshape(-1, len(parts))
    for year, values in enumerate(years, 1990):
        cells = zip([*parts, *summaries], [*values, *[values.mean()] * len(summaries)], strict=True)
        rows += [f"CU,{stamp.format(year, part)},{value}" for part, value in cells]
    assert_is_u(read_series(write(rows)), "M" if len(parts) == 12 else "Q")
    annual = read_series(write(rows), frequency="annual")
    assert annual["value"].tolist() == [values.mean() for values in years]
    assert str(annual.index[0]) == "1990"


def test_a_series_of_half_years(write):
    values = np.c_[U.reshape(-1, 2), V[: SIZE // 2]].ravel()
    rows = lines(np.arange(1990, 2014).repeat(3), ["S01", "S02", "S03"] * 24, values)
    frame = read_series(write(["year,period,value", *rows]))
    assert frame["value"].tolist() == U.tolist() and frame.index[1] == pd.Timestamp("1990-07-01")
