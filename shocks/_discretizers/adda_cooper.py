"""Adda and Cooper (2003): equally likely cells, and the chance of going from one to another."""

import math

import numpy as np

from dsolve._support.arrays import Array
from dsolve.shocks._chains.chain import MarkovChain
from dsolve.shocks._discretizers.axes import normal_quantiles
from dsolve.shocks._discretizers.cells import cell_probabilities
from dsolve.shocks._discretizers.sizes import Counts
from dsolve.shocks._discretizers.standard_form import standard_form
from dsolve.shocks._laws.gaussian import GaussianLaw

_FARTHEST_SDS = 9.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_ENTRIES_AT_ONCE = 2**20


def adda_cooper(law: GaussianLaw, n: Counts = None) -> MarkovChain:
    """Each point is the mean of its cell.

    A row averages over the drawn axis's own cell. The other axes' spread within their cells
    enters as extra normal noise, so independent variables get the product of their chains.
    """
    form = standard_form(law, n)
    edges, centres, spreads = zip(*map(_standard_cells, form.counts), strict=True)
    shape = [form.counts[source] for source in form.sources]

    def rule(axis: int, means: Array) -> Array:
        cells = np.unravel_index(np.arange(len(means)), shape)
        slopes = form.A[axis] * form.sd[list(form.sources)]
        variance = np.ones(len(means))
        for other, source in enumerate(form.sources):
            if other != axis:
                variance += slopes[other] ** 2 * spreads[source][cells[other]]

        rows, inner = np.zeros((len(means), shape[axis])), form.sd[axis] * edges[axis][1:-1]
        for cell in np.unique(cells[axis]):
            nodes, weights = _cell_rule(edges[axis][cell], edges[axis][cell + 1], abs(slopes[axis]))
            shifts = slopes[axis] * (nodes - centres[axis][cell])
            states = np.flatnonzero(cells[axis] == cell)
            step = max(_ENTRIES_AT_ONCE // (len(states) * shape[axis]), 1)
            for first in range(0, len(nodes), step):
                part = slice(first, first + step)
                starts = means[states, None] + shifts[part]
                sd = np.repeat(np.sqrt(variance[states]), starts.shape[1])
                chances = cell_probabilities(inner, starts.ravel(), sd)
                rows[states] += weights[part] @ chances.reshape(*starts.shape, -1)
        return rows / rows.sum(axis=1, keepdims=True)

    return form.chain([sd * centre for sd, centre in zip(form.sd, centres, strict=True)], rule)


def _standard_cells(count: int) -> tuple[Array, Array, Array]:
    """The edges, means and variances of the standard normal's equally likely cells."""
    edges = np.r_[-_FARTHEST_SDS, normal_quantiles(count), _FARTHEST_SDS]
    heights = np.exp(-(edges**2) / 2) / math.sqrt(2 * math.pi)
    means = -count * np.diff(heights)
    return edges, means, np.maximum(1 - count * np.diff(edges * heights) - means**2, 0)


def _cell_rule(low: float, high: float, slope: float) -> tuple[Array, Array]:
    """A rule for the normal density on a cell, in panels over which the integrand is smooth."""
    panels = math.ceil((high - low) * max(slope, 1))
    width = (high - low) / panels
    nodes = (low + width * (np.arange(panels)[:, None] + (_NODES + 1) / 2)).ravel()
    return nodes, np.tile(_WEIGHTS, panels) * np.exp(-(nodes**2) / 2)
