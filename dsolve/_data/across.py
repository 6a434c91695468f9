"""Tables with one row a series, and the periods across the columns."""

import re
from collections import Counter

import numpy as np

from dsolve._data.dates import is_date, month_number, summaries
from dsolve._data.delimited import Row
from dsolve._data.numerals import is_missing, is_number
from dsolve._data.table import TURNED, Column, Kind, Table, filled_down, kind_of, text_array

_FEWEST_PERIODS, _ROWS_TRIED, _MOST = 4, 50, 0.8
# A year as R, Stata or the World Bank's DataBank names a column: X1960, yr1960, 1960 [YR1960].
_YEAR = re.compile(r"(?:x|y|yr)?((?:1[6-9]|2[01])\d\d)(?: \[yr\d+\])?", re.IGNORECASE)
# Letters after a value mark it as provisional, estimated and so on.
_FLAGS = re.compile(r"(?<=[\d:]) [bcdefinprsuz]{1,3}$")


def table_across(rows: list[Row], source: str, separator: str) -> Table | None:
    """The table turned upright, if a row of periods stands above its numbers."""
    for place, row in enumerate(rows[:_ROWS_TRIED]):
        if periods := periods_in(row.cells):
            named = [c for c, cell in enumerate(row.cells) if cell and c not in periods]
            return _turned(periods, named, rows[place + 1 :], source, separator)
        if sum(map(is_number, row.cells)) >= _FEWEST_PERIODS:
            break
    return None


def _turned(
    periods: dict[int, str], named: list[int], below: list[Row], source: str, separator: str
) -> Table | None:
    if below and (finer := _with_parts_of_years(periods, below[0])):
        periods, below = finer, below[1:]
    worded = (column for column in named if kind_of(row[column] for row in below) == Kind.TEXT)
    labels = sorted({*range(min(periods)), *worded})
    if labels[1:] and labels[0] in named:  # The outer label may be merged over its rows.
        outer = zip(below, filled_down(row[0] for row in below), strict=True)
        below = [Row(row.number, [label, *row.cells[1:]]) for row, label in outer]
    series = [(row, [_FLAGS.sub("", row[column]) for column in periods]) for row in below]
    series = [(row, cells) for row, cells in series if any(map(is_number, cells))]
    has_dates_down = any(
        kind_of(row[c] for row, _ in series) == Kind.DATES
        or all(_YEAR.fullmatch(row[c]) for row, _ in series)
        for c in labels[:1]
    )
    if not series or has_dates_down:
        return None

    def variety(column: int) -> int:
        return len({row[column] for row, _ in series if not is_number(row[column])})

    naming = max(labels, key=variety, default=None)
    columns = [Column.of_dates([*periods.values()])]
    for row, cells in series:
        # Codes may be packed into one cell, as in A,PC_GDP,AT.
        packed = (row[c].split(",") if " " not in row[c] else [row[c]] for c in labels)
        heading = tuple(" ".join(part.split()) for parts in packed for part in parts if part)
        name = "" if naming is None else " ".join(row[naming].split())
        title = name or f"row {row.number}"
        columns.append(Column(name, heading, title, text_array(cells), kind_of(cells)))
    return Table(source, columns, np.array(list(periods)) + 1, separator, TURNED)


def periods_in(cells: list[str]) -> dict[int, str]:
    """By column, if most cells after the labels are dates, or years that step evenly."""
    periods = {
        column: year[1] if year else cell
        for column, cell in enumerate(cells)
        if (year := _YEAR.fullmatch(cell)) or is_date(cell)
    }
    later = [cell for cell in cells[min(periods, default=0) :] if not is_missing(cell)]
    if len(periods) < max(_FEWEST_PERIODS, _MOST * len(later)):
        return {}
    if all(map(str.isdecimal, periods.values())):
        steps = np.diff(np.array(list(dict.fromkeys(periods.values())), dtype=int))
        step, count = Counter(steps).most_common(1)[0] if len(steps) else (1, 0)
        if abs(step) not in (1, 5, 10) or count < _MOST * len(steps):
            return {}
    return periods


def _with_parts_of_years(years: dict[int, str], row: Row) -> dict[int, str]:
    """The periods, if quarters or months stand below years. A year may head only the first."""
    periods, year = {}, ""
    for column in range(min(years), len(row.cells)):
        year, part = years.get(column, year), row[column]
        is_summary = np.any(summaries([f"{year} {part}"]))
        if part and not is_summary and (is_number(part) or np.isnan(month_number(part))):
            return {}
        if part:
            periods[column] = f"{year} {part}"
    return periods
