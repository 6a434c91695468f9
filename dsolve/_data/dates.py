"""What a column of dates says about the order and the spacing of the rows."""

import re
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from dsolve._support.arrays import Array

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_NAME = rf"(?P<name>{'|'.join(_MONTHS)})[a-z]*\.?"
_CLOCK = (
    r"(?:[t ](?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|(?P<zone>[+-]\d\d):?\d\d)?)?"
)
_YEAR, _ANY_YEAR = r"(?P<year>[12]\d{3})", r"(?P<year>[12]\d{3}|\d\d)"
_MONTH, _DAY = r"(?P<month>\d\d?)", r"(?P<day>\d\d?)"
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_YEAR}[-/.]{_MONTH}[-/.]{_DAY}{_CLOCK}",
        rf"{_DAY}[-/.]{_MONTH}[-/.]{_ANY_YEAR}{_CLOCK}",
        rf"{_MONTH}[-/.]{_DAY}[-/.]{_ANY_YEAR}{_CLOCK}",
        rf"{_DAY}[-/. ]*{_NAME}[-/, ]*{_ANY_YEAR}{_CLOCK}",
        rf"{_NAME} {_DAY},? {_YEAR}{_CLOCK}",
        rf"{_NAME}[-/ ]*{_ANY_YEAR}",
        rf"{_YEAR}[-/ ]*{_NAME}",
        rf"{_YEAR}[-:/ ]*q0?(?P<quarter>[1-4])",
        rf"{_YEAR}[-:/ ](?P<quarter>[1-4]|0[1-4]|i{{1,3}}|iv)",
        rf"q(?P<quarter>[1-4])[-/ ]*{_ANY_YEAR}",
        rf"{_YEAR}(?:[-:/]|[- ]?m){_MONTH}",
        rf"{_MONTH}[-/]{_YEAR}",
        rf"{_YEAR}[-:/ ]*[hs]0?(?P<semester>[12])",
    )
]
# These look like numbers, so they count only in a column that is known to hold dates.
_NUMERIC_FORMS = [
    re.compile(form)
    for form in (
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
        rf"{_YEAR}[.,]?(?P<month>\d\d)",
        rf"{_YEAR}[.,]?(?P<quarter>[1-4])",
        rf"{_YEAR}[.,](?P<month>0[1-9]|1[0-2]|(?P<october>1))",  # 1871.10 has lost its zero.
        rf"{_MONTH}\.{_YEAR}",
    )
]
_QUARTERS = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}
YEAR_ANYWHERE = re.compile(r"(?<!\d)(1[6-9]|2[01])\d\d(?!\d)")
_EPOCH = date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = 25569
_LONGEST_HOLIDAY, _LONGEST_DATE = 5, 50
_WRITTEN_FREQUENCY = re.compile(
    r"(?P<annual>[12]\d{3})|(?P<quarterly>\d+[-:/ ]*q0?[1-4]|q[1-4][-/ ]*\d+)|(?P<monthly>"
    r"\d{4}(?:[- ]?m\d\d?|-?\d\d|[-/ ]*[a-z]{3,9})|[a-z]{3,9}[-/ ]*\d{4})"
    r"|(?P<daily>\d{4}-\d\d-\d\d)",
    re.IGNORECASE,
)

# A whole year among its parts. The BLS counts it as a 13th month, a 5th quarter or a 3rd half.
_WHOLE_YEAR = re.compile(
    rf"{_YEAR}[-:/ ]*(m13|q0?5|s0?3|a0?1|(ann|year|total|av|mean|jahr)[a-z. ]*)", re.IGNORECASE
)
_HALF_YEAR = re.compile(rf"{_YEAR}[-:/ ]*(h|s|half ?)0?[12]", re.IGNORECASE)
_YYYYMM = re.compile(rf"{_YEAR}[-/.:]?(0[1-9]|1[0-3])")

GAP = "follows a gap in the dates"
# The shortest and the longest usual step in days, and pandas's name for such periods.
FREQUENCIES = {
    "annual": (360, 370, "Y"),
    "quarterly": (85, 95, "Q"),
    "monthly": (27, 33, "M"),
    "weekly": (6, 8, None),
    "daily": (0.9, 4, None),
}


