"""From a column to floats, with NaN where a value is missing."""

import re

import numpy as np

from dsolve._data import numerals
from dsolve._data.table import Table, way_out
from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, warn

# Nines such as 999 and 99.99, which publishers write for a missing value.
_NINES = np.unique([round(10.0**k - 0.1**j, j) for k in range(2, 10) for j in range(4)])


def floats_of(table: Table, column: int, decimal: str | None) -> Array:
    """The numbers as they were written."""
    values = table.columns[column].data
    if table.columns[column].is_text:
        rows = np.flatnonzero([not numerals.is_missing(cell) for cell in values])
        values = np.full(len(values), np.nan)
        values[rows] = _parsed(table, column, rows, decimal) if rows.size else []
    if np.isinf(values).any():
        place = table.place(int(np.isinf(values).argmax()), column)
        raise InputError(f"{place}: the number is too large, or not finite.", "Correct it.")
    return values


def is_code(values: Array) -> Array:
    """Whether each value is a run of nines that cannot be an observation of this series."""
    nearest = _NINES[np.searchsorted(_NINES[:-1], np.abs(values) * (1 - 1e-7))]
    is_nines = np.abs(np.abs(values) / nearest - 1) < 1e-7  # The data may be single precision.
    others = values[~is_nines & ~np.isnan(values)]
    if not others.size or not is_nines.any():
        return is_nines & (values < 0)
    is_low = values < min(others.min() - 2 * others.std(), 0)
    is_high = (values > 900) & (values > 3 * np.abs(others).max())
    # Within the range of the others, a negative code shows by repeating where they do not.
    repeats = is_nines & (values < 0) & (np.append(np.diff(values), 1) == 0)
    if repeats.sum() > 1 and np.mean(np.diff(others) == 0) < 0.05:
        is_low |= np.isin(values, values[repeats])
    return np.asarray(is_nines & (is_low | is_high))


def suspected_code(values: Array) -> int | None:
    """The row of a value such as -9.99, -888 or 1e30, if it lies very far from all others."""
    for odd in (values.min(), values.max()):
        others = values[values != odd]
        is_far = len(others) > 9 and np.abs(others - odd).min() > 3 * np.ptp(others) > 0
        if is_far and (abs(odd) >= 1e20 or re.fullmatch(r"-9|-?(\d)(\.?\1){2,}", f"{odd:g}")):
            return int(np.argmax(values == odd))
    return None


def _parsed(table: Table, column: int, rows: Array, decimal: str | None) -> list[float]:
    cells = table.columns[column].data[rows].tolist()
    mark = decimal or numerals.shown_mark(cells) or _implied_mark(table, column, rows)
    in_percent = cells[0].endswith("%")
    for row, cell in zip(rows.tolist(), cells, strict=True):
        if numerals.fits_mark(cell, mark) and cell.endswith("%") == in_percent:
            continue
        fault = f"{cell[:30]!r} is not a number", "Correct it."
        if numerals.is_number(cell):
            fault = f"{cell!r} is written unlike the numbers around it", "Use one form in a column."
        raise InputError(f"{table.place(row, column)}: {fault[0]}.", fault[1])
    return numerals.to_floats(cells, mark)


def _implied_mark(table: Table, column: int, rows: Array) -> str:
    """The decimal mark of a column in which every cell, like 1.234, can be read in two ways."""
    cells, separator = table.columns[column].data, table.separator
    marked = [row for row in rows if numerals.is_number(cells[row]) and {*cells[row]} & {*".,"}]
    if not marked:
        return "."
    cell, place = cells[marked[0]], table.place(marked[0], column)
    written, others = "." if "." in cell else ",", table.marks_shown
    if len(others) == 1 and (written in others or separator == "," or written == ","):
        return min(others)
    if written == "." and separator not in "\t;" and not others:
        return "."
    if others == {","} and len(marked) < len(rows):
        return ","  # Values on both sides of a thousand, as in 987 and 1.003.
    if not others and len(marked) == len(rows) and written == ("," if separator == ";" else "."):
        warn(f"{place}: {cell!r} was read as a decimal number, not as thousands.")
        return written
    raise InputError(
        f"{place}: {cell!r} could be a decimal number or thousands.",
        way_out("State the decimal mark, as in {}.", "decimal", "."),
    )
