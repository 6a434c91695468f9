"""The interval of the endogenous state, and the coordinate in which functions are stored."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.kernels import lean_kernel


@dataclass(frozen=True)
class Axis:
    """[lower, upper], with the coordinate x = log(k - origin), or x = k if origin is -inf."""

    lower: float
    upper: float
    origin: float

    def coordinate(self, k: Any) -> Any:
        """x at the states `k`."""
        return k if self.origin == -np.inf else np.log(k - self.origin)

    def state(self, x: Any) -> Any:
        """The states at coordinates `x`."""
        if self.origin == -np.inf:
            return x
        return np.exp(x) + self.origin if self.origin else np.exp(x)

    @property
    def ends(self) -> Array:
        return self.coordinate(np.array([self.lower, self.upper]))

    def at(self, t: Any) -> Any:
        """The states at `t`, which runs evenly in x from -1 at one end to 1 at the other."""
        low, high = self.ends
        return self.state((low + high) / 2 + (high - low) / 2 * t)

    def unit(self, k: Any) -> Any:
        """The inverse of `at`."""
        low, high = self.ends
        return (2 * self.coordinate(k) - low - high) / (high - low)

    def even(self, count: int) -> Array:
        """`count` states, even in x, with both ends exact."""
        grid = self.at(np.linspace(-1, 1, count))
        grid[0], grid[-1] = self.lower, self.upper
        return grid

    def covers(self, k: Any) -> Any:
        """Whether `k` is inside, up to rounding."""
        slack = 1e-12 * (self.upper - self.lower)
        return (k >= self.lower - slack) & (k <= self.upper + slack)


@lean_kernel
def coordinate(origin: float, k: float) -> tuple[float, float]:
    """x and dx/dk."""
    if origin == -math.inf:
        return k, 1.0
    return math.log(k - origin), 1.0 / (k - origin)
