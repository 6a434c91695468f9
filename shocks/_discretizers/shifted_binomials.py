"""Gospodinov and Lkhagvasuren (2014, section 5.2) for an AR(1) with mixture innovations.

A row of a small Rouwenhorst matrix is slid along a larger grid, so that the innovation keeps its
shape in every state. Mixing rows of different variances and means gives fat tails and skewness.
"""

import math

import numpy as np

from dsolve._support.arrays import Array
from dsolve.shocks._chains.chain import MarkovChain
from dsolve.shocks._discretizers.maximum_entropy import tilt
from dsolve.shocks._discretizers.sizes import Counts, point_counts, require_chain_memory
from dsolve.shocks._discretizers.standard_form import even_axis
from dsolve.shocks._laws.mixture import MixtureAR1
from dsolve.shocks._markov.grid import TensorGrid
from dsolve.shocks._markov.transition import Transition

# Gives every point a little mass, so that a row can be tilted wherever it has to go.
_BACKGROUND = 1e-12


def shifted_binomials(law: MixtureAR1, n: Counts, refine: bool) -> MarkovChain:
    """With `refine`, a tilt restores the mean and variance that a coarse or short grid loses."""
    (count,) = point_counts(law, n)
    require_chain_memory([count], 1)
    axis = even_axis(math.sqrt(law.stationary_cov.item() * (count - 1)), count)
    rows = np.ones((1, 1))
    if count > 1:
        step, rows = axis[1] - axis[0], np.zeros((count, count))
        for weight, offset, sigma in zip(law.weights, law._offsets, law.sigmas, strict=True):
            places = (law.rho * axis + offset - axis[0]) / step
            _add_component(rows, weight, places, (sigma / step) ** 2)
        if refine:
            scores = (axis - law.rho * axis[:, None]) / law._sigma
            with np.errstate(divide="ignore"):
                log_prior = np.logaddexp(np.log(rows), math.log(_BACKGROUND) - scores**2 / 2)
            rows, _ = tilt(scores, log_prior, np.array([0.0, 1.0]))
    grid = TensorGrid((axis,), law.stationary_mean, np.eye(1))
    return MarkovChain._on_grid(grid, Transition([rows / rows.sum(axis=1, keepdims=True)]), law)


def _add_component(rows: Array, weight: float, places: Array, variance: float) -> None:
    """Add laws with means `places` and the given variance, both in grid steps."""
    below = np.floor(places).astype(int)
    share = places - below
    # Splitting between two shifts adds share (1 - share) to the variance, so narrow the row.
    narrowing = min(variance, 0.25)
    narrow = np.minimum(share * (1 - share) / narrowing, 1)
    for row, part in ((variance, 1 - narrow), (variance - narrowing, narrow)):
        shape = _middle_row(row)
        offsets = np.arange(len(shape)) - len(shape) // 2
        for shift, chance in ((0, 1 - share), (1, share)):
            # Mass that would leave the grid stays on its end.
            columns = np.clip(below[:, None] + shift + offsets, 0, len(rows) - 1)
            mass = np.outer(weight * part * chance, shape)
            np.add.at(rows, (np.arange(len(rows))[:, None], columns), mass)


def _middle_row(variance: float) -> Array:
    """A Rouwenhorst middle row with this variance, sized so that its kurtosis is near 3."""
    pairs = max(round(3 * variance), 1)
    move = variance / pairs / 2
    row, power = np.ones(1), np.array([move, 1 - 2 * move, move])
    for bit in reversed(f"{pairs:b}"):
        row = _trimmed(np.convolve(row, power)) if bit == "1" else row
        power = _trimmed(np.convolve(power, power))
    return row


def _trimmed(row: Array) -> Array:
    cut = int(np.argmax(row > 1e-30))
    return row[cut : len(row) - cut]
