"""The interval of the endogenous state, and the coordinate in which functions are stored."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.kernels import lean_kernel

_SHORT_OF_ORIGIN = 1e-12


@dataclass(frozen=True)
class Axis:
    """[lower, upper], with the coordinate x = log(k - origin), or x = k if origin is -inf.

    For an origin above the interval, as with a ceiling on debt, x = -log(origin - k). If the
    axis is open, choices may leave it, and functions go on beyond it at a constant elasticity.
    """

    lower: float
    upper: float
    origin: float
    is_open: bool = False

    @property
    def side(self) -> int:
        """The direction from the origin to the interval."""
        return -1 if self.origin >= self.upper else 1

    @property
    def rounding(self) -> float:
        """The error in x that the last bit of a state makes, as a share of the range of x."""
        ends = np.array([self.lower, self.upper])
        largest = (np.spacing(np.abs(ends)) / self.stretch(ends)).max()
        return float(largest / (np.ptp(ends) if self.origin == -np.inf else 1.0))

    @property
    def choices(self) -> tuple[float, float]:
        """The choices that a function on the axis can value, which stop short of its origin."""
        if not self.is_open or self.origin == -np.inf:
            return -np.inf, np.inf
        nearest = self.origin + _SHORT_OF_ORIGIN * (
            (self.lower if self.side == 1 else self.upper) - self.origin
        )
        nearest += self.side * 8 * np.spacing(abs(self.origin))
        return (float(nearest), np.inf) if self.side == 1 else (-np.inf, float(nearest))

    def coordinate(self, k: Any) -> Any:
        """x at the states `k`."""
        return k if self.origin == -np.inf else self.side * np.log(self.side * (k - self.origin))

    def state(self, x: Any) -> Any:
        """The states at coordinates `x`."""
        return x if self.origin == -np.inf else self.side * np.exp(self.side * x) + self.origin

    def stretch(self, k: Array) -> Array:
        """dk/dx."""
        return np.ones_like(k) if self.origin == -np.inf else np.abs(k - self.origin)

    def between(self, lower: float, upper: float) -> Axis:
        """Another interval in the same coordinate."""
        return Axis(float(lower), float(upper), self.origin, self.is_open)

    @cached_property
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

    def through(self, count: int, points: Array) -> Array:
        """`even`, with the nearest inner states moved onto `points`."""
        grid, points = self.even(count), points[(self.lower < points) & (points < self.upper)]
        if count > 2:
            places = np.round((self.unit(points) + 1) / 2 * (count - 1)).astype(int)
            grid[np.clip(places, 1, count - 2)] = points
        return grid

    def stands_for(self, k: Array) -> Array:
        """`covers`, and on an open axis also the states between it and its origin."""
        is_tail = (min(self.origin, self.lower) <= k) & (k <= max(self.origin, self.upper))
        return self.covers(k) | (is_tail & self.is_open & (self.origin > -np.inf))

    def covers(self, k: Any) -> Any:
        """Whether `k` is inside, up to rounding."""
        slack = 1e-12 * (self.upper - self.lower)
        return (k >= self.lower - slack) & (k <= self.upper + slack)


@lean_kernel
def coordinate(origin: float, inside: float, k: float) -> tuple[float, float]:
    """x and dx/dk, on the axis that holds the state `inside`."""
    if origin == -math.inf:
        return k, 1.0
    if origin > inside:
        return -math.log(origin - k), 1.0 / (origin - k)
    return math.log(k - origin), 1.0 / (k - origin)
