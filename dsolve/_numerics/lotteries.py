"""A point between the nodes of a tensor grid, as a lottery among the corners of its cell."""

import numpy as np

from dsolve._support.arrays import Array


def tensor_points(axes: list[Array]) -> Array:
    """(points, axes), the last axis fastest."""
    if len(axes) < 2:
        return np.array(axes[0])[:, None] if axes else np.empty((1, 0))
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def lottery_weights(axes: list[Array], points: Array, extends: bool = False) -> tuple[Array, Array]:
    """Corners and their weights. A point outside stays at the edge, unless the grid `extends`."""
    corners, weights = np.zeros((len(points), 1), np.int64), np.ones((len(points), 1))
    for axis, x in zip(axes, points.T, strict=True):
        left = np.clip(np.searchsorted(axis, x, side="right") - 1, 0, len(axis) - 2)
        share = (x - axis[left]) / (axis[left + 1] - axis[left])
        # A point that is a node but for rounding is that node.
        share = np.where(np.abs(share - share.round()) < 1e-9, share.round(), share)
        share = (share if extends else np.clip(np.nan_to_num(share), 0, 1))[:, None]
        corners = corners * len(axis) + left[:, None]
        corners = np.hstack([corners, corners + 1])
        weights = np.hstack([weights * (1 - share), weights * share])
    return corners, weights
