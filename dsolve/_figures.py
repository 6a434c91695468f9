"""Figures of decision rules."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dsolve._analysis.rule_curves import along_shock, rule_name, shown
from dsolve._numerics.positions import center_of
from dsolve.shocks._support.errors import unknown_name
from dsolve.shocks._support.plotting import literal, new_figure
from dsolve.shocks._support.styles import plot_style, plot_styles

if TYPE_CHECKING:
    from dsolve._solution import Solution

_SMALLEST_ERROR = 1e-16


def plot_rule(solution: "Solution", variable: str | None) -> Figure:
    """One variable against the state, at three levels of one shock, and against each shock."""
    rule, law = solution._rule, solution.model.law
    variable, shocks = variable or rule_name(rule), solution.model.shock_names
    known = along_shock(rule, 0, rule.anchor)
    if variable not in known:
        raise unknown_name("variable", variable, known)
    figure, axes = new_figure(1, len(solution.domain) + len(shocks))
    style = {**plot_style(solution.process.label), "marker": ""}
    for state in solution.domain:
        k = np.linspace(*_usual_range(solution, state), 200)
        for sds, dash in ((2, "--"), (0, "-"), (-2, ":")):
            point = center_of(solution.process).copy()
            point[0] += sds * np.sqrt(law.stationary_cov[0, 0])
            where = np.tile(point, (len(k), 1))
            values = rule.variables(k, rule.next_state(k, where), where)[variable]
            label = literal(f"{shocks[0]} = {point[0]:.3g}")
            axes[0, 0].plot(k, values, **{**style, "linestyle": dash}, label=label)
        axes[0, 0].set_xlabel(literal(state))
        axes[0, 0].legend(
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            ncols=3,
            frameon=False,
            fontsize=8,
            columnspacing=1,
        )
    for index, (panel, shock) in enumerate(
        zip(axes[0, len(solution.domain) :], shocks, strict=True)
    ):
        curve = along_shock(rule, index, rule.anchor)
        panel.plot(curve[shock], curve[variable], **{**style, "linestyle": "-"})
        held = "".join(f", at {state} = {shown(rule, rule.anchor)}" for state in solution.domain)
        panel.set_xlabel(literal(shock + held))
    for panel in axes[0]:
        panel.set_ylabel(literal(variable))
        panel.locator_params(axis="x", nbins=6)
    title = f"{type(solution.model).__name__}: {solution.process.label}, {solution.method}"
    figure.suptitle(literal(title), fontsize=11)
    return figure


def _usual_range(solution: "Solution", state: str) -> tuple[float, float]:
    mass = solution.stationary_distribution().groupby(state)["probability"].sum()
    low, high = mass.index[np.searchsorted(mass.cumsum().to_numpy(), [1e-4, 1 - 1e-4])]
    return (low, high) if low < high else solution.domain[state]


def plot_comparison(
    policies: pd.DataFrame,
    variable: str,
    reference: str,
    error_label: str,
    title: str,
    volatility: Mapping[str, Any] | None,
) -> Figure:
    """Rules against each shock, and their errors below (after Gospodinov and Lkhagvasuren).

    With several sizes of grid, `volatility` adds a panel of its error against the size.
    """
    shocks, cases = (list(dict.fromkeys(policies[name])) for name in ("shock", "case"))
    columns = len(shocks) + (volatility is not None)
    legend_rows = -(-len(cases) // 3)
    size = (max(4.4 * columns, 7.2), 6.2 + 0.22 * legend_rows)
    figure, axes = new_figure(2, columns, size=size)
    styles = plot_styles(case for case in cases if case != reference)
    styles[reference] = {"color": "black", "marker": "", "linestyle": "-"}
    for (rules, errors), shock in zip(axes.T, shocks, strict=False):
        for order, case in enumerate(cases):
            curve = policies[(policies["shock"] == shock) & (policies["case"] == case)]
            # Staggered markers keep curves that coincide apart.
            marks = {"markevery": (2 * order % 16, 16), "markersize": 4.5, "linewidth": 1.2}
            look = {**styles[case], **marks, "markerfacecolor": "white"}
            rules.plot(curve["at"], curve["rule"], label=literal(case), **look)
            if case != reference:
                errors.semilogy(
                    curve["at"], np.maximum(curve["error"].abs(), _SMALLEST_ERROR), **look
                )
        _trim_troughs(errors, policies[policies["case"] != reference])
        rules.set(xlabel=literal(shock), ylabel=literal(variable))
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
        panel.set(xlabel="points a shock", ylabel=literal(f"{measure}, %"), xticks=table.index)