@dataclass(frozen=True)
class Timeline:
    """One reading of a date column.

    `fault` is the first row that breaks the order or the spacing, and `why` says how. `days`
    count from 1970, if the dates name days of the calendar.
    """

    newest_first: bool = False
    fault: int | None = None
    why: str = ""
    days: Array | None = None


def is_date(cell: str) -> bool:
    is_possible = 4 < len(cell) < _LONGEST_DATE and not cell.isalpha()
    return is_possible and any(form.fullmatch(cell.lower()) for form in _FORMS)


def written_frequency(cell: str) -> str:
    """The frequency that the form of one date shows, as 1990Q1 does, or else nothing."""
    match = _WRITTEN_FREQUENCY.fullmatch(cell)
    return str(match.lastgroup) if match else ""


def summaries(cells: list[str]) -> tuple[Array, Array]:
    """Which dates stand for a whole year among its parts, and which for half a year."""
    is_whole = np.array([bool(_WHOLE_YEAR.fullmatch(cell)) for cell in cells])
    if all(map(_YYYYMM.fullmatch, cells)) and len({cell[:4] for cell in cells}) < len(cells):
        is_whole = np.array([cell.endswith("13") for cell in cells])
    return is_whole, np.array([bool(_HALF_YEAR.fullmatch(cell)) for cell in cells])


def frequency_of(line: Timeline) -> str | None:
    if line.days is None or len(line.days) < 2:
        return None
    step = np.median(np.abs(np.diff(line.days)))
    return next((name for name, (low, high, _) in FREQUENCIES.items() if low <= step <= high), None)


def index_of(line: Timeline) -> pd.Index | None:
    """The rows' periods, or their times if the frequency has none."""
    if line.days is None:
        return None
    times = pd.DatetimeIndex((line.days * 86_400e3).round().astype("datetime64[ms]"), name="date")
    unit = FREQUENCIES.get(frequency_of(line) or "", (None,))[-1]
    if unit is not None and len(set(np.diff((periods := times.to_period(unit)).asi8))) == 1:
        return periods
    return times


def month_number(cell: str) -> float:
    """The month or quarter in a column that holds nothing else, such as ``Q3`` or ``Feb``."""
    if cell[:3].lower() in _MONTHS:
        return _MONTHS.index(cell[:3].lower()) + 1
    digits = re.fullmatch(r"[qmsh]?(\d\d?)(?:[.,]0+)?", _QUARTERS.get(cell.lower(), cell.lower()))
    return float(digits[1]) if digits else np.nan


def timeline(cells: list[str]) -> Timeline | None:
    """The order of dates written as text or as numbers, or None if they cannot be read."""
    readings = [
        _of_days(days)
        for form in _FORMS + _NUMERIC_FORMS
        if (days := _days(cells, form)) is not None
    ]
    try:
        numbers = np.array([cell.replace(",", ".") for cell in cells], dtype=float)
    except ValueError:
        numbers = np.array([np.nan])
    if np.isfinite(numbers).all():
        readings += _of_numbers(numbers)
    if not readings:
        return _of_unknown_form(cells)
    sound = [reading for reading in readings if reading.fault is None]
    if len({reading.newest_first for reading in sound}) > 1:
        return Timeline(fault=1, why="can be read day first or month first, in opposite orders")
    return sound[0] if sound else max(readings, key=lambda reading: reading.fault or 0)


def _of_numbers(numbers: Array) -> list[Timeline]:
    """As counts, as years with or without fractions, or as a spreadsheet's serial dates."""
    counts, is_whole = of_counts(numbers), (numbers == numbers.round()).all()
    if not 1000 < numbers.min() <= numbers.max() < 1e5:
        return [counts]
    if numbers.max() >= 2200:
        return [_of_days(numbers - _SPREADSHEET_EPOCH), counts] if is_whole else [counts]
    if len(numbers) > 1 and 0 < np.median(np.abs(np.diff(numbers))) < 0.075:
        return [counts]
    months = np.floor(12 * (numbers - 1970) + 0.1).astype("int64").astype("datetime64[M]")
    years = replace(counts, days=months.astype("datetime64[D]").astype(float))
    # A year may stand for each of its quarters, months or weeks, if it has as many rows.
    repeats = np.unique(numbers, return_counts=True)[1]
    inner = repeats[1:-1] if len(repeats) > 2 else repeats.max(keepdims=True)
    is_subdivided = set(inner) in ({4}, {12}) or (inner.min() > 50 and np.ptp(inner) < 15)
    if is_whole and is_subdivided and repeats.max() == inner.max():
        return [_of_years(numbers)]
    return [years]


