"""The probability that a normal variable falls in each cell of an axis."""

import math

import numpy as np

from dsolve.shocks._support.arrays import Array
from dsolve.shocks._support.kernels import kernel
from dsolve.shocks._support.threads import run_in_parts


def cell_probabilities(edges: Array, means: Array, sd: Array | float = 1.0) -> Array:
    """Rows (means, edges + 1) for N(mean, sd^2). The two outer cells are unbounded."""
    rows = np.empty((len(means), len(edges) + 1))
    scales = np.full(len(means), math.sqrt(0.5)) / sd

    def fill(first: int, last: int) -> None:
        _fill_cells(edges, means[first:last], scales[first:last], rows[first:last])

    run_in_parts(fill, len(means), 5.0 * len(edges))
    return rows


@kernel
def _fill_cells(edges: Array, means: Array, scales: Array, rows: Array) -> None:
    for row in range(len(means)):
        lower, lower_tail = -np.inf, 0.0
        for cell in range(len(edges) + 1):
            upper = (edges[cell] - means[row]) * scales[row] if cell < len(edges) else np.inf
            # Work in the nearer tail: 1 - cdf rounds to zero.
            upper_tail = 0.5 * math.erfc(abs(upper))
            if lower < 0 < upper:
                rows[row, cell] = 1 - (lower_tail + upper_tail)
            else:
                rows[row, cell] = abs(upper_tail - lower_tail)
            lower, lower_tail = upper, upper_tail
