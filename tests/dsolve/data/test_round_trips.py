"""Any table, written in any accepted layout, reads back as itself."""

import warnings
from itertools import zip_longest

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsolve import DsolveWarning, InputError, read_series

pytestmark = pytest.mark.filterwarnings("ignore::dsolve.DsolveWarning", "error::RuntimeWarning")

FORMS = {
    "Y": ["%Y", "%Y-%m-%d"],
    "Q": ["%YQ%q", "%Y-Q%q", "%Y:Q%q", "%m/%d/%Y"],
    "M": ["%Y-%m", "%YM%m", "%b %Y", "%d.%m.%Y"],
}
LAYOUTS = ["plain", "titled", "stacked", "codes", "summary", "two tables", "panel", "across"]


@st.composite
def tables(draw):
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    shape, frequency = (
        (draw(st.integers(8, 40)), draw(st.integers(1, 3))),
        draw(st.sampled_from("YQM")),
    )
    values = random.normal(draw(st.sampled_from([0, 3, 1990])), 1, shape).round(5)
    periods = pd.period_range(str(draw(st.integers(1800, 2000))), periods=shape[0], freq=frequency)
    frame = pd.DataFrame(values, periods, ["gdp", "Real rate", "u3"][: shape[1]])
    return frame, list(periods.strftime(draw(st.sampled_from(FORMS[frequency]))))


def laid_out(frame, stamps, layout, backwards):
    """Rows of cells, and the options that pick the table from them."""
    names, width = list(frame), frame.shape[1]
    body = [[stamp, *row] for stamp, row in zip(stamps, frame.to_numpy().tolist(), strict=True)]
    body, head = body[:: -1 if backwards else 1], ["date", *names]
    if layout == "panel":
        rows = [
            [unit, row[0], *(x + shift for x in row[1:])]
            for row in body
            for unit, shift in (("A", 1), ("B", 0))
        ]
        return [["unit", *head], *rows], {"unit": "B"}
    return {
        "plain": [head, *body],
        "titled": [["An export"], ["Rows", len(body)], [], head, *body, [], ["Source: none"]],
        "stacked": [["", *names[::-1]], head, ["", *["(%)"] * width], *body],
        "codes": [head, ["transform", *[5] * width], *body],
        "summary": [head, *body, [], ["Last year", *[1.5] * width]],
        "two tables": [head, *body, [], ["Again"], head, *body[::-1]],
        "across": [list(column) for column in zip(["series", *names], *body, strict=True)],
    }[layout], {}


def written(rows, form, path):
    if form == "xlsx":
        sheet = pd.DataFrame(zip_longest(*rows)).T
        sheet.to_excel(path.with_suffix(".xlsx"), header=False, index=False)
        return path.with_suffix(".xlsx").read_bytes()
    if form == "dta":
        frame = pd.DataFrame(rows[1:], columns=[name.replace(" ", "_") for name in rows[0]])
        frame.to_stata(path, write_index=False, version=118)
        return path.read_bytes()
    separator, mark = form

    def text(cell):
        return f"{cell:.5f}".replace(".", mark) if isinstance(cell, float) else str(cell)

    return "\r\n".join(separator.join(map(text, row)) for row in rows).encode()


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("round_trips") / "data"


@settings(max_examples=200)
@given(
    table=tables(),
    layout=st.sampled_from(LAYOUTS),
    form=st.sampled_from([",.", ";,", "\t.", "xlsx", "dta"]),
    backwards=st.booleans(),
    by_name=st.booleans(),
)
def test_a_table_reads_back_as_itself(path, table, layout, form, backwards, by_name):
    if form == "dta" and layout != "panel":
        layout = "plain"
    rows, options = laid_out(*table, layout, backwards)
    path.write_bytes(written(rows, form, path))
    found = read_series(path, list(table[0]) if by_name else None, **options)
    assert found.to_numpy().tolist() == table[0].to_numpy().tolist()
    assert found.index.equals(table[0].index)


@settings(max_examples=300)
@given(
    table=tables(),
    layout=st.sampled_from(LAYOUTS),
    form=st.sampled_from([",.", ",.", ";,", "xlsx", "dta"]),
    place=st.floats(0, 1),
    cut=st.sampled_from([0, 1, 3, 40, 10**6]),
    patch=st.sampled_from(
        [b"", b"\n", b",", b'"', b"x", b"9", b"\0", b"\xff", b"-", b"\n\n", b" "]
    ),
)
def test_damaged_bytes_give_finite_numbers_or_an_input_error(
    path, table, layout, form, place, cut, patch
):
    rows, options = laid_out(*table, "plain" if form == "dta" else layout, False)
    content = written(rows, form, path)
    start = int(place * len(content))
    path.write_bytes(content[:start] + patch + content[start + cut :])
    try:
        found = read_series(path, **options)
    except InputError:
        return
    assert found.size and np.isfinite(found.to_numpy()).all()


@settings(max_examples=200)
@given(
    table=tables(),
    damage=st.sampled_from(["drop", "repeat", "swap", "blank", "word", "code", "no date", "shift"]),
    place=st.floats(0, 1),
)
def test_a_damaged_row_gives_the_right_series_or_an_input_error(path, table, damage, place):
    frame, (head, *body) = table[0], laid_out(*table, "plain", False)[0]
    at = int(place * (len(body) - 2))
    row, after = body[at : at + 2]
    body[at : at + 2] = {
        "drop": [after],
        "repeat": [row, row, after],
        "swap": [after, row],
        "blank": [[*row[:-1], ""], after],
        "word": [[*row[:-1], "see note"], after],
        "code": [[*row[:-1], -9999.0], after],
        "no date": [["", *row[1:]], after],
        "shift": [[row[0], "", *row[1:]], after],
    }[damage]
    path.write_bytes(written([head, *body], ",.", path))
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always", DsolveWarning)
        try:
            found = read_series(path, list(frame))
        except InputError:
            return
    assert at == 0 and (seen or damage == "drop")
    assert found.to_numpy().tolist() == frame[1:].to_numpy().tolist()
