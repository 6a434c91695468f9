"""A table of results that prints well in a terminal, a notebook and a paper."""

import html
import textwrap
from collections.abc import Hashable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from dsolve._display import latex
from dsolve._support.files import PathLike, write_csv, write_text

_WIDTH = 80
_GAP = "  "
_WIDEST_LABELS = 48
_MOST_ROWS_SHOWN = 200


class Table:
    """A DataFrame with a title and notes, for reading and for export.

    Parameters
    ----------
    frame : DataFrame
        The numbers. They are rounded only for display.
    title, notes : str
        Text above and below the table.
    formats : mapping, optional
        A format specification, such as ``".2e"``, for any column.

    Examples
    --------
    >>> import pandas as pd
    >>> from dsolve import Table
    >>> table = Table(pd.DataFrame({"sd": [0.01234, 0.5]}, ["c", "y"]), formats={"sd": ".3f"})
    >>> print(table)
          sd
    c  0.012
    y  0.500
    >>> float(table.loc["c", "sd"])
    0.01234
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        title: str = "",
        notes: str = "",
        formats: Mapping[Any, str] | None = None,
    ) -> None:
        self.frame = frame
        self.title = title
        self.notes = notes
        self.formats = dict(formats or {})

    def __getitem__(self, key: Any) -> Any:
        return self.frame[key]

    def __iter__(self) -> Any:
        return iter(self.frame)

    @property
    def loc(self) -> Any:
        """Select by label, as in `DataFrame.loc`."""
        return self.frame.loc

    def to_csv(self, path: PathLike) -> None:
        """Write the numbers at full precision."""
        write_csv(self.frame, path, index=self._has_labels)

    def to_latex(self, path: PathLike | None = None) -> str:
        """The table as LaTeX that needs no package, also written to `path` if one is given."""
        labels, columns = self._cells(self.frame)
        rows = [
            " & ".join(latex.cell(cell) for cell in row) + r" \\"
            for row in zip(*labels, *columns, strict=True)
        ]
        head = self.frame.columns.nlevels
        lines = [r"\begin{table}", r"\centering"]
        if self.title:
            lines.append(rf"\caption{{{latex.escaped(' '.join(self.title.split()))}}}")
        lines.append(rf"\begin{{tabular}}{{{'l' * len(labels)}{'r' * len(columns)}}}")
        lines += [r"\hline", *rows[:head], r"\hline", *rows[head:], r"\hline", r"\end{tabular}"]
        if self.notes:
            lines.append(rf"\par\smallskip{{\footnotesize {latex.escaped(self.notes)}\par}}")
        text = "\n".join([*lines, r"\end{table}", ""])
        if path is not None:
            write_text(text, path)
        return text

    def __repr__(self) -> str:
        labels, columns = self._cells(self.frame.iloc[:_MOST_ROWS_SHOWN])
        head = self.frame.columns.nlevels
        room = max(_WIDEST_LABELS // max(len(labels), 1), 1)
        if sum(_width(label) + len(_GAP) for label in labels) > _WIDEST_LABELS:
            labels = [[_folded(cell, room) for cell in label] for label in labels]
        room = _WIDTH - sum(_width(label) + len(_GAP) for label in labels)
        columns = [[_folded(cell, room) for cell in column] for column in columns]
        if len(_blocks(columns, room)) > 1:
            narrow = [_with_folded_header(column, head) for column in columns]
            if len(_blocks(narrow, room)) < len(_blocks(columns, room)):
                columns = narrow
        is_prose = [
            dtype.kind not in "biufc" and any(len(cell) > 20 for cell in column[head:])
            for dtype, column in zip(self.frame.dtypes, columns, strict=True)
        ]
        body = "\n\n".join(
            _laid_out(
                labels + [columns[i] for i in block],
                [True] * len(labels) + [is_prose[i] for i in block],
                head,
            )
            for block in _blocks(columns, room)
        )
        parts = (_filled(self.title), body, _filled(self._rows_left_out), _filled(self.notes))
        return "\n\n".join(part for part in parts if part)

    def _repr_html_(self) -> str:
        labels, columns = self._cells(self.frame.iloc[:_MOST_ROWS_SHOWN])
        head = self.frame.columns.nlevels
        rows = []
        for number, row in enumerate(zip(*labels, *columns, strict=True)):
            tags = ["th" if number < head or i < len(labels) else "td" for i in range(len(row))]
            cells = (f"<{tag}>{_html(cell)}</{tag}>" for tag, cell in zip(tags, row, strict=True))
            rows.append(f"<tr>{''.join(cells)}</tr>")
        caption = f"<caption>{_html(self.title)}</caption>" if self.title else ""
        notes = "".join(
            f"<p><small>{_html(text)}</small></p>"
            for text in (self._rows_left_out, self.notes)
            if text
        )
        return (
            f"<div><table>{caption}<thead>{''.join(rows[:head])}</thead>"
            f"<tbody>{''.join(rows[head:])}</tbody></table>{notes}</div>"
        )

    @property
    def _has_labels(self) -> bool:
        index = self.frame.index
        return not isinstance(index, pd.RangeIndex) or index.name is not None

    @property
    def _rows_left_out(self) -> str:
        hidden = len(self.frame) - _MOST_ROWS_SHOWN
        return f"... and {hidden:,} more rows in .frame" if hidden > 0 else ""

    def _cells(self, frame: pd.DataFrame) -> tuple[list[list[str]], list[list[str]]]:
        """The columns of row labels and of values, as text, each led by its header."""
        head = frame.columns.nlevels
        labels = [
            [""] * (head - 1) + [_text(name)] + level
            for name, level in zip(frame.index.names, _sparse(frame.index), strict=True)
        ]
        columns = []
        for position, name in enumerate(frame.columns):
            header = name if head > 1 else (name,)
            values = frame.iloc[:, position].tolist()
            spec = self._format_of(name)
            columns.append([_text(part) for part in header] + [_text(v, spec) for v in values])
        return labels if self._has_labels else [], columns

    def _format_of(self, name: Hashable) -> str | None:
        keys = (name, *reversed(name)) if isinstance(name, tuple) else (name,)
        return next((self.formats[key] for key in keys if key in self.formats), None)


def _text(value: Any, spec: str | None = None) -> str:
    if value is None or value is pd.NA or (isinstance(value, Real) and value != value):
        return ""
    if isinstance(value, bool | np.bool_) or not isinstance(value, Real | complex):
        # Control characters in a label must not reach the terminal.
        return "".join(symbol if symbol.isprintable() else " " for symbol in str(value))
    if spec is None:
        return str(value) if isinstance(value, Integral) else format(value, ".6g")
    # A column of counts turns to floats as soon as one is missing.
    return format(value, spec if isinstance(value, Integral) else spec.replace("d", ".0f"))


def _sparse(index: pd.Index) -> list[list[str]]:
    """Each level's labels, blank where an outer label repeats the row above."""
    rows = [row if index.nlevels > 1 else (row,) for row in index]
    return [
        [
            ""
            if number and level < index.nlevels - 1 and row[: level + 1] == above[: level + 1]
            else _text(row[level])
            for number, (row, above) in enumerate(zip(rows, rows[:1] + rows, strict=False))
        ]
        for level in range(index.nlevels)
    ]


