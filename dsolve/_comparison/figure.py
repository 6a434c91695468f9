"""The figure of a comparison."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dsolve._display.plotting import literal, new_figure
from dsolve._display.styles import case_styles, plot_styles

_SMALLEST_ERROR = 1e-16


def plot_comparison(
    policies: pd.DataFrame,
    variable: str,
    reference: str,
    error_label: str,
    title: str,
    volatility: Mapping[str, Any] | None,
) -> Figure:
    """Policies against each variable, and their errors below (after Gospodinov and Lkhagvasuren).

    With several sizes of grid, `volatility` adds a panel of its error against the size.
    """
    shocks, cases = (list(dict.fromkeys(policies[name])) for name in ("shock", "case"))
    columns = len(shocks) + (volatility is not None)
    legend_rows = -(-len(cases) // 3)
    size = (max(4.4 * columns, 7.2), 6.2 + 0.22 * legend_rows)
    figure, axes = new_figure(2, columns, size=size)
    styles = case_styles(cases, reference)
    for (levels, errors), shock in zip(axes.T, shocks, strict=False):
        for order, case in enumerate(cases):
            curve = policies[(policies["shock"] == shock) & (policies["case"] == case)]
            # Staggered markers keep curves that coincide apart.
            marks = {"markevery": (2 * order % 16, 16), "markersize": 4.5, "linewidth": 1.2}
            look = {**styles[case], **marks, "markerfacecolor": "white"}
            levels.plot(curve["at"], curve["rule"], label=literal(case), **look)
            if case != reference:
                errors.semilogy(
                    curve["at"], np.maximum(curve["error"].abs(), _SMALLEST_ERROR), **look
                )
        _trim_troughs(errors, policies[policies["case"] != reference])
        for panel in (levels, errors):
            panel.locator_params(axis="x", nbins=5)
        levels.set(xlabel=literal(shock), ylabel=literal(variable))
        errors.set(xlabel=literal(shock), ylabel=literal(error_label))
    if volatility is not None:
        _plot_volatility(axes[:, -1], volatility)
    handles, labels = axes[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    figure.suptitle(literal(title), fontsize=11)
    return figure


def _trim_troughs(panel: Any, policies: pd.DataFrame) -> None:
    """An error that changes sign dips without limit, and would squash the other curves."""
    size = np.maximum(policies["error"].abs(), _SMALLEST_ERROR)
    panel.set_ylim(size.groupby(policies["case"]).quantile(0.2).min() / 5, size.max() * 3)


def _plot_volatility(panels: Any, by_measure: Mapping[str, Any]) -> None:
    for panel, (measure, table) in zip(panels, by_measure.items(), strict=True):
        styles = plot_styles(table.columns)
        for label in table.columns:
            panel.plot(table.index, 100 * table[label], **styles[label], markerfacecolor="white")
        panel.axhline(0, color="black", linewidth=1)
        panel.set(
            xlabel="states for each shock", ylabel=literal(f"{measure}, %"), xticks=table.index
        )
