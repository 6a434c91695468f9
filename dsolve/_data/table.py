"""The form that all data take before they are checked, whether from a file or from Python."""

import re
import shlex
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from dsolve._data.dates import is_date
from dsolve._data.numerals import is_missing, is_number, shown_mark
from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, Remedy, Spellings, unknown_name

Kind = Enum("Kind", "NUMBERS DATES TEXT EMPTY")
CELLS_SAMPLED = 500
TURNED = ("column", "row")  # The axes of a table whose periods ran across.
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
    grouped: str = ""  # The full heading, if each word above heads the blanks on its right too.

    @classmethod
    def of_dates(cls, stamps: Sequence[str]) -> Column:
        return cls("date", ("date",), "date", text_array(stamps), Kind.DATES)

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
        names += [name for c in self.columns for name in (c.full_heading, *c.heading, c.grouped)]
        return list(dict.fromkeys(filter(None, names)))

    @cached_property
    def _places_by_name(self) -> list[dict[str, list[int]]]:
        """From the strictest way to match a name to the loosest. The first two are exact."""
        ways: list[dict[str, list[int]]] = [{} for _ in range(6)]
        for place, c in enumerate(self.columns):
            exact = [set(), set()] if c.is_index else [{c.name}, {c.full_heading}]
            loose = ([c.name], [c.full_heading], c.heading, [c.grouped])
            for way, keys in zip(ways, exact + [set(map(name_key, x)) for x in loose], strict=True):
                for key in keys:
                    way.setdefault(key, []).append(place)
        return ways

    def matches(self, name: Any) -> list[int]:
        """The columns with this name, or failing that with it anywhere in their heading."""
        keys = [str(name)] * 2 + [name_key(str(name))] * 4
        ways = zip(self._places_by_name, keys, strict=True)
        return next((way[key] for way, key in ways if key in way), [])

    def position(self, name: Any) -> int:
        """Of the one column that matches."""
        found = self.matches(name)
        if len(found) > 1:
            raise self.named_twice(str(name), found)
        if not found:
            raise unknown_name(self.axes[1], name, self.choices(), place=f"{self.source}: ")
        return found[0]

    def choices(self, places: Iterable[int] | None = None) -> list[str]:
        """For a message, names that each pick one of these columns, or else one of numbers."""
        if places is None:
            columns = enumerate(self.columns)
            places = (place for place, c in columns if c.kind == Kind.NUMBERS and not c.is_index)
        listed = []
        for place in places:
            column = self.columns[place]
            names = (column.title, column.full_heading, column.grouped)
            listed += [name for name in names if name and self.matches(name) == [place]][:1]
        return listed

    def named_twice(self, name: str, found: Sequence[int]) -> InputError:
        headings = self.choices(found)
        return InputError(
            f"{self.source} has more than one {self.axes[1]} named {name!r}.",
            f"Give the full heading: {some_of(headings)}." if headings else "Rename one.",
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


def filled_down(cells: Iterable[str]) -> list[str]:
    """A label may be written only on the first of its rows."""
    return list(accumulate(cells, lambda above, cell: cell or above, initial=""))[1:]


def number_text(value: float) -> str:
    """A float as a cell that has one reading: 1.234 could be thousands, but 1.2340 cannot."""
    text = repr(value).removesuffix(".0")
    return f"{text}0" if text[-4:-3] == "." and text[-3:].isdigit() else text


def some_of(names: Sequence[str]) -> str:
    shown, more = map(repr, names[:_MOST_LISTED]), len(names) - _MOST_LISTED
    return ", ".join(shown) + (f" and {more:,} more" if more > 0 else "")


def way_out(text: str, option: str, example: object) -> Remedy:
    """Advice whose `{}` is an option of the reader, as Python or a command spells it."""
    words = example if isinstance(example, list) else [str(example)]
    flag = " ".join(f"--{option} {shlex.quote(word)}" for word in words)
    spelled = Spellings(f"dsolve.read_series(..., {option}={example!r})", flag)
    return Remedy(text.format(f"{{{option}}}"), **{option: spelled})
