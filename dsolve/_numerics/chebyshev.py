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
    """The value and the derivative at `t`, by Clenshaw's recurrence.

    Each step waits for the last, so the even and the odd modes run side by side, in u = T_2(t).
    """
    count = len(coefficients)
    inside = _within_reach(t, count)
    twice = 4.0 * inside * inside - 2.0
    even, even_slope = (coefficients[count - 1] if count % 2 else 0.0), 0.0
    odd = odd_slope = even_2 = odd_2 = even_slope_2 = odd_slope_2 = 0.0
    for pair in range(count // 2 - 1, -1, -1):
        mode = np.uint64(2 * pair)
        even_slope, even_slope_2 = twice * even_slope + (even - even_slope_2), even_slope
        odd_slope, odd_slope_2 = twice * odd_slope + (odd - odd_slope_2), odd_slope
        even, even_2 = twice * even + (coefficients[mode] - even_2), even
        odd, odd_2 = twice * odd + (coefficients[mode + np.uint64(1)] - odd_2), odd
    # The slopes so far are in `twice`, which moves by 8 t.
    bend = even_slope - 0.5 * (twice * even_slope_2 + even_2) + inside * (odd_slope - odd_slope_2)
    slope = odd - odd_2 + 8.0 * inside * bend
    return even - 0.5 * twice * even_2 + inside * (odd - odd_2) + slope * (t - inside), slope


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
