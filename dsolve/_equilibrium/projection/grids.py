"""The points of a domain at which functions are fitted, and the terms that they are made of."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dsolve._support.arrays import Array
from dsolve.shocks._internal import (
    SparseGrid,
    all_exponents,
    chebyshev_nodes,
    exponents_within,
    normal_nodes,
)

MOST_TENSOR_AXES = 3
_SDS_TO_THE_EDGE = 4.0
_MOST_KEPT = 2000  # Points.


class Size(NamedTuple):
    """A total degree, or with `knots`, the degree in the shocks beside lines in the states.

    With `most_points`, the points are drawn from a sample of that size, and lie on no grid.
    """

    degree: int
    knots: int = 0
    most_points: int = 0

    @property
    def in_words(self) -> str:
        if self.knots:
            return f"with {self.knots:,} knots"
        return f"of degree {self.degree} on a {'sample' if self.most_points else 'grid'}"


class Grid:
    """`points` lie in [-1, 1], with the axes of the states first, as in `exponents`."""

    def __init__(self, states: int, shocks: int, size: Size, most_in_a_shock: int | None) -> None:
        self.knots = np.full(states, size.knots) if size.knots and states else None
        lined = 0 if self.knots is None else states
        axes, count = states + shocks - lined, size.degree + 1
        terms = exponents_within([1.0] * axes, size.degree)
        terms = terms[
            terms[:, axes - shocks :].max(axis=1, initial=0)
            <= (count if most_in_a_shock is None else most_in_a_shock)
        ]
        counts = 1 + terms.max(axis=0)
        if axes <= MOST_TENSOR_AXES:
            # Polynomials of a total degree are closed under any linear dynamics, so the fit drops
            # the other terms of the tensor grid. They would make the iteration unstable.
            self._sparse = SparseGrid([chebyshev_nodes(n) for n in counts], all_exponents(counts))
            self._kept = terms @ np.cumprod([1, *counts[:0:-1]])[::-1][:axes]
        else:
            nodes = normal_nodes(count)
            nodes = nodes / max(_SDS_TO_THE_EDGE, np.abs(nodes).max())
            self._sparse, self._kept = SparseGrid([nodes] * axes, terms), np.arange(len(terms))
        knots = all_exponents([size.knots] * lined)
        self._lines = len(knots)
        self.points = _product(2 * knots / max(size.knots - 1, 1) - 1, self._sparse.points)
        self.exponents = _product(knots, terms)

    def fit(self, values: Array) -> Array:
        """The table (rows, terms, functions) of the values (rows x points, functions)."""
        if not values.shape[1]:  # No condition looks ahead.
            return np.zeros((len(values) // len(self.points), len(self.exponents), 0))
        by_point = values.reshape(-1, len(self._sparse.points), values.shape[1]).swapaxes(0, 1)
        terms = self._sparse.fit(by_point.reshape(len(by_point), -1))[self._kept]
        table = terms.reshape(len(terms), *by_point.shape[1:]).swapaxes(0, 1)
        return table.reshape(len(values) // len(self.points), len(self.exponents), values.shape[1])

    def fit_transposed(self, weights: Array) -> Array:
        """Weights on the values that act as `weights` on a table of one function do."""
        by_term = np.zeros((len(self._sparse.points), weights.size // len(self._kept)))
        by_term[self._kept] = weights.reshape(-1, len(self._kept)).T
        return self._sparse.fit_transposed(by_term).T.ravel()


_kept_grid = lru_cache(maxsize=32)(Grid)


def grid_of(states: int, shocks: int, size: Size, most_in_a_shock: int | None) -> Grid:
    """A small grid takes longer to set up than to solve on, and so it is kept."""
    is_small = not size.knots and points_of_grid(states + shocks, size.degree) <= _MOST_KEPT
    return (_kept_grid if is_small else Grid)(states, shocks, size, most_in_a_shock)


def _product(slow: Array, fast: Array) -> Array:
    return np.hstack([np.repeat(slow, len(fast), axis=0), np.tile(fast, (len(slow), 1))])


def points_of_grid(axes: int, degree: int) -> float:
    return (degree + 1.0) ** axes if axes <= MOST_TENSOR_AXES else terms_of(axes, degree)


def terms_of(axes: int, degree: int) -> float:
    return float(min(math.comb(axes + degree, axes), 10**100))
