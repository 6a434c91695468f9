"""The continuation value, read from one row of stored numbers.

W(k', z) is the expected marginal value of next period's state. A spline's row holds its values and
its slopes. On an open axis, the growth rates of the slope below and above the knots follow them.
"""

import math
from typing import NamedTuple

import numpy as np

from dsolve._numerics.axis import coordinate
from dsolve._numerics.chebyshev import series
from dsolve._numerics.spline import evaluate, overhang
from dsolve._support.arrays import Array
from dsolve._support.kernels import kernel, lean_kernel

# What a row of numbers holds.
MARGINAL_SERIES = 0  # Chebyshev coefficients of log |W|, or of W itself
MARGINAL_LINES = 1  # the same function at even knots, then its slopes a cell beyond each end
CONCAVE_SPLINE = 2  # a spline of the expected value, whose slope is W
GENERAL_SPLINE = 3  # the same, in a problem that needs the global search


class RowFormat(NamedTuple):
    """How to read a row. `knots` are coordinates, and `grid` holds their states."""

    kind: int
    origin: float
    sign: float  # The sign of W if its log is stored, and otherwise 0.
    knots: Array
    grid: Array
    floor: float
    ceiling: float

    @property
    def holds_values(self) -> bool:
        return self.kind >= CONCAVE_SPLINE


@lean_kernel
def marginal_value(basis: RowFormat, row: Array, k: float) -> tuple[float, float]:
    """W and dW/dk."""
    x, stretch = coordinate(basis.origin, basis.grid[0], k)
    low, high = basis.knots[0], basis.knots[-1]
    if basis.kind < CONCAVE_SPLINE:
        if basis.kind == MARGINAL_SERIES:
            scale = 2.0 / (high - low)
            stored, slope = series(row, (x - low) * scale - 1.0)
            # A series may ring at its ends, and a tail on which W rose would hold a false optimum.
            if basis.sign * slope > 0.0 and not low <= x <= high:
                stored, slope = stored - slope * scale * (x - min(max(x, low), high)), 0.0
        else:
            count, scale = len(row) - 2, (len(row) - 3) / (high - low)
            place = (x - low) * scale
            if 0.0 <= place < count - 1:
                left, slope = int(place), row[int(place) + 1] - row[int(place)]
            else:
                left, slope = (0, row[-2]) if place < 0.0 else (count - 1, row[-1])
            stored = row[left] + slope * (place - left)
        if basis.sign == 0.0:
            return stored, slope * scale * stretch
        marginal = basis.sign * math.exp(stored)
        return marginal, marginal * slope * scale * stretch
    inside = min(max(x, low), high)
    _, slope, bend = evaluate(basis.knots, row, inside)
    side = -1.0 if basis.origin > basis.grid[0] else 1.0
    if x != inside and len(row) > 2 * len(basis.knots):
        rate = row[-2] if x < inside else row[-1]
        slope *= math.exp(rate * (x - inside))
        bend = rate * slope
    elif x != inside and basis.kind == GENERAL_SPLINE:  # The tangent, as in `expected_value`.
        bend = 0.0
    elif x != inside:  # Past the knots, keep the elasticity on a log axis and the bend otherwise.
        if basis.origin > -math.inf and slope != 0.0:
            growth = math.exp(side * min(side * bend / slope, 1.0) * (x - inside))
            slope, bend = slope * growth, bend * growth
        else:
            slope += bend * (x - inside)
    if basis.origin > -math.inf:
        bend -= side * slope
    return slope * stretch, bend * stretch * stretch


@lean_kernel
def expected_value(basis: RowFormat, row: Array, k: float) -> float:
    """The spline, continued along its tails or its tangent."""
    x, _ = coordinate(basis.origin, basis.grid[0], k)
    inside = min(max(x, basis.knots[0]), basis.knots[-1])
    value, slope, _ = evaluate(basis.knots, row, inside)
    if len(row) > 2 * len(basis.knots):
        return value + slope * overhang(row[-2], row[-1], x - inside)
    return value + slope * (x - inside)


@kernel
def marginal_values(basis: RowFormat, rows: Array, k: Array) -> Array:
    """W of every row at every `k`, (rows, points)."""
    table = np.empty((len(rows), len(k)))
    for index in range(len(rows)):
        for point in range(len(k)):
            table[index, point] = marginal_value(basis, rows[index], k[point])[0]
    return table


@kernel
def expected_values(basis: RowFormat, rows: Array, k: Array) -> Array:
    """The spline of every row at every `k`, (rows, points)."""
    table = np.empty((len(rows), len(k)))
    for index in range(len(rows)):
        for point in range(len(k)):
            table[index, point] = expected_value(basis, rows[index], k[point])
    return table


@kernel
def value_of_moves(basis: RowFormat, rows: Array, start: Array, end: Array) -> Array:
    """For each row, the expected value at `end` less that at `start`."""
    value = np.empty(len(rows))
    for point in range(len(rows)):
        row, a, b = rows[point], start[point], end[point]
        if basis.kind < CONCAVE_SPLINE:  # Two-point Gauss-Legendre on W.
            middle, offset = (a + b) / 2, (b - a) / math.sqrt(12.0)
            left = marginal_value(basis, row, middle - offset)[0]
            value[point] = (b - a) * (left + marginal_value(basis, row, middle + offset)[0]) / 2
        else:
            value[point] = expected_value(basis, row, b) - expected_value(basis, row, a)
    return value
