"""The look shared by the figures."""

from typing import Any

from matplotlib.figure import Figure

from dsolve import shocks

# The three grids of one discretizer share its colour, so they need their own markers and dashes.
_VARIANTS: dict[str, dict[str, Any]] = {
    "farmer-toda(grid=quantile)": {"marker": "x", "linestyle": (0, (1, 3))},
    "farmer-toda(grid=quadrature)": {"marker": "*", "linestyle": (0, (10, 2)), "markersize": 7},
}


def look(method: str) -> dict[str, Any]:
    """Keywords for `Axes.plot`."""
    base = {"linewidth": 1.3, "markersize": 4.5}
    return {**base, **shocks.plot_style(method), **_VARIANTS.get(method, {})}


def panels(title: str, rows: int, columns: int, **sharing: Any) -> tuple[Figure, Any]:
    """A figure and its (rows, columns) array of axes."""
    figure = Figure(figsize=(4 * columns, 3.2 * rows + 0.9), dpi=130, layout="constrained")
    figure.suptitle(title)
    axes = figure.subplots(rows, columns, squeeze=False, **sharing)
    for panel in axes.flat:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25)
    return figure, axes


def add_legend(figure: Figure) -> None:
    """One legend under all panels, from the first."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(
        handles, labels, loc="outside lower center", ncols=6, frameon=False, handlelength=3.2
    )
