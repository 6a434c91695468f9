"""Farmer and Toda: each row is the maximum-entropy law with the true conditional moments."""

import numpy as np

from dsolve._support.arrays import Array, truth_value, whole_number
from dsolve._support.errors import InputError, unknown_name
from dsolve.shocks._chains.chain import MarkovChain
from dsolve.shocks._discretizers.axes import GRIDS, Axis, floden_scale, normal_quantiles, unit_axis
from dsolve.shocks._discretizers.maximum_entropy import tilt
from dsolve.shocks._discretizers.orientation import orient, second_moment_error
from dsolve.shocks._discretizers.sizes import (
    Counts,
    Widths,
    axis_widths,
    point_counts,
    require_chain_memory,
)
from dsolve.shocks._discretizers.standard_form import StandardForm, standard_form
from dsolve.shocks._discretizers.volatility import volatility_chain
from dsolve.shocks._laws.gaussian import GaussianLaw
from dsolve.shocks._laws.normal_tools import normal_moments
from dsolve.shocks._laws.scalar import ScalarLaw
from dsolve.shocks._laws.volatility import StochasticVolatility
from dsolve.shocks._markov.grid import TensorGrid
from dsolve.shocks._markov.transition import Transition

# Powers beyond this overflow on wide grids, and no row matches so many in double precision.
_MOST_MOMENTS = 40


def farmer_toda(
    law: GaussianLaw | ScalarLaw | StochasticVolatility,
    n: Counts = None,
    *,
    grid: str = "even",
    moments: int = 2,
    width: Widths | None = None,
    rotate: bool = True,
) -> MarkovChain:
    """`width` is the last point in unconditional sds. `rotate` lets a VAR's grid turn."""
    moments = check_options(grid, moments, width)
    rotate = truth_value("rotate", rotate)
    if isinstance(law, GaussianLaw):
        return _gaussian_chain(law, n, grid, moments, width, rotate)
    if isinstance(law, ScalarLaw):
        return _scalar_chain(law, n, grid, moments, width)
    return _volatility_chain(law, n, grid, moments, width)


def check_options(grid: str, moments: int, width: Widths | None) -> int:
    """The number of moments to aim for."""
    if not isinstance(grid, str) or grid not in GRIDS:
        raise unknown_name("grid", grid, GRIDS)
    if grid == "quantile" and width is not None:
        raise InputError(
            "The quantile grid has no width to set.", "Drop width, or use another grid."
        )
    return min(whole_number("moments", moments), _MOST_MOMENTS)


def half_widths(grid: str, reach: Array, sd: Array, width: Widths | None) -> Array:
    """The last point of each axis, in the innovation sds in which `sd` is given."""
    if width is not None:
        return axis_widths(width, len(reach)) * sd
    return reach * (floden_scale(sd) if grid == "quadrature" else sd)


def _gaussian_chain(
    law: GaussianLaw, n: Counts, grid: str, moments: int, width: Widths | None, rotate: bool
) -> MarkovChain:
    plain = standard_form(law, n)
    units = [unit_axis(grid, count) for count in plain.counts]
    reach = np.array([unit.reach for unit in units])
    finalists = orient(
        plain,
        [unit.points for unit in units],
        lambda sd: half_widths(grid, reach, sd, width),
        rotate=rotate,
        resize=width is None and grid != "quantile",
    )

    def build(finalist: tuple[StandardForm, Array], order: int) -> MarkovChain:
        form, halves = finalist
        axes = [unit.points * half for unit, half in zip(units, halves, strict=True)]

        def rule(axis: int, means: Array) -> tuple[Array, Array]:
            return normal_rows(grid, units[axis], axes[axis], form.sd[axis], means, order)

        return form.chain(axes, rule)

    if len(finalists) > 1:
        finalists = [min(finalists, key=lambda finalist: second_moment_error(build(finalist, 2)))]
    return build(finalists[0], moments)


def normal_rows(
    grid: str, unit: Axis, axis: Array, sd: float, means: Array, order: int
) -> tuple[Array, Array]:
    """Rows for N(mean, 1) on `axis`, and the moments that they match. `sd` is unconditional."""
    scores = axis - means[:, None]
    if grid == "quantile":
        log_prior = _log_cell_probabilities(sd * normal_quantiles(len(axis)) - means[:, None])
    else:
        log_prior = unit.log_weights - scores**2 / 2
    return tilt(scores, log_prior, normal_moments(order))


def _log_cell_probabilities(edges: Array) -> Array:
    from scipy.special import log_ndtr

    edges = np.pad(edges, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
    lower, upper = edges[:, :-1], edges[:, 1:]
    # Mirror each cell into the lower tail, where the log cdf keeps its digits.
    near, far = log_ndtr(np.minimum(upper, -lower)), log_ndtr(np.minimum(lower, -upper))
    return near + np.log(-np.expm1(far - near))


def _own_axis(
    law: ScalarLaw | StochasticVolatility, grid: str, count: int, width: Widths | None
) -> tuple[Axis, Array]:
    """The unit axis of the law's first variable, and its points less the mean."""
    unit, sd = unit_axis(grid, count), np.sqrt(law.stationary_cov[0, :1])
    innovation_sd = sd * np.sqrt(1 - law._linear_projection()[0, 0] ** 2)
    half = half_widths(grid, np.array([unit.reach]), sd / innovation_sd, width) * innovation_sd
    return unit, unit.points * half


def _scalar_chain(
    law: ScalarLaw, n: Counts, grid: str, moments: int, width: Widths | None
) -> MarkovChain:
    (count,) = point_counts(law, n)
    require_chain_memory([count], 1)
    unit, axis = _own_axis(law, grid, count, width)
    low, high = max(axis[0], law._support[0]), min(axis[-1], law._support[1])
    axis = (low + high) / 2 + unit.points * (high - low) / 2
    rows, matched = np.ones((1, 1)), np.zeros(1, int)
    if count > 1:
        rows, matched = density_rows(law, axis, unit.log_weights, moments)
    points = TensorGrid((axis,), law.stationary_mean, np.eye(1))
    return MarkovChain._on_grid(points, Transition([rows]), law, matched[:, None])


def density_rows(
    law: ScalarLaw, axis: Array, log_weights: Array, moments: int
) -> tuple[Array, Array]:
    """Rows from each point of `axis`, which is less the mean, and the moments that they match."""
    mean, variance = law._conditional_moments(axis[:, None])
    scores = (axis - mean) / np.sqrt(variance + 1e-16 * law.stationary_cov)
    log_prior = log_weights + law._log_density(axis, axis)
    # Where a density of bounded support misses too many points, a normal one stands in.
    is_missed = np.isfinite(log_prior).sum(axis=1) < min(len(axis), 3)
    log_prior[is_missed] = (log_weights - scores**2 / 2)[is_missed]
    return tilt(scores, log_prior, law._score_moments(axis, moments))


def _volatility_chain(
    law: StochasticVolatility, n: Counts, grid: str, moments: int, width: Widths | None
) -> MarkovChain:
    counts = point_counts(law, n)
    require_chain_memory(counts, 2)
    widths = (None, None) if width is None else axis_widths(width, 2)
    unit, axis = _own_axis(law, grid, counts[0], widths[0])

    def rule(mean: Array, sd: Array) -> tuple[Array, Array]:
        scores = (axis - mean[:, None]) / sd[:, None]
        return tilt(scores, unit.log_weights - scores**2 / 2, law._score_moments(moments))

    log_variance = _gaussian_chain(law._log_variance, counts[1], grid, moments, widths[1], False)
    return volatility_chain(law, axis, log_variance, rule)
