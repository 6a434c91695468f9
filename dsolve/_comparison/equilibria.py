"""For a model with markets: each case's prices, aggregates and inequality, and their figure."""

from collections.abc import Mapping
from contextlib import suppress

import pandas as pd
lazy from matplotlib.figure import Figure

from dsolve._solution.markets import prices_and_aggregates
from dsolve._solution.solution import Solution, economy_of
from dsolve._support.errors import ModelError

_MOST_PANELS = 4


def equilibrium_of(solution: Solution) -> dict[str, float]:
    """Nothing for a model with no markets. A state whose mean is not positive has no Gini."""
    found = prices_and_aggregates(economy_of(solution))
    for state in solution.model.state_names if found else ():
        with suppress(ModelError):
            found[f"gini({state})"] = solution.distribution(state).gini
    return found


def heading_of(column: str) -> str:
    if column.startswith("gini(") and column.endswith(")"):
        return f"Gini of {column[5:-1]}"
    return column.replace("_", " ")


def plot_equilibria(frame: pd.DataFrame, truth: Mapping[str, float], title: str) -> Figure:
    """Each measure against the size of the chain, or by case if there is only one size."""
    from dsolve._display.plotting import literal, new_figure
    from dsolve._display.styles import plot_styles

    measures, sizes = list(truth)[:_MOST_PANELS], pd.to_numeric(frame["n"], errors="coerce")
    is_by_size = sizes.nunique() > 1 and sizes.notna().all()
    is_by_size = is_by_size and not frame.duplicated(["discretizer", "n"]).any()
    size = (max(3.8 * len(measures), 6.5), 4.0 if is_by_size else 1.8 + 0.25 * len(frame))
    figure, (panels,) = new_figure(1, len(measures), size, sharey=not is_by_size)
    styles = plot_styles(frame["discretizer"].unique())
    true_look = {"color": "black", "linewidth": 1, "label": "benchmark"}
    for panel, measure in zip(panels, measures, strict=True):
        heading = literal(heading_of(measure))
        if is_by_size:
            panel.axhline(truth[measure], **true_look)
            for name, rows in frame.groupby("discretizer", sort=False):
                look = {**styles[name], "markerfacecolor": "white", "label": literal(name)}
                panel.plot(sizes[rows.index], rows[measure], **look)
            panel.set(xlabel="states for each shock", ylabel=heading, xticks=sizes.unique())
        else:
            panel.axvline(truth[measure], **true_look)
            panel.plot(frame[measure], range(len(frame)), "o", color="#0072B2")
            panel.set_yticks(range(len(frame)), [*map(literal, frame.index)])
            panel.set(xlabel=heading, ylim=(len(frame) - 0.5, -0.5))
            panel.locator_params(axis="x", nbins=3)
        panel.ticklabel_format(axis="y" if is_by_size else "x", useOffset=False)
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    figure.suptitle(literal(title), fontsize=11)
    return figure
