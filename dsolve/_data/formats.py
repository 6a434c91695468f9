"""From a file of any format to its table. The contents tell the format, and not the name."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pandas as pd
lazy import xlrd

from dsolve._data.delimited import Row, read_rows
from dsolve._data.frames import cell_text, table_of_frame
from dsolve._data.layout import find_table, split_tables
from dsolve._data.numerals import is_number
from dsolve._data.selection import Selection
from dsolve._data.table import Table, name_key, some_of, way_out
from dsolve._support.errors import InputError, unknown_name, warn
from dsolve._support.files import PathLike

LARGEST_FILE_BYTES = 50_000_000

_ZIP, _XLS, _STATA, _GZIP = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"<stata_dta>", b"\x1f\x8b"
_OLD_STATA = re.compile(rb"[\x66-\x73][\x01\x02]\x01")
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^<>]*?\br="([A-Z]{1,3})(\d{1,9})"[^<>/]*>')
_FEWEST_NUMBERS = 8  # A sheet with fewer holds notes.


def table_of_file(path: PathLike, selection: Selection, names: Sequence[str]) -> Table:
    """`names` can only settle a doubtful code page."""
    content, source, sheet = _content(path), str(path), selection.sheet
    if content.startswith(_STATA) or _OLD_STATA.match(content):
        _table_number(sheet, 1, source)
        return replace(table_of_frame(_stata(content, source), source), axes=("row", "column"))
    if content.startswith((_ZIP, _XLS)):
        name, rows = _sheet(_workbook(content, source), sheet, source)
        source, sheet, separator = f"{source}, sheet {name!r}", None, ","
        other_way = "Copy another to a sheet of its own to read it."
    else:
        rows, separator = read_rows(content, source, [*names, *selection.units], selection.encoding)
        other_way = way_out("Pick one by its number, as in {}.", "sheet", 2)
    tables = split_tables(rows)
    if sheet is None and len(tables) > 1:
        warn(
            f"{source} holds {len(tables)} tables, and the first was read, up to row "
            f"{tables[0][-1].number}.",
            other_way,
        )
    return find_table(tables[_table_number(sheet, len(tables), source)], source, separator)


def _table_number(sheet: str | int | None, count: int, source: str) -> int:
    if sheet is not None and str(sheet) not in map(str, range(1, count + 1)):
        raise InputError(f"{source} has {count} table(s), counted from 1, and no sheet {sheet!r}.")
    return 0 if sheet is None else int(sheet) - 1


def _content(path: PathLike) -> bytes:
    try:
        with Path(path).expanduser().open("rb") as file:
            content = file.read(LARGEST_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.", "Check the path.") from None
    _require_size(len(content), str(path))
    if content.startswith(_GZIP):
        raise InputError(f"{path} is an archive.", "Unpack it.")
    return content


def _require_size(size: int, what: str) -> None:
    if size > LARGEST_FILE_BYTES:
        raise InputError(
            f"{what} is larger than the limit of {LARGEST_FILE_BYTES / 1e6:.0f} MB.",
            "Keep only the columns you need, or load it in Python and pass a DataFrame.",
        )


@contextmanager
def _reading(source: str, kind: str) -> Iterator[None]:
    """The libraries raise errors of every class on a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and labels, which do not matter here.
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{source} is damaged, or is not {kind}.", "Save it as CSV.") from error


def _stata(content: bytes, source: str) -> pd.DataFrame:
    with _reading(source, "a Stata file"):
        frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    # Stata's default type is single precision, in which 5.09 is 5.0900002.
    for name in frame.select_dtypes("float32"):
        frame[name] = frame[name].to_numpy().astype(str).astype(float)
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))


def _workbook(content: bytes, source: str) -> dict[str, list[Row]]:
    is_old = content.startswith(_XLS)
    options = {"logfile": io.StringIO()} if is_old else {}  # xlrd would print its remarks.
    with _reading(source, "a workbook that opens with no password"):
        if is_old:
            book = xlrd.open_workbook(file_contents=content, ragged_rows=True, **options)
            area = sum(sheet.nrows * sheet.ncols for sheet in book.sheets())
        else:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                parts = archive.infolist()
                _require_size(sum(part.file_size for part in parts), f"{source}, unpacked,")
                area = sum(_area(archive.read(part)) for part in parts)
        # One far cell is a small file, but pandas fills the rectangle up to it.
        _require_size(4 * area, f"{source}, with the blanks between its cells,")
        engine = "xlrd" if is_old else "openpyxl"
        with pd.ExcelFile(io.BytesIO(content), engine, engine_kwargs=options) as workbook:
            sheets = workbook.parse(None, header=None, dtype=object, na_filter=False)
    return {name: _rows(frame) for name, frame in sheets.items()}


def _area(xml: bytes) -> int:
    width, height = 0, 0
    for match in _FILLED_CELL.finditer(xml):
        column = sum((letter - 64) * 26**place for place, letter in enumerate(match[1][::-1]))
        width, height = max(width, column), max(height, int(match[2]))
    return width * height


def _rows(sheet: pd.DataFrame) -> list[Row]:
    lines = ([cell_text(value) for value in line] for line in sheet.to_numpy())
    return [Row(number, cells) for number, cells in enumerate(lines, 1) if any(cells)]


def _sheet(
    sheets: dict[str, list[Row]], wanted: str | int | None, source: str
) -> tuple[str, list[Row]]:
    """The sheet with this name or number, or else the only one that holds data."""
    names = list(sheets)
    numbers = {name: sum(is_number(c) for row in sheets[name] for c in row.cells) for name in names}
    filled = [name for name in names if numbers[name] >= _FEWEST_NUMBERS]
    if wanted is not None:
        found = [name for name in names if name == wanted]
        found = found or [name for name in names if name_key(name) == name_key(str(wanted))]
        found = found or [name for place, name in enumerate(names, 1) if str(place) == str(wanted)]
        if not found:
            raise unknown_name("sheet", wanted, filled or names, f"{source}: ")
        return found[0], sheets[found[0]]
    if len(filled) > 1:
        raise InputError(
            f"{source} has data on the sheets {some_of(filled)}.",
            way_out("Pick one, as in {}.", "sheet", filled[0]),
        )
    name = max(names, key=numbers.__getitem__, default="")
    return name, sheets.get(name, [])
