"""Polynomial interpolation on tensor grids and on Smolyak's sparse grids.

Give each axis a list of nodes. A set of exponents that holds every lower one then names both the
points and the Chebyshev terms, and the interpolation problem is solved one axis at a time.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse

from dsolve._support.arrays import Array, read_only

_DENSE_POINTS = 300  # Up to here, one dense matrix is faster than a sparse one for each axis.


def exponents_within(costs: Sequence[float], degree: float) -> Array:
    """All exponents (terms, axes) with sum(costs * exponents) <= degree, lowest first."""
    exponents, spent = np.zeros((1, 0), np.int64), np.zeros(1)
    for cost in costs:
        counts = 1 + ((degree - spent) / cost + 1e-9).astype(np.int64)
        powers = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
        exponents = np.column_stack([np.repeat(exponents, counts, axis=0), powers])
        spent = np.repeat(spent, counts) + cost * powers
    return exponents


def all_exponents(counts: Sequence[int]) -> Array:
    """Those of a tensor grid, the last axis fastest."""
    return np.indices(counts).reshape(len(counts), int(np.prod(counts))).T


@lru_cache(maxsize=128)
def chebyshev_nodes(count: int) -> Array:
    """From the middle on, each is the farthest from those before it, which keeps rounding low."""
    return _leja(chebyshev.chebpts1(count), np.zeros(count), count)


@lru_cache(maxsize=128)
def normal_nodes(count: int) -> Array:
    """Nested nodes for a standard normal variable, which spread outwards (weighted Leja points)."""
    candidates = np.linspace(-16, 16, 6401)
    return _leja(candidates, -(candidates**2) / 4, count)


def _leja(candidates: Array, log_weights: Array, count: int) -> Array:
    nodes, score = [candidates[np.abs(candidates).argmin()]], log_weights
    with np.errstate(divide="ignore"):
        while len(nodes) < count:
            score = score + np.log(np.abs(candidates - nodes[-1]))
            nodes.append(candidates[score.round(9).argmax()])
    return read_only(nodes)


class SparseGrid:
    """Point i has the nodes, and term i the degrees, that row i of `exponents` lists."""

    def __init__(self, nodes: Sequence[Array], exponents: Array) -> None:
        self.nodes, self.exponents = nodes, exponents
        self.points = np.zeros(exponents.shape)
        for axis, values in enumerate(nodes):
            self.points[:, axis] = values[exponents[:, axis]]

    def fit(self, values: Array) -> Array:
        """The coefficients (terms, columns) of the polynomials through values at the points."""
        for step in self._steps:
            values = step @ values
        return values

    def fit_transposed(self, weights: Array) -> Array:
        """Weights on the points that act as `weights` (terms, columns) do on the coefficients."""
        for step in reversed(self._steps):
            weights = step.T @ weights
        return weights

    @cached_property
    def _steps(self) -> list[Array | sparse.csr_array]:
        """Each axis's Vandermonde matrix is L U. Triangular steps never leave the set."""
        lower: list[sparse.csr_array] = []
        upper: list[sparse.csr_array] = []
        for axis, nodes in enumerate(self.nodes):
            powers = self.exponents[:, axis]
            to_newton, to_modes = _inverse_factors(nodes[: powers.max() + 1])
            others = np.delete(self.exponents, axis, axis=1)
            order = np.lexsort([powers, *others.T])  # Each line along the axis is then one run.
            firsts = np.flatnonzero(powers[order] == 0)
            lengths = np.diff(firsts, append=len(order))
            widths = np.repeat(lengths, lengths)
            rows = np.repeat(order, widths)
            within = np.arange(len(rows)) - np.repeat(widths.cumsum() - widths, widths)
            columns = order[np.repeat(np.repeat(firsts, lengths), widths) + within]
            for steps, factor in ((lower, to_newton), (upper, to_modes)):
                entries = factor[powers[rows], within]
                kept = entries != 0
                places = (rows[kept], columns[kept])
                steps.append(sparse.csr_array((entries[kept], places), (len(order),) * 2))
        if len(self.points) > _DENSE_POINTS:
            return [*lower, *upper]
        matrix = np.eye(len(self.points))
        for step in [*lower, *upper]:
            matrix = step @ matrix
        return [matrix]


def _inverse_factors(nodes: Array) -> tuple[Array, Array]:
    """From values to the weights of Newton's polynomials, and from those to Chebyshev modes."""
    count = len(nodes)
    upper, to_newton = chebyshev.chebvander(nodes, count - 1), np.eye(count)
    for pivot in range(count - 1):
        shares = upper[pivot + 1 :, pivot, None] / upper[pivot, pivot]
        upper[pivot + 1 :] -= shares * upper[pivot]
        to_newton[pivot + 1 :] -= shares * to_newton[pivot]
    return to_newton, np.triu(np.linalg.inv(np.triu(upper)))


def terms_at(exponents: Array, points: Array, largest_mode: float = np.inf) -> Array:
    """Each Chebyshev term at each point, (points, terms). Far out, a curved mode is held."""
    terms = np.ones((len(exponents), len(points)))
    for powers, x in zip(exponents.T, points.T, strict=True):
        modes = chebyshev.chebvander(np.clip(x, -largest_mode, largest_mode), powers.max()).T
        modes = np.clip(modes, -largest_mode, largest_mode)
        modes[1:2] = x
        terms[powers > 0] *= modes[powers[powers > 0]]
    return terms.T
