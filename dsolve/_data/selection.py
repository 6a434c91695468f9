"""Which rows are the sample: one unit of a panel, one frequency, and a range of dates."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dsolve._data import dates
from dsolve._data.across import TURNED
from dsolve._data.clock import Clock
from dsolve._data.delimited import is_value
from dsolve._data.numerals import is_missing, is_number
from dsolve._data.table import Column, Kind, Table, name_key, some_of, text_array, way_out
from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, require_known, unknown_name, warn

# These name units even where no date repeats.
_UNITS = {"country", "countrycode", "countryname", "iso", "iso3", "refarea", "geo", "ticker"}
_PERIOD = re.compile(r"[12]\d{3}(Q[1-4]|-\d\d(-\d\d)?)?", re.IGNORECASE)


@dataclass(frozen=True)
class Selection:
    """What a user can say about which part of the data is meant, and how it is written."""

    sheet: str | int | None = None
    unit: Any = None
    frequency: str | None = None
    since: Any = None
    until: Any = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        require_known("frequency", filter(None, [self.frequency]), dates.FREQUENCIES)

    @property
    def units(self) -> list[str]:
        given = self.unit if isinstance(self.unit, list | tuple) else [self.unit]
        return [str(unit) for unit in given if unit is not None]


def with_rows_of_unit(table: Table, units: Sequence[str]) -> Table:
    """In a table with periods across, a unit picks series. Otherwise it picks periods."""
    for unit in units:
        if table.axes != TURNED:
            table = table.take(_rows_of(table, unit))
            continue
        kept = [c for c in table.columns[1:] if name_key(unit) in map(name_key, c.heading)]
        if not kept:
            raise unknown_name("unit", unit, table.names()[1:], f"{table.source}: ")
        table = replace(table, columns=[table.columns[0], *kept])
    return table


def _rows_of(table: Table, unit: str) -> Array:
    name, _, value = unit.rpartition("=")
    columns = [table.columns[table.position(name)]] if name else table.columns
    key, found, known = name_key(value), {}, list[str]()
    for column in columns if name else filter(_may_label_units, columns):
        codes, labels = pd.factorize(text_array(column.cells()))
        is_meant = np.array([name_key(label) == key for label in labels])
        known += labels.tolist()
        if is_meant.any():
            found[column.title] = is_meant[codes]
    if not found:
        raise unknown_name("unit", value, known, f"{table.source}: ")
    if len({rows.tobytes() for rows in found.values()}) > 1:
        raise InputError(
            f"{table.source}: the unit {value!r} occurs in the columns {some_of(list(found))}.",
            way_out("Name the column, as in {}.", "unit", f"{next(iter(found))}={value}"),
        )
    return next(iter(found.values()))


def _may_label_units(column: Column) -> bool:
    has_fractions = not column.is_text and (column.data % 1 > 0).any()
    if has_fractions or column.kind in (Kind.DATES, Kind.EMPTY):
        return False
    labels = set(column.cells())
    is_measured = any(is_number(label) and not label.isdecimal() for label in labels)
    return not is_measured and 2 * len(labels) <= len(column.data)


def sample_of(table: Table, clock: Clock, series: list[int], selection: Selection) -> Table:
    """The rows of one time series. The dates take the place of the clock's main column."""
    if clock.main is not None:
        columns = table.columns.copy()
        columns[clock.main] = replace(columns[clock.main], data=text_array(clock.stamps))
        table = _of_one_frequency(replace(table, columns=columns), clock.main, selection.frequency)
    _refuse_a_panel(table, clock, series)
    if selection.since is None and selection.until is None:
        return table
    line = None if clock.main is None else dates.timeline(table.columns[clock.main].cells())
    if line is None or line.days is None:
        raise InputError(
            f"{table.source} has no dates that can be read, so no range of them can be picked.",
            "Write them all in one form, such as 2024-01-31 or 2024Q1.",
        )
    days = np.floor(line.days)
    first, last = _day(selection.since, "start", -np.inf), _day(selection.until, "end", np.inf)
    if not (is_inside := (days >= first) & (days <= last)).any():
        start, end = np.array([days.min(), days.max()], "int64").astype("datetime64[D]")
        raise InputError(f"{table.source} has no period in that range. It spans {start} to {end}.")
    return table.take(is_inside)


