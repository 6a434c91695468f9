"""Find the table among a file's rows, from the file alone: its headings and its body."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from dsolve._data.across import table_across
from dsolve._data.clock import is_time_name
from dsolve._data.dates import is_date
from dsolve._data.delimited import Row, is_value
from dsolve._data.numerals import is_missing, is_number
from dsolve._data.table import CELLS_SAMPLED, Column, Kind, Table, kind_of, name_key, text_array
from dsolve._support.errors import InputError, warn

_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|mean|average|gesamt)\b", re.IGNORECASE)
_HOLDS_A_DECIMAL = re.compile(
    r"(^|[\s~<>$€£])[-+]?\d+[.,]\d|^#[A-Z/0]+[!?]$|^[-+]?inf(inity)?$", re.I
)
# Fewer rows of numbers are details of the export. So are a few more, if words label them.
_SHORTEST_TABLE, _LONGEST_PREAMBLE = 5, 20


def split_tables(rows: list[Row]) -> list[list[Row]]:
    """A table ends where a blank line is followed by new headings and more numbers."""
    if not rows or rows[-1].number - rows[0].number < len(rows):  # No line is blank.
        return [rows]
    starts, labels, words = [0], list[str](), list[int]()
    for place, row in enumerate(rows):
        if not any(map(is_value, row.cells)):
            if words or (place and row.number > rows[place - 1].number + 1):
                words.append(place)
            continue
        has_headings = any(not is_missing(cell) for at in words for cell in rows[at].cells[1:])
        if has_headings and len(row.cells) > 1 and _is_table(labels):
            starts.append(words[0])
            labels = []
        words = []
        if len(labels) < _LONGEST_PREAMBLE:
            labels.append(row[0])
    if not _is_table(labels) and starts[1:]:
        starts.pop()
    return [rows[first:last] for first, last in pairwise([*starts, len(rows)])]


def _is_table(labels: list[str]) -> bool:
    return len(labels) == _LONGEST_PREAMBLE or sum(map(is_value, labels)) >= _SHORTEST_TABLE


def find_table(rows: list[Row], source: str, separator: str) -> Table:
    """Set the table apart from the titles above it and the notes below it."""
    first_number = next((row.number for row in rows if any(map(is_number, row.cells))), None)
    if first_number is None:
        raise InputError(f"{source} holds no rows of numbers.", "Check that it is the right file.")
    widths = [len(row.cells) for row in rows]
    if max(widths) * len(rows) > 10 * sum(widths) + 1_000_000:
        raise InputError(
            f"{source}, row {rows[np.argmax(widths)].number}: this is far longer than the others.",
            "Remove it.",
        )
    if turned := table_across(rows, source, separator):
        return turned
    sample = rows[:: max(len(rows) // CELLS_SAMPLED, 1)]
    sample = [row for row in sample if row.number >= first_number] or rows
    usual_width = sorted(len(row.cells) for row in sample)[len(sample) // 2]
    kinds = [kind_of(row[column] for row in sample) for column in range(usual_width)]
    numeric = [column for column, kind in enumerate(kinds) if kind == Kind.NUMBERS]
    dated = [column for column, kind in enumerate(kinds) if kind == Kind.DATES]
    if not numeric:
        raise InputError(f"{source} has no column of plain numbers.", "Remove units and words.")
    header, start = _header(rows, numeric, dated)
    end = len(rows)
    while end > start and _is_footer(rows[end - 1], dated, source):
        end -= 1
    body = [row for row in rows[start:end] if not row[0].startswith("# ")]
    if not body:
        raise InputError(f"{source} has no rows of numbers below its header.")
    header = [_with_row_names(row, body) for row in header]
    width = max(len(row.cells) for row in header) if header else max(numeric + dated) + 1
    for row in body:
        if any(row.cells[width:]) and (not dated or is_value(row[dated[0]])):
            raise InputError(
                f"{source}, row {row.number}, column {width + 1}: the row has more cells than the "
                "table has columns.",
                "With decimal commas, separate columns by semicolons.",
            )
    grouped = _with_groups(header, numeric)
    # A blank may be no more than that. It is part of a merged cell if two headings would be alike.
    if _count_headings(grouped, numeric) > _count_headings(header, numeric):
        header = grouped
    names, titles = _rows_of_names(header, numeric, dated)
    columns = []
    for column in range(width):
        cells, unnamed = [row[column] for row in body], f"column {column + 1}"
        heading, group = _heading(header, column), " ".join(_heading(grouped, column))
        name, title = (" ".join(row[column].split()) for row in (names, titles))
        title = title or " ".join(heading) or unnamed
        data = text_array(cells)
        columns.append(Column(name, heading, title, data, kind_of(cells), grouped=group))
    return Table(source, columns, np.array([row.number for row in body]), separator)


def _heading(header: list[Row], column: int) -> tuple[str, ...]:
    return tuple(" ".join(row[column].split()) for row in header if row[column])


def _count_headings(header: list[Row], columns: list[int]) -> int:
    return len({_heading(header, column) for column in columns})


def _with_groups(header: list[Row], numeric: list[int]) -> list[Row]:
    """The headings, with each group's name over all its columns, as a merged cell shows it."""
    filled: list[Row] = []
    for level, row in enumerate(header):
        below = [_heading(header[level + 1 :], column) for column in range(max(numeric) + 1)]
        first = next((c for c in numeric if row[c] and below[c]), len(below))
        cells = [row[column] for column in range(max(len(row.cells), len(below)))]
        # If the same names also stand left of the first group, its name may be centred over it.
        if not {below[c] for c in numeric if c < first} & (set(below[first:]) - {()}):
            for c in range(first + 1, len(below)):
                if not cells[c] and below[c] and all(up[c] == up[c - 1] for up in filled):
                    cells[c] = cells[c - 1]
        filled.append(Row(row.number, cells))
    return filled