def of_counts(times: Array, slack: float = 1.5) -> Timeline:
    """The order of times that should be evenly spaced."""
    steps = np.diff(times)
    if not steps.size:
        return Timeline()
    newest_first = bool((steps < 0).sum() > (steps > 0).sum())
    steps = -steps if newest_first else steps
    if (steps <= 0).any():
        row = int(np.argmax(steps <= 0))
        why = "repeats the date before it" if steps[row] == 0 else "is out of order"
        return Timeline(newest_first, row + 1, why)
    gaps = steps > slack * np.sort(steps)[(steps.size - 1) // 2]
    if gaps.any():
        return Timeline(newest_first, int(np.argmax(gaps)) + 1, GAP)
    return Timeline(newest_first)


def _of_days(days: Array) -> Timeline:
    return replace(_order_of_days(days), days=days)


def _order_of_days(days: Array) -> Timeline:
    calendar = np.floor(days).astype("int64").astype("datetime64[D]")
    is_daily = days.size > 1 and np.median(np.abs(np.diff(days))) < 5
    if is_daily and (days != np.floor(days)).any() and np.unique(calendar).size < days.size:
        steps = np.abs(np.diff(days))
        is_pause = steps > 1.5 * np.median(steps)
        middles = ((days[1:] + days[:-1]) / 2)[is_pause].astype("int64").astype("datetime64[D]")
        # Markets close overnight, or else at weekends.
        is_closed = 2 * len(middles) >= np.unique(calendar).size or not np.is_busday(middles).any()
        return of_counts(days, slack=np.inf if is_closed else 1.5)
    if is_daily and np.is_busday(calendar).all():
        return of_counts(np.busday_count(calendar[0], calendar), slack=1 + _LONGEST_HOLIDAY)
    return of_counts(days, slack=1.6)


def _of_years(years: Array) -> Timeline:
    """Years that repeat, as in quarterly data: they give the direction, and little else."""
    starts = np.flatnonzero(np.diff(years, prepend=np.inf))
    coarse = of_counts(years[starts])
    fault = None if coarse.fault is None else int(starts[coarse.fault])
    return Timeline(coarse.newest_first, fault, coarse.why)


def _of_unknown_form(cells: list[str]) -> Timeline | None:
    for form in _FORMS:
        if not any(form.fullmatch(cell.lower()) for cell in cells[:: 1 + len(cells) // 20]):
            continue
        odd = [row for row, cell in enumerate(cells) if _days([cell], form) is None]
        if 0 < len(odd) < len(cells) / 4:
            return Timeline(fault=odd[0], why="is not a date like the others")
    found = [YEAR_ANYWHERE.search(cell) for cell in cells]
    years = np.array([int(match[0]) for match in found if match])
    return _of_years(years) if years.size == len(cells) and np.ptp(years) > 0 else None


def _days(cells: list[str], form: re.Pattern[str]) -> Array | None:
    """Days since 1970, if every cell has this form."""
    days, year = [], 2000
    for cell in cells:
        match = form.fullmatch(cell.lower())
        if match is None:
            return None
        parts = {key: text for key, text in match.groupdict().items() if text}
        written = int(parts["year"])
        # A two-digit year lies in the century that puts it nearest to the one before.
        year = written if written > 99 else year + (written - year + 50) % 100 - 50
        if "quarter" in parts:
            month = 3 * int(_QUARTERS.get(parts["quarter"], parts["quarter"])) - 2
        elif "semester" in parts:
            month = 6 * int(parts["semester"]) - 5
        elif "october" in parts:
            month = 10
        else:
            month = _MONTHS.index(parts["name"]) + 1 if "name" in parts else int(parts["month"])
        try:
            day = date(year, month, int(parts.get("day", 1))).toordinal() - _EPOCH
        except ValueError:
            return None
        hour = int(parts.get("hour", 0))
        if "half" in parts:
            hour = hour % 12 + 12 * (parts["half"] == "pm")
        hour -= int(parts.get("zone", 0))
        seconds = 60 * int(parts.get("minute", 0)) + float(parts.get("second", 0))
        days.append(day + hour / 24 + seconds / 86400)
    return np.array(days)
