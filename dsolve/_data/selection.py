"""Which rows are the sample: one unit of a panel, one frequency, and a range of dates."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dsolve._data import dates
from dsolve._data.clock import Clock, find_clock
from dsolve._data.delimited import is_value
from dsolve._data.numerals import is_missing, is_number
from dsolve._data.table import (
    TURNED,
    Column,
    Kind,
    Table,
    filled_down,
    name_key,
    some_of,
    text_array,
    way_out,
)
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
        labels = [(c.name, c.full_heading, *c.heading) for c in table.columns[1:]]
        known = list(dict.fromkeys(label for row in labels for label in row if label))
        if not (meant := _spellings(unit, known)):
            raise unknown_name("unit", unit, known, f"{table.source}: ")
        kept = [c for c, row in zip(table.columns[1:], labels, strict=True) if meant & set(row)]
        table = replace(table, columns=[table.columns[0], *kept])
    return table


def _spellings(unit: str, labels: Collection[str]) -> set[str]:
    """The label as it was given, or failing that those that differ only in case and spacing."""
    return {unit} if unit in labels else {x for x in labels if name_key(x) == name_key(unit)}


def _labels(table: Table) -> dict[int, list[str]]:
    """The unit of each row, by each column that may name one."""
    columns = enumerate(table.columns)
    return {place: filled_down(c.cells()) for place, c in columns if _may_label_units(c)}


def _rows_of(table: Table, unit: str) -> Array:
    name, _, value = unit.partition("=")
    if value and len(places := table.matches(name)) == 1:
        labels = {places[0]: filled_down(table.columns[places[0]].cells())}
    else:
        labels, value = _labels(table), unit
    meant = _spellings(value, {label for cells in labels.values() for label in cells})
    masks = {place: np.array([cell in meant for cell in cells]) for place, cells in labels.items()}
    found = {place: rows for place, rows in masks.items() if rows.any()}
    if not found:
        places = sorted(labels.keys() - find_clock(table, []).columns)
        known = [choice for choices in _unit_choices(table, places).values() for choice in choices]
        raise unknown_name("unit", unit, dict.fromkeys(known), f"{table.source}: ")
    if len({rows.tobytes() for rows in found.values()}) > 1:
        titles = [table.columns[place].title for place in found]
        raise InputError(
            f"{table.source}: the unit {value!r} occurs in the columns {some_of(titles)}.",
            way_out("Name the column, as in {}.", "unit", f"{titles[0]}={value}"),
        )
    return next(iter(found.values()))


def _unit_choices(table: Table, places: Iterable[int]) -> dict[int, list[str]]:
    """Each column's units as `unit` takes them: with the column's name, where that is needed."""
    labels, choices = _labels(table), {}
    counts = Counter(label for cells in labels.values() for label in set(cells))
    for place in places:
        column = table.columns[place]
        name = next(iter(table.choices([place])), column.title)
        choices[place] = [
            label if place in labels and counts[label] == 1 else f"{name}={label}"
            for label in dict.fromkeys(filter(None, column.cells()))
        ]
    return choices


def _may_label_units(column: Column) -> bool:
    has_fractions = not column.is_text and (column.data % 1 > 0).any()
    if has_fractions or column.kind in (Kind.DATES, Kind.EMPTY):
        return False
    labels = set(column.cells())
    is_measured = any(is_number(label) and not label.isdecimal() for label in labels)
    is_named = column.kind == Kind.TEXT and name_key(column.name) in _UNITS
    return is_named or (not is_measured and 2 * len(labels) <= len(column.data))


def sample_of(table: Table, clock: Clock, series: list[int], selection: Selection) -> Table:
    """The rows of one time series. The dates take the place of the clock's main column."""
    if clock.main is not None:
        columns = table.columns.copy()
        columns[clock.main] = replace(columns[clock.main], data=text_array(clock.stamps))
        table = _of_one_frequency(replace(table, columns=columns), clock.main, selection.frequency)
    refuse_a_panel(table, clock, series)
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
    table = _without_undated_ends(_without_summaries(table, main, frequency), main)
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


def _without_summaries(table: Table, main: int, frequency: str | None) -> Table:
    """Averages over a year or half of one may stand among its months or quarters."""
    stamps = table.columns[main].cells()
    is_whole, is_half = dates.summaries(stamps)
    if is_whole.all() or (is_whole.any() and frequency == "annual"):
        columns = table.columns.copy()
        columns[main] = replace(columns[main], data=text_array([stamp[:4] for stamp in stamps]))
        return replace(table, columns=columns).take(is_whole)
    is_summary = is_whole if (is_whole | is_half).all() else is_whole | is_half
    return table.take(~is_summary) if is_summary.any() else table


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


def refuse_a_panel(table: Table, clock: Clock, series: list[int]) -> None:
    if table.axes == TURNED:  # Its rows are series, whatever they are called.
        return
    others = {i: c for i, c in enumerate(table.columns) if i not in (*clock.columns, *series)}
    named = (i for i, c in others.items() if name_key(c.name) in _UNITS and _may_label_units(c))
    units = [i for i in named if len(set(others[i].cells()) - {""}) > 1]
    if clock.main is not None:
        groups, stamps = pd.factorize(table.columns[clock.main].data)
        if 10 * len(stamps) < 9 * len(groups):
            units, count, labels = [], len(stamps), _labels(table)
            labelling = (place for place in labels if place in others)
            for place in sorted(labelling, key=lambda i: others[i].kind != Kind.TEXT):
                codes, distinct = pd.factorize(text_array(labels[place]))
                finer, kinds = pd.factorize(groups * len(distinct) + codes)
                if len(kinds) > 1.1 * count:  # This column tells rows of one date apart.
                    units, groups, count = [*units, place], finer, len(kinds)
            units = units if count > 0.9 * len(groups) else []
    if units:
        choices = _unit_choices(table, units)
        found = "; ".join(f"{others[i].title!r} has {some_of(choices[i])}" for i in units)
        example = [choices[place][0] for place in units]
        raise InputError(
            f"{table.source} is a panel, and not one time series: {found}.",
            way_out("Pick one unit, as in {}.", "unit", example if example[1:] else example[0]),
        )
