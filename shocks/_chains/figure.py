"""A chain drawn against its law."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from scipy.special import ndtri

from dsolve._display.plotting import finished, literal, new_figure
from dsolve._display.styles import plot_style
from dsolve._support.arrays import Array, generator
from dsolve._support.files import PathLike
from dsolve.shocks._chains.finite import FiniteChain, chain_title
from dsolve.shocks._chains.statistics import shown_variables, variable_names
from dsolve.shocks._laws.base import Law

_LEVELS = np.linspace(0.0005, 0.9995, 400)
_MOST_MARKERS = 1500
_LAW_STYLE = {"color": "black", "linewidth": 1.0}


def chain_figure(chain: FiniteChain, names: Sequence[str] | None, path: PathLike | None) -> Figure:
    """A row for each variable: its distribution, its expected change and its conditional sd."""
    law, weights, dimension = chain.law, chain.stationary, chain.states.shape[1]
    names, shown = variable_names(law, dimension, names), shown_variables(law, dimension)
    figure, axes = new_figure(shown, 3, size=(11, 2.9 * shown + 0.9))
    style = plot_style(chain.label)
    likeliest = np.argsort(-weights, kind="stable")[:_MOST_MARKERS]
    areas = 6 + 70 * weights[likeliest] / weights.max()
    deviations = chain._deviations[likeliest]
    mean, variance = (moment[likeliest] for moment in chain._row_moments())
    quantiles = None if law is None else _quantiles(law)

    for variable, (distribution, drift, risk) in enumerate(axes):
        name, values = literal(names[variable]), chain.states[:, variable]
        order = np.argsort(values)
        steps = np.r_[values[order[0]], values[order]], np.r_[0, np.cumsum(weights[order])]
        distribution.step(*steps, where="post", color=style["color"], linewidth=1.8)
        distribution.set(xlabel=name, ylabel="stationary cdf")
        drift.set(xlabel=name, ylabel=f"expected change in {name}")
        risk.set(xlabel=name, ylabel=f"conditional sd of next {name}")

        x, marks = values[likeliest], {"marker": style["marker"], "color": style["color"]}
        for panel, y in ((drift, mean - deviations), (risk, np.sqrt(variance))):
            panel.scatter(x, y[:, variable], areas, alpha=0.6, lw=0, label="chain", **marks)
        if law is not None and quantiles is not None:
            distribution.plot(quantiles[:, variable], _LEVELS, **_LAW_STYLE)
            true_mean, true_variance = law._conditional_moments(deviations)
            along = np.argsort(x)
            # With other variables in the state, the law's value is no function of this one.
            look = {"marker": "+", "linestyle": "", "markersize": 3.5} if dimension > 1 else {}
            for panel, y in ((drift, true_mean - deviations), (risk, np.sqrt(true_variance))):
                panel.plot(x[along], y[along, variable], label="law", **_LAW_STYLE, **look)
        risk.set_ylim(0, 1.2 * risk.dataLim.y1 or 1)

    handles, labels = axes[0, 1].get_legend_handles_labels()
    labels[0] = "chain (larger marks are likelier states)"
    figure.legend(handles, labels, loc="outside lower center", ncols=2, frameon=False)
    figure.suptitle(literal(f"{chain_title(chain)}: {len(weights):,} states"), fontsize=11)
    return finished(figure, path)


def _quantiles(law: Law) -> Array:
    """Stationary quantiles (levels, variables): exact if normal, and otherwise simulated."""
    if law._as_gaussian() is not None:
        sd = np.sqrt(law.stationary_cov.diagonal())
        return law.stationary_mean + ndtri(_LEVELS)[:, None] * sd
    paths = law._paths(generator(0).random((200, 2500, law._draws)))
    return np.quantile(paths.reshape(-1, law.dimension), _LEVELS, axis=0)
