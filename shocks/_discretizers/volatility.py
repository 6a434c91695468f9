"""Chains for stochastic volatility (Farmer and Toda, section 4)."""

from collections.abc import Callable

import numpy as np

from dsolve._support.arrays import Array
from dsolve.shocks._chains.chain import MarkovChain
from dsolve.shocks._discretizers.cells import cell_probabilities
from dsolve.shocks._discretizers.rouwenhorst import rouwenhorst
from dsolve.shocks._discretizers.sizes import (
    Counts,
    axis_widths,
    point_counts,
    require_chain_memory,
)
from dsolve.shocks._discretizers.standard_form import even_axis
from dsolve.shocks._laws.volatility import StochasticVolatility
from dsolve.shocks._markov.grid import TensorGrid
from dsolve.shocks._markov.transition import Transition


def tauchen_rouwenhorst(
    law: StochasticVolatility, n: Counts = None, *, width: float | None = None
) -> MarkovChain:
    """Tauchen for the level, `width` or sqrt(n - 1) sds wide, and Rouwenhorst for log variance."""
    counts = point_counts(law, n)
    require_chain_memory(counts, 2)
    reach = np.sqrt(counts[0] - 1) if width is None else axis_widths(width, 1)[0]
    axis = even_axis(reach * np.sqrt(law.stationary_cov[0, 0]), counts[0])

    def rule(mean: Array, sd: Array) -> tuple[Array, None]:
        return cell_probabilities((axis[1:] + axis[:-1]) / 2, mean, sd), None

    return volatility_chain(law, axis, rouwenhorst(law._log_variance, counts[1]), rule)


def volatility_chain(
    law: StochasticVolatility,
    axis: Array,
    log_variance: MarkovChain,
    rule: Callable[[Array, Array], tuple[Array, Array | None]],
) -> MarkovChain:
    """Join a chain for the log variance to rows on `axis` for each conditional mean and sd."""
    grid = TensorGrid((axis, log_variance._deviations[:, 0]), law.stationary_mean, np.eye(2))
    mean, variance = law._conditional_moments(grid.coordinates)
    rows, level_matched = rule(mean[:, 0].copy(), np.sqrt(variance[:, 0]))
    matched = None
    if level_matched is not None:
        matched = np.column_stack([level_matched, np.zeros_like(level_matched)])
        if log_variance.matched_moments is not None:
            matched[:, 1] = np.tile(log_variance.matched_moments[:, 0], len(axis))
    transition = Transition([rows, np.tile(log_variance.P, (len(axis), 1))])
    return MarkovChain._on_grid(grid, transition, law, matched)
