"""One look for every figure, with no effect on the user's matplotlib settings."""

import io
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from dsolve.shocks._support.arrays import Array
from dsolve.shocks._support.errors import InputError
from dsolve.shocks._support.files import PathLike, atomic_write

_PANEL_INCHES = (4.2, 3.1)
_MARKERS = "osD^v<>PXph*"
_DASHES: tuple[Any, ...] = (
    (0, (5, 2)),
    (0, (1, 1.2)),
    (0, (6, 1.5, 1, 1.5)),
    (0, (3, 1.2)),
    (0, (4, 1.2, 1, 1.2, 1, 1.2)),
    (0, (9, 2)),
    (0, (2, 2.5)),
    (0, (8, 1.5, 3, 1.5)),
)
_SPARE_COLOURS = ("#332288", "#882255", "#117733", "#999933", "#44AA99", "#AA4499", "#661100")

# Colours that colour-blind readers can tell apart. In grey, the marker and the dash do that.
_FAMILIES = {
    "gauss-hermite": ("#000000", "", "-"),
    "tauchen": ("#D55E00", "s", _DASHES[0]),
    "tauchen-hussey": ("#E69F00", "v", _DASHES[4]),
    "adda-cooper": ("#777777", "X", _DASHES[6]),
    "rouwenhorst": ("#009E73", "^", _DASHES[1]),
    "mm0": ("#56B4E9", "<", _DASHES[7]),
    "gospodinov-lkhagvasuren": ("#0072B2", "o", _DASHES[2]),
    "farmer-toda": ("#CC79A7", "D", _DASHES[3]),
    "auto": ("#5D3A9B", "P", _DASHES[5]),
}
_ALIASES = {"mm": "gospodinov-lkhagvasuren", "maxent": "farmer-toda"}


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
    return figure, axes


def method_style(label: str) -> dict[str, Any]:
    """Keywords for `Axes.plot`: one fixed look for each family of discretizers."""
    words = label.lower().split("(")[0].replace(",", " ").split()
    family = _ALIASES.get(words[0], words[0]) if words else ""
    if family in _FAMILIES:
        colour, marker, dash = _FAMILIES[family]
    else:
        code = zlib.crc32(label.split("(")[0].encode())  # `hash` differs from run to run.
        colour = _SPARE_COLOURS[code % len(_SPARE_COLOURS)]
        marker, dash = _MARKERS[(code >> 8) % len(_MARKERS)], _DASHES[(code >> 16) % len(_DASHES)]
    return {"color": colour, "marker": marker, "linestyle": dash}


def method_styles(labels: Iterable[str]) -> dict[str, dict[str, Any]]:
    """The style of each label. Labels of one family share its colour, and differ otherwise."""
    styles = {label: method_style(label) for label in labels}
    markers = [style["marker"] for style in styles.values()]
    dashes = [style["linestyle"] for style in styles.values()]
    seen = []
    for style in styles.values():
        look = (style["marker"], style["linestyle"])
        if look in seen:
            style["marker"] = min(_MARKERS, key=markers.count)
            style["linestyle"] = min(_DASHES, key=dashes.count)
            markers.append(style["marker"])
            dashes.append(style["linestyle"])
        seen.append(look)
    return styles


def literal(text: object) -> str:
    """`text` as matplotlib must get it to draw it as typed."""
    escaped = str(text).replace("$", r"\$")
    # A legend skips labels that start with an underscore.
    return f" {escaped}" if escaped.startswith("_") else escaped


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write `figure` atomically, in the format of the path's suffix."""
    suffix = Path(path).suffix.lstrip(".").lower() or "png"
    if suffix not in figure.canvas.get_supported_filetypes():
        raise InputError(f"Cannot save a figure as .{suffix}. Use .png, .pdf or .svg.")
    with atomic_write(path) as temporary:
        figure.savefig(temporary, format=suffix, dpi=200)
