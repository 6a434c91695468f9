"""A cubic spline in one or two states, with the slopes and curvature that a search needs."""

import numpy as np
from scipy.interpolate import CubicSpline

from dsolve._support.arrays import Array
from dsolve._support.kernels import inner_kernel, kernel


class TensorSpline:
    """A table is (rows, knots, knots, 2, 2): values, and slopes in each state and in both.

    With one state, the second has the two knots 0 and 1, and nothing depends on it.
    """

    def __init__(self, grids: list[Array]) -> None:
        self.counts = [len(grid) for grid in grids]
        self.knots = (np.array(grids[0]), np.array(grids[1] if len(grids) > 1 else [0.0, 1.0]))
        self._slopes = [CubicSpline(grid, np.eye(len(grid)))(grid, 1) for grid in grids]

    def table(self, values: Array) -> Array:
        """From values (rows, grid points)."""
        values = values.reshape(len(values), self.counts[0], -1)
        table = np.zeros((len(values), *map(len, self.knots), 2, 2))
        table[..., 0, 0], table[..., 1, 0] = values, self._slopes[0] @ values
        if len(self.counts) > 1:
            table[..., 1] = np.einsum(
                "ij,rkjd->rkid", self._slopes[1], table[..., 0], optimize=True
            )
        return table

    def read(self, table: Array, rows: Array, k: Array) -> Array:
        out = np.empty(len(k))
        _read_all(self.knots, table, np.ascontiguousarray(rows), np.ascontiguousarray(k), out)
        return out


@inner_kernel
def _weights(grid: Array, x: float, out: Array) -> int:
    """Hermite's weights (derivative, end of the cell, value or slope), and the cell."""
    cell, last = 0, len(grid) - 2
    while cell < last:
        middle = (cell + last + 1) // 2
        if grid[middle] <= x:
            cell = middle
        else:
            last = middle - 1
    width = grid[cell + 1] - grid[cell]
    t = (x - grid[cell]) / width
    out[0, 1, 0], out[1, 1, 0] = t * t * (3 - 2 * t), 6 * t * (1 - t) / width
    out[2, 1, 0] = (6 - 12 * t) / width**2
    out[0, 0, 0], out[1, 0, 0], out[2, 0, 0] = 1 - out[0, 1, 0], -out[1, 1, 0], -out[2, 1, 0]
    out[0, 0, 1], out[1, 0, 1] = width * t * (1 - t) ** 2, (1 - t) * (1 - 3 * t)
    out[0, 1, 1], out[1, 1, 1] = width * t * t * (t - 1), t * (3 * t - 2)
    out[2, 0, 1], out[2, 1, 1] = (6 * t - 4) / width, (6 * t - 2) / width
    return cell


@inner_kernel
def read_spline(
    knots: tuple[Array, Array], table: Array, row: int, x: float, y: float, orders: int, room: Array
) -> None:
    """Fill room[2, a, b, 0] with the derivative of orders (a, b), for a + b below `orders`.

    `room` is (3, 3, 3, 2).
    """
    i, j = _weights(knots[0], x, room[0]), _weights(knots[1], y, room[1])
    for a in range(orders):
        for b in range(orders - a):
            total = 0.0
            for di in range(2):
                for dj in range(2):
                    for u in range(2):
                        for v in range(2):
                            weight = room[0, a, di, u] * room[1, b, dj, v]
                            total += weight * table[row, i + di, j + dj, u, v]
            room[2, a, b, 0] = total


@kernel
def _read_all(knots: tuple[Array, Array], table: Array, rows: Array, k: Array, out: Array) -> None:
    room = np.zeros((3, 3, 3, 2))
    for point in range(len(k)):
        second = k[point, 1] if k.shape[1] > 1 else 0.0
        read_spline(knots, table, rows[point], k[point, 0], second, 1, room)
        out[point] = room[2, 0, 0, 0]
