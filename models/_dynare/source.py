"""A file's lines, each with its place, and the limits on what is read."""

import re
from pathlib import Path
from typing import NamedTuple

from dsolve._support.errors import InputError, unknown_name

MOST_BYTES = 2_000_000  # Of a file, and of the text that its macros expand to.
MOST_DEPTH = 100  # Of operations within one another. Derivatives recurse this far, twice over.
MOST_OPERATIONS = 100_000  # Distinct ones, in one expression.
MOST_MACRO_DEPTH = 30  # Of directives, includes and macro functions within one another.
MOST_MACRO_STEPS = 500_000
MOST_MATLAB_STEPS = 500_000
MOST_MAT_BYTES = 50_000_000
MOST_VARIABLES = 2000  # The linear solution takes time in the cube of this.
MOST_STATEMENTS = 30_000
MOST_ITEMS = 100_000  # Of a Matlab array, and of the periods of a path.
MOST_PERIODS = 200  # Of a lead or a lag.


class Unsupported(Exception):
    """Matlab code cannot be run. The argument says why, and the caller adds the line."""


class Place(NamedTuple):
    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}"

    def error(self, cause: str, remedy: str = "") -> InputError:
        return InputError(f"{self}: {cause}.", remedy)

    def too_large(self, cause: object) -> InputError:
        return self.error(str(cause), "Split it with further variables.")

    def unknown(self, kind: str, name: str, known: list[str]) -> InputError:
        return (
            unknown_name(kind, name, known, f"{self}: ")
            if known
            else self.error(f"the {kind} {name!r} is unknown", "Declare it first.")
        )


class Line(NamedTuple):
    text: str
    place: Place


def read_lines(path: Path) -> list[Line]:
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    with path.open("rb") as file:
        data = file.read(MOST_BYTES + 1)
    if len(data) > MOST_BYTES:
        raise Place(path.name, 1).error(f"the file is over the limit of {MOST_BYTES:,} bytes")
    # str.splitlines would also break at letters that Latin-1 text may hold.
    texts = re.split(r"\r*\n|\r", _decoded(data).rstrip("\x1a"))
    lines = [Line(text, Place(path.name, number)) for number, text in enumerate(texts, 1)]
    for text, place in lines:
        if "\0" in text:
            raise place.error("this is not text", "Save the file as UTF-8.")
    return lines


def _decoded(data: bytes) -> str:
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return data.decode("utf-16", errors="replace")
    data = data.removeprefix(b"\xef\xbb\xbf")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("latin-1")


def excerpt(text: str) -> str:
    """The start of a statement, for a message of one line."""
    words = " ".join(text.split())
    return repr(words if len(words) <= 50 else words[:47] + "...")
