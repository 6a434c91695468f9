"""Quadrature for many normal innovations, where a product rule would have too many points."""

import itertools
from functools import lru_cache

import numpy as np

from dsolve._support.arrays import Array, read_only
from dsolve._support.memory import require_memory
from dsolve.shocks._laws.normal_tools import product_rule

_MOST_FOR_PRODUCT = 4
# The cube's 2^d corners give positive weights, and are worth their number up to here.
_MOST_FOR_CUBE = 8
# At order 4. Each further order doubles them.
_MOST_ROTATIONS, _MOST_POINTS = 8, 700


def normal_rule(order: int, dimension: int) -> tuple[Array, Array]:
    """Nodes (nodes, dimension) and weights for independent standard normals.

    Up to 4 of them get `order` Gauss-Hermite nodes each. For more, orders 1, 2 and 3 are exact to
    the same total degrees 1, 3 and 5, and higher orders add directions, which helps at a kink.
    From order 3 on, some weights are negative if there are more than 8.
    """
    if dimension <= _MOST_FOR_PRODUCT:
        return product_rule(order, dimension)
    return _sparse_rule(order, dimension)


@lru_cache(maxsize=16)
def _sparse_rule(order: int, dimension: int) -> tuple[Array, Array]:
    if order == 1:
        nodes, weights = np.zeros((1, dimension)), np.ones(1)
    elif order == 2:
        nodes, weights = _on_axes(dimension, dimension, 1 / (2 * dimension))
    else:
        nodes, weights = (_with_cube if dimension <= _MOST_FOR_CUBE else _with_pairs)(dimension)
    if order > 3:
        count = min(max(_MOST_POINTS // len(nodes), 1), _MOST_ROTATIONS) << min(order - 4, 200)
        require_memory(24.0 * count * nodes.size, "The quadrature rule", "Lower order.")
        nodes = (nodes @ _rotations(count, dimension)).reshape(-1, dimension)
        weights = np.tile(weights / count, count)
    return read_only(nodes), read_only(weights)


def _on_axes(dimension: int, square: float, weight: float) -> tuple[Array, Array]:
    steps = np.sqrt(square) * np.eye(dimension)
    return np.vstack([steps, -steps]), np.full(2 * dimension, weight)


def _with_cube(d: int) -> tuple[Array, Array]:
    """Stroud's rule of degree 5 with 2^d + 2d points."""
    axes, on_axes = _on_axes(d, (d + 2) / 2, 4 / (d + 2) ** 2)
    corners = np.sqrt((d + 2) / (d - 2)) * np.array(list(itertools.product((1, -1), repeat=d)))
    on_corners = np.full(2**d, ((d - 2) / (d + 2)) ** 2 / 2**d)
    return np.vstack([axes, corners]), np.r_[on_axes, on_corners]


def _with_pairs(d: int) -> tuple[Array, Array]:
    """Stroud's rule of degree 5 with 2 d^2 + 1 points."""
    require_memory(48.0 * d**3, "The quadrature rule", "Lower order to 2.")
    axes, on_axes = _on_axes(d, d + 2, (4 - d) / (2 * (d + 2) ** 2))
    first, second = (np.sqrt((d + 2) / 2) * np.eye(d)[index] for index in np.triu_indices(d, 1))
    pairs = np.vstack([first + second, first - second, second - first, -first - second])
    on_pairs = np.full(len(pairs), 1 / (d + 2) ** 2)
    return np.vstack([np.zeros(d), axes, pairs]), np.r_[2 / (d + 2), on_axes, on_pairs]


def _rotations(count: int, dimension: int) -> Array:
    """Uniformly spread orthogonal matrices. numpy promises never to change this old stream."""
    draws = np.random.RandomState(0).standard_normal((count, dimension, dimension))
    rotations, triangles = np.linalg.qr(draws)
    return rotations * np.sign(triangles.diagonal(axis1=1, axis2=2))[:, None]
