"""Chains with many points, which approach the law as their number grows.

Points lie at z = scale sinh(u) for even steps of u, so they crowd where the mass is and still reach
far into the tails. A row is the density times the size of each point's cell, tilted to the exact
mean and variance as by Farmer and Toda. A cell never straddles a breakpoint.
"""

import math

import numpy as np

from dsolve._support.arrays import Array
from dsolve.shocks._chains.chain import MarkovChain
from dsolve.shocks._discretizers.farmer_toda import density_rows, farmer_toda
from dsolve.shocks._discretizers.maximum_entropy import tilt
from dsolve.shocks._discretizers.product import product_chain
from dsolve.shocks._discretizers.scalar_blocks import cells, deviations, scalar_blocks
from dsolve.shocks._laws.base import Breakpoints, Law
from dsolve.shocks._laws.density import ConditionalDensity
from dsolve.shocks._laws.gaussian import AR1
from dsolve.shocks._laws.independent import Independent
from dsolve.shocks._laws.mixture import MixtureAR1
from dsolve.shocks._laws.normal_tools import normal_moments
from dsolve.shocks._markov.grid import TensorGrid
from dsolve.shocks._markov.transition import Transition

_EVEN_SDS = 1.5  # Points are about evenly spaced this far from the mean.
LABEL, CHOSEN = "auto", "refined"


def fine_chain(law: Law, count: int, sds: float, at: Breakpoints) -> MarkovChain:
    """About `count` points a variable, as far out as `sds` sds are for a normal law."""
    blocks = scalar_blocks(law)
    chains = [fine_block(block, count, sds, at, columns[0]) for block, columns in blocks]
    is_whole = len(chains) == 1
    chain = chains[0] if is_whole else product_chain(Independent(*(b for b, _ in blocks)), chains)
    chain.law, chain.label, chain.chosen = law, LABEL, CHOSEN
    return chain


def fine_block(law: Law, count: int, sds: float, at: Breakpoints, column: int) -> MarkovChain:
    if isinstance(law, MarkovChain):
        return law
    if not isinstance(law, AR1 | MixtureAR1 | ConditionalDensity):
        width = sds if sds**2 < count - 1 else None  # It reaches no farther than that by itself.
        return farmer_toda(law, count, moments=4, width=width)  # type: ignore[arg-type]
    breakpoints, sd = deviations(law, at, column), math.sqrt(law.stationary_cov.item())
    if isinstance(law, ConditionalDensity):
        axis, log_weights = graded_points(np.array(law._support), sd, count, breakpoints)
        rows = density_rows(law, axis, log_weights, 2)[0]
    elif isinstance(law, MixtureAR1):
        # Most of the time only the likeliest component is at work.
        usual = sd * law.sigmas[law.weights.argmax()] / law._sigma
        axis, log_weights = graded_points(law._range(sds)[:, 0], usual, count, breakpoints)
        parts = zip(law._offsets, law.sigmas, strict=True)
        each = [
            matched_rows(axis, log_weights, law.rho * axis + mean, sigma) for mean, sigma in parts
        ]
        rows = np.tensordot(law.weights, each, 1)
    else:
        axis, log_weights = graded_points(law._range(sds)[:, 0], sd, count, breakpoints)
        rows = matched_rows(axis, log_weights, law.rho * axis, law.sigma)
    grid = TensorGrid((axis,), law.stationary_mean, np.eye(1))
    return MarkovChain._on_grid(grid, Transition([rows]), law)


def graded_points(ends: Array, sd: float, count: int, breakpoints: Array) -> tuple[Array, Array]:
    """The points, and the logs of the sizes of their cells."""
    scale = _EVEN_SDS * sd
    low, high = np.arcsinh(ends / scale)
    middles, widths = cells(low, high, count, np.arcsinh(breakpoints / scale))
    return scale * np.sinh(middles), np.log(widths * np.cosh(middles))


def matched_rows(axis: Array, log_weights: Array, means: Array, sigma: float) -> Array:
    scores = (axis - means[:, None]) / sigma
    return tilt(scores, log_weights - scores**2 / 2, normal_moments(2))[0]
