"""Where a chain's states lie, and functions between them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.errors import InputError
from dsolve.shocks._markov.splines import TensorSpline

_SLACK = 1e-7


def tensor_points(axes: tuple[Array, ...]) -> Array:
    """Every combination of the axes' values, (points, axes), the last axis fastest."""
    points = np.empty((*(len(axis) for axis in axes), len(axes)))
    for position, axis in enumerate(axes):
        points[..., position] = axis.reshape(-1, *[1] * (len(axes) - 1 - position))
    return points.reshape(math.prod(points.shape[:-1]), len(axes))


def cell_sizes(axis: Array) -> Array:
    """The length of the line that each point of an axis stands for."""
    if len(axis) == 1:
        return np.ones(1)
    gaps = axis[1:] - axis[:-1]
    return np.concatenate([gaps[:1], (gaps[1:] + gaps[:-1]) / 2, gaps[-1:]])


@dataclass(frozen=True, eq=False)
class TensorGrid:
    """The states origin + basis @ y, for y on a product of increasing axes.

    `order`, if given, is the index of the state at each point of that product.
    """

    axes: tuple[Array, ...]
    origin: Array
    basis: Array
    order: Array | None = None

    @cached_property
    def coordinates(self) -> Array:
        return tensor_points(self.axes)

    @cached_property
    def deviations(self) -> Array:
        """The states less the origin, which loses no digit to a large mean."""
        return self.coordinates @ self.basis.T

    def interpolate(self, values: Array, points: Array) -> Array:
        ordered = values if self.order is None else values[self.order]
        return self._spline(ordered, self._locate(points))

    def covers(self, points: Array) -> Array:
        located = self._locate(points)
        low, high = np.array([(axis[0], axis[-1]) for axis in self.axes]).T
        # What is lost by clipping, or by projecting on a grid of lower rank, lies outside.
        nearest = np.clip(located, low, high) @ self.basis.T
        slack = _SLACK * np.abs(self.basis) @ (high - low) + 1e-14 * np.abs(points)
        return (np.abs(points - self.origin - nearest) <= slack).all(axis=1)

    def _locate(self, points: Array) -> Array:
        return (points - self.origin) @ self._inverse.T

    @cached_property
    def _inverse(self) -> Array:
        units = np.abs(self.basis).max(axis=1)
        units[units == 0] = 1
        scaled = self.basis / units[:, None]
        # With one variable that is 1, -1 or 0, and so its own pseudo-inverse.
        return (scaled if scaled.size == 1 else np.linalg.pinv(scaled)) / units

    @cached_property
    def _spline(self) -> TensorSpline:
        return TensorSpline(self.axes)


@dataclass(frozen=True, eq=False)
class ScatteredGrid:
    """States with no product form. Between them goes a cubic radial basis with a linear trend."""

    states: Array

    def interpolate(self, values: Array, points: Array) -> Array:
        from scipy.interpolate import RBFInterpolator

        if len(np.unique(self.states, axis=0)) < len(self.states):
            raise InputError(
                "Two states of this chain have the same values, so a function of the state has no "
                "single value there.",
                "Stay on the chain's states, and name them by index.",
            )
        centre, units = self.states.mean(axis=0), np.ptp(self.states, axis=0)
        units[units == 0] = 1
        _, spread, directions = np.linalg.svd((self.states - centre) / units, full_matrices=False)
        kept = spread > 1e-9 * spread[0]
        whiten = (directions[kept] / spread[kept, None] / units).T
        surface = RBFInterpolator((self.states - centre) @ whiten, values, kernel="cubic", degree=1)
        return surface((points - centre) @ whiten)

    def covers(self, points: Array) -> Array:
        low, high = self.states.min(axis=0), self.states.max(axis=0)
        slack = _SLACK * (high - low)
        return ((points >= low - slack) & (points <= high + slack)).all(axis=1)


def detect_grid(states: Array) -> TensorGrid | ScatteredGrid:
    """The product grid that holds `states` in any row order, if there is one."""
    found = [np.unique(column, return_inverse=True) for column in states.T]
    axes = tuple(axis for axis, _ in found)
    shape = [len(axis) for axis in axes]
    if math.prod(shape) == len(states):
        places = np.ravel_multi_index([index for _, index in found], shape)
        if len(np.unique(places)) == len(states):
            return TensorGrid(axes, np.zeros(len(axes)), np.eye(len(axes)), np.argsort(places))
    return ScatteredGrid(states)


def nearest_nodes(nodes: Array, points: Array) -> Array:
    """The index of the node nearest to each point, with each variable scaled by its range."""
    if len(nodes) == 1:
        return np.zeros(len(points), np.int64)
    if nodes.shape[1] == 1:
        order = np.argsort(nodes[:, 0], kind="stable")
        rising = nodes[order, 0]
        return order[np.searchsorted((rising[1:] + rising[:-1]) / 2, points[:, 0])]
    from scipy.spatial import KDTree

    units = np.where(np.ptp(nodes, axis=0) > 0, np.ptp(nodes, axis=0), 1.0)
    return KDTree(nodes / units).query(points / units)[1].astype(np.int64)
