"""Chebyshev series on [-1, 1], continued along their tangent a little past each end."""

import math
from functools import lru_cache

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.kernels import kernel, lean_kernel

# The series is followed until its highest mode has grown by about exp(_GROWTH) / 2.
_GROWTH = 3.0


@lru_cache(maxsize=64)
def nodes_and_transform(count: int) -> tuple[Array, Array]:
    """The roots of T_count, and the matrix that takes a row of values there to coefficients."""
    angles = np.pi * (np.arange(count, 0, -1) - 0.5) / count
    transform = 2 / count * np.cos(np.outer(angles, np.arange(count)))
    transform[:, 0] /= 2
    return np.cos(angles), transform


@lean_kernel
def _within_reach(t: float, count: int) -> float:
    reach = 1.0 + 0.5 * (_GROWTH / count) ** 2
    return min(max(t, -reach), reach)


@lean_kernel
def series(coefficients: Array, t: float) -> tuple[float, float]:
    """The value and the derivative at `t`, by Clenshaw's recurrence."""
    inside = _within_reach(t, len(coefficients))
    twice = 2.0 * inside
    b1 = b2 = d1 = d2 = 0.0
    for mode in range(len(coefficients) - 1, 0, -1):
        d1, d2 = twice * d1 + (2.0 * b1 - d2), d1
        b1, b2 = twice * b1 + (coefficients[mode] - b2), b1
    slope = b1 + inside * d1 - d2
    return coefficients[0] + inside * b1 - b2 + slope * (t - inside), slope


@kernel
def modes(t: Array, count: int) -> Array:
    """(points, count): what `series` multiplies each coefficient by."""
    table = np.empty((len(t), count))
    for point in range(len(t)):
        inside = _within_reach(t[point], count)
        beyond = t[point] - inside if math.isfinite(t[point]) else 0.0
        value, previous, slope, previous_slope = 1.0, inside, 0.0, 1.0  # T_0 and T_-1 = T_1
        for mode in range(count):
            table[point, mode] = value + slope * beyond
            slope, previous_slope = 2.0 * (value + inside * slope) - previous_slope, slope
            value, previous = 2.0 * inside * value - previous, value
    return table
