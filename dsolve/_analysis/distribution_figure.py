"""The figure of a distribution."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from dsolve._display.plotting import literal, new_figure

_COLOR = "#0072B2"
_BARS, _MOST_STEMS, _TAIL = 50, 60, 1e-3


def plot_distribution(found: Any, is_discrete: bool, has_total: bool) -> Figure:
    """The far tails are left out, since they would squeeze everyone else into a corner."""
    figure, ((bars, rising, *others),) = new_figure(1, 2 + has_total)
    name, (low, high) = literal(found.variable), found.quantile([_TAIL, 1 - _TAIL])
    shown = (low <= found.values) & (found.values <= high)
    if is_discrete and shown.sum() <= _MOST_STEMS:
        x = found.values[shown]
        bars.vlines(x, 0, found.probabilities[shown], color=_COLOR)
        bars.plot(x, found.probabilities[shown], "o", color=_COLOR, markersize=4)
        bars.set_ylim(bottom=0)
    else:
        edges, x = np.linspace(low, high, _BARS + 1), np.linspace(low, high, 400)
        below = np.append(found.probabilities[found.values < low].sum(), found.cdf(edges[1:]))
        bars.stairs(np.diff(below), edges, fill=True, color=_COLOR, alpha=0.8)
    bars.axvline(found.mean, color="black", linewidth=1, linestyle="--", label="mean")
    bars.legend(frameon=False, fontsize=9)
    bars.set(xlabel=name, ylabel="share of the population")
    style = "steps-post" if is_discrete else "default"
    rising.plot([x[0], *x], [0.0, *found.cdf(x)], color=_COLOR, drawstyle=style)
    rising.set(xlabel=name, ylabel="share at or below", ylim=(0, 1.02))
    for lorenz in others:
        shares = np.linspace(0, 1, 401)
        lorenz.plot([0, 1], [0, 1], color="black", linewidth=1, linestyle=":", label="equality")
        lorenz.plot(shares, found.lorenz(shares), color=_COLOR, label=f"Gini {found.gini:.3f}")
        lorenz.set(xlabel="poorest share of the population", ylabel=f"their share of {name}")
        lorenz.xaxis.set_major_formatter(PercentFormatter(1))
        lorenz.legend(frameon=False, fontsize=9)
    for panel in (bars, rising, *others):
        panel.yaxis.set_major_formatter(PercentFormatter(1))
    figure.suptitle(f"Stationary distribution of {name}", fontsize=11)
    return figure
