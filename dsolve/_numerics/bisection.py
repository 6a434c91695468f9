"""Close in on the point at which a test flips, until only rounding is left."""

from collections.abc import Callable

import numpy as np

from dsolve._support.arrays import Array

_MOST_HALVINGS = 70  # Near zero, floats are so dense that they would never run out.
_SHARES = np.linspace(0, 1, 33)
SUBDIVISIONS = 11  # So many, one within another, find every bit of a float.


def bisected(is_before: Callable[[Array], Array], low: Array, high: Array) -> tuple[Array, Array]:
    """Many brackets at once. The test holds at each `low` and fails at each `high`."""
    for _ in range(_MOST_HALVINGS):
        middle = (low + high) / 2
        if ((middle == low) | (middle == high)).all():
            break
        holds = is_before(middle)
        low, high = np.where(holds, middle, low), np.where(holds, high, middle)
    return low, high


def subdivided(near: float, far: float) -> Array:
    """Even points across one bracket, for a test that takes many as quickly as one."""
    return np.append(near + (far - near) * _SHARES[:-1], far)
