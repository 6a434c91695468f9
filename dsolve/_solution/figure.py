"""The figure of a decision rule."""

import numpy as np
from matplotlib.figure import Figure

from dsolve._analysis.rule_curves import along_shock, rule_name, shown
from dsolve._display.plotting import finished, literal, new_figure
from dsolve._numerics.positions import center_of
from dsolve._solution.economy import Economy
from dsolve._support.errors import unknown_name
from dsolve._support.files import PathLike
from dsolve._support.threads import using_workers
from dsolve.shocks import plot_style

_ABOVE = {"loc": "lower center", "bbox_to_anchor": (0.5, 1)}


def plot_rule(economy: Economy, variable: str | None, path: PathLike | None) -> Figure:
    """One variable against the state, at three levels of one shock, and against each shock."""
    rule, model = economy.rule, economy.rule.equations.model
    states = model.state_names
    variable, shocks = variable or rule_name(rule), model.shock_names
    known = along_shock(rule, 0, rule.anchor)
    if variable not in known:
        raise unknown_name("variable", variable, known)
    figure, axes = new_figure(1, len(states) + len(shocks))
    style = {**plot_style(rule.process.label), "marker": ""}
    for state in states:
        k = np.linspace(*_usual_range(economy), 200)
        for sds, dash in ((2, "--"), (0, "-"), (-2, ":")):
            point = center_of(rule.process).copy()
            point[0] += sds * np.sqrt(model.law.stationary_cov[0, 0])
            where = np.tile(point, (len(k), 1))
            values = rule.variables(k, rule.next_state(k, where), where)[variable]
            label = literal(f"{shocks[0]} = {point[0]:.3g}")
            axes[0, 0].plot(k, values, **{**style, "linestyle": dash}, label=label)
        axes[0, 0].set_xlabel(literal(state))
        axes[0, 0].legend(ncols=3, frameon=False, fontsize=8, columnspacing=1, **_ABOVE)
    for index, (panel, shock) in enumerate(zip(axes[0, len(states) :], shocks, strict=True)):
        curve = along_shock(rule, index, rule.anchor)
        panel.plot(curve[shock], curve[variable], **{**style, "linestyle": "-"})
        held = "".join(f", at {state} = {shown(rule, rule.anchor)}" for state in states)
        panel.set_xlabel(literal(shock + held))
    for panel in axes[0]:
        panel.set_ylabel(literal(variable))
        panel.locator_params(axis="x", nbins=6)
    title = f"{type(model).__name__}: {rule.process.label}, {economy.method}"
    figure.suptitle(literal(title), fontsize=11)
    return finished(figure, path)


def _usual_range(economy: Economy) -> tuple[float, float]:
    with using_workers(None):
        grid, mass = economy.lottery.grid, economy.lottery.stationary.sum(axis=0)
    low, high = grid[np.searchsorted(mass.cumsum(), [1e-4, 1 - 1e-4])]
    return (low, high) if low < high else (economy.rule.grid[0], economy.rule.grid[-1])
