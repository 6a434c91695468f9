"""The impulse responses of a comparison, by method."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dsolve._analysis.moments import STD_ERROR
from dsolve._comparison.figure import case_styles
from dsolve._display.plotting import literal, new_figure
from dsolve._solution.solution import Solution
from dsolve._solvers import uses_the_law
from dsolve._support.errors import InputError
from dsolve.shocks._internal import LawView

_MOST_SHOCKS, _MOST_VARIABLES = 4, 4
_ROUNDING = 1e-10  # A response this small beside the largest is none.


def response_frame(benchmark: Solution, solutions: Mapping[str, Solution]) -> pd.DataFrame:
    """Every variable by case, shock and period: the benchmark, and one case of each other method.

    Where only discretizers differ, it has them all.
    """
    model = benchmark.model
    impact = LawView(model.law).impact() if model.law else ()
    shocks = [name for name, row in zip(model.shock_names, impact, strict=False) if row.any()]
    if not shocks:
        raise InputError(f"{type(model).__name__} has no shocks to respond to.")
    cases, seen = {}, {benchmark.method}
    for label, solution in solutions.items():
        if uses_the_law(solution.method) or solution.method not in seen:
            cases[label] = solution
        seen.add(solution.method)
    cases = {f"global ({benchmark.process.label})": benchmark, **(cases or solutions)}
    frames = {
        (label, shock): solution.impulse_response(shock)
        for label, solution in cases.items()
        for shock in shocks
    }
    return pd.concat(frames, names=["case", "shock"])


def plot_responses(frame: pd.DataFrame, preferred: Sequence[str], title: str) -> Figure:
    """Rows for the first shocks, and columns for the first variables that move."""
    cases, shocks = (list(frame.index.unique(level)) for level in ("case", "shock"))
    sizes = frame.abs().max()
    others = (name for name in frame if name not in shocks and not name.endswith(STD_ERROR))
    names = [n for n in dict.fromkeys([*preferred, *others]) if sizes[n] > _ROUNDING * sizes.max()]
    shocks, names = shocks[:_MOST_SHOCKS], (names or shocks)[:_MOST_VARIABLES]
    size = (max(3.1 * len(names), 7.2), 2.4 * len(shocks) + 0.8 + 0.22 * -(-len(cases) // 3))
    figure, axes = new_figure(len(shocks), len(names), size=size, sharex=True)
    styles = case_styles(cases, cases[0])
    for (row, column), panel in np.ndenumerate(axes):
        shock, name = shocks[row], names[column]
        panel.axhline(0, color="0.6", linewidth=0.6)
        for order, case in enumerate(cases):
            curve = frame[name].xs(case).xs(shock)
            curve = curve.where(curve.abs() > _ROUNDING * sizes[name], 0.0)
            # Staggered markers keep curves that coincide apart.
            marks = {"markevery": (3 * order % 8, 8), "markersize": 4.5, "markerfacecolor": "white"}
            panel.plot(curve, label=literal(case), linewidth=1.3, **styles[case], **marks)
        panel.set_title(literal(f"{name}, after {shock}"), fontsize=10)
        panel.locator_params(axis="y", nbins=5)
    for panel in axes[-1]:
        panel.set_xlabel("period")
    handles, labels = axes[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    figure.suptitle(literal(f"{title}: responses to one sd, in each variable's units"), fontsize=11)
    return figure