def _day(period: Any, side: str, default: float) -> float:
    """Days since 1970 at the start or the end of a period."""
    if period is None:
        return default
    text = str(period).strip().removesuffix(" 00:00:00")
    try:
        if _PERIOD.fullmatch(text):
            return float(pd.Period(text).asfreq("D", side).ordinal)
    except ValueError:
        pass
    raise InputError(
        f"Cannot read {text!r} as a period.", "Write it as 1990, 1990Q1, 1990-01 or 1990-01-31."
    )


def _of_one_frequency(table: Table, main: int, frequency: str | None) -> Table:
    table = _without_undated_ends(table, main)
    found = text_array(list(map(dates.written_frequency, table.columns[main].cells())))
    counts = {name: count for name, count in Counter(found).items() if name and count > 1}
    if len(counts) < 2:
        return table
    # A long count of periods passes through numbers that look like 1990 and like 199001.
    if np.ptp(np.diff(pd.to_numeric(table.columns[main].data, errors="coerce"))) == 0:
        return table
    if frequency not in counts:
        listed = " and ".join(f"{count:,} {name}" for name, count in counts.items())
        raise InputError(
            f"{table.source} mixes frequencies: it has {listed} dates.",
            way_out("Pick one, as in {}.", "frequency", max(counts, key=counts.__getitem__)),
        )
    return table.take(found == frequency)


def _without_undated_ends(table: Table, main: int) -> Table:
    """Drop rows of codes above the first date, and summaries below the last."""
    stamps = table.columns[main].cells()
    rows = range(len(stamps))
    first = next((row for row in rows if is_value(stamps[row])), 0)
    last = next((row for row in rows[::-1] if is_value(stamps[row])), rows[-1])
    if 2 * (last - first + 1) <= len(rows):
        return table
    for dropped in (rows[:first], rows[last + 1 :]):
        numbers = (c for c in table.columns if c.kind == Kind.NUMBERS and not c.is_index)
        if dropped and any(not is_missing(str(x)) for c in numbers for x in c.data[dropped]):
            label = "no date" if is_missing(stamps[dropped[0]]) else repr(stamps[dropped[0]][:30])
            warn(
                f"{table.place(dropped[0], main)}: {len(dropped):,} row(s) were left out, "
                f"beginning with {label}, since they are codes or a summary and not periods."
            )
    return table.take(slice(first, last + 1)) if last - first + 1 < len(rows) else table


def _refuse_a_panel(table: Table, clock: Clock, series: list[int]) -> None:
    others = [c for i, c in enumerate(table.columns) if i not in (*clock.columns, *series)]
    units = [c for c in others if name_key(c.name) in _UNITS and len(set(c.cells()) - {""}) > 1]
    if clock.main is not None:
        groups, stamps = pd.factorize(table.columns[clock.main].data)
        if 10 * len(stamps) < 9 * len(groups):
            units, count = [], len(stamps)
            labelling = filter(_may_label_units, others)
            for column in sorted(labelling, key=lambda c: c.kind != Kind.TEXT):
                codes, labels = pd.factorize(column.data, use_na_sentinel=False)
                finer, kinds = pd.factorize(groups * len(labels) + codes)
                if len(kinds) > 1.1 * count:  # This column tells rows of one date apart.
                    units, groups, count = [*units, column], finer, len(kinds)
            units = units if count > 0.9 * len(groups) else []
    if units:
        found = "; ".join(f"{c.title!r} has {some_of([*dict.fromkeys(c.cells())])}" for c in units)
        example = [column.cells()[0] for column in units]
        raise InputError(
            f"{table.source} is a panel, and not one time series: {found}.",
            way_out("Pick one unit, as in {}.", "unit", example if example[1:] else example[0]),
        )