def _with_row_names(header: Row, body: list[Row]) -> Row:
    """R writes no heading for its row names, which are counts or dates."""
    if not body[0].cells[-1] or any(len(row.cells) != len(header.cells) + 1 for row in body):
        return header
    labels = [row[0] for row in body]
    counts = [str(count) for count in range(1, len(body) + 1)]
    is_shifted = labels == counts or all(map(is_date, labels))
    return Row(header.number, ["", *header.cells]) if is_shifted else header


def _names_the_dates(row: Row, numeric: list[int], dated: list[int]) -> bool:
    """Whether a word such as Date stands over the dates, and names stand over the rest."""
    if not any(is_time_name(row[column]) for column in dated or numeric[:1]):
        return False
    named = sum(bool(row[column]) and not is_date(row[column]) for column in numeric)
    return 2 * named > len(numeric)


def _header(rows: list[Row], numeric: list[int], dated: list[int]) -> tuple[list[Row], int]:
    """The rows of headings, and the position of the first row of data."""

    def values(row: Row) -> int:
        if _names_the_dates(row, numeric, dated):  # The other names may be maturities: 1, 5, 10.
            return 0
        return sum(is_number(row[c]) for c in numeric) + sum(is_value(row[c]) for c in dated)

    counts = [values(row) for row in rows[:CELLS_SAMPLED]]
    full = counts.index(max(counts))
    is_words = [
        counts[place] == 0 and any(not is_missing(rows[place][column]) for column in numeric)
        for place in range(full)
    ]
    if not any(is_words):
        if full and dated and rows[full - 1][dated[0]] and not is_value(rows[full - 1][dated[0]]):
            return [rows[full - 1]], full
        return [], 0
    last = max(place for place in range(full) if is_words[place])
    if last and is_words[last - 1] and all(_HOLDS_A_DECIMAL.search(rows[last][c]) for c in numeric):
        last -= 1  # That is a spoilt row of data.
    header = [rows[last]]
    for place in reversed(range(last)):
        # Until the row of names is found, a detail such as "Decimals, 2" may come between.
        is_open = bool(dated) and not any(_names_the_dates(row, numeric, dated) for row in header)
        if rows[place].number + 1 < rows[place + 1].number or not (is_words[place] or is_open):
            break
        if is_words[place]:
            header.insert(0, rows[place])
    return [Row(row.number, [row[0].lstrip("# "), *row.cells[1:]]) for row in header], last + 1


def _rows_of_names(header: Sequence[Row], numeric: list[int], dated: list[int]) -> tuple[Row, Row]:
    """The row whose words come first when a column is asked for, and the row of titles."""
    if not header:
        return Row(0, []), Row(0, [])
    for row in reversed(header):
        if _names_the_dates(row, numeric, dated):
            return row, row

    def variety(row: Row) -> int:
        return len({name_key(cell) for cell in row.cells if cell and cell[0] not in "(["})

    # Units and notes also stand in a header. Beside dates they follow the names.
    titles = max(header if dated else header[::-1], key=variety)
    return next((row for row in reversed(header) if variety(row)), titles), titles


def _is_footer(row: Row, dated: list[int], source: str) -> bool:
    if any(_SUMMARY.match(cell) for cell in row.cells[:1] + [row[column] for column in dated]):
        warn(f"{source}, row {row.number}: left out, since it is a summary and not a period.")
        return True
    if any(map(is_value, row.cells)):
        return False
    texts = [cell for cell in row.cells if not is_missing(cell)]
    return bool(texts) and not _HOLDS_A_DECIMAL.search(texts[0][:12])
