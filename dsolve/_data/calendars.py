"""Tables with a row for each year and a column for each month or quarter."""

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsolve._data import dates
from dsolve._data.clock import find_clock, is_year_name
from dsolve._data.selection import refuse_a_panel
from dsolve._data.table import Column, Table, kind_of, name_key, text_array
from dsolve._support.errors import InputError, warn

_PARTS_A_YEAR = {"M": 12, "Q": 4}
_MONTH_NAMES = [
    names.split()
    for names in (
        "january januar jänner janvier enero gennaio janeiro",
        "february februar février fevrier febrero febbraio fevereiro",
        "march märz maerz mrz mars marzo março",
        "april avril abril aprile",
        "may mai mayo maggio maio",
        "june juni juin junio giugno junho",
        "july juli juillet julio luglio julho",
        "august août aout agosto",
        "september septembre septiembre settembre setembro",
        "october oktober octobre octubre ottobre outubro",
        "november novembre noviembre novembro",
        "december dezember décembre decembre diciembre dicembre dezembro",
    )
]
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names
    for length in range(3, len(name) + 1)
}
_QUARTER = r"(?:q|t|qu|qr|qtr|quarter|quartal|trim|trimestre)"
_ORDINALS = {"first": 1, "second": 2, "third": 3, "fourth": 4, "i": 1, "ii": 2, "iii": 3, "iv": 4}
_NUMBER = rf"(?P<number>\d\d?|{'|'.join(_ORDINALS)})"
# Each form, with whether it names a month or a quarter. A bare number may be either.
_FORMS = [
    (re.compile(rf"(?<![^\W_]){form}\.?(?![^\W_])", re.IGNORECASE), letter)
    for form, letter in (
        (rf"{_QUARTER}[ ._]*{_NUMBER}", "Q"),
        (rf"{_NUMBER}(?:st|nd|rd|th|er|e|º)?[ ._]*{_QUARTER}", "Q"),
        (r"(?P<first>jan|apr|jul|oct)[a-z]*(?: ?- ?| to )(?:mar|jun|sep|dec)[a-z]*", "Q"),
        (rf"(?:m|month)[ ._]*{_NUMBER}", "M"),
        (rf"(?P<name>{'|'.join(_MONTHS)})", "M"),
        (rf"(?<![^\n]){_NUMBER}(?![^\n])", ""),
    )
]
_HALF = re.compile(r"\b(h|s|half ?)0?[12]\b|\b(1st|2nd|first|second) half", re.IGNORECASE)


class Part(NamedTuple):
    """A column that holds one month or quarter of each year."""

    place: int
    letter: str  # M or Q.
    number: int
    rest: str  # What else its heading says.
    is_bare: bool  # Whether only a number shows what it is.


def calendars(table: Table) -> dict[str, list[Part]]:
    """The columns of each series, by its name, if the rows are years."""
    found = [part for place, c in enumerate(table.columns) if (part := _part(place, c))]
    series: dict[str, list[Part]] = {}
    for letter in ("M", "Q", ""):
        parts = [part for part in found if part.letter == letter]
        is_grouped = len({part.number for part in parts}) < len(parts)
        groups: dict[str, list[Part]] = {}
        for part in parts:
            groups.setdefault((part if is_grouped else parts[0]).rest, []).append(part)
        for name, group in groups.items():
            if group := _of_a_year(group):
                series.setdefault(name or "value", []).extend(group)
    return series if series and _years(table, series) else {}


def _part(place: int, column: Column) -> Part | None:
    heading = "\n".join(column.heading)
    for form, letter in _FORMS:
        if matches := list(form.finditer(heading)):
            match = matches[-1]  # A title above may name a month too.
            kind, text = next(iter(match.groupdict().items()))
            if kind == "number":
                number = int(_ORDINALS.get(text.lower(), text))
            else:
                number = _MONTHS[text.lower()] if kind == "name" else _MONTHS[text.lower()] // 3 + 1
            rest = " ".join(f"{heading[: match.start()]} {heading[match.end() :]}".split())
            return Part(place, letter, number, rest.strip(" _.-,"), text.isdigit() and not letter)
    return None


