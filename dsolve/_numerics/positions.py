"""Positions of the shocks: integer indices of a process's nodes, or points anywhere."""

import numpy as np

from dsolve._support.arrays import Array
from dsolve.shocks._internal import ProcessView


def on_nodes(where: Array) -> bool:
    """Whether the positions are indices."""
    return where.dtype.kind == "i"


def points_of(process: ProcessView, where: Array) -> Array:
    """The shocks at positions, (..., variables)."""
    return process.states.take(where, axis=0) if on_nodes(where) else where


def flat(where: Array) -> Array:
    """Positions of any shape as one list."""
    return where.ravel() if on_nodes(where) else where.reshape(-1, where.shape[-1])


def values_at(process: ProcessView, values: Array, where: Array) -> Array:
    """A function at positions, from its values at the nodes (states, ...)."""
    if on_nodes(where):
        return values[where]
    return process.interpolate(values, flat(where)).reshape(where.shape[:-1] + values.shape[1:])


def rows_at(process: ProcessView, rows: Array, where: Array) -> tuple[Array, Array, Array]:
    """For a list of positions: a table of rows, the shocks of each row, and each one's row."""
    if on_nodes(where):
        return rows, np.array(process.states), np.array(where, dtype=np.int64)
    at_points = np.ascontiguousarray(process.interpolate(rows, where))
    return at_points, np.array(where, dtype=float, order="C"), np.arange(len(where))


def every_node(process: ProcessView, grid: Array) -> tuple[Array, Array]:
    """The states and positions of the table (shock nodes, grid), flattened."""
    count = len(process.states)
    return np.tile(grid, count), np.repeat(np.arange(count), len(grid))


def at_nodes_if_possible(process: ProcessView, points: Array) -> Array:
    """Indices if every one of `points` (..., variables) is exactly a node, and else the points."""
    direction = np.sqrt(np.arange(2, points.shape[-1] + 2))  # Distinct nodes differ along it.
    keys, wanted = (process.states * direction).sum(axis=-1), (points * direction).sum(axis=-1)
    order = np.argsort(keys)
    nodes = np.asarray(order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)])
    return nodes if np.array_equal(process.states[nodes], points) else points


def center_of(process: ProcessView) -> Array:
    """The mean of the shocks, or the middle of a chain that has no law."""
    if process.law is not None:
        return process.law.stationary_mean
    return (process.states.min(axis=0) + process.states.max(axis=0)) / 2
