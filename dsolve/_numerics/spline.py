"""Not-a-knot cubic splines on any knots, held as values and slopes.

The search for the best choice needs the value and two derivatives at one point, on grids that
users may space as they like, which the `interpolation` package does not offer.
"""

import math

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.kernels import kernel, lean_kernel


@lean_kernel
def _factorize_piece(knots: Array, first: int, last: int, factors: Array) -> None:
    above = 0.0
    for i in range(first, last + 1):
        middle = min(max(i, first + 1), last - 1)
        left, right = knots[middle] - knots[middle - 1], knots[middle + 1] - knots[middle]
        both = left + right
        # lower s[i-1] + diagonal s[i] + upper s[i+1] = on_left dv[left] + on_right dv[right]
        if i == first:
            lower, diagonal, upper = 0.0, right, both
            on_left, on_right = (left + 2 * both) * right / both / left, left**2 / both / right
        elif i == last:
            lower, diagonal, upper = both, left, 0.0
            on_left, on_right = right**2 / both / left, (right + 2 * both) * left / both / right
        else:
            lower, diagonal, upper = right, 2 * both, left
            on_left, on_right = 3 * right / left, 3 * left / right
        pivot = diagonal - lower * above
        above = upper / pivot
        factors[0, i], factors[1, i] = on_left / pivot, on_right / pivot
        factors[2, i], factors[3, i], factors[4, i] = lower / pivot, above, middle


@kernel
def factorize(knots: Array, breaks: Array) -> Array:
    """(5, knots): the LU factors of the tridiagonal system for the slopes, and its right side.

    `breaks` are indices of lone knots, which get no slope. The pieces between are separate splines.
    """
    factors, first = np.zeros((5, len(knots))), 0
    for lone in breaks:
        _factorize_piece(knots, first, lone - 1, factors)
        factors[4, lone], first = lone, lone + 1
    _factorize_piece(knots, first, len(knots) - 1, factors)
    return factors


@lean_kernel
def fill_slopes(factors: Array, values: Array, slopes: Array) -> None:
    count = len(values)
    running = 0.0
    for i in range(count):
        middle, one = np.uint64(np.int64(factors[4, i])), np.uint64(1)
        side = factors[0, i] * (values[middle] - values[middle - one])
        side += factors[1, i] * (values[middle + one] - values[middle])
        running = side - factors[2, i] * running
        slopes[i] = running
    for i in range(count - 2, -1, -1):
        running = slopes[i] - factors[3, i] * running
        slopes[i] = running


@lean_kernel
def cell_of(knots: Array, x: float) -> int:
    """The cell that holds `x`, or the end cell. Even knots need no search."""
    last = len(knots) - 2
    share = (x - knots[0]) / (knots[-1] - knots[0])
    cell = min(int(share * (last + 1)), last) if 0.0 < share < 1.0 else last * int(share > 0.0)
    if knots[cell] <= x <= knots[cell + 1]:
        return cell
    low, high = 0, last
    while low < high:
        cell = (low + high + 1) // 2
        low, high = (cell, high) if knots[cell] <= x else (low, cell - 1)
    return low


@lean_kernel
def evaluate_in(knots: Array, row: Array, cell: int, x: float) -> tuple[float, float, float]:
    """The value and two derivatives at `x` in `cell`. `row` is values, then slopes."""
    count = len(knots)
    per_width, offset = 1.0 / (knots[cell + 1] - knots[cell]), x - knots[cell]
    left, right = row[count + cell], row[count + cell + 1]
    secant = (row[cell + 1] - row[cell]) * per_width
    square = (3.0 * secant - 2.0 * left - right) * per_width
    cube = (left + right - 2.0 * secant) * per_width * per_width
    return (
        row[cell] + offset * (left + offset * (square + offset * cube)),
        left + offset * (2.0 * square + 3.0 * offset * cube),
        2.0 * square + 6.0 * offset * cube,
    )


@lean_kernel
def evaluate(knots: Array, row: Array, x: float) -> tuple[float, float, float]:
    """`evaluate_in` at any `x` within the knots."""
    return evaluate_in(knots, row, cell_of(knots, x), x)


@lean_kernel
def overhang(rate_below: float, rate_above: float, beyond: float) -> float:
    """The rise past an end knot, for each unit of a slope that grows at a constant rate."""
    rate = rate_below if beyond < 0.0 else rate_above
    return math.expm1(rate * beyond) / rate if beyond != 0.0 and abs(rate) > 0.0 else beyond


@kernel
def stencils(knots: Array, tails: Array, x: Array) -> tuple[Array, Array]:
    """For a flat table `x` (rows, knots): each cell, and the weights of its rise and two slopes."""
    cells, weights = np.empty(len(x), np.int32), np.empty((len(x), 3))
    for point in range(len(x)):
        inside = min(max(x[point], knots[0]), knots[-1])
        cell = cells[point] = cell_of(knots, inside)
        width, row = knots[cell + 1] - knots[cell], point // len(knots)
        beyond = overhang(tails[row, 0], tails[row, 1], x[point] - inside)
        t = (inside - knots[cell]) / width
        weights[point, 0] = t * t * (3.0 - 2.0 * t)
        weights[point, 1] = width * t * (1.0 - t) ** 2 + min(beyond, 0.0)
        weights[point, 2] = width * t * t * (t - 1.0) + max(beyond, 0.0)
    return cells, weights
