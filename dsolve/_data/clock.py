"""Which columns date the rows, and the one date that they give each row."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from dsolve._data import dates
from dsolve._data.numerals import is_missing
from dsolve._data.table import CELLS_SAMPLED, TURNED, Column, Kind, Table, filled_down, name_key
from dsolve._support.arrays import Array
from dsolve._support.errors import InputError

_YEARS = {"year", "yr", "jahr", "année", "annee", "año", "ano", "anno"}
_PARTS_OF_A_YEAR = {"quarter", "qtr", "quartal", "trimestre", "month", "monat", "mois", "mes"}
_TIMES = {
    *("date", "dates", "datum", "fecha", "datetime", "timestamp", "time", "period", "timeperiod"),
    *("day", "week", "yyyymm", "yyyymmdd", "yyyyq", "yearmonth", "yearquarter"),
    *_YEARS,
    *_PARTS_OF_A_YEAR,
}
# These also name series, such as taxes or a price index, so their values must count the rows.
_COUNTERS = {"t", "index", "data", "obs", "observation", ""}
# These are parts of a year only beside one, and only if their values cycle.
_MAYBE_PARTS = {"period", "q", "m"}
# From one period to the next, in years, and as 1990.1 or 1990.01 write quarters and months.
_STEPS_OF_A_YEAR = np.array([1, 1 / 4, 1 / 12, 0.1, 0.01])
_DAYS_A_PERIOD = ({28, 29, 30, 31}, {89, 90, 91, 92}, {365, 366})
_CODE = re.compile(r"[qsh]0?\d", re.IGNORECASE)
_MOST = 0.7


class Clock(NamedTuple):
    """The columns that date or count the rows, the one to blame for a fault, and the dates."""

    columns: list[int]
    main: int | None
    stamps: list[str]


def is_time_name(name: str) -> bool:
    key = name_key(name[:40])
    return key in _TIMES or (key.endswith("date") and not key.endswith(("update", "idate")))


def is_year_name(name: str) -> bool:
    return name_key(name) in _YEARS


def find_clock(table: Table, series: list[int]) -> Clock:
    """`series` are the columns that were asked for, which are no dates whatever their names."""
    if table.axes == TURNED:
        return Clock([0], 0, table.columns[0].cells())
    ranks, keys = {}, [name_key(column.name) for column in table.columns]
    is_alone = sum(c.kind == Kind.NUMBERS and not c.is_index for c in table.columns) < 2
    for place, column in enumerate(table.columns):
        if place not in series and (rank := _rank(column, is_alone and not column.is_index)):
            ranks[place] = rank
    clocks = sorted(
        (place for place in ranks if ranks[place] > 1),
        key=lambda place: (-ranks[place], -len(set(table.columns[place].data[:CELLS_SAMPLED]))),
    )
    if not clocks:
        return Clock(list(ranks), None, [])
    main = _main_clock(table, clocks, ranks, series)
    stamps = table.columns[main].cells()
    year = next((place for place in clocks if keys[place] in _YEARS), None)
    if table.columns[main].kind == Kind.DATES:
        return Clock(list(ranks), main, stamps)
    for place, key in enumerate(keys):
        if place in series or key not in _PARTS_OF_A_YEAR | _MAYBE_PARTS:
            continue
        cells = table.columns[place].cells()
        parts = np.array([dates.month_number(cell) for cell in cells])
        if not np.mean((parts >= 1) & (parts <= 12)) > _MOST:
            continue
        if year is not None:
            day = next((table.columns[c].cells() for c in clocks if keys[c] == "day"), None)
            stamps = _joined(table.columns[year].cells(), cells, parts, day)
            return Clock([*ranks, place], year, stamps)
        if place == main and np.isfinite(parts).all():  # Months or quarters with no year.
            steps = (np.diff(parts) + 1) % (4 if parts.max() <= 4 else 12) - 1
            stamps = [str(int(count)) for count in np.cumsum([0, *steps])]
    return Clock(list(ranks), main, stamps)


def _main_clock(table: Table, clocks: list[int], ranks: dict[int, int], series: list[int]) -> int:
    """The best clock or, of several with its name in tables side by side, the series' own."""
    keys = [name_key(column.name) for column in table.columns]
    # pandas renames a second Date to Date.1. An index with a column's own name is made from it.
    copies = [c for c in clocks if table.columns[c].is_index and keys.count(keys[c]) > 1]
    marks = {c: (keys[c].rstrip(".0123456789"), ranks[c], c in copies) for c in clocks}
    twins = [c for c in clocks if marks[c] == marks[clocks[0]]]
    if len(twins) == 1:
        return twins[0]
    numbers = [c for c, x in enumerate(table.columns) if x.kind == Kind.NUMBERS and c not in ranks]
    series = series or numbers
    used = [max((c for c in twins if c < place), default=min(twins)) for place in series] or twins
    if len({tuple(table.columns[c].cells()) for c in set(used)}) > 1:
        cause = f"{table.source} has series side by side, each with dates of its own."
        raise InputError(cause, "Name only series that share their dates.")
    return used[0]


