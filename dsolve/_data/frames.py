"""DataFrames, Series and arrays as tables."""

from collections.abc import Mapping
from datetime import date, datetime, time
from typing import Any

import numpy as np
import pandas as pd

from dsolve._data.across import periods_in, table_across
from dsolve._data.delimited import Row
from dsolve._data.numerals import tidy
from dsolve._data.table import Column, Kind, Table, kind_of, number_text, text_array
from dsolve._support.errors import InputError


def as_frame(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame | pd.Series):
        return pd.DataFrame(data)
    try:
        if isinstance(data, Mapping):
            return pd.DataFrame(dict(data))
        array = np.ma.asarray(data)
        if array.dtype.kind != "c" and array.ndim in (1, 2):
            return pd.DataFrame(np.ma.filled(array.astype(float), np.nan))
    except TypeError, ValueError:
        if isinstance(data, Mapping):
            raise InputError("The series must be one-dimensional and of one length.") from None
    raise InputError(
        "data must be the path of a file, a DataFrame, or real numbers of shape (periods,) or "
        "(periods, variables)."
    )


def table_of_frame(frame: pd.DataFrame, source: str) -> Table:
    """The index comes first, since the dates or the units of a panel may sit there."""
    if frame.empty:
        raise InputError(f"{source} holds no series.")
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    columns = [_column(pd.Series(level), level.name, is_index=True) for level in levels]
    columns += [_column(values, label, is_index=False) for label, values in frame.items()]
    labels = [""] * len(levels) + [cell_text(label) for label in frame.columns]
    if periods_in(labels):
        lines = [labels, *map(list, zip(*(column.cells() for column in columns), strict=True))]
        if turned := table_across([Row(*line) for line in enumerate(lines)], source, ","):
            return turned
    places = frame.index if len(levels) == 1 else pd.RangeIndex(len(frame))
    return Table(source, columns, places, axes=("index", "column"))


def cell_text(value: Any) -> str:
    """A value of Python or of a workbook, as a text file would write it."""
    if isinstance(value, str):
        return tidy(value)
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, datetime):
        return str(value.date() if value.time() == time() else value)
    if isinstance(value, float | np.floating):
        return number_text(float(value))
    return value.isoformat() if isinstance(value, date) else str(value)


def _column(values: pd.Series, label: Any, is_index: bool) -> Column:
    name = "" if label is None else str(label)
    heading = tuple(map(str, label)) if isinstance(label, tuple) else (name or "index",)
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object)
    if values.dtype.kind in "biuf":
        data = values.to_numpy(float, na_value=np.nan)
        kind = Kind.EMPTY if np.isnan(data).all() else Kind.NUMBERS
    elif values.dtype.kind == "M" or isinstance(values.dtype, pd.PeriodDtype):
        data, kind = text_array(_stamps(values)), Kind.DATES
    else:
        data = text_array([cell_text(value) for value in values])
        kind = kind_of(data)
    return Column(name, heading, " ".join(heading), data, kind, is_index)


def _stamps(times: pd.Series) -> list[str]:
    is_period = isinstance(times.dtype, pd.PeriodDtype)
    if not times.dropna().dt.year.between(1000, 2999).all():  # Simulated, so only steps count.
        return list(map(str, times.array.asi8))
    if is_period and times.array.freqstr[0] not in "YAQM":
        times, is_period = times.dt.start_time, False
    if is_period:
        return times.astype(str).where(times.notna(), "").tolist()
    if not times.dt.normalize().duplicated().any():
        return times.dt.strftime("%Y-%m-%d").fillna("").tolist()
    if times.dt.tz is not None:
        times = times.dt.tz_convert("UTC")
    return times.dt.strftime("%Y-%m-%d %H:%M:%S.%f").fillna("").tolist()
