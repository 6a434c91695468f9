"""Positions of the shocks: integer indices of a process's nodes, or points anywhere."""

import math
from collections.abc import Sequence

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
    return (
        where.ravel()
        if on_nodes(where)
        else where.reshape(math.prod(where.shape[:-1]), where.shape[-1])
    )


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
    return np.concatenate([grid] * count), np.repeat(np.arange(count), len(grid))


def at_nodes_if_possible(process: ProcessView, points: Array) -> Array:
    """Indices if all `points` (..., variables) are nodes but for rounding, and else the points."""
    nodes = process.states
    units = np.abs(nodes).max(axis=0) + (nodes == 0).all(axis=0)
    direction = np.sqrt(np.arange(2, len(units) + 2)) / units  # Distinct nodes differ along it.
    keys = nodes @ direction
    order = np.argsort(keys, kind="stable")
    middles = (keys[order[1:]] + keys[order[:-1]]) / 2
    nearest = np.asarray(order[np.searchsorted(middles, points @ direction)])
    return nearest if (np.abs(nodes[nearest] - points) <= 1e-14 * units).all() else points


def shocks_by_name(process: ProcessView, names: Sequence[str], where: Array) -> dict[str, Array]:
    if on_nodes(where):
        columns = [column.take(where) for column in process.states.T]
    else:
        columns = [np.array(where[..., index]) for index in range(where.shape[-1])]
    return dict(zip(names, columns, strict=True))