def _of_a_year(parts: list[Part]) -> list[Part]:
    """Not the money stocks M1 to M3, the quintiles Q1 to Q5, or an array's columns 0 to 4."""
    numbers = {part.number for part in parts}
    letter = parts[0].letter or ("Q" if max(numbers) == 4 else "M")
    year = set(range(1, _PARTS_A_YEAR[letter] + 1))
    numbers -= {13} if letter == "M" else set()  # The annual average.
    is_most = letter == parts[0].letter == "M" and numbers < year and len(numbers) > 6
    is_year = numbers == year or is_most
    return [part._replace(letter=letter) for part in parts if is_year and part.number in year]


def _years(table: Table, series: dict[str, list[Part]]) -> list[str]:
    """The year of each row, or nothing if the rows are not years."""
    parts = [part for group in series.values() for part in group]
    clock = find_clock(table, [part.place for part in parts])
    if clock.main is None:
        return []
    found = list(map(dates.YEAR_ANYWHERE.search, clock.stamps))
    years = [year[0] if year else stamp for year, stamp in zip(found, clock.stamps, strict=True)]
    is_annual = any(found) or is_year_name(table.columns[clock.main].name)
    return years if is_annual and len(set(years)) == len(set(clock.stamps)) else []


def unfolded(table: Table, series: dict[str, list[Part]]) -> Table:
    """The table with a row for each month or quarter. Annual and other columns are left out."""
    places = [part.place for parts in series.values() for part in parts]
    refuse_a_panel(table, find_clock(table, places), places)
    years, first = _years(table, series), next(iter(series.values()))
    for parts in series.values():
        _require_whole_years(table, parts)
    periods = sorted({(part.letter, part.number) for parts in series.values() for part in parts})
    if any(part.is_bare for part in first):
        warn(
            f"{table.source}: the {table.axes[1]}s 1 to {len(periods)} were read as the "
            f"{'months' if len(periods) == 12 else 'quarters'} of each year.",
            "If they are separate series, name them.",
        )
    # A year that runs from July to June has its months in order, though not the calendar's.
    start = first[0].number
    if start > 1 and [(p.letter, p.number) for p in first] == _rotated(periods, start - 1):
        heading = table.columns[first[0].place].full_heading
        warn(f"{table.source}: each year was taken to begin with its own {heading!r}.")
        periods = _rotated(periods, start - 1)
    else:
        start = 1
    dated = [year for year in years if year.isdecimal()]
    periods = periods[::-1] if dated and int(dated[0]) > int(dated[-1]) else periods
    stamps = [
        f"{int(year) + (number < start)}{letter}{number}" if year.isdecimal() else year
        for year in years
        for letter, number in periods
    ]
    columns = [Column.of_dates(stamps)]
    for name, parts in series.items():
        held = {(part.letter, part.number): table.columns[part.place].cells() for part in parts}
        cells = np.array([held.get(period, [""] * len(years)) for period in periods], object).T
        columns.append(Column(name, (name,), name, cells.ravel(), kind_of(cells.ravel())))
    labels = [f"{place} ({letter}{number})" for place in table.places for letter, number in periods]
    return replace(table, columns=columns, places=text_array(labels))


def annual_columns(table: Table, series: dict[str, list[Part]]) -> Table:
    """The table without its months and quarters."""
    parts = {part.place for group in series.values() for part in group}
    kept = [column for place, column in enumerate(table.columns) if place not in parts]
    return replace(table, columns=[c for c in kept if not _HALF.search(c.full_heading)])


def _rotated[T](items: list[T], by: int) -> list[T]:
    return items[by:] + items[:by]


def _require_whole_years(table: Table, parts: list[Part]) -> None:
    counts = Counter((part.letter, part.number) for part in parts)
    for letter in {part.letter for part in parts}:
        for number in range(1, _PARTS_A_YEAR[letter] + 1):
            if (count := counts[letter, number]) != 1:
                raise InputError(
                    f"{table.source} has a {table.axes[1]} for each part of the year, but {count} "
                    f"for {'month' if letter == 'M' else 'quarter'} {number}.",
                    f"Give each series one, or name the {table.axes[1]}s to read as annual series.",
                )


def is_meant(table: Table, series: dict[str, list[Part]], names: list[str]) -> bool:
    """Whether a request is for the series, and not for single columns such as Jan or Annual."""
    parts = {name_key(name): [part.place for part in group] for name, group in series.items()}
    found = {name_key(name): table.matches(name) for name in names}
    is_single = (len(at) == 1 and at[0] not in parts.get(key, ()) for key, at in found.items())
    return not names or not all(is_single)