def _width(column: list[str]) -> int:
    return max(len(line) for cell in column for line in cell.split("\n"))


def _folded(cell: str, width: int) -> str:
    return cell if len(cell) <= width else textwrap.fill(cell, max(width, 1))


def _with_folded_header(column: list[str], head: int) -> list[str]:
    words = [word for cell in column[:head] for word in cell.split()]
    width = _width([*column[head:], *words, " "])
    return [_folded(cell, width) for cell in column[:head]] + column[head:]


def _blocks(columns: list[list[str]], room: int) -> list[list[int]]:
    blocks: list[list[int]] = [[]]
    used = 0
    for position, column in enumerate(columns):
        if blocks[-1] and used + _width(column) > room:
            blocks.append([])
            used = 0
        blocks[-1].append(position)
        used += _width(column) + len(_GAP)
    return blocks


def _laid_out(columns: list[list[str]], flush_left: list[bool], head: int) -> str:
    widths = [_width(column) for column in columns]
    lines = []
    for number, row in enumerate(zip(*columns, strict=True)):
        cells = [cell.split("\n") for cell in row]
        height = max(map(len, cells))
        # Headers sit on the numbers, and the other cells hang from the top.
        padded = [
            [""] * (height - len(cell)) + cell if number < head else cell + [""] * height
            for cell in cells
        ]
        for line in range(height):
            pieces = (
                cell[line].ljust(width) if left else cell[line].rjust(width)
                for cell, width, left in zip(padded, widths, flush_left, strict=True)
            )
            lines.append(_GAP.join(pieces).rstrip())
    return "\n".join(lines)


def _filled(text: str) -> str:
    return "\n".join(textwrap.fill(_text(line), _WIDTH) for line in text.splitlines())


def _html(text: str) -> str:
    # In its own element a dollar sign cannot pair with another one to start MathJax.
    return html.escape(text).replace("$", "<span>$</span>").replace("\n", "<br>")
