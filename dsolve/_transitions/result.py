"""The result of `dsolve.transition`."""

import html
from collections.abc import Sequence

import numpy as np
import pandas as pd
lazy from matplotlib.figure import Figure

from dsolve._display.tables import Table
from dsolve._support.arrays import listed
from dsolve._support.errors import InputError, require_known
from dsolve._support.files import PathLike
lazy from dsolve._display import plotting

_MOST_PANELS, _COLUMNS, _MOST_ROWS = 9, 3, 20
_ROUNDING = 1e-10  # A variable that moves by this share of its size stands still.
_VISIBLE = 0.01  # What is left of a move by the right edge of a figure.


class TransitionPath:
    """An economy's path under perfect foresight. `dsolve.transition` makes one.

    Attributes
    ----------
    frame : DataFrame
        Every variable by period, with the fields that change.
    initial_steady_state, final_steady_state : dict or None
        The same variables before the changes, and once they have worked through. Either is None
        if the economy has no such steady state.

    Examples
    --------
    >>> import dsolve
    >>> path = dsolve.transition(dsolve.models.BrockMirman(), {"beta": 0.9})
    >>> print(round(path.initial_steady_state["k"], 4), round(path.final_steady_state["k"], 4))
    0.1866 0.1633
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        steady_states: tuple[dict[str, float] | None, dict[str, float] | None],
        name: str,
        residual: float,
        of_interest: Sequence[str],
    ) -> None:
        self.frame = frame
        self.initial_steady_state, self.final_steady_state = steady_states
        self._name, self._residual, self._of_interest = name, residual, of_interest

    def plot(
        self,
        path: PathLike | None = None,
        *,
        variables: str | Sequence[str] | None = None,
    ) -> Figure:
        """Draw each variable beside its steady states, for as long as any of them visibly moves.

        Parameters
        ----------
        path : str or Path, optional
            Where to save the figure, as PNG, PDF or SVG.
        variables : str or sequence of str, optional
            By default what was changed and then the others that move, nine at most.
        """
        names = self._moving()[:_MOST_PANELS] if variables is None else listed(variables)
        require_known("variable", names, list(self.frame))
        if not names:
            raise InputError("variables is empty.", "Name at least one, or leave it out.")
        frame = self.frame[list(dict.fromkeys(names))]
        gaps = (frame - frame.iloc[-1]).abs()
        is_moving = (gaps > _VISIBLE * gaps.max() + _ROUNDING * frame.abs().max()).any(axis=1)
        frame = frame.iloc[: 10 + np.flatnonzero(is_moving).max(initial=0)]
        rows = -(-frame.shape[1] // _COLUMNS)
        columns = -(-frame.shape[1] // rows)
        size = (max(3.1 * columns, 6.0), 2.2 * rows + 1)
        figure, axes = plotting.new_figure(rows, columns, size=size)
        levels = (
            ("initial steady state", self.initial_steady_state, "0.45", ":"),
            ("final steady state", self.final_steady_state, "#D55E00", "--"),
        )
        for place, (panel, name) in enumerate(zip(axes.flat, frame, strict=False)):
            panel.plot(frame[name], color="#0072B2", linewidth=1.5, zorder=3, label="path")
            for label, level, colour, dash in levels:
                if level:
                    panel.axhline(level[name], color=colour, ls=dash, linewidth=1, label=label)
            panel.set_title(plotting.literal(name), fontsize=10)
            panel.set_xlabel("period" * (place + columns >= frame.shape[1]))
            panel.ticklabel_format(axis="y", useOffset=False)
            panel.locator_params(axis="y", nbins=5)
            panel.locator_params(axis="x", nbins=5, integer=True)
        for panel in axes.flat[frame.shape[1] :]:
            panel.remove()
        lines = axes[0, 0].get_lines()
        figure.legend(handles=lines, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
        figure.suptitle(plotting.literal(f"{self._name} under perfect foresight"), fontsize=11)
        return plotting.finished(figure, path)

    def _moving(self) -> list[str]:
        """In the order of interest. If nothing moves, they are all."""
        ends = [level for level in (self.initial_steady_state, self.final_steady_state) if level]
        values = pd.concat([self.frame, pd.DataFrame(ends)])
        moves = values.max() - values.min() > _ROUNDING * values.abs().max()
        names = list(dict.fromkeys(self._of_interest))
        return [name for name in names if moves[name]] or names

    def __repr__(self) -> str:
        periods = len(self.frame)
        dates = sorted({0, min(1, periods - 1), min(10, periods - 1), periods - 1})
        columns = {
            "initial": self.initial_steady_state,
            **{f"period {date}": self.frame.iloc[date] for date in dates},
            "final": self.final_steady_state,
        }
        names = list(self.frame) if self.frame.shape[1] <= _MOST_ROWS else self._moving()
        table = pd.DataFrame(
            {k: v for k, v in columns.items() if v is not None}, names[:_MOST_ROWS]
        )
        notes = f"The equations hold to {self._residual:.0e} of their size."
        if more := self.frame.shape[1] - len(table):
            notes += f" The frame has {more:,} more variable(s)."
        title = f"{self._name} under perfect foresight, for {periods:,} period(s)"
        return str(Table(table, title, notes, dict.fromkeys(table, ".5g")))

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"
