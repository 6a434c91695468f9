"""The probability that a normal variable falls in each cell of an axis."""

import math
from functools import cache

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.kernels import kernel
from dsolve._support.threads import run_in_parts

# The tail comes from Taylor series at 64 points a unit, which is several times quicker than the C
# library's erfc and as accurate. Past 26 it is below 1e-295.
_PER_UNIT, _LAST, _TERMS = 64, 26, 14


def cell_probabilities(edges: Array, means: Array, sd: Array | float = 1.0) -> Array:
    """Rows (means, edges + 1) for N(mean, sd^2). The two outer cells are unbounded."""
    rows = np.empty((len(means), len(edges) + 1))
    scales = np.full(len(means), math.sqrt(0.5)) / sd
    series = _tail_series()

    def fill(first: int, last: int) -> None:
        _fill_cells(edges, means[first:last], scales[first:last], series, rows[first:last])

    run_in_parts(fill, len(means), 3.0 * len(edges))
    return rows


@cache
def _tail_series() -> Array:
    """Taylor coefficients of erfc(x) / 2, (points, terms). The last row is zero."""
    x = np.arange(_PER_UNIT * _LAST + 1) / _PER_UNIT
    series = np.zeros((len(x), _TERMS))
    series[:, 0] = [math.erfc(point) / 2 for point in x]
    series[:, 1] = -np.exp(-(x**2)) / math.sqrt(math.pi)
    for k in range(2, _TERMS):  # From f'' = -2 x f'.
        series[:, k] = (
            -2 * (x * (k - 1) * series[:, k - 1] + (k - 2) * series[:, k - 2]) / (k * k - k)
        )
    series[-1] = 0
    return series


@kernel
def _fill_cells(edges: Array, means: Array, scales: Array, series: Array, rows: Array) -> None:
    for row in range(len(means)):
        lower, lower_tail = -np.inf, 0.0
        for cell in range(len(edges) + 1):
            upper = (edges[cell] - means[row]) * scales[row] if cell < len(edges) else np.inf
            # Work in the nearer tail: 1 - cdf rounds to zero.
            distance = abs(upper) if abs(upper) < _LAST else _LAST
            point = int(distance * _PER_UNIT + 0.5)
            step, even, odd = distance - point / _PER_UNIT, 0.0, 0.0
            for k in range(_TERMS - 2, -1, -2):
                even = even * (step * step) + series[np.uint64(point), k]
                odd = odd * (step * step) + series[np.uint64(point), k + 1]
            upper_tail = even + step * odd
            if lower < 0 < upper:
                rows[row, cell] = 1 - (lower_tail + upper_tail)
            else:
                rows[row, cell] = abs(upper_tail - lower_tail)
            lower, lower_tail = upper, upper_tail
