"""The one path from a file, a frame or an array to a checked time series."""

import os
import sys
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dsolve._data import dates
from dsolve._data.calendars import annual_columns, calendars, is_meant, unfolded
from dsolve._data.clock import Clock, find_clock
from dsolve._data.formats import table_of_file
from dsolve._data.frames import as_frame, table_of_frame
from dsolve._data.numerals import is_missing
from dsolve._data.selection import Selection, sample_of, with_rows_of_unit
from dsolve._data.series import time_series
from dsolve._data.table import Column, Kind, Table, some_of
from dsolve._support.errors import InputError, warn

# The share of even steps that marks a time series. Weekends leave four in five.
_REGULAR = 0.7

Columns = Sequence[Any] | Callable[[list[str], list[str]], Sequence[str]] | None


def read_series(
    data: Any,
    columns: Sequence[str] | None = None,
    *,
    sheet: str | int | None = None,
    unit: str | Sequence[str] | None = None,
    frequency: str | None = None,
    since: Any = None,
    until: Any = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Time series as finite floats with the oldest row first, for `shocks.fit` or `estimate`.

    Those read their data in the same way, so call this only to choose a part or to look at it.
    For a file, what was read is printed on standard error.

    Parameters
    ----------
    data : path, DataFrame, Series or array
        A file is delimited text, .xlsx, .xls or .dta, of up to 50 MB.
    columns : sequence of str, optional
        The series, whatever their case and spacing. The default is every one that varies.
    sheet : str or int, optional
        A workbook's sheet, or one of several tables in a text file. Numbers count from 1.
    unit : str or list of str, optional
        The unit of a panel, as ``"Chile"`` or ``"country=Chile"``.
    frequency : {"annual", "quarterly", "monthly", "weekly", "daily"}, optional
        Which dates to keep, if the data hold several frequencies. Nothing is aggregated.
    since, until : str, optional
        The first and the last period, as ``1990``, ``"1990Q1"``, ``"1990-01"`` or a day.
    decimal : {".", ","}, optional
        The decimal mark, for a file that does not show it.
    encoding : str, optional
        Of a text file. A wrong guess of a code page can garble names, but not numbers.

    Examples
    --------
    >>> import pandas as pd
    >>> import dsolve
    >>> panel = pd.DataFrame(
    ...     {"country": ["A", "B"] * 3, "year": [2001, 2001, 2002, 2002, 2003, 2003],
    ...      "u": [5.5, 7.0, 5.1, 7.2, 4.8, 7.7]}
    ... )
    >>> dsolve.read_series(panel, unit="B", since=2002)["u"].tolist()
    [7.2, 7.7]
    """
    selection = Selection(sheet, unit, frequency, since, until, decimal, encoding)
    return announced(data, [columns] if isinstance(columns, str) else columns, selection)


def announced(data: Any, columns: Columns, selection: Selection) -> pd.DataFrame:
    """The frame of `read`. The user has not seen a file's contents, so its account is printed."""
    frame, account = read(data, columns, selection)
    if isinstance(data, str | os.PathLike):
        print(account, file=sys.stderr)
    return frame


def read(data: Any, columns: Columns, selection: Selection) -> tuple[pd.DataFrame, str]:
    """The series, and in words what they are.

    A function may pick `columns`, given all their names and those to list in a message.
    """
    wanted = [] if columns is None or callable(columns) else list(columns)
    if len(set(wanted)) < len(wanted):
        raise InputError(f"columns names a column twice: {wanted}.")
    if isinstance(data, str | os.PathLike):
        table = table_of_file(data, selection, list(map(str, wanted)))
    elif selection.sheet is None:
        table = table_of_frame(as_frame(data), "The data")
    else:
        raise InputError("Only a file has sheets.")
    table = with_rows_of_unit(table, selection.units)
    folded = calendars(table)
    if callable(columns):
        wanted = list(columns([*table.names(), *folded], [*folded] or table.choices()))
    if folded and selection.frequency == "annual" and not wanted:
        table = annual_columns(table, folded)
    elif folded and selection.frequency != "annual" and is_meant(table, folded, wanted):
        table = unfolded(table, folded)
    chosen = {name: table.position(name) for name in wanted}
    clock = find_clock(table, list(chosen.values()))
    table = sample_of(table, clock, list(chosen.values()), selection)
    if columns is None:
        is_named = isinstance(data, str | os.PathLike | pd.DataFrame | Mapping)
        chosen = _all_series(table, clock) if is_named else _all_columns(table, clock)
    if not chosen:
        raise InputError(f"{table.source} has no series to read besides its dates.")
    frame = time_series(table, clock, list(chosen.values()), selection)
    headings = some_of([table.columns[column].full_heading for column in chosen.values()])
    if isinstance(frame.index, pd.RangeIndex):
        span = "with no dates" if clock.main is None else f"by {table.columns[clock.main].title!r}"
    else:
        first, last = (str(end).removesuffix(" 00:00:00") for end in frame.index[[0, -1]])
        span = f"from {first} to {last}"
    account = f"Read {headings}: {len(frame):,} periods, {span}."
    return frame.set_axis(pd.Index(list(chosen), tupleize_cols=False), axis=1), account


def _all_columns(table: Table, clock: Clock) -> dict[str, int]:
    """Of an array or a Series. With no names to show it, a column that is left out is told of."""
    places = [place for place, column in enumerate(table.columns) if not column.is_index]
    if dropped := [table.columns[place].title for place in places if place in clock.columns]:
        warn(f"Column {some_of(dropped)} of the data dates or counts the rows, and is no series.")
    return {table.columns[place].title: place for place in places if place not in clock.columns}


def _all_series(table: Table, clock: Clock) -> dict[str, int]:
    """Columns that never vary describe the series, as its unit and its decimals do."""
    places = [i for i, c in enumerate(table.columns) if i not in clock.columns and not c.is_index]
    fixed = [i for i in places if len(table.places) > 4 and _never_varies(table.columns[i])]
    series = [i for i in places if table.columns[i].kind == Kind.NUMBERS]
    series = sorted(set(series) - set(fixed)) or series
    chosen: dict[str, int] = {}
    repeats = Counter(table.columns[place].title for place in series)
    for place in series:
        column = table.columns[place]
        title = column.title if repeats[column.title] == 1 else column.full_heading
        if chosen.setdefault(title, place) != place:
            raise table.named_twice(title, [])
    left = [table.columns[i] for i in sorted(set(places) - set(series))]
    idle = [c.title for c in left if c.heading and c.kind in (Kind.NUMBERS, Kind.EMPTY)]
    has_labels = any(c.kind == Kind.TEXT and _never_varies(c) for c in table.columns)
    if idle and not has_labels:
        warn(f"{table.source}: {some_of(idle)} left out, as empty or constant.")
    for place in sorted(set(places) - set(fixed)):
        cells, is_text = table.columns[place].data, table.columns[place].kind == Kind.TEXT
        if is_text and 2 * sum(any(map(str.isdigit, cell)) for cell in cells) > len(cells):
            warn(
                f"{table.place(0, place)}: the column was left out, since {cells[0][:30]!r} is "
                "not a plain number."
            )
    return chosen


def _never_varies(column: Column) -> bool:
    if column.is_text:
        return sum(not is_missing(cell) for cell in set(column.data)) <= 1
    return not np.fmax.reduce(column.data) > np.fmin.reduce(column.data)


def warn_if_out_of_order(data: Any) -> None:
    """For data that go to a user's function as they are. Only a time series is spoken of."""
    if not isinstance(data, pd.DataFrame | pd.Series) or len(data) < 3 or data.empty:
        return
    table = table_of_frame(as_frame(data), "The data")
    clock = find_clock(table, [])
    line = dates.timeline(clock.stamps) if clock.stamps else None
    if line is None or line.days is None or line.why not in ("", dates.GAP):
        return
    steps = np.abs(np.diff(line.days))
    if np.mean(np.abs(steps / np.median(steps) - 1) < 0.2) < _REGULAR:
        return
    if line.newest_first or line.fault is not None:
        fault = "run from the newest to the oldest" if line.newest_first else "have a gap"
        warn(
            f"The data's dates {fault}, and the moment function gets the rows as they are.",
            "If it takes lags, pass dsolve.read_series(data).",
        )
