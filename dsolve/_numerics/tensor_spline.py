"""A cubic spline in one or two states, with the slopes and curvature that a search needs."""

import math

import numpy as np
from scipy.interpolate import CubicSpline

from dsolve._support.arrays import Array
from dsolve._support.kernels import inner_kernel, kernel

_ROUNDING = 1e-12


class TensorSpline:
    """A table is (rows, knots, knots, 2, 2): values, and slopes in each state and in both.

    Along a state that has no slopes, whose axis of size 2 is then of size 1, it is linear. A state
    that is missing has one knot.
    """

    def __init__(self, grids: list[Array]) -> None:
        self.knots = two_axes(grids)
        self._slopes = [CubicSpline(grid, np.eye(len(grid)))(grid, 1) for grid in grids]

    def table(self, values: Array) -> Array:
        """From values (rows, grid points)."""
        values = values.reshape(len(values), *map(len, self.knots))
        table = np.zeros((*values.shape, 2, len(self._slopes)))
        table[..., 0, 0], table[..., 1, 0] = values, self._slopes[0] @ values
        if len(self._slopes) > 1:
            table[..., 1] = np.einsum(
                "ij,rkjd->rkid", self._slopes[1], table[..., 0], optimize=True
            )
        return table


def two_axes(grids: list[Array]) -> tuple[Array, Array]:
    """The knots of up to two states, as the kernels take them."""
    first, second = (np.array(grid, dtype=float) for grid in [*grids, [0.0], [0.0]][:2])
    return first, second


def read_table(knots: tuple[Array, Array], table: Array, rows: Array, k: Array) -> Array:
    """The spline in these rows, at states (points, states)."""
    out = np.empty(len(k))
    _read_all(knots, table, np.ascontiguousarray(rows), np.ascontiguousarray(k), out)
    return out


@inner_kernel
def _weights(grid: Array, x: float, kinds: int, out: Array) -> int:
    """The weights (derivative, end of the cell, value or slope), and the cell.

    They are Hermite's if a knot holds two `kinds` of numbers. Past the knots the spline is flat.
    """
    cell, last = 0, len(grid) - 2
    while cell < last:
        middle = (cell + last + 1) // 2
        if grid[middle] <= x:
            cell = middle
        else:
            last = middle - 1
    width = grid[cell + 1] - grid[cell]
    rate = 1 / width
    t = (x - grid[cell]) * rate
    if not grid[0] <= x <= grid[-1]:
        t, rate = min(max(t, 0.0), 1.0), 0.0
    # A point that is a knot but for rounding is that knot, whatever lies beside it.
    t = 0.0 if t < _ROUNDING else 1.0 if t > 1 - _ROUNDING else t
    if kinds == 1:
        out[0, 1, 0], out[1, 1, 0], out[2, 1, 0] = t, rate, 0.0
    else:
        out[0, 1, 0], out[1, 1, 0] = t * t * (3 - 2 * t), 6 * t * (1 - t) * rate
        out[2, 1, 0], inside = (6 - 12 * t) * rate * rate, rate * width
        out[0, 0, 1], out[1, 0, 1] = width * t * (1 - t) ** 2, (1 - t) * (1 - 3 * t) * inside
        out[0, 1, 1], out[1, 1, 1] = width * t * t * (t - 1), t * (3 * t - 2) * inside
        out[2, 0, 1], out[2, 1, 1] = (6 * t - 4) * rate, (6 * t - 2) * rate
    out[0, 0, 0], out[1, 0, 0], out[2, 0, 0] = 1 - out[0, 1, 0], -out[1, 1, 0], -out[2, 1, 0]
    return cell


@inner_kernel
def read_spline(
    knots: tuple[Array, Array],
    table: Array,
    row: int,
    x: float,
    y: float,
    orders: int,
    is_capped: bool,
    workspace: Array,
) -> None:
    """Fill workspace[2, a, b, 0] with the derivative of orders (a, b), for a + b below `orders`.

    `workspace` is (3, 3, 3, 2). A cell with an infeasible corner, marked by -inf, is infeasible.
    The slopes at that corner must be finite. Unless it `is_capped`, it is linear in the table.
    """
    if table.shape[1] == 1:
        workspace[2, 0, 0, 0] = table[row, 0, 0, 0, 0]
        return
    i = _weights(knots[0], x, table.shape[3], workspace[0])
    if table.shape[2] == 1:
        left, right = table[row, i, 0, 0, 0], table[row, i + 1, 0, 0, 0]
        rise = right - left
        if not abs(rise) < math.inf:
            share, rise = workspace[0, 0, 1, 0], 0.0
            left = left if share == 0.0 else right if share == 1.0 else -math.inf
            if table.shape[3] > 1:  # Any finite rise does at a knot. This one bends the right way.
                rise = (knots[0][i + 1] - knots[0][i]) * table[row, i + int(share), 0, 1, 0]
                left -= share * rise
        for a in range(orders):
            total = workspace[0, a, 1, 0] * rise + (0.0 if a else left)
            if table.shape[3] > 1:
                total += workspace[0, a, 0, 1] * table[row, i, 0, 1, 0]
                total += workspace[0, a, 1, 1] * table[row, i + 1, 0, 1, 0]
            workspace[2, a, 0, 0] = total
        return
    j = _weights(knots[1], y, table.shape[4], workspace[1])
    for a in range(orders):
        for b in range(orders - a):
            total = 0.0
            for di in range(2):
                for dj in range(2):
                    for u in range(table.shape[3]):
                        for v in range(table.shape[4]):
                            weight = workspace[0, a, di, u] * workspace[1, b, dj, v]
                            entry = table[row, i + di, j + dj, u, v]
                            if weight != 0.0 and (entry > -math.inf or a + b == 0):
                                total += weight * entry
            workspace[2, a, b, 0] = total
    if is_capped and table.shape[3] == table.shape[4] == 2:
        workspace[2, 0, 0, 0] = min(workspace[2, 0, 0, 0], _ceiling(table, row, i, j))


@inner_kernel
def _ceiling(table: Array, row: int, i: int, j: int) -> float:
    """The highest corner of a cell, unless a slope changes sign, so that it may hold a peak.

    Beside a plunge a bicubic overshoots in the middle, even if it is monotone along each side.
    """
    highest = -math.inf
    for side in range(2):
        if table[row, i, j + side, 1, 0] > 0 > table[row, i + 1, j + side, 1, 0]:
            return math.inf
        if table[row, i + side, j, 0, 1] > 0 > table[row, i + side, j + 1, 0, 1]:
            return math.inf
        highest = max(highest, table[row, i + side, j, 0, 0], table[row, i + side, j + 1, 0, 0])
    return highest


@kernel
def _read_all(knots: tuple[Array, Array], table: Array, rows: Array, k: Array, out: Array) -> None:
    workspace = np.zeros((3, 3, 3, 2))
    for point in range(len(k)):
        first = k[point, 0] if k.shape[1] else 0.0
        second = k[point, 1] if k.shape[1] > 1 else 0.0
        read_spline(knots, table, rows[point], first, second, 1, False, workspace)
        out[point] = workspace[2, 0, 0, 0]
