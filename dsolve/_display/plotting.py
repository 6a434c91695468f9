"""One look for every figure, with no effect on the user's matplotlib settings."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from dsolve._support.arrays import Array
from dsolve._support.errors import InputError
from dsolve._support.files import PathLike, atomic_write

_PANEL_INCHES = (4.2, 3.1)


class _NotebookFigure(Figure):
    """A figure that pyplot does not track, and that a notebook shows all the same."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=110)
        return picture.getvalue()


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] | None = None, **sharing: Any
) -> tuple[Figure, Array]:
    """A figure of `size` inches and its axes, always as an array (rows, columns).

    `sharing` takes `sharex` and `sharey`.
    """
    size = size or (_PANEL_INCHES[0] * columns, _PANEL_INCHES[1] * rows + 0.4)
    figure = _NotebookFigure(figsize=size, layout="constrained", facecolor="white")
    axes = np.asarray(figure.subplots(rows, columns, squeeze=False, **sharing))
    for panel in axes.flat:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="0.9", linewidth=0.6)
        panel.set_axisbelow(True)
        panel.tick_params(labelsize=9, length=3)
        panel.ticklabel_format(axis="x", scilimits=(-3, 4))  # Longer labels would collide.
    return figure, axes


def literal(text: object) -> str:
    """`text` as matplotlib must get it to draw it as typed."""
    escaped = str(text).replace("$", r"\$")
    # A legend skips labels that start with an underscore.
    return f" {escaped}" if escaped.startswith("_") else escaped


def finished(figure: Figure, path: PathLike | None) -> Figure:
    """The figure, saved first if there is a `path`."""
    if path is not None:
        save_figure(figure, path)
    return figure


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write `figure` atomically, in the format of the path's suffix."""
    suffix = Path(path).suffix.lstrip(".").lower() or "png"
    if suffix not in figure.canvas.get_supported_filetypes():
        raise InputError(f"Cannot save a figure as .{suffix}.", "Use .png, .pdf or .svg.")
    with atomic_write(path) as temporary:
        figure.savefig(temporary, format=suffix, dpi=200)
