"""The sampling distributions of a study's estimates."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter1d

from dsolve._display.plotting import finished, literal, new_figure
from dsolve._display.styles import plot_styles
from dsolve._study.plan import Plan
from dsolve._support.arrays import Array
from dsolve._support.files import PathLike

_POINTS = 400
# Estimates have heavy tails, so the axes span this many interquartile ranges past the quartiles.
_REACH = 2.0


def sampling_distributions(plan: Plan, table: Array, path: PathLike | None) -> Figure:
    """A column for each parameter, a row for each size and estimator, a line for each process."""
    sizes = list(dict.fromkeys(cell.periods for cell in plan.experiments))
    rows, columns = len(sizes) * len(plan.estimators), len(plan.parameters)
    size = (max(4.2 * columns, 6.0), 2.7 * rows + 0.9)
    figure, axes = new_figure(rows, columns, size, sharey="col")
    styles = plot_styles(cell.process for cell in plan.experiments)
    for column, name in enumerate(plan.parameters):
        span = _span(table[..., column])
        for cell, tables in zip(plan.experiments, table, strict=True):
            for offset, estimator in enumerate(plan.estimators):
                panel = axes[sizes.index(cell.periods) * len(plan.estimators) + offset, column]
                style = {**styles[cell.process], "label": literal(cell.process)}
                shift = 9 * list(styles).index(cell.process) % 40
                _density(panel, tables[offset, :, column], span, markevery=(shift, 40), **style)
                if cell.truth[column] is not None:
                    panel.axvline(cell.truth[column], color="0.45", lw=0.9, label="true value")
                panel.set(xlim=span, xlabel=f"estimate of {literal(name)}", ylabel="density")
                panel.set_title(f"T = {cell.periods:,}, {estimator} GMM", fontsize=10)
                panel.locator_params(axis="x", nbins=6)
        axes[0, column].set_ylim(bottom=0)
    entries = {
        label: line
        for panel in axes.flat
        for line, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    labels = sorted(entries, key=lambda label: label == "true value")
    lines = [entries[label] for label in labels]
    figure.legend(
        lines, labels, loc="outside lower center", ncols=2 * min(columns, 2), frameon=False
    )
    return finished(figure, path)


def _span(estimates: Array) -> tuple[float, float]:
    finite = [row[np.isfinite(row)] for row in estimates.reshape(-1, estimates.shape[-1])]
    quartiles = np.array([np.quantile(row if row.size else np.nan, [0.25, 0.75]) for row in finite])
    if np.isnan(quartiles).all():
        return 0.0, 1.0
    low, high = np.nanmin(quartiles), np.nanmax(quartiles)
    margin = _REACH * (high - low) + 1e-9 * abs(high) or 1.0
    return low - margin, high + margin


def _density(panel: Axes, estimates: Array, span: tuple[float, float], **style: object) -> None:
    """A Gaussian kernel density of all finite estimates, binned so that millions are quick."""
    finite = estimates[np.isfinite(estimates)]
    if not finite.size:
        return
    width = (span[1] - span[0]) / _POINTS
    edges = span[0] + width * np.arange(-_POINTS, 2 * _POINTS + 1)
    counts = np.histogram(finite, edges)[0] / (finite.size * width)
    # Silverman's rule, with the interquartile range for the spread.
    bandwidth = 0.9 * np.ptp(np.quantile(finite, [0.25, 0.75])) / 1.34 * finite.size**-0.2
    smooth = gaussian_filter1d(counts, max(bandwidth / width, 1))[_POINTS:-_POINTS]
    centres = edges[_POINTS : 2 * _POINTS] + width / 2
    panel.plot(centres, smooth, linewidth=1.4, markersize=4, **style)  # type: ignore[arg-type]
