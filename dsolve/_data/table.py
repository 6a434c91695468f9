"""The form that all data take before they are checked, whether from a file or from Python."""

import re
import shlex
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np

from dsolve._data.dates import is_date
from dsolve._data.numerals import is_missing, is_number, shown_mark
from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, Remedy, Spellings, unknown_name

Kind = Enum("Kind", "NUMBERS DATES TEXT EMPTY")
CELLS_SAMPLED = 500
_MOST_LISTED = 12


@dataclass(frozen=True)
class Column:
    """`data` holds floats, or text as it was written."""

    name: str  # What a user who asks for this word most likely means.
    heading: tuple[str, ...]  # All that stands above the column.
    title: str  # What the series is called if nobody asks for it by name.
    data: Array
    kind: Kind
    is_index: bool = False

    @property
    def is_text(self) -> bool:
        return self.data.dtype == object

    @property
    def full_heading(self) -> str:
        return " ".join(self.heading) or self.title

    def cells(self) -> list[str]:
        return self.data.tolist() if self.is_text else list(map(number_text, self.data.tolist()))


@dataclass(frozen=True)
class Table:
    """`places` are the rows' numbers in a file, or their labels in a frame."""

    source: str
    columns: list[Column]
    places: Array
    separator: str = ","
    # What messages call a period's place and a series' place.
    axes: tuple[str, str] = ("row", "column")

    @cached_property
    def marks_shown(self) -> set[str]:
        """The decimal marks that any column of written numbers leaves no doubt about."""
        written = (c.cells() for c in self.columns if c.is_text and c.kind == Kind.NUMBERS)
        return set(filter(None, map(shown_mark, written)))

    def take(self, rows: Array | slice) -> Table:
        columns = [replace(column, data=column.data[rows]) for column in self.columns]
        return replace(self, columns=columns, places=self.places[rows])

    def place(self, row: int, column: int) -> str:
        title = self.columns[column].title
        name = repr(title) if self.columns[column].heading else title.removeprefix("column ")
        return f"{self.source}, {self.axes[0]} {self.places[row]}, {self.axes[1]} {name}"

    def names(self) -> list[str]:
        """Every word or full heading by which a column can be asked for."""
        names = [column.name for column in self.columns]
        names += [name for c in self.columns for name in (c.full_heading, *c.heading)]
        return list(dict.fromkeys(filter(None, names)))

    def position(self, name: Any) -> int:
        """Of the one column with this name, or failing that with it anywhere in its heading."""
        key = name_key(str(name))
        for fits in (
            lambda column: column.name == str(name) and not column.is_index,
            lambda column: name_key(column.name) == key,
            lambda column: name_key(column.full_heading) == key,
            lambda column: key in map(name_key, column.heading),
        ):
            found = [place for place, column in enumerate(self.columns) if fits(column)]
            if len(found) == 1:
                return found[0]
            if found:
                raise self.named_twice(str(name), found)
        titles = [column.title for column in self.columns if not column.is_index]
        raise unknown_name(self.axes[1], name, titles, place=f"{self.source}: ")

    def named_twice(self, name: str, found: Sequence[int]) -> InputError:
        headings = list(dict.fromkeys(self.columns[place].full_heading for place in found))
        return InputError(
            f"{self.source} has more than one {self.axes[1]} named {name!r}.",
            f"Give the full heading: {some_of(headings)}." if headings[1:] else "Rename one.",
        )


def name_key(name: str) -> str:
    """A name without its case, spacing and final full stop."""
    return re.sub(r"[\s_\-]+", "", unicodedata.normalize("NFKC", name).casefold()).rstrip(".")


def kind_of(cells: Iterable[str]) -> Kind:
    """What most cells hold. Years may stand among dates, and they look like numbers."""
    cells = list(cells)
    for step in (max(len(cells) // CELLS_SAMPLED, 1), 1):  # A short series may hide from a sample.
        if filled := [cell for cell in cells[::step] if not is_missing(cell)]:
            break
    if not filled:
        return Kind.EMPTY
    numbers = sum(map(is_number, filled))
    dates = sum(map(is_date, filled)) if numbers < len(filled) else 0
    if 2 * (numbers + dates) < len(filled):
        return Kind.TEXT
    return Kind.DATES if 3 * dates > numbers else Kind.NUMBERS


def text_array(cells: Sequence[str]) -> Array:
    return np.array(cells, dtype=object)


def number_text(value: float) -> str:
    """A float as a cell that has one reading: 1.234 could be thousands, but 1.2340 cannot."""
    text = repr(value).removesuffix(".0")
    return f"{text}0" if text[-4:-3] == "." and text[-3:].isdigit() else text


def some_of(names: Sequence[str]) -> str:
    shown, more = (repr(name[:80]) for name in names[:_MOST_LISTED]), len(names) - _MOST_LISTED
    return ", ".join(shown) + (f" and {more:,} more" if more > 0 else "")


def way_out(text: str, option: str, example: object) -> Remedy:
    """Advice whose `{}` is an option of the reader, as Python or a command spells it."""
    words = example if isinstance(example, list) else [str(example)]
    flag = " ".join(f"--{option} {shlex.quote(word)}" for word in words)
    spelled = Spellings(f"dsolve.read_series(..., {option}={example!r})", flag)
    return Remedy(text.format(f"{{{option}}}"), **{option: spelled})
