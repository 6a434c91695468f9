"""Find the table in a file: its header, its body, and what each column holds."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from dsolve._data.dates import is_date
from dsolve._data.delimited import Row
from dsolve._data.numerals import is_missing, is_number
from dsolve._support.errors import InputError, warn
from dsolve._support.files import PathLike

_ROWS_SAMPLED = 500
_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|mean|average|gesamt)\b", re.IGNORECASE)
_HOLDS_A_DECIMAL = re.compile(
    r"(^|[\s~<>$€£])[-+]?\d+[.,]\d|^#[A-Z/0]+[!?]$|^[-+]?inf(inity)?$", re.I
)


@dataclass(frozen=True)
class Layout:
    """A table's column names and body, and the positions of its numbers and its written dates."""

    path: PathLike
    names: list[str]
    body: list[Row]
    numeric: list[int]
    dated: list[int]

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.body]

    def title(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def place(self, row: Row, column: int) -> str:
        name = repr(self.names[column]) if self.names[column] else column + 1
        return f"{self.path}, row {row.number}, column {name}"


def name_key(name: str) -> str:
    """A column name without its case and spacing."""
    return re.sub(r"[\s_\-]+", "", unicodedata.normalize("NFKC", name).casefold())


def find_layout(rows: list[Row], path: PathLike, wanted: Sequence[str]) -> Layout:
    """Set the table apart from the titles above it and the notes below it."""
    sample = rows[:: max(len(rows) // _ROWS_SAMPLED, 1)]
    first_number = next((row.number for row in rows if any(map(is_number, row.cells))), None)
    if first_number is None:
        raise InputError(f"{path} holds no rows of numbers.", "Check that it is the right file.")
    numeric, dated = _column_kinds([row for row in sample if row.number >= first_number] or rows)
    if not numeric:
        raise InputError(f"{path} has no column of plain numbers.", "Remove units and other text.")
    header, start = _header(rows, numeric, dated, wanted)
    end = len(rows)
    while end > start and _is_footer(rows[end - 1], numeric, dated, path):
        end -= 1
    body = [row for row in rows[start:end] if not row[0].startswith("# ")]
    if not body:
        raise InputError(f"{path} has no rows of numbers below its header.")
    numeric, dated = _column_kinds(body, numeric)
    width = max(len(header.cells) if header else 0, max(numeric + dated, default=0) + 1)
    names = [" ".join(header[column].split()) if header else "" for column in range(width)]
    if header and {len(row.cells) for row in body} == {len(header.cells) + 1} and body[0].cells[-1]:
        names = _with_row_names(names, body)
    width_of_header = max(len(header.cells), _last_named(names)) if header else width
    for row in body:
        if any(row.cells[width_of_header:]):
            raise InputError(
                f"{path}, row {row.number}, column {width_of_header + 1}: the row has more cells "
                "than the table has columns.",
                "With decimal commas, separate columns by semicolons.",
            )
    return Layout(path, names, body, numeric, dated)


def _last_named(names: list[str]) -> int:
    return max((column + 1 for column, name in enumerate(names) if name), default=0)


def _with_row_names(names: list[str], body: list[Row]) -> list[str]:
    """R writes no header for its row names, which are counts or dates."""
    labels = [row[0] for row in body]
    counts = [str(count) for count in range(1, len(body) + 1)]
    return ["", *names[:-1]] if labels == counts or all(map(is_date, labels)) else names


def _column_kinds(rows: list[Row], known: Sequence[int] = ()) -> tuple[list[int], list[int]]:
    """The columns that hold mostly numbers, and those that hold mostly dates."""
    numeric, dated = [], []
    for column in range(max(len(row.cells) for row in rows)):
        cells = [cell for row in rows if not is_missing(cell := row[column])]
        cells = cells[:: max(len(cells) // _ROWS_SAMPLED, 1)]
        is_stray = column not in known and 2 * sum(len(r.cells) > column for r in rows) < len(rows)
        if not cells or is_stray:
            continue
        if 2 * sum(map(is_number, cells)) >= len(cells):
            numeric.append(column)
        elif 2 * sum(map(is_date, cells)) >= len(cells):
            dated.append(column)
    return numeric, dated


def _header(
    rows: list[Row], numeric: list[int], dated: list[int], wanted: Sequence[str]
) -> tuple[Row | None, int]:
    """The row of names, if there is one, and the position of the first row of data."""

    def values(row: Row) -> int:
        return sum(is_number(row[c]) for c in numeric) + sum(is_date(row[c]) for c in dated)

    def is_words(row: Row) -> bool:
        return values(row) == 0 and any(not is_missing(row[column]) for column in numeric)

    counts = [values(row) for row in rows[:_ROWS_SAMPLED]]
    full = counts.index(max(counts))
    above = [position for position in range(full) if is_words(rows[position])]
    if not above:
        # Names such as 1, 5 and 10 for maturities show only by the word over the dates.
        if full and dated and rows[full - 1][dated[0]] and not is_date(rows[full - 1][dated[0]]):
            return rows[full - 1], full
        return None, 0
    last = above[-1]
    if last - 1 in above and all(_HOLDS_A_DECIMAL.search(rows[last][c]) for c in numeric):
        last -= 1  # That is a spoilt row of data.
    keys = {name_key(name) for name in wanted}

    def merit(position: int) -> tuple[int, int, int]:
        names = {name_key(cell) for cell in rows[position].cells if cell and cell[0] not in "(["}
        return len(names & keys), len(names), position

    # Units and group names also stand next to the header.
    first = last
    while first - 1 in above and rows[first - 1].number + 1 == rows[first].number:
        first -= 1
    header = rows[max(range(first, last + 1), key=merit)]
    return Row(header.number, [header[0].lstrip("# "), *header.cells[1:]]), last + 1


def _is_footer(row: Row, numeric: list[int], dated: list[int], path: PathLike) -> bool:
    if any(_SUMMARY.match(cell) for cell in row.cells[:1] + [row[column] for column in dated]):
        warn(f"{path}, row {row.number}: left out, since it is a summary and not a period.")
        return True
    if any(is_number(cell) or is_date(cell) for cell in row.cells):
        return False
    texts = [cell for cell in row.cells if not is_missing(cell)]
    return bool(texts) and not _HOLDS_A_DECIMAL.search(texts[0][:12])
