"""Time series from an array, a DataFrame or a file, checked and oldest first."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from dsolve._data import dates
from dsolve._data.reader import read_table
from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, unknown_name, warn

_YEARS = {"year", "yr"}
_SEASONS = {"quarter", "qtr", "month"}
_TIMES = {"date", "datetime", "time", "period", "observation_date"}


def series_values(data: Any, columns: Sequence[str] | None, log: bool) -> Array:
    """Finite floats (periods, variables)."""
    wanted = [columns] if isinstance(columns, str) else columns
    if wanted is not None and len(set(wanted)) < len(wanted):
        raise InputError(f"columns names a column twice: {list(wanted)}.")
    if isinstance(data, str | os.PathLike):
        frame = read_table(data, wanted)
    elif isinstance(data, pd.DataFrame | pd.Series):
        frame = _from_frame(pd.DataFrame(data), wanted)
    else:
        frame = _array_frame(data)
        frame = _from_frame(frame, list(frame) if wanted is None else wanted)
    values = frame.to_numpy(dtype=float, na_value=np.nan)
    for is_bad, problem, remedy in (
        (~np.isfinite(values), "is missing or not finite", "Fill the gap, or cut the sample."),
        ((values <= 0) & log, "is not positive, so it has no log", ""),
    ):
        if is_bad.any():
            row, column = np.argwhere(is_bad)[0]
            place = f"index {frame.index[row]} of column {frame.columns[column]!r}"
            raise InputError(f"The value {values[row, column]:g} at {place} {problem}.", remedy)
    return np.log(values) if log else values


def _array_frame(data: Any) -> pd.DataFrame:
    try:
        array = np.ma.asarray(data)
        if array.dtype.kind != "c" and array.ndim in (1, 2):
            return pd.DataFrame(np.ma.filled(array.astype(float), np.nan))
    except (TypeError, ValueError):
        pass
    raise InputError(
        "data must be the path of a file, a DataFrame, or real numbers of shape (periods,) or "
        "(periods, variables)."
    )


def _from_frame(frame: pd.DataFrame, wanted: Sequence[str] | None) -> pd.DataFrame:
    if not frame.columns.is_unique:
        raise InputError("Two columns of the data have the same name.", "Rename one.")
    others = frame.drop(columns=list(wanted or ()), errors="ignore")
    clocks = {name: column for name, column in others.items() if _is_clock(column)}
    wanted = [name for name in frame if name not in clocks] if wanted is None else list(wanted)
    for name in wanted:
        if name not in frame:
            raise unknown_name("column", name, map(str, frame.columns))
        if frame[name].dtype.kind not in "biuf":
            raise InputError(
                f"Column {name!r} does not hold numbers.", "Name the series in columns."
            )
    series = frame[wanted]
    if series.empty:
        raise InputError("data holds no series.")

    levels = [column for _, column in frame.index.to_frame(index=False).items()]
    if len(levels) == 1 and levels[0].dtype.kind in "iu" and levels[0].between(1800, 2200).all():
        levels[0].name = "year"
    times = [*filter(_is_clock, levels), *clocks.values()]
    line = _timeline(times) if times and len(frame) > 1 else dates.Timeline()
    if line is None:
        warn("The dates cannot be read, so the rows are taken to run from oldest to newest.")
    elif line.fault is not None:
        raise InputError(
            f"The date at index {frame.index[line.fault]} {line.why}.",
            "Give one row a period, in order, or pass the bare values to treat the rows as "
            "consecutive.",
        )
    elif line.newest_first:
        warn("The data run from the newest date to the oldest, so the rows were reversed.")
        return series.iloc[::-1]
    return series


def _is_clock(column: pd.Series) -> bool:
    """Plain row numbers are not one: they run backwards in a frame that was just put in order."""
    if column.dtype.kind == "M" or _name(column) in _YEARS | _SEASONS | _TIMES:
        return True
    cells = _cells(column.iloc[:50])
    return column.dtype.kind not in "biufc" and all(map(dates.is_date, cells))


def _timeline(clocks: list[pd.Series]) -> dates.Timeline | None:
    years = [clock for clock in clocks if _name(clock) in _YEARS and clock.dtype.kind in "iuf"]
    seasons = [clock for clock in clocks if _name(clock) in _SEASONS and clock.dtype.kind != "M"]
    if years and seasons:
        within = np.array([dates.month_number(cell) for cell in _cells(seasons[0])])
        counts = years[0].to_numpy(dtype=float) * (4 if within.max() <= 4 else 12) + within
        if np.isfinite(counts).all():
            return dates.of_counts(counts)
    clock = min(clocks, key=lambda clock: (clock.dtype.kind != "M", _name(clock) in _SEASONS))
    if clock.dtype.kind == "M" and clock.dt.normalize().duplicated().any():
        return dates.of_counts((clock - clock.iloc[0]).dt.total_seconds().to_numpy())
    return dates.timeline(_cells(clock))


def _name(column: pd.Series) -> str:
    return str(column.name).strip().lower()


def _cells(column: pd.Series) -> list[str]:
    if column.dtype.kind == "M":
        column = column.dt.strftime("%Y-%m-%d")
    return [str(cell).strip() for cell in column]
