"""Cut the text into statements. Dynare's end at a semicolon, and Matlab's with the line."""

import re
from bisect import bisect_right
from collections.abc import Callable, Container, Iterator
from itertools import accumulate
from typing import NamedTuple

from dsolve._support.errors import InputError
from dsolve.models._dynare.source import MOST_STATEMENTS, Line, Place, excerpt

_COMMENT = r"(?P<comment>(?://|%)[^\n]*|/\*.*?\*/)|(?P<unclosed>/\*)"
_GAP = re.compile(rf"[\s;]+|{_COMMENT}", re.DOTALL)
_IN_DYNARE = re.compile(rf"""{_COMMENT}|'[^']*'|"[^"\n]*"|\$[^$]*\$|(?P<end>;)""", re.DOTALL)
_TO_MATRIX_END = re.compile(rf"{_COMMENT}|(?P<end>(?<=\])\s*;)", re.DOTALL)
# After a name or a bracket, Matlab's apostrophe is a transpose and opens no string.
STRING = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*+'|"[^"\n]*\""""
_IN_MATLAB = re.compile(rf"{_COMMENT}|(?P<more>\.\.\.[^\n]*\n)|{STRING}|(?P<end>\n)", re.DOTALL)
_MATLAB_GAP = re.compile(r"[\s;]+|%\{[ \t]*\n.*?(?:\n[ \t]*%\}|\Z)|%[^\n]*", re.DOTALL)
_LINE_START = re.compile(r"[ \t]*(\w*)(?=.)", re.DOTALL)
_WORD = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")


class Statement(NamedTuple):
    """Text whose comments are blanked, so that an offset in it still tells the line."""

    text: str
    place_at: Callable[[int], Place]

    @property
    def place(self) -> Place:
        return self.place_at(0)

    @property
    def word(self) -> str:
        """The first, in lower case, since Dynare's keywords may have any."""
        found = _WORD.match(self.text)
        return found[0].lower() if found else ""

    def place_of(self, name: str) -> Place:
        found = re.search(rf"\b{re.escape(name)}\b", self.text)
        return self.place_at(found.start() if found else 0)

    def after(self, start: int) -> Statement:
        return self.part(start, len(self.text))

    def part(self, start: int, stop: int) -> Statement:
        text = self.text[start:stop]
        start += len(text) - len(text.lstrip())
        return Statement(text.strip(), lambda offset: self.place_at(start + offset))


class Item(NamedTuple):
    """`kind` is a keyword, or "parameter" for an assignment, or "matlab"."""

    kind: str
    statement: Statement
    body: tuple[Statement, ...] = ()
    fault: InputError | None = None  # It counts only if the run gets this far.


def statement_at(text: str, place: Place) -> Statement:
    return Statement(text, lambda _: place)


def split(whole: Statement, marks: str) -> list[Statement]:
    """The parts that any of `marks` sets apart, outside brackets and strings."""
    ends, depth = [-1], 0
    for match in re.finditer(rf"{STRING}|[][(){{}}{marks}]", whole.text):
        depth += (match[0] in ("(", "[", "{")) - (match[0] in (")", "]", "}"))
        if match[0] in marks and depth <= 0:
            ends.append(match.start())
    pairs = zip(ends, [*ends[1:], len(whole.text)], strict=True)
    return [whole.part(first + 1, last) for first, last in pairs]


class Scanner:
    def __init__(self, lines: list[Line]) -> None:
        self._text = "".join(line.text + "\n" for line in lines)
        self._starts = [0, *accumulate(len(line.text) + 1 for line in lines)][:-1]
        self._places, self._position = [line.place for line in lines], 0
        self._count = 0

    @property
    def place(self) -> Place:
        return self._place_at(self._position)

    @property
    def position(self) -> int:
        return self._position

    @property
    def is_over_limit(self) -> bool:
        return self._count > MOST_STATEMENTS

    def line_at(self, start: int) -> Statement:
        """Go back, and take the rest of that line whatever it holds."""
        self._position = self._text.index("\n", start) + 1
        return Statement(self._text[start : self._position], lambda _: self._place_at(start))

    def has_more(self) -> bool:
        """Move on to the next statement, if there is one."""
        while gap := _GAP.match(self._text, self._position):
            self._require_closed(gap)
            self._position = gap.end()
        return self._position < len(self._text)

    def next_word(self) -> str:
        found = _WORD.match(self._text, self._position)
        return found[0] if found else ""

    def looks_at(self, pattern: str) -> bool:
        return bool(re.compile(pattern, re.IGNORECASE).match(self._text, self._position))

    def statement(self) -> Statement:
        return self._until_end(_IN_DYNARE)

    def matrix_statement(self) -> Statement:
        """One whose square brackets hold semicolons."""
        return self._until_end(_TO_MATRIX_END)

    def matlab_line(self) -> Statement:
        return self._until_end(_IN_MATLAB)

    def matlab_statements(self, keywords: Container[str] = ()) -> list[Item]:
        """Those of one line, and of the lines that a matrix in it runs on to before any keyword."""
        first = line = self.matlab_line()
        texts, depth = [first.text], 0
        while True:
            marks = re.findall(rf"{STRING}|[][{{}}]", line.text)
            depth += sum((mark in ("[", "{")) - (mark in ("]", "}")) for mark in marks)
            ahead = _LINE_START.match(self._text, self._position)
            if depth <= 0 or not ahead or ahead[1].lower() in keywords:
                break
            texts.append((line := self.matlab_line()).text)
        parts = split(first._replace(text="\n".join(texts)), ";,")
        return [Item("matlab", part) for part in parts if part.text]

    def matlab_items(self) -> list[Item]:
        """All that is left, as Matlab."""
        items = []
        while self.has_more_matlab():
            items += self.matlab_statements()
        return items

    def has_more_matlab(self) -> bool:
        """Matlab has comments of several lines, which Dynare knows only in a verbatim block."""
        while gap := _MATLAB_GAP.match(self._text, self._position):
            self._position = gap.end()
        return self.has_more()

    def block(self, opening: Statement) -> Iterator[Statement]:
        """The statements up to ``end;``."""
        while self.has_more():
            statement = self.statement()
            if statement.text.strip().lower() == "end":
                return
            yield statement
        raise opening.place.error(f"this {opening.word} block has no 'end;'")

    def _until_end(self, pattern: re.Pattern[str]) -> Statement:
        start, pieces = self._position, []
        self._count += 1
        if self.is_over_limit:
            raise self.place.error(f"the file is over the limit of {MOST_STATEMENTS:,} statements")
        for match in pattern.finditer(self._text, start):
            self._require_closed(match)
            pieces.append(self._text[self._position : match.start()])
            self._position = match.end()
            if match.lastgroup == "end":
                break
            pieces.append(" " * len(match[0]) if match.lastgroup else match[0])
        else:
            raise self._place_at(start).error(
                f"the statement {excerpt(self._text[start : start + 200])} has no end",
                "Look for a missing semicolon.",
            )
        return Statement("".join(pieces), lambda offset: self._place_at(start + offset))

    def _require_closed(self, match: re.Match[str]) -> None:
        if match.lastgroup == "unclosed":
            raise self._place_at(match.start()).error("this comment has no */")

    def _place_at(self, position: int) -> Place:
        return self._places[bisect_right(self._starts, position) - 1]
