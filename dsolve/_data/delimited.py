"""From the bytes of a text file to rows of cells."""

import codecs
import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass

from dsolve._data.dates import is_date
from dsolve._data.numerals import is_number, tidy
from dsolve._support.errors import InputError
from dsolve._support.memory import require_memory

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1259), 932, 936, 949, 950)]
_ONE_COLUMN = "\x1f"
_LINES_SAMPLED = 300
_BYTES_A_LINE, _BYTES_A_CELL = 200.0, 100.0


@dataclass(frozen=True, slots=True)
class Row:
    """The cells of one line, and that line's number in the file."""

    number: int
    cells: list[str]

    def __getitem__(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def read_rows(
    content: bytes, path: str, names: Sequence[str], encoding: str | None
) -> tuple[list[Row], str]:
    """The rows that are not blank, and their separator. `names` settle a doubtful code page."""
    lines = re.split(r"\r\n|\r|\n", _decoded(content, path, names, encoding))
    cells = len(lines) + max(map(content.count, b",;\t|"))
    size = _BYTES_A_LINE * len(lines) + _BYTES_A_CELL * cells
    require_memory(size, f"Reading {path}", "Keep only the rows and columns that you need.")
    # Code fences are blanked, not dropped, so that rows keep their numbers.
    lines = ["" if line.startswith("```") else line for line in lines]
    if declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE):
        lines[0], separator = "", declared[1]
    else:
        separator = _separator([line for line in lines if line.strip()], path)
    try:
        return _split(lines, separator), separator
    except csv.Error:
        cause = f"{path} has a quotation mark that is never closed, or a huge cell."
        raise InputError(cause, "Remove it.") from None


def _decoded(content: bytes, path: str, names: Sequence[str], encoding: str | None) -> str:
    encoding = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    start = content[:4000]
    if encoding is None and start.count(0) > len(start) / 4:
        encoding = "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}.", "Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError:
        if encoding is not None:
            raise InputError(f"{path} is not valid {encoding}.", "Save it as UTF-8.") from None
        # Digits are the same in every code page, so a wrong guess can only garble a name.
        page = max(
            _CODE_PAGES,
            key=lambda page: sum(
                name.casefold() in start.decode(page, "replace").casefold()
                or name.encode(page, "replace") in content
                for name in names
            ),
        )
        text = content.decode(page, "replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file.", "Save the data as CSV.")
    return text.lstrip("\ufeff")


def _separator(lines: list[str], path: str) -> str:
    """The separator that leaves the most text in cells that are numbers or dates."""
    sample = lines[:_LINES_SAMPLED]

    def legible(separator: str) -> int:
        try:
            rows = _split(sample, separator)
        except csv.Error:
            return -1
        return sum(len(cell) for row in rows for cell in row.cells if is_value(cell))

    present = [mark for mark in "\t;|," if 2 * sum(mark in line for line in sample) >= len(sample)]
    candidates = [*present, _ONE_COLUMN]
    if present in ([], [","]) and 2 * sum(len(line.split()) > 1 for line in sample) > len(sample):
        candidates.append(" ")
    best = max(candidates, key=legible)
    if best == _ONE_COLUMN and "," in present:
        # 1,5 is one number or two. The header tells which.
        first = next((row for row, line in enumerate(sample) if is_number(tidy(line))), 0)
        if first == 0:
            raise InputError(
                f"{path}, row 1, column 1: {sample[0].strip()[:30]!r} could be one number or "
                "several.",
                "Add a row of column names.",
            )
        return "," if "," in re.sub(r'"[^"]*"', "", sample[first - 1]) else best
    return best


def is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _split(lines: list[str], separator: str) -> list[Row]:
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows, number = [], 1
    for raw in reader:
        cells = [tidy(cell) for cell in raw]
        if reader.line_num == len(lines) > number + 1 and "\n" in raw[-1].strip():
            raise csv.Error  # An open quotation mark has swallowed the rest of the file.
        # A lone "" is how CSV writes a missing value in a file of one column.
        if any(cells) or lines[number - 1].strip() == '""':
            rows.append(Row(number, cells))
        number = reader.line_num + 1
    return rows
