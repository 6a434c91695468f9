"""The one reader of data files. It reads a file rightly, or says where it cannot."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from dsolve._data import dates, numerals
from dsolve._data.delimited import read_rows
from dsolve._data.layout import Layout, find_layout, name_key
from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, unknown_name, warn
from dsolve._support.files import PathLike

_YEARS = {"year", "yr", "jahr", "année", "annee", "año", "ano", "anno"}
_PARTS_OF_A_YEAR = {"quarter", "qtr", "quartal", "trimestre", "month", "monat", "mois", "mes"}
_TIMES = {
    *("date", "dates", "datum", "data", "fecha", "datetime", "timestamp", "observationdate"),
    *("time", "t", "period", "timeperiod", "obs", "observation", "day", "week", "index"),
    *("yyyymm", "yyyymmdd", "yyyyq", "yearmonth", "yearquarter"),
    *_YEARS,
    *_PARTS_OF_A_YEAR,
}
# These also name series, such as taxes or a price index, so their values must count the rows.
_DOUBTFUL_TIMES = {"t", "index", "data", "obs", "observation", ""}


def read_table(
    path: PathLike,
    columns: Sequence[str] | Callable[[list[str]], Sequence[str]] | None = None,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read series from a delimited text file of up to 50 MB, as floats with the oldest row first.

    Parameters
    ----------
    path : path
        The file. Its encoding, separator, header and dates are detected.
    columns : names, or a function from the file's names to names, optional
        The series to read, matched whatever their case and spacing, and returned under the
        spelling given here. The default is every column of numbers that is not a date.
    decimal : {".", ","}, optional
        The decimal mark, for a file that does not show it.
    encoding : str, optional
        The file's encoding. A wrong guess of a code page can garble names, but not numbers.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}.")
    columns = [columns] if isinstance(columns, str) else columns
    wanted = [] if columns is None or callable(columns) else list(columns)
    rows, separator = read_rows(path, wanted, encoding)
    layout = find_layout(rows, path, wanted)
    if callable(columns):
        wanted = list(columns(layout.names))
    clocks = _time_columns(layout)
    if columns is None:
        chosen = _all_series(layout, clocks)
    else:
        chosen = {name: _position(layout, name) for name in wanted}
    if not chosen:
        raise InputError(f"{path} has no series to read besides its dates.")
    layout = _without_ragged_ends(layout, list(chosen.values()))
    frame = pd.DataFrame(
        {name: _series(layout, column, separator, decimal) for name, column in chosen.items()}
    )
    _check_for_hidden_rows(layout, frame, clocks)
    if clocks and _is_newest_first(layout, clocks):
        warn(f"{path} runs from the newest date to the oldest, so its rows were reversed.")
        return frame.iloc[::-1].reset_index(drop=True)
    return frame


def _time_columns(layout: Layout) -> list[int]:
    """The columns that date or count the rows, the most telling first."""
    clocks = list(layout.dated)
    counters = []
    for column, name in enumerate(layout.names):
        key, cells = name_key(name), layout.cells(column)
        if column in clocks or not any(cells):
            continue
        if key in _TIMES - _DOUBTFUL_TIMES or key.endswith("date"):
            clocks.append(column)
        elif column not in layout.numeric:
            if dates.timeline(cells[:500]) is not None:
                clocks.append(column)
        elif len(layout.numeric) > 1 and len(cells) > 2 and all(map(str.isdecimal, cells)):
            steps = set(np.diff(np.array(cells, dtype=float)))
            looks_like_years = all(len(cell) == 4 and cell[:2] in "18 19 20" for cell in cells)
            if steps in ({1}, {-1}) and (looks_like_years or key in _DOUBTFUL_TIMES):
                counters.append(column)
            elif len(cells[0]) in (6, 8) and key in _DOUBTFUL_TIMES:
                line = dates.timeline(cells)
                counters += [column] if line is not None and line.fault is None else []
    is_part = [name_key(name) in _PARTS_OF_A_YEAR for name in layout.names]
    return sorted(clocks, key=lambda c: (c not in layout.dated, is_part[c])) + counters


def _all_series(layout: Layout, clocks: list[int]) -> dict[str, int]:
    chosen: dict[str, int] = {}
    for column, name in enumerate(layout.names):
        cells = layout.cells(column)
        if column in clocks:
            continue
        if column in layout.numeric:
            if layout.title(column) in chosen:
                raise _named_twice(layout, name)
            chosen[layout.title(column)] = column
        elif name and all(map(numerals.is_missing, cells)):
            warn(f"{layout.path}, column {name!r}: left out, since it is empty.")
        elif 2 * sum(any(map(str.isdigit, cell)) for cell in cells) > len(cells):
            warn(
                f"{layout.place(layout.body[0], column)}: the column was left out, since "
                f"{cells[0][:30]!r} is not a plain number."
            )
    return chosen


def _position(layout: Layout, name: str) -> int:
    titles = [layout.title(column) for column in range(len(layout.names))]
    found = [column for column, title in enumerate(titles) if title == name] or [
        column for column, title in enumerate(titles) if name_key(title) == name_key(name)
    ]
    if not found:
        raise unknown_name("column", name, titles, place=f"{layout.path}: ")
    if len(found) > 1:
        raise _named_twice(layout, name)
    return found[0]


def _named_twice(layout: Layout, name: str) -> InputError:
    return InputError(f"{layout.path} has more than one column named {name!r}.", "Rename one.")


def _without_ragged_ends(layout: Layout, columns: list[int]) -> Layout:
    """Drop the rows before every series has begun and after one has ended."""
    first, last, notes = 0, len(layout.body) - 1, ["", ""]
    for column in columns:
        filled = np.flatnonzero([not numerals.is_missing(cell) for cell in layout.cells(column)])
        if not filled.size:
            raise InputError(f"{layout.path}, column {layout.title(column)!r} has no values.")
        if filled[0] > first:
            first = filled[0]
            place = layout.place(layout.body[first - 1], column)
            notes[0] = f"{place}: no value, so the sample starts after this row."
        if filled[-1] < last:
            last = filled[-1]
            place = layout.place(layout.body[last + 1], column)
            notes[1] = f"{place}: no value, so the sample ends before this row."
    if first > last:
        raise InputError(f"{layout.path} has no row in which every series has a value.")
    for note in filter(None, notes):
        warn(note)
    return replace(layout, body=layout.body[first : last + 1])


def _series(layout: Layout, column: int, separator: str, decimal: str | None) -> Array:
    cells = layout.cells(column)
    mark = decimal or numerals.shown_mark(cells) or _implied_mark(layout, column, separator)
    in_percent = cells[0].endswith("%")
    for row, cell in zip(layout.body, cells, strict=True):
        if numerals.fits_mark(cell, mark) and cell.endswith("%") == in_percent:
            continue
        if numerals.is_missing(cell):
            fault = "the series has a gap", "Fill it, or keep only the rows on one side of it."
        elif numerals.is_number(cell):
            fault = f"{cell!r} is written unlike the numbers around it", "Use one form in a column."
        else:
            fault = f"{cell[:30]!r} is not a number", "Correct it."
        raise InputError(f"{layout.place(row, column)}: {fault[0]}.", fault[1])
    values = np.array(numerals.to_floats(cells, mark))
    if not np.isfinite(values).all():
        row = layout.body[int(np.argmax(~np.isfinite(values)))]
        raise InputError(f"{layout.place(row, column)}: the number is too large.", "Correct it.")
    return values


def _implied_mark(layout: Layout, column: int, separator: str) -> str:
    """The decimal mark of a column in which every cell, like 1.234, can be read in two ways."""
    cells = layout.cells(column)
    marked = [row for row, cell in enumerate(cells) if "." in cell or "," in cell]
    if not marked:
        return "."
    written = "." if "." in cells[marked[0]] else ","
    others = {numerals.shown_mark(layout.cells(other)) for other in layout.numeric} - {None}
    if len(others) == 1 and (written in others or separator == "," or written == ","):
        return str(others.pop())
    if written == "." and separator not in "\t;" and not others:
        return "."
    place, cell = layout.place(layout.body[marked[0]], column), cells[marked[0]]
    if others == {","} and len(marked) < len(cells):
        return ","  # Values on both sides of a thousand, as in 987 and 1.003.
    if not others and len(marked) == len(cells) and written == ("," if separator == ";" else "."):
        warn(f"{place}: {cell!r} was read as a decimal number, not as thousands.")
        return written
    raise InputError(
        f"{place}: {cell!r} could be a decimal number or thousands.",
        "Save the file without thousands separators and with one more decimal, or state its "
        "decimal mark.",
    )


def _check_for_hidden_rows(layout: Layout, frame: pd.DataFrame, clocks: list[int]) -> None:
    """Two faults that only dates would give away: a blank for a value, and unlabelled totals."""
    if clocks:
        return
    numbers = np.array([row.number for row in layout.body])
    jumps = np.flatnonzero(np.diff(numbers) > 1)
    if len(layout.names) == 1 and 0 < jumps.size < numbers.size - 1:
        warn(
            f"{layout.path}, row {numbers[jumps[0]] + 1}, column {layout.title(0)!r}: a blank row "
            "was skipped.",
            "If a value is missing there, the series has a gap.",
        )
    values = frame.to_numpy()
    is_total = values[-1].all() and np.allclose(values[:-1].sum(0), values[-1], 1e-9, 0)
    if len(values) > 5 and is_total:
        raise InputError(
            f"{layout.path}, row {numbers[-1]}: this is the total of the rows above it.",
            "Remove it.",
        )


def _is_newest_first(layout: Layout, clocks: list[int]) -> bool:
    column, keys = clocks[0], [name_key(name) for name in layout.names]
    cells = layout.cells(column)
    if "" in cells:
        row = layout.body[cells.index("")]
        raise InputError(
            f"{layout.place(row, column)}: the row has no date.", "Add it, or remove it."
        )
    parts = [other for other in clocks if keys[other] in _PARTS_OF_A_YEAR]
    is_daily = any(keys[other] in ("day", "week") for other in clocks[1:])
    line = None
    if parts and column not in layout.dated and not is_daily:
        within = np.array([dates.month_number(cell) for cell in layout.cells(parts[0])])
        if keys[column] in _YEARS and all(map(numerals.is_number, cells)):
            years = np.array(numerals.to_floats(cells, numerals.shown_mark(cells) or "."))
            counts = years * (4 if within.max() <= 4 else 12) + within
            line = dates.of_counts(counts) if np.isfinite(counts).all() else None
        elif column == parts[0] and within.max() <= 12:  # Months or quarters with no year.
            steps = (np.diff(within) + 1) % (4 if within.max() <= 4 else 12) - 1
            line = dates.of_counts(np.cumsum([0, *steps]))
    line = line or dates.timeline(cells)
    if line is None:
        warn(
            f"{layout.place(layout.body[0], column)}: cannot read {cells[0][:30]!r} as a date, so "
            "the rows are taken to run from the oldest to the newest.",
            "Write dates as 2024-01-31.",
        )
        return False
    if line.fault is not None:
        raise InputError(
            f"{layout.place(layout.body[line.fault], column)}: {cells[line.fault][:30]!r} "
            f"{line.why}.",
            "Give one row a period, in order, with dates such as 2024-01-31 or 2024Q1.",
        )
    return line.newest_first
