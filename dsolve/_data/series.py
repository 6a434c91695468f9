"""From the rows of a sample to values with no gap, oldest first."""

import numpy as np
import pandas as pd

from dsolve._data import dates
from dsolve._data.clock import Clock
from dsolve._data.selection import Selection
from dsolve._data.table import Table, way_out
from dsolve._data.values import floats_of, is_code, suspected_code
from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, warn


def time_series(table: Table, clock: Clock, series: list[int], wanted: Selection) -> pd.DataFrame:
    written = np.column_stack([floats_of(table, column, wanted.decimal) for column in series])
    is_absent = np.isnan(written) | np.column_stack([is_code(column) for column in written.T])
    rows = _without_ragged_ends(table, series, written, is_absent)
    line, index = dates.Timeline(), None
    if clock.main is not None:
        stamps = table.columns[clock.main].data
        if is_absent[rows].any():
            rows = _without_holidays(table, rows, stamps, is_absent.any(axis=1))
        line = _checked_timeline(table, clock.main, rows)
        index = dates.index_of(line)
    if is_absent[rows].any():
        row, column = np.argwhere(is_absent[rows])[0]
        raise InputError(
            f"{table.place(rows[row], series[column])}: the series has a gap "
            f"({_absence(written[rows[row], column])}).",
            _around_gap(line, row),
        )
    if wanted.frequency not in (None, found := dates.frequency_of(line) or "no regular"):
        raise InputError(f"{table.source} has {found} dates, and no {wanted.frequency} ones.")
    if clock.main is None and table.axes[0] == "row":
        _check_for_hidden_rows(table, rows, written[rows])
    for column, values in zip(series, written[rows].T, strict=True):
        if (row := suspected_code(values)) is not None:
            place = table.place(rows[row], column)
            warn(f"{place}: {values[row]:g} was kept, but may be a code for a missing value.")
    frame = pd.DataFrame(written[rows], index)
    if line.newest_first:
        warn(f"{table.source}: the newest date came first, so the rows were reversed.")
        frame = frame.iloc[::-1]
    return frame if index is not None else frame.reset_index(drop=True)


def _absence(value: float) -> str:
    return "a missing value" if np.isnan(value) else f"the code {value:g} for a missing value"


def _around_gap(line: dates.Timeline, row: int) -> str:
    if line.days is None:
        return "Fill it, or keep only the rows on one side of it."
    before = np.datetime64(int(line.days[row + 1 if line.newest_first else row - 1]), "D")
    return way_out("Fill it, or keep one side, as in {}.", "until", str(before))


def _without_ragged_ends(
    table: Table, series: list[int], written: Array, is_absent: Array
) -> Array:
    """The rows from where every series has begun until one has ended."""
    for column in np.flatnonzero(is_absent.all(axis=0)):
        title = table.columns[series[column]].title
        raise InputError(f"{table.source}, {table.axes[1]} {title!r} has no values.")
    starts, ends = is_absent.argmin(axis=0), len(written) - is_absent[::-1].argmin(axis=0)
    if starts.max() >= ends.min():
        raise InputError(f"{table.source} has no period in which every series has a value.")
    for row, column, side in (
        (starts.max() - 1, starts.argmax(), "starts after"),
        (ends.min(), ends.argmin(), "ends before"),
    ):
        if 0 <= row < len(written):
            place, absence = table.place(int(row), series[column]), _absence(written[row, column])
            warn(f"{place}: {absence}, so the sample {side} it.")
    return np.arange(starts.max(), ends.min())


def _without_holidays(table: Table, rows: Array, stamps: Array, is_absent: Array) -> Array:
    """The rows that have values, if they are trading days with no long gap."""
    kept = rows[~is_absent[rows]]
    line = dates.timeline(stamps[kept].tolist())
    if line is None or line.fault is not None or dates.frequency_of(line) != "daily":
        return rows
    warn(
        f"{table.source}: {len(rows) - len(kept):,} day(s) with no value were taken for holidays "
        f"and left out. The first is {stamps[rows[is_absent[rows]][0]]}."
    )
    return kept


def _checked_timeline(table: Table, column: int, rows: Array) -> dates.Timeline:
    cells = table.columns[column].data[rows].tolist()
    if "" in cells:
        place = table.place(rows[cells.index("")], column)
        raise InputError(f"{place}: the row has no date.", "Add it, or remove it.")
    line = dates.timeline(cells)
    if line is None:
        warn(
            f"{table.place(rows[0], column)}: cannot read {cells[0][:30]!r} as a date, so the rows "
            "are taken to run from the oldest to the newest.",
            "Write dates as 2024-01-31.",
        )
        return dates.Timeline()
    if line.fault is not None:
        remedy = "Give one row a period, in order, with dates such as 2024-01-31 or 2024Q1."
        if line.why == dates.GAP and line.days is not None:
            remedy = _around_gap(line, line.fault - line.newest_first)
        if table.axes[0] == "index":
            remedy = f"{remedy} To treat the rows as consecutive, pass the values with no dates."
        place = table.place(rows[line.fault], column)
        raise InputError(f"{place}: {cells[line.fault][:30]!r} {line.why}.", remedy)
    if len(set(cells)) < len(cells):
        warn(
            f"{table.place(rows[0], column)}: years repeat, so the rows of each are taken to be "
            "its quarters or months, in order.",
            "If they are units of a panel, add a column that names them.",
        )
    return line


def _check_for_hidden_rows(table: Table, rows: Array, values: Array) -> None:
    """Two faults that only dates would give away: a blank for a value, and unlabelled totals."""
    numbers = table.places[rows]
    jumps = np.flatnonzero(np.diff(numbers) > 1)
    if len(table.columns) == 1 and 0 < jumps.size < numbers.size - 1:
        warn(
            f"{table.source}, row {numbers[jumps[0]] + 1}, column {table.columns[0].title!r}: a "
            "blank row was skipped.",
            "If a value is missing there, the series has a gap.",
        )
    with np.errstate(all="ignore"):
        is_total = values[-1].all() and np.allclose(values[:-1].sum(0), values[-1], 1e-9, 0)
    if len(values) > 5 and is_total:
        raise InputError(
            f"{table.source}, row {numbers[-1]}: this is the total of the rows above it.",
            "Remove it.",
        )