def _rank(column: Column, is_alone: bool) -> int:
    """How well a column dates the rows: 0 not at all, and 1 if it only numbers them."""
    key = name_key(column.name)
    if column.kind in (Kind.DATES, Kind.EMPTY):
        return 6 * (column.kind == Kind.DATES)
    if is_time_name(column.name):
        return 3 if key in _PARTS_OF_A_YEAR | {"day", "week"} else 5
    if column.kind == Kind.TEXT:  # Such as dates in another language.
        return 4 * (dates.timeline(column.data[:CELLS_SAMPLED].tolist()) is not None)
    numbers = pd.to_numeric(column.data[:CELLS_SAMPLED], errors="coerce").astype(float)
    numbers = numbers[np.isfinite(numbers)]
    if is_alone or len(numbers) < max(3, _MOST * min(len(column.data), CELLS_SAMPLED)):
        return 0
    if _look_like_dates(numbers):
        return 4
    if set(np.diff(numbers)) not in ({1}, {-1}) or numbers[0] % 1:
        return 0
    # A frame's row numbers run backwards once it has been put in order.
    return 2 if key in _COUNTERS and not column.is_index else int(len(numbers) > 4)


def _look_like_dates(numbers: Array) -> bool:
    """Whether numbers are years, with or without fractions, or codes such as 199001."""
    steps = np.diff(numbers)
    steps = steps[steps != 0]
    is_ordered = steps.size > 0 and max(np.mean(steps > 0), np.mean(steps < 0)) >= _MOST
    if is_ordered and numbers.min() >= 1600 and numbers.max() <= 2200:
        is_usual = np.abs(np.abs(steps)[:, None] / _STEPS_OF_A_YEAR - 1) < 0.1
        return bool(is_usual.mean(axis=0).max() > _MOST)
    for digits, months in ((5, numbers % 10 * 3), (6, numbers % 100), (8, numbers // 100 % 100)):
        years = numbers // 10 ** (digits - 4)
        if ((years >= 1600) & (years <= 2200) & (months >= 1) & (months <= 12)).all():
            return len(set(numbers)) > (4 if is_ordered else 20) and not (numbers % 1).any()
    lengths = set(np.abs(steps))  # A spreadsheet's serial dates show by their uneven steps.
    return is_ordered and len(lengths) > 1 and any(lengths <= days for days in _DAYS_A_PERIOD)


def _joined(years: list[str], cells: list[str], parts: Array, days: list[str] | None) -> list[str]:
    form = "{}Q{:.0f}" if np.nanmax(parts) <= 4 and days is None else "{}M{:02.0f}"
    if days is not None:
        form = "{}-{:02.0f}-{}"
    # A year may be written only beside its first period.
    years = filled_down("" if is_missing(year) else year for year in years)
    years = [year.partition(".")[0] if year[4:5] == "." else year for year in years]
    return [
        # A code such as Q01 or S01 says itself what it is, and so does a word such as Annual.
        f"{year} {cell}" if np.isnan(n) or _CODE.fullmatch(cell) else form.format(year, n, day)
        for year, cell, n, day in zip(years, cells, parts.tolist(), days or years, strict=True)
    ]
