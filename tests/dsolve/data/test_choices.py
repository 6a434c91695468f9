"""Every series can be named, and every choice that a message lists is accepted."""

import ast
import re
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sheets import YEARS, U, V, W, across, lines, save_workbook

from dsolve import InputError, read_series

QUOTED = r"'[^']*'"
LABELS = st.lists(
    st.sampled_from(
        [
            "AT",
            "at",
            "GEO",
            "Day",
            "A-B",
            "AB",
            "Korea, Rep.",
            "x=y",
            "A,PC,BE",
            "long name " * 9 + "z",
        ]
    ),
    min_size=2,
    max_size=3,
    unique=True,
)


def listed(error):
    """The choices of a message, as a reader would copy them."""
    if choices := error.remedy.partition("Choose from: ")[2]:
        found = re.findall(rf"({QUOTED}|.+?)(?:, |$)", choices.removesuffix("."))
        return [choice.strip("'") for choice in found]
    text = error.cause.partition("time series:")[2] or error.remedy
    return [
        ast.literal_eval(word) for word, has in re.findall(rf"({QUOTED})( has)?", text) if not has
    ]


def refusal(path, **options):
    with pytest.raises(InputError) as caught:
        read_series(path, **options)
    return caught.value


def written(folder, rows):
    path = folder.mktemp("choices") / "data.tsv"
    path.write_text("\n".join("\t".join(map(str, row)) for row in rows))
    return path


def numbered(outer, inner):
    """Eight years for each pair of labels. The whole part of a value tells its series."""
    pairs = enumerate(product(outer, inner))
    return {pair: [f"{number}.{year}5" for year in range(8)] for number, pair in pairs}


def reached(path, units=(), depth=0):
    """The series that following every listed unit leads to."""
    try:
        return set(read_series(path, unit=list(units)).iloc[0].astype(int))
    except InputError as error:
        assert "is a panel" in error.cause and depth < 2, error
        return set().union(*(reached(path, [*units, x], depth + 1) for x in listed(error)))


@settings(max_examples=15)
@given(LABELS, LABELS, st.booleans())
def test_the_units_of_a_panel(tmp_path_factory, outer, inner, is_across):
    series = numbered(outer, inner)
    if is_across:
        rows = [["from", "to", *YEARS[:8]], *([*pair, *x] for pair, x in series.items())]
    else:
        cells = (
            (pair, *cell) for pair, x in series.items() for cell in zip(YEARS, x, strict=False)
        )
        rows = [["from", "to", "year", "u"], *([*pair, year, x] for pair, year, x in cells)]
    path = written(tmp_path_factory, rows)
    units = listed(refusal(path, unit="nowhere"))
    assert set().union(*(reached(path, [unit]) for unit in units)) == set(range(len(series)))


@given(LABELS, LABELS, st.booleans())
def test_the_columns_below_groups(tmp_path_factory, outer, inner, is_merged):
    series = numbered(outer, inner)
    top = [group if part == inner[0] or not is_merged else "" for group, part in series]
    body = zip(YEARS, ["note"] * 8, *series.values(), strict=False)
    path = written(tmp_path_factory, [["", "", *top], ["Year", "Text", *inner * len(outer)], *body])
    firsts = [read_series(path, [name]).iloc[0, 0] for name in listed(refusal(path, columns="?"))]
    assert [int(first) for first in firsts] == [YEARS[0], *range(len(series))]
    for name in listed(refusal(path, columns=inner[0])):
        assert read_series(path, [name]).shape == (8, 1)


def test_only_sheets_with_data_are_listed(tmp_path):
    def sheet(values):
        return [row.split(",") for row in ["year,u", *lines(YEARS, values)]]

    sheets = {"Notes": [["None"]], "A-1": sheet(U), "A 1": sheet(V)}
    path = save_workbook(tmp_path / "data.xls", sheets)
    found = [read_series(path, sheet=name)["u"] for name in listed(refusal(path, sheet="?"))]
    assert np.array_equal(found, [U, V])


@pytest.mark.parametrize(
    ("head", "names"),
    [
        (["Year,Men,,Women,", ",Work,Idle,Work,Idle"], ["Men Idle", "Women Work", "Women Idle"]),
        ([",Prices,,Pay,", "Year,CPI,PPI,Hour,Week"], ["Prices PPI", "Pay Hour", "Pay Week"]),
        ([",All,,,", ",M,,F,", "Year,a,b,a,b"], ["All M b", "All F a", "All F b"]),
    ],
)
def test_a_group_heads_all_its_columns(tmp_path, head, names):
    rows = [row.split(",") for row in [*head, *lines(YEARS, -U, U, V, W)]]
    path = save_workbook(tmp_path / "data.xlsx", {"Data": rows})
    assert np.array_equal(read_series(path, names).T, [U, V, W])


def test_a_centred_group_is_not_given_its_neighbours_columns(tmp_path):
    head = [",,Men,,,Women,", "Year,a,b,c,a,b,c"]
    (path := tmp_path / "data.csv").write_text("\n".join([*head, *lines(YEARS, *[U, V, W] * 2)]))
    assert "Unknown column" in refusal(path, columns="Men a").cause


def test_a_label_that_is_written_once_holds_for_its_rows(tmp_path):
    path, once = tmp_path / "data.csv", [""] * (len(U) - 1)
    down = lines(["Mu", *once, "Oz", *once], [*YEARS] * 2, [*V, *U])
    turned = [across("Mu,GDP", V), across(",Jobs", W), across("Oz,GDP", V), across(",Jobs", U)]
    for rows in (["land,year,jobs", *down], [across("Land,Series", YEARS), *turned]):
        path.write_text("\n".join(rows))
        assert read_series(path, "jobs", unit="Oz")["jobs"].tolist() == U.tolist()


def test_a_series_may_have_the_name_of_a_unit_or_a_date(tmp_path):
    path = tmp_path / "data.csv"
    path.write_text("\n".join([across("ISO", YEARS), across("GEO", U), across("DAY", V)]))
    assert np.array_equal(read_series(path).T, [U, V])
    path.write_text("\n".join(["year,GEO,DEU", *lines(YEARS, U, V)]))
    assert np.array_equal(read_series(path, "DEU").T, [V])
