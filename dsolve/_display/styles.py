"""One colour, marker and dash for each discretizer, in every figure."""

import zlib
from collections.abc import Iterable
from typing import Any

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
_OF_ORDERS: tuple[dict[str, Any], ...] = (
    {"color": "#332288", "marker": "h", "linestyle": (0, (7, 2))},
    {"color": "#999933", "marker": "*", "linestyle": (0, (2, 1.5))},
)
_IN_TURN = ("#000000", "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", *_SPARE_COLOURS)
_ALIASES = {"mm": "gospodinov-lkhagvasuren", "maxent": "farmer-toda"}


def plot_style(label: str) -> dict[str, Any]:
    """Keywords for `Axes.plot`: the fixed look of a discretizer in dsolve's figures.

    Examples
    --------
    >>> from dsolve import shocks
    >>> shocks.plot_style("gauss-hermite")
    {'color': '#000000', 'marker': '', 'linestyle': '-'}
    """
    words = label.lower().split("(")[0].replace(",", " ").split()
    family = _ALIASES.get(words[0], words[0]) if words else ""
    if family in _FAMILIES:
        colour, marker, dash = _FAMILIES[family]
    else:
        code = zlib.crc32(label.split("(")[0].encode())  # `hash` differs from run to run.
        colour = _SPARE_COLOURS[code % len(_SPARE_COLOURS)]
        marker, dash = _MARKERS[(code >> 8) % len(_MARKERS)], _DASHES[(code >> 16) % len(_DASHES)]
    return {"color": colour, "marker": marker, "linestyle": dash}


def plot_styles(labels: Iterable[str]) -> dict[str, dict[str, Any]]:
    """The style of each label. Labels of one family share its colour, and differ otherwise."""
    styles = {label: plot_style(label) for label in labels}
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


def case_styles(cases: Iterable[str], reference: str) -> dict[str, dict[str, Any]]:
    """The same look for a case in every figure. Each order of perturbation has its own colour."""
    styles = plot_styles(case for case in cases if case != reference)
    for order, look in enumerate(_OF_ORDERS, 1):
        styles[f"perturbation(order={order})"] = look
    return {**styles, reference: {"color": "black", "marker": "", "linestyle": "-"}}


def distinct_styles(labels: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Different discretizers keep their own looks. Any other labels take the colours in turn."""
    styles = plot_styles(labels)
    colours = {style["color"] for style in styles.values()}
    if len(colours) == len(styles) > 1 and colours.isdisjoint(_SPARE_COLOURS):
        return styles
    return {
        label: {
            "color": _IN_TURN[turn % len(_IN_TURN)],
            "marker": _MARKERS[(turn - 1) % len(_MARKERS)] if turn else "",
            "linestyle": _DASHES[(turn - 1) % len(_DASHES)] if turn else "-",
        }
        for turn, label in enumerate(styles)
    }
